package monitor

import (
	"strconv"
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
			r := roll{at: epoch.Add(time.Duration(pass) * step), window: time.Minute, interval: step, cadence: cadence{step: step}, level: 100}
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

func TestLateSamplesOfPods(t *testing.T) {
	for name, c := range map[string]struct {
		age, ready      float64 // of the second pod's sample, and how many pods are ready
		sloped, partial bool
		presence        float64
	}{
		"on time":                    {16, 2, false, false, 1},
		"late":                       {34.5, 2, false, true, 1},
		"late, and read by slope":    {34.5, 2, true, false, 1},
		"the late one has gone":      {34.5, 1, false, false, 0.75},
		"it went a pass before":      {40, 1, true, false, 0.75},
		"it went before this window": {61, 1, true, false, 1},
	} {
		r := roll{at: epoch, window: time.Minute, interval: 15 * time.Second, cadence: cadence{step: 15 * time.Second}, pods: c.ready, sloped: c.sloped, shrank: epoch}
		for i, age := range []float64{5, c.age} {
			r.stamps = append(r.stamps, series.Row{Labels: selector.Labels{{Name: "pod", Value: strconv.Itoa(i)}}, Values: []float64{float64(epoch.Unix()) - age}})
		}
		var counted census
		if doubt, presence := counted.take(&r), counted.presence(&r); (doubt != "") != c.partial || presence != c.presence {
			t.Errorf("%s: the doubt is %q and the presence %v, want %v and %v", name, doubt, presence, c.partial, c.presence)
		}
	}
}

func TestAPodThatIsNeverReadyHasNotGone(t *testing.T) {
	r := roll{at: epoch, window: time.Minute, pods: 1, shrank: epoch.Add(-time.Hour)}
	for _, pod := range []string{"ready", "unready"} {
		r.stamps = append(r.stamps, series.Row{Labels: selector.Labels{{Name: "pod", Value: pod}}, Values: []float64{float64(epoch.Unix())}})
	}
	var counted census
	if counted.hear(&r); counted.presence(&r) != 1 {
		t.Errorf("the pods ran for %v of the window, want all of it", counted.presence(&r))
	}
}

func TestOnlyAWorkloadsOwnPodsAreUnscraped(t *testing.T) {
	alive := []targetKey{{"pods", "a:80", "web-7d764666f9-qdcxt"}}
	for pod, want := range map[string]int{
		"web-7d764666f9-vkcjl": 1, "web-5c9d8b7f64-vkcjl": 1, "web-7d764666f9-qdcxt": 0, "web-admin-7d764666f9-vkcjl": 0, "": 0,
	} {
		down := series.Row{Labels: selector.Labels{{Name: "job", Value: "pods"}, {Name: "instance", Value: "b:80"}, {Name: "pod", Value: pod}}, Values: []float64{1}}
		if got, _ := (&roll{down: []series.Row{down}, ready: []float64{2}}).unscraped(alive); got != want {
			t.Errorf("with %q down, %d are missed, want %d", pod, got, want)
		}
		if got, _ := (&roll{down: []series.Row{down}, ready: []float64{2, 1}}).unscraped(alive); got != 0 {
			t.Errorf("%q is missed, though one tier's ready replicas are all heard", pod)
		}
	}
}

func TestTheWindowSpansWholeExportsAndScrapes(t *testing.T) {
	const span = 10 * time.Minute
	for c, want := range map[[2]float64]float64{{15, 15}: 60, {60, 15}: 195, {30, 20}: 140, {15, 10}: 70, {45, 30}: 210} {
		samples, changes := span.Seconds()/c[1], span.Seconds()/c[0]-1
		seen := tally{samples: [2]float64{samples, samples / 2}, changes: [2]float64{changes, (changes - 1) / 2}, increase: 1e5}
		// A slower period that was known before must not outlast these.
		got := cadenceOf(map[targetKey]*tally{{}: &seen}, span, requestsJump, cadence{change: 2 * time.Minute})
		if window := got.windowFor(time.Minute, false); window.Seconds() != want {
			t.Errorf("an export every %v s that is scraped every %v s gets a window of %v, want %v s", c[0], c[1], window, want)
		}
	}
}

func TestATargetWithFewSamplesIsNotAlwaysASlowOne(t *testing.T) {
	for name, c := range map[string]struct {
		other tally
		want  time.Duration
	}{
		"keeps crashing":        {tally{samples: [2]float64{4, 2}}, 15 * time.Second},
		"came and went":         {tally{samples: [2]float64{20, 10}, lastStep: 15}, 15 * time.Second},
		"is scraped less often": {tally{samples: [2]float64{10, 5}, lastStep: 60}, time.Minute},
	} {
		targets := map[targetKey]*tally{{pod: "a"}: {samples: [2]float64{40, 20}, lastStep: 15}, {pod: "b"}: &c.other}
		if got := cadenceOf(targets, 10*time.Minute, requestsJump, cadence{}).step; got != c.want {
			t.Errorf("beside a target that %s the step is %v, want %v", name, got, c.want)
		}
	}
}

func TestAFewTargetsAmongManyRaiseNoDoubt(t *testing.T) {
	const step = 15 * time.Second
	for name, c := range map[string]struct {
		targets, absent int
		from, till      int     // the passes without the absent ones
		level           float64 // in those
		uncounted       bool    // replicas fall with them, as up does
		passes          int     // that are partial
	}{
		"one scrape fails":         {targets: 40, absent: 1, from: 10, till: 10, level: 100},
		"in a small tier":          {targets: 6, absent: 1, from: 10, till: 10, level: 100, passes: 5},
		"many fail":                {targets: 40, absent: 5, from: 10, till: 10, level: 100, passes: 5},
		"the busiest fails":        {targets: 40, absent: 1, from: 10, till: 10, level: 80, passes: 5},
		"it is no longer counted":  {targets: 40, absent: 1, from: 10, till: 10, level: 100, uncounted: true, passes: 5},
		"it goes on failing":       {targets: 40, absent: 1, from: 10, till: 29, level: 100, passes: 17},
		"a slow exporter is new":   {targets: 40, absent: 1, till: 9, level: 100},
		"many slow exporters join": {targets: 40, absent: 5, till: 9, level: 100, passes: 4},
	} {
		var counted census
		partial := 0
		for pass := range 30 {
			r := roll{at: epoch.Add(time.Duration(pass) * step), window: time.Minute, interval: step, cadence: cadence{step: step}, level: 100, ready: []float64{float64(c.targets)}}
			if c.from == 0 {
				r.change = 2 * step
			}
			for i := range c.targets {
				labels := selector.Labels{{Name: "instance", Value: strconv.Itoa(i)}}
				if i >= c.absent || pass < c.from || pass > c.till {
					r.stamps = append(r.stamps, series.Row{Labels: labels, Values: []float64{float64(r.at.Unix())}})
				} else if c.from > 0 {
					r.down, r.level = append(r.down, series.Row{Labels: labels, Values: []float64{1}}), c.level
				}
			}
			if c.uncounted && r.down != nil {
				r.shrank = r.at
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
