package propose

import (
	"math"
	"slices"
	"time"

	"github.com/apemd/apemd/plan/internal/draft"
)

// regret is what keeping a tier's size has cost, against a larger or a smaller one, in cost times
// seconds. Each is a cumulative sum that stops at 0 (Page's test), so noise cancels out, a large
// gain is taken at once and a small one only if it lasts.
type regret struct {
	Up   float64 `json:"up,omitempty"`
	Down float64 `json:"down,omitempty"`
}

// wariness makes a tier whose shrinks were soon taken back slower to shrink again.
type wariness struct {
	Shrunk time.Time `json:"shrunk,omitzero"` // when it last shrank, if it has not grown since
	// Reversals counts the shrinks taken back, and fades with time.
	Reversals float64 `json:"reversals,omitempty"`
}

func (w *wariness) note(now time.Time, change int, interval time.Duration) {
	const soon, halfLife = 10 * time.Minute, 30 * time.Minute
	w.Reversals *= math.Exp2(-float64(interval) / float64(halfLife))
	switch {
	case change < 0:
		w.Shrunk = now
	case change > 0:
		if now.Sub(w.Shrunk).Abs() < soon {
			w.Reversals++
		}
		w.Shrunk = time.Time{}
	}
}

// What a change of size is taken to cost, in seconds of the whole service. Growth is all but free,
// as waiting costs missed minutes.
const (
	growToll   = 0.15
	shrinkToll = 1.5
	// comeback is the chance that a replica is wanted back, and must be paid for while it starts.
	comeback = 0.5
	// perReversal is what each recent reversal adds to the toll of a shrink, as a share of it.
	perReversal = 2
)

// damp sets each tier's wish to the best size, less the moves that have not yet earned their toll.
func (o *Optimizer) damp(d *draft.Draft, s *sizing, best []int) {
	seconds, ready := d.Interval.Seconds(), slices.Clone(best)
	for k, t := range d.Tiers {
		if ready[k] = t.Held; t.Ready > 0 {
			ready[k] = min(t.Held, t.Ready)
		}
	}
	for k := range d.Tiers {
		t, state := &d.Tiers[k], &o.Tiers[k]
		if state.Held > 0 {
			state.Wariness.note(d.Seen.Time, t.Held-state.Held, d.Interval)
		}
		if state.Held != t.Held {
			state.Held, state.Regret = t.Held, regret{}
		}
		r := &state.Regret
		up, down := min(max(best[k], t.Held+1), s.most[k]), max(min(best[k], t.Held-1), s.least[k])
		stay := s.burdenWith(best, k, t.Held)
		upToll := growToll * s.needed
		downToll := (shrinkToll*s.needed + comeback*s.costs[k]*t.Startup.Seconds()) * (1 + perReversal*state.Wariness.Reversals)
		r.Up = min(max(r.Up+seconds*(stay-s.burdenWith(best, k, up)), 0), 2*upToll)
		r.Down = min(max(r.Down+seconds*(stay-s.burdenWith(best, k, down)), 0), 2*downToll)
		if t.Wish = best[k]; best[k] > t.Held && r.Up < upToll && t.Held >= s.least[k] {
			t.Wish = t.Held
		}
		t.Floored = best[k] == t.Floor && t.Floor > t.Least && s.burdenWith(best, k, t.Floor-1) < s.burden(best)
		// A shrink takes effect at once, so it cannot count on replicas that are still starting.
		t.MayShrink = best[k] < t.Held && r.Down >= downToll && s.burdenWith(ready, k, down) < s.burdenWith(ready, k, t.Held)
	}
}
