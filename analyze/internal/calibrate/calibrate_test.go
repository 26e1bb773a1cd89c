package calibrate_test

import (
	"math"
	"testing"

	"github.com/apemd/apemd/analyze/internal/calibrate"
	"github.com/apemd/apemd/analyze/internal/fitting"
	"github.com/apemd/apemd/analyze/internal/graybox"
	"github.com/apemd/apemd/analyze/internal/observe/observetest"
)

func TestTails(t *testing.T) {
	for name, c := range map[string]struct {
		mean, p95 float64 // over the model's
		steady    bool
		factor    float64
	}{
		"a heavier tail":           {1, 1.4, true, 1.4},
		"slower throughout":        {1.3, 1.3, true, 1},
		"windows that are unusual": {1, 1.4, false, 1},
		"a mean that is far off":   {3, 9, true, 1},
	} {
		var tails calibrate.Tails
		feed := observetest.NewFeed(&tails)
		for range 30 {
			class := &feed.Next(observetest.Usual).Classes[0]
			class.Mean, class.P95 = c.mean*class.Mean, c.p95*class.P95
			class.Expected.P95 *= tails.Classes[0].Factors(1).P95
			tails.Classes[0].Learn(class, 15, c.steady)
		}
		if got := tails.Classes[0].Factors(1); math.Abs(got.P95/c.factor-1) > 0.05 || got.P99 != got.P95 {
			t.Errorf("%s: factors are %+v, want %v", name, got, c.factor)
		}
		if tails.Reset(); tails.Classes[0].Factors(1).P95 != 1 {
			t.Errorf("%s: a reset left %+v", name, tails)
		}
	}
}

func TestBiasesFollowALastingMissAndNotABlip(t *testing.T) {
	for windows, want := range map[int]float64{0: 1, 1: 1, 24: 1.25} {
		var f fitting.Fitter
		feed, slower := observetest.NewFeed(&f), observetest.Usual
		feed.Teach(&f, observetest.Usual, 24)
		slower.Mean *= 1.25
		for range windows {
			f.Keep(feed.Next(slower))
		}
		bias := calibrate.Biases(&f.Network, f.Recent(), []graybox.Level{{Work: 1, Wait: 1}}, func(int) int { return 0 })[0]
		if got := math.Exp(bias); math.Abs(got/want-1) > 0.06 {
			t.Errorf("after %d slow windows the bias is %v, want %v", windows, got, want)
		}
	}
}
