package witness_test

import (
	"testing"

	"github.com/apemd/apemd/analyze/internal/fitting"
	"github.com/apemd/apemd/analyze/internal/observe/observetest"
	"github.com/apemd/apemd/analyze/internal/witness"
)

func TestWitness(t *testing.T) {
	for name, c := range map[string]struct {
		rate, cpu      float64
		windows        int
		reset          bool
		believed, anew bool
	}{
		"a leap with its work":       {rate: 300, cpu: 9.9, windows: 1, believed: true},
		"a leap alone":               {rate: 900, cpu: 5, windows: 1},
		"a fall alone":               {rate: 30, cpu: 5, windows: 1},
		"a fall to what idling uses": {rate: 2, cpu: 1, windows: 1, believed: true},
		"a fall alone that lasts":    {rate: 30, cpu: 5, windows: 8, believed: true, anew: true},
		"a fall after a reset":       {rate: 30, cpu: 5, windows: 1, reset: true, believed: true},
	} {
		var f fitting.Fitter
		var w witness.Witness
		feed, believed, anew := observetest.NewFeed(&f, &w), false, false
		check := func(window observetest.Window) {
			o := feed.Next(window)
			f.Measure(o)
			anew = w.Check(o, &f.Network) || anew
			believed = o.LoadKnown
		}
		feed.Teach(&f, observetest.Usual, 10)
		if check(observetest.Usual); c.reset {
			w.Reset()
		}
		for range c.windows {
			check(observetest.Window{Rate: c.rate, CPU: c.cpu, Mean: observetest.Usual.Mean})
		}
		if believed != c.believed || anew != c.anew {
			t.Errorf("%s: believed is %v, and counted anew %v", name, believed, anew)
		}
	}
}
