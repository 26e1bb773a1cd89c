package minute_test

import (
	"testing"

	"github.com/apemd/apemd/plan/internal/draft/drafttest"
	"github.com/apemd/apemd/plan/internal/minute"
)

func TestWatch(t *testing.T) {
	for name, c := range map[string]struct {
		rate, failing float64
		p95s          []float64 // of windows that do not overlap; 0 resets
		missed        bool
	}{
		"quick":                              {100, 0, []float64{0.5, 0.5, 0.5, 0.5}, false},
		"a slow window owns the tail":        {100, 0, []float64{2.5, 0.4, 0.4, 0.4}, true},
		"until it is a minute old":           {100, 0, []float64{2.5, 0.4, 0.4, 0.4, 0.4}, false},
		"or the watch is reset":              {100, 0, []float64{2.5, 0, 0.4}, false},
		"a few requests cannot tell":         {0.2, 0, []float64{2, 2, 2, 2}, false},
		"unless their mean is over as well":  {0.2, 0, []float64{9, 9, 9, 9}, true},
		"failures miss however quick it is":  {100, 5, []float64{0.5}, true},
		"but not one in a thousand requests": {100, 0.1, []float64{0.5}, false},
	} {
		var w minute.Watch
		missed := false
		for i, p95 := range c.p95s {
			if p95 == 0 {
				w.Reset()
				continue
			}
			d := drafttest.Window{Replicas: 5, Rate: c.rate, P95: p95, Failing: c.failing}.Draft(i)
			d.Seen.Seconds = drafttest.Interval.Seconds()
			w.Add(d)
			missed = d.Minute.Missed()
		}
		if missed != c.missed {
			t.Errorf("%s: missed is %v", name, missed)
		}
	}
}
