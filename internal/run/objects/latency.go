package objects

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/apemd/apemd/internal/run/loop"
	"github.com/apemd/apemd/internal/words"
	"github.com/apemd/apemd/model"
)

const (
	// A latency alone is worth a write once it has been off for driftPasses, to one side, by driftShare of
	// its objective or of itself, whichever is more. Noise does not stay to one side.
	driftShare  = 0.2
	driftPasses = 8
)

// latency is the two columns of a status. Observed is empty while there is no traffic.
type latency struct{ objective, observed string }

// latencyOf picks the objective that is nearest to being missed, or without any the first class's mean.
func latencyOf(s loop.ServiceView) (l latency) {
	worst := -1.0
	for _, class := range s.Config.Classes {
		observed := s.Decision.Classes[class.Name].Observed
		if worst < 0 && l.observed == "" {
			l.observed = spell(observed.Mean)
		}
		for stat := model.Mean; stat <= model.P99; stat++ {
			limit := class.SLO.At(stat)
			if limit == 0 || observed.At(stat)/limit <= worst {
				continue
			}
			worst, l = observed.At(stat)/limit, latency{fmt.Sprintf("%s %s", stat, spell(limit)), spell(observed.At(stat))}
			if len(s.Config.Classes) > 1 {
				l.objective = class.Name + " " + l.objective
			}
		}
	}
	return l
}

// spell gives three digits, and nothing for 0, which is unknown.
func spell(seconds float64) string {
	if seconds == 0 {
		return ""
	}
	return words.Seconds(seconds)
}

// share is the latency over its objective, or its seconds without one. It is read from the text, which a new leader has too.
func (l latency) share() (share float64, hasObjective bool) {
	observed, _ := time.ParseDuration(l.observed) // none is 0
	limit, err := time.ParseDuration(l.objective[strings.LastIndexByte(l.objective, ' ')+1:])
	if err != nil || limit == 0 {
		return observed.Seconds(), false
	}
	return observed.Seconds() / limit.Seconds(), true
}

// drift is how long a latency has been off from the one that is shown.
type drift struct {
	above bool
	since time.Time // zero while it is near
}

// due reports whether the latency that is shown should give way to the present one.
func (d *drift) due(shown, present latency, now time.Time, interval time.Duration) bool {
	was, hasObjective := shown.share()
	is, _ := present.share()
	scale := was
	if hasObjective {
		scale = max(was, 1)
	}
	switch {
	case shown.observed == "":
		*d = drift{}
		return present.observed != "" || shown.objective == "" && present.objective != ""
	case math.Abs(is-was) <= driftShare*scale && present.observed != "":
		*d = drift{}
		return false
	case d.since.IsZero() || d.above != (is > was):
		*d = drift{is > was, now}
	}
	return now.Sub(d.since) >= driftPasses*interval
}
