package fitting_test

import (
	"math"
	"testing"

	"github.com/apemd/apemd/analyze/internal/fitting"
	"github.com/apemd/apemd/analyze/internal/graybox"
	"github.com/apemd/apemd/analyze/internal/observe/observetest"
)

func TestFitter(t *testing.T) {
	dearer := observetest.Window{Rate: 100, CPU: 7.5, Mean: 0.3}
	for name, c := range map[string]struct {
		then   func(*fitting.Fitter, *observetest.Feed)
		demand float64
	}{
		"the utilisation law": {func(*fitting.Fitter, *observetest.Feed) {}, 0.05},
		"a release":           {func(f *fitting.Fitter, _ *observetest.Feed) { f.Release(0, graybox.Work, math.Log(2), 0) }, 0.1},
		"overload teaches nothing": {func(f *fitting.Fitter, feed *observetest.Feed) {
			o := feed.Next(dearer)
			if o.Backlogged = true; f.Keep(o) {
				t.Error("an overloaded window was kept")
			}
		}, 0.05},
		"a reset": {func(f *fitting.Fitter, feed *observetest.Feed) {
			if f.Reset(); f.Modelled() || f.Mature() || len(f.Recent()) > 0 {
				t.Error("a reset left a model")
			}
			feed.Teach(f, dearer, 10)
		}, 0.075},
	} {
		var f fitting.Fitter
		feed := observetest.NewFeed(&f)
		feed.Teach(&f, observetest.Usual, 20)
		c.then(&f, feed)
		if got := f.Network.Tiers[0].Demand[0]; math.Abs(got/c.demand-1) > 0.15 || !f.Mature() || !f.Consistent(1, 1) {
			t.Errorf("%s: the demand is %v, want %v", name, got, c.demand)
		}
	}
}
