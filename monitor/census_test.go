package monitor

import (
	"testing"
	"time"

	"github.com/apemd/apemd/internal/prom/selector"
	"github.com/apemd/apemd/internal/prom/series"
)

// Backfilled series can have no stale markers and cannot arrive late, so these cases are told to the census itself.
func TestCensusOfStaleAndLateSeries(t *testing.T) {
	const step, stale = 15 * time.Second, -1
	for name, c := range map[string]struct {
		age, level float64 // of the second of two targets, and of both, from the fifth pass on
		shrank     bool
		passes     int // that are partial
	}{
		"a pod goes with its load":              {stale, 50, true, 0},
		"a proxy goes, and its load moves":      {stale, 100, false, 0},
		"a collector with honor_labels is down": {stale, 50, false, int(longestDoubt/step) - 1},
		"one shard is always late":              {40, 75, false, 96},
		"samples take a moment":                 {17, 100, false, 0},
	} {
		var counted census
		partial := 0
		for pass := range 100 {
			r := roll{at: epoch.Add(time.Duration(pass) * step), window: time.Minute, interval: step, step: step, level: 100}
			ages := map[string]float64{"a": 5, "b": max(5, min(c.age, 15))}
			if pass >= 4 {
				ages["b"], r.level = c.age, c.level
			}
			if pass >= 4 && c.shrank {
				r.shrank = epoch.Add(4 * step)
			}
			for instance, age := range ages {
				if age != stale {
					r.stamps = append(r.stamps, series.Row{Labels: selector.Labels{{Name: "instance", Value: instance}}, Values: []float64{float64(r.at.Unix()) - age}})
				}
			}
			if counted.take(&r) != "" {
				partial++
			}
		}
		if partial != c.passes {
			t.Errorf("%s: %d passes were partial, want %d", name, partial, c.passes)
		}
	}
}
