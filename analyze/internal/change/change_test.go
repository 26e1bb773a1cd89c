package change_test

import (
	"math"
	"testing"

	"github.com/apemd/apemd/analyze/internal/change"
	"github.com/apemd/apemd/analyze/internal/fitting"
	"github.com/apemd/apemd/analyze/internal/observe/observetest"
)

// In both tables, 0 stands for a reset.
func TestReleases(t *testing.T) {
	for name, c := range map[string]struct {
		work []float64 // over the usual
		step float64
		// warming is the window, from 1, from which new replicas could be burning the extra CPU.
		warming int
	}{
		"noise":             {[]float64{1.03, 1.03, 1.03}, 1, 0},
		"a blip":            {[]float64{1.5, 1.5, 1, 1.5}, 1, 0},
		"a dearer release":  {[]float64{1.5, 1.5, 1.5}, 1.5, 0},
		"one met by growth": {[]float64{1.5, 1.5, 1.5}, 1.5, 3},
		"new replicas":      {[]float64{1.5, 1.5, 1.5}, 1, 1},
		"a cheaper one":     {[]float64{0.6, 0.6, 0.6}, 0.6, 0},
		"a reset":           {[]float64{1.5, 1.5, 0, 1.5}, 1, 0},
	} {
		var f fitting.Fitter
		var r change.Releases
		feed, step := observetest.NewFeed(&f, &r), 0.0
		feed.Teach(&f, observetest.Usual, 20)
		for i, work := range c.work {
			if work == 0 {
				r.Reset()
				continue
			}
			w := observetest.Usual
			w.CPU *= work
			o := feed.Next(w)
			if c.warming > 0 && i+1 >= c.warming {
				o.Tiers[0].Warming = 4
			}
			f.Measure(o)
			f.Keep(o)
			step += r.Notice(o, f.Recent(), 0)
		}
		if math.Abs(math.Exp(step)/c.step-1) > 0.1 {
			t.Errorf("%s: a step of %v, want %v", name, math.Exp(step), c.step)
		}
	}
}

func TestShifts(t *testing.T) {
	for name, c := range map[string]struct {
		means                     []float64
		watched, outside, stepped bool
	}{
		"a blip":                     {[]float64{1, 1, 0.12, 1}, true, false, false},
		"slow, with work unchanged":  {[]float64{1, 1, 1}, true, true, false},
		"slow, with work unwatched":  {[]float64{1, 1, 1}, false, false, true},
		"quicker than the model has": {[]float64{0.05, 0.05, 0.05}, true, false, true},
		"a reset":                    {[]float64{1, 1, 1, 0}, true, false, false},
	} {
		var s change.Shifts
		feed, stepped := observetest.NewFeed(&s), false
		for _, mean := range c.means {
			if mean == 0 {
				s.Reset()
				continue
			}
			_, stepped = s.Classes[0].Notice(&feed.Next(observetest.Window{Rate: 100, CPU: 5, Mean: mean}).Classes[0], c.watched)
		}
		if s.Classes[0].Outside > 0 != c.outside || stepped != c.stepped {
			t.Errorf("%s: %vs are set aside, and stepped is %v", name, s.Classes[0].Outside, stepped)
		}
	}
}
