package load_test

import (
	"math"
	"slices"
	"testing"

	"github.com/apemd/apemd/analyze/internal/load"
	"github.com/apemd/apemd/analyze/internal/observe/observetest"
)

func TestCallers(t *testing.T) {
	const reset = -1
	for name, c := range map[string]struct {
		rate      float64 // the service's
		factors   []float64
		low, high float64
	}{
		"at first":                   {100, nil, 1, 1},
		"a cold cache, at once":      {100, []float64{1, 3}, 3, 3},
		"noise, smoothed":            {100, []float64{1.05}, 1.01, 1.02},
		"a rise within few requests": {0.2, []float64{2}, 1.1, 1.3},
		"a fall, slowly":             {100, []float64{3, 1}, 2, 2.5},
		"a lasting fall":             {100, append([]float64{3}, slices.Repeat([]float64{1}, 15)...), 1, 1.01},
		"a window without a rate":    {100, []float64{3, 0}, 3, 3},
		"a reset":                    {100, []float64{3, reset}, 1, 1},
	} {
		var callers load.Callers
		feed := observetest.NewFeed(&callers)
		for _, factor := range c.factors {
			if factor == reset {
				callers.Reset()
				continue
			}
			o := feed.Next(observetest.Window{Rate: c.rate, CPU: 0.05 * c.rate, Mean: 0.12})
			o.Sample.Tiers[0].Rate = factor * c.rate
			callers.Follow(o, 0, factor)
		}
		if got := math.Round(1e6*callers.Factor(0)) / 1e6; !(got >= c.low && got <= c.high) {
			t.Errorf("%s: the factor is %v, want %v to %v", name, got, c.low, c.high)
		}
	}
}
