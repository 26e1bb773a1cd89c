// Package minute holds the last minute against the objectives, since attainment counts minutes.
package minute

import (
	"math"
	"slices"
	"time"

	"github.com/apemd/apemd/analyze"
	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/plan/internal/draft"
	"github.com/apemd/apemd/plan/internal/reason"
)

// Watch keeps the windows of the last minute.
type Watch struct {
	Windows []window `json:"windows"`
}

type window struct {
	Time    time.Time         `json:"time"`
	Sound   bool              `json:"sound"`
	Steady  bool              `json:"steady"`
	Classes []draft.ClassSpan `json:"classes"`
	Tiers   []draft.TierSpan  `json:"tiers"`
}

// Reset forgets the minute.
func (w *Watch) Reset() { w.Windows = nil }

// Add takes the draft's window, and sets its Window and Minute.
func (w *Watch) Add(d *draft.Draft) {
	a := d.Seen
	now := window{Time: a.Time, Sound: a.Missing == "", Classes: make([]draft.ClassSpan, len(a.Classes)), Tiers: make([]draft.TierSpan, len(d.Tiers))}
	now.Steady = now.Sound && a.Confidence == analyze.Trusted && !a.Settling && !d.Unexplained()
	for i, c := range a.Classes {
		now.Classes[i] = draft.ClassSpan{
			Served: max(c.Rate.Or(0)-c.Errors.Or(0), 0), Failing: c.Failing, Lost: c.Lost, Observed: c.Observed, Expected: c.Expected,
		}
	}
	for k, t := range d.Tiers {
		now.Tiers[k] = draft.TierSpan{Replicas: t.Running, Busy: t.Seen.Busy.Or(0), Queued: t.Seen.Pool.Queued}
		if used, known := t.Seen.Utilization.Get(); known {
			now.Tiers[k].Busy = used * t.Running * t.Cores
		}
	}
	// A window's count is of its end, so one that covers the whole minute needs earlier counts too.
	w.Windows = slices.DeleteFunc(w.Windows, func(old window) bool {
		age := a.Time.Sub(old.Time).Seconds()
		return age <= 0 || age > max(a.Seconds, 60) || len(old.Classes) != len(now.Classes) || len(old.Tiers) != len(now.Tiers)
	})
	w.Windows = append(w.Windows, now)
	first := slices.IndexFunc(w.Windows, func(old window) bool {
		return a.Time.Sub(old.Time).Seconds() <= max(60-a.Seconds, 0)+d.Interval.Seconds()/2
	})
	d.Window = pool(w.Windows[len(w.Windows)-1:], a.Seconds, d.Service.Classes)
	d.Minute = pool(w.Windows[first:], a.Time.Sub(w.Windows[first].Time).Seconds()+a.Seconds, d.Service.Classes)
	for _, old := range w.Windows[:first] {
		for k, t := range old.Tiers {
			d.Minute.Tiers[k].Replicas = max(d.Minute.Tiers[k].Replicas, t.Replicas)
		}
	}
}

func pool(windows []window, seconds float64, objectives []config.Class) draft.Span {
	s := draft.Span{
		Seconds: seconds, Sound: true, Steady: true,
		Classes: make([]draft.ClassSpan, len(windows[0].Classes)), Tiers: make([]draft.TierSpan, len(windows[0].Tiers)),
	}
	n := float64(len(windows))
	for _, w := range windows {
		s.Sound, s.Steady = s.Sound && w.Sound, s.Steady && w.Steady
		for c, class := range w.Classes {
			sum := &s.Classes[c]
			sum.Served, sum.Failing, sum.Lost = sum.Served+class.Served/n, sum.Failing+class.Failing/n, sum.Lost+class.Lost/n
		}
		for k, t := range w.Tiers {
			s.Tiers[k] = draft.TierSpan{Replicas: max(s.Tiers[k].Replicas, t.Replicas), Busy: s.Tiers[k].Busy + t.Busy/n}
		}
	}
	for c := range s.Classes {
		class := &s.Classes[c]
		for stat := model.Mean; stat <= model.P99; stat++ {
			class.Observed.Set(stat, pooled(windows, c, stat, func(c *draft.ClassSpan) float64 { return c.Observed.At(stat) }))
			if c >= len(objectives) || objectives[c].SLO.At(stat) == 0 {
				continue
			}
			class.Expected.Set(stat, pooled(windows, c, stat, func(c *draft.ClassSpan) float64 { return c.Expected.At(stat) }))
			miss := reason.Miss{Class: objectives[c].Name, Stat: stat, Latency: class.Observed.At(stat), Objective: objectives[c].SLO.At(stat)}
			if telling(class.Served*seconds, miss.Ratio(), class.Observed.Mean/miss.Objective) && miss.Ratio() > s.Worst.Ratio() {
				s.Worst = miss
			}
		}
	}
	return s
}

// telling reports whether so many requests can tell a latency from its objective. The fewer they
// are, the further over it must be, and of a handful the mean must be over it too, which a straggler seldom does.
func telling(requests, ratio, meanRatio float64) bool {
	const handful, fewest, ample = 5, 20, 100
	return requests >= ample || requests >= handful && meanRatio > 1 || requests >= fewest && (ratio <= 1 || ratio > math.Sqrt(ample/requests))
}

// pooled is a statistic of the windows' requests taken together, from that of each window.
// Percentiles do not average: slow windows own the tail. For tails near the exponential, the
// pooled q-quantile is to second order a power mean with exponent -ln(1-q) - 1.
func pooled(windows []window, class int, stat model.Stat, value func(*draft.ClassSpan) float64) float64 {
	const heavier = 0.85 // real tails fall a little more slowly than the exponential
	if len(windows) == 1 {
		return value(&windows[0].Classes[class])
	}
	power := 1.0
	if stat != model.Mean {
		power = heavier * (-math.Log1p(-stat.Quantile()) - 1)
	}
	var total, sum float64
	for i := range windows {
		c := &windows[i].Classes[class]
		if v := value(c); v > 0 {
			total, sum = total+c.Served, sum+c.Served*math.Pow(v, power)
		}
	}
	if total == 0 {
		return 0
	}
	return math.Pow(sum/total, 1/power)
}
