package backtest

import (
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

// judge finds the minutes in which objectives were missed, since `attainment` is a share of minutes.
// A minute's latency is the mean of its windows', weighted by their requests.
type judge struct {
	classes []config.Class
	open    minute
	sums    [][model.P99 + 1]weighted
	closed  []judgedMinute
}

// minute is one of the clock.
type minute struct {
	start int64 // epoch seconds
	worth int   // minutes that it stands for: more than 1 where windows are further apart
}

type weighted struct{ sum, weight float64 }

// verdict is ordered, so that the highest of the classes' is that of the service.
type verdict uint8

const (
	unjudged verdict = iota
	held
	missed
)

type judgedMinute struct {
	minute
	all     verdict
	byClass []verdict
}

func newJudge(classes []config.Class) *judge {
	return &judge{classes: classes, sums: make([][model.P99 + 1]weighted, len(classes))}
}

// enter moves to the minute of the window that stands for the span up to end.
func (j *judge) enter(end time.Time, span time.Duration) {
	if start := end.Add(-span / 2).Truncate(time.Minute).Unix(); start != j.open.start || j.open.worth == 0 {
		j.close()
		j.open = minute{start, max(1, int(span.Round(time.Minute).Minutes()))}
	}
}

// observe takes a window as it was measured.
func (j *judge) observe(w monitor.Window, span time.Duration) {
	j.enter(w.Time, span)
	for i, class := range j.classes {
		seen := w.Classes[class.Name]
		j.add(i, withBounds(seen.Latency, class.SLO), requests(seen, span))
	}
}

// withBounds fills in an unknown percentile, as in a wide first bucket, where the mean alone proves that it
// held: by Markov's inequality the quantile q is at most mean / (1 - q).
func withBounds(seen, objective model.Latency) model.Latency {
	for stat := model.P50; stat <= model.P99; stat++ {
		if bound := seen.Mean / (1 - stat.Quantile()); seen.At(stat) == 0 && bound <= objective.At(stat) {
			seen.Set(stat, bound)
		}
	}
	return seen
}

func requests(seen monitor.ClassWindow, span time.Duration) float64 {
	return (seen.Rate.Or(0) + seen.Errors.Or(0)) * span.Seconds()
}

// add takes a class's latency in one window. That of an overloaded service is infinite.
func (j *judge) add(class int, latency model.Latency, requests float64) {
	for stat := model.Mean; stat <= model.P99; stat++ {
		if latency.At(stat) > 0 && requests > 0 {
			j.sums[class][stat].sum += latency.At(stat) * requests
			j.sums[class][stat].weight += requests
		}
	}
}

func (j *judge) close() {
	m := judgedMinute{minute: j.open, byClass: make([]verdict, len(j.classes))}
	for i, class := range j.classes {
		for stat := model.Mean; stat <= model.P99; stat++ {
			switch w, limit := j.sums[i][stat], class.SLO.At(stat); {
			case limit == 0 || w.weight == 0:
			case w.sum/w.weight > limit*(1+1e-9):
				m.byClass[i] = missed
			default:
				m.byClass[i] = max(m.byClass[i], held)
			}
		}
		m.all = max(m.all, m.byClass[i])
	}
	if m.all != unjudged {
		j.closed = append(j.closed, m)
	}
	clear(j.sums)
}

// held closes the last minute and returns those in which every objective held.
func (j *judge) held() map[minute]bool {
	j.close()
	minutes := map[minute]bool{}
	for _, m := range j.closed {
		minutes[m.minute] = m.all == held
	}
	return minutes
}

// outcome closes the last minute and returns the counts. A minute past the evidence is missed or unproven.
func (j *judge) outcome(pastEvidence map[int64]bool) Outcome {
	j.close()
	o := Outcome{Tiers: map[string]Usage{}, Classes: map[string]Minutes{}}
	byClass := make([]Minutes, len(j.classes))
	for _, m := range j.closed {
		o.count(m.all, pastEvidence[m.start], m.worth)
		for i, v := range m.byClass {
			byClass[i].count(v, pastEvidence[m.start], m.worth)
		}
	}
	for i, class := range j.classes {
		if class.SLO != (model.Latency{}) {
			o.Classes[class.Name] = byClass[i]
		}
	}
	return o
}

func (m *Minutes) count(v verdict, pastEvidence bool, minutes int) {
	if v != unjudged {
		m.Judged += minutes
	}
	switch {
	case v == missed:
		m.Missed += minutes
	case v == held && pastEvidence:
		m.Unproven += minutes
	}
}
