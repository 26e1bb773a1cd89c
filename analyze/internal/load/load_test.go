package load_test

import (
	"testing"

	"github.com/apemd/apemd/analyze/internal/fitting"
	"github.com/apemd/apemd/analyze/internal/load"
	"github.com/apemd/apemd/analyze/internal/observe/observetest"
)

// Each case follows the usual 100 requests a second.
func TestFailures(t *testing.T) {
	for name, c := range map[string]struct {
		served, errors    float64
		backlogged, reset bool
		least, most       float64
	}{
		"a crawler turned away":      {served: 100, errors: 300, least: 100, most: 100},
		"a dependency that fails":    {served: 20, errors: 80, least: 100, most: 100},
		"and is retried":             {served: 10, errors: 900, least: 100, most: 100},
		"an overloaded tier refuses": {served: 150, errors: 150, backlogged: true, least: 300, most: 300},
		"a storm of retries":         {served: 20, errors: 5000, backlogged: true, least: 200, most: 1000},
		"a reset":                    {served: 20, errors: 80, reset: true, least: 20, most: 20},
	} {
		var f load.Failures
		feed := observetest.NewFeed(&f)
		if f.Count(feed.Next(observetest.Usual)); c.reset {
			f.Reset()
		}
		o := feed.Next(observetest.Window{Rate: c.served, Errors: c.errors, CPU: 5, Mean: 0.12})
		o.Backlogged = c.backlogged
		if f.Count(o); o.Classes[0].Load < c.least || o.Classes[0].Load > c.most {
			t.Errorf("%s: the load is %v, want %v to %v", name, o.Classes[0].Load, c.least, c.most)
		}
	}
}

func TestFailuresNeverBecomeUsualWhileTheObjectiveIsMissed(t *testing.T) {
	var f load.Failures
	feed := observetest.NewFeed(&f)
	f.Count(feed.Next(observetest.Usual))
	for window := range 80 {
		o := feed.Next(observetest.Window{Rate: 95, Errors: 5, CPU: 5, Mean: 3})
		o.Classes[0].Expected.Mean = 3
		if f.Count(o); o.Classes[0].Failing < 4 {
			t.Fatalf("in window %d, %.1f of 5 errors a second count as failures", window, o.Classes[0].Failing)
		}
	}
}

func TestBacklog(t *testing.T) {
	full, slow := observetest.Window{Rate: 200, CPU: 9.95, Mean: 3}, observetest.Window{Rate: 100, CPU: 5, Mean: 2}
	fuller := observetest.Window{Rate: 200, CPU: 9.95, Mean: 8}
	for name, c := range map[string]struct {
		windows    []observetest.Window // an empty one resets
		backlogged bool
	}{
		"slow with CPU to spare": {[]observetest.Window{slow}, false},
		"queues that grow":       {[]observetest.Window{full, fuller}, true},
		"queues that drain":      {[]observetest.Window{full, slow}, true},
		"drained":                {[]observetest.Window{full, observetest.Usual}, false},
		"a reset":                {[]observetest.Window{full, {}, slow}, false},
	} {
		var f fitting.Fitter
		var b load.Backlog
		feed, backlogged := observetest.NewFeed(&f, &b), false
		feed.Teach(&f, observetest.Usual, 10)
		for _, w := range c.windows {
			if w.Rate == 0 {
				b.Reset()
				continue
			}
			o := feed.Next(w)
			b.Notice(o, &f)
			backlogged = o.Backlogged
		}
		if backlogged != c.backlogged {
			t.Errorf("%s: backlogged is %v", name, backlogged)
		}
	}
}

// Each case follows five minutes of 100 requests a second.
func TestForecaster(t *testing.T) {
	for name, c := range map[string]struct {
		rates       []float64 // -1 resets
		least, most float64
	}{
		"steady":                 {[]float64{100}, 99, 101},
		"a ramp is run ahead of": {[]float64{110, 120, 130, 140, 150, 160}, 165, 220},
		"a sudden loss":          {[]float64{5, 5, 5, 5}, 95, 115},
		"a reset":                {[]float64{5, -1, 5}, 4, 6},
	} {
		var fitter fitting.Fitter
		var f load.Forecaster
		feed, got := observetest.NewFeed(&fitter, &f), 0.0
		for range 20 {
			f.Follow(feed.Next(observetest.Usual), &fitter.Network)
		}
		for _, rate := range c.rates {
			if rate < 0 {
				f.Reset()
				continue
			}
			o := feed.Next(observetest.Window{Rate: rate, CPU: 5, Mean: 0.12})
			f.Follow(o, &fitter.Network)
			got = f.Expected(o, 0)
		}
		if got < c.least || got > c.most {
			t.Errorf("%s: %v is expected, want %v to %v", name, got, c.least, c.most)
		}
	}
}

func TestAFallIsNotRunAheadOfWhereWindowsOverlap(t *testing.T) {
	var fitter fitting.Fitter
	var f load.Forecaster
	feed := observetest.NewFeed(&fitter, &f)
	for rate := 200.0; rate >= 100; rate -= 4 {
		o := feed.Next(observetest.Window{Rate: rate, CPU: rate / 20, Mean: 0.12})
		o.Seconds, o.Classes[0].Load = 4*observetest.Interval.Seconds(), rate
		if f.Follow(o, &fitter.Network); f.Expected(o, 0) < 0.99*rate {
			t.Fatalf("at %v/s it plans for %.0f/s", rate, f.Expected(o, 0))
		}
	}
}
