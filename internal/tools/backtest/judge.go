package backtest

import (
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/model"
)

// judge counts the minutes in which objectives were missed, since `attainment` is a share of minutes.
// A minute's latency is the mean of its windows', weighted by their requests.
type judge struct {
	classes []config.Class
	minute  time.Time
	worth   int // minutes that the open one stands for: more than 1 where windows are further apart
	sums    [][model.P99 + 1]weighted

	all     Minutes
	byClass []Minutes
}

type weighted struct{ sum, weight float64 }

func newJudge(classes []config.Class) *judge {
	return &judge{classes: classes, sums: make([][model.P99 + 1]weighted, len(classes)), byClass: make([]Minutes, len(classes))}
}

// enter moves to the minute of the window that stands for the span up to end.
func (j *judge) enter(end time.Time, span time.Duration) {
	if minute := end.Add(-span / 2).Truncate(time.Minute); !minute.Equal(j.minute) {
		j.close()
		j.minute, j.worth = minute, max(1, int(span.Round(time.Minute).Minutes()))
	}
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
	anyJudged, anyMissed := false, false
	for i, class := range j.classes {
		judged, missed := false, false
		for stat := model.Mean; stat <= model.P99; stat++ {
			if w, limit := j.sums[i][stat], class.SLO.At(stat); limit > 0 && w.weight > 0 {
				judged, missed = true, missed || w.sum/w.weight > limit*(1+1e-9)
			}
		}
		j.byClass[i].count(judged, missed, j.worth)
		anyJudged, anyMissed = anyJudged || judged, anyMissed || missed
	}
	j.all.count(anyJudged, anyMissed, j.worth)
	clear(j.sums)
}

func (m *Minutes) count(judged, missed bool, minutes int) {
	if judged {
		m.Judged += minutes
	}
	if missed {
		m.Missed += minutes
	}
}

// outcome closes the last minute and returns the counts.
func (j *judge) outcome() Outcome {
	j.close()
	o := Outcome{Minutes: j.all, Tiers: map[string]Usage{}, Classes: map[string]Minutes{}}
	for i, class := range j.classes {
		if class.SLO != (model.Latency{}) {
			o.Classes[class.Name] = j.byClass[i]
		}
	}
	return o
}
