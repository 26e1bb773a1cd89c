package propose

import (
	"math"

	"github.com/apemd/apemd/analyze"
	"github.com/apemd/apemd/plan/internal/draft"
	"github.com/apemd/apemd/plan/internal/reason"
)

// ByUtilization sizes each tier for a plain CPU target, for when the model cannot be relied on.
func ByUtilization(d *draft.Draft) {
	const usual, cautious, tolerance = 0.6, 0.5, 0.15
	target, missed := usual, d.Window.Slow() || d.Overloaded()
	if missed && d.Seen.Confidence != analyze.Learning {
		target = cautious
	}
	d.Keep, d.Cause = d.Keep || missed, reason.Rule{Doubt: d.Seen.Doubt, Utilization: target}
	for k := range d.Tiers {
		t := &d.Tiers[k]
		t.MayShrink = !d.Seen.Settling // the busy cores are then partly the model's opinion
		if busy, known := t.Seen.Busy.Get(); known && math.Abs(busy/(t.Cores*float64(t.Held))/target-1) > tolerance {
			t.Wish = t.Bound(math.Ceil(busy / (t.Cores * target)))
		}
	}
}
