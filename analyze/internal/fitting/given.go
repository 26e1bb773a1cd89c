package fitting

import (
	"cmp"
	"math"
	"slices"

	"github.com/apemd/apemd/analyze/internal/graybox"
	"github.com/apemd/apemd/analyze/internal/observe"
	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/step/reshape"
	"github.com/apemd/apemd/model"
)

// Reset drops the network and its history.
func (f *Fitter) Reset() {
	*f = Fitter{layout: f.layout}
	f.Reshape(f.layout)
}

// Reshape follows a change of classes or tiers, and tells the fit what the config knows.
func (f *Fitter) Reshape(to observe.Layout) {
	f.layout, f.History = to, slices.Clone(f.History) // decoding leaves up to as much again unused
	for i := range f.History {
		sample := &f.History[i]
		sample.Classes, sample.Tiers = reshape.Pick(sample.Classes, to.ClassAt), reshape.Pick(sample.Tiers, to.TierAt)
	}
	n := &f.Network
	n.Delay, n.Tiers = reshape.Pick(n.Delay, to.ClassAt), reshape.Pick(n.Tiers, to.TierAt)
	for k := range n.Tiers {
		t := &n.Tiers[k]
		t.Demand, t.Error, t.Logged = reshape.Pick(t.Demand, to.ClassAt), reshape.Pick(t.Error, to.ClassAt), reshape.Pick(t.Logged, to.ClassAt)
		if t.Wait != nil {
			t.Wait, t.Visits = reshape.Pick(t.Wait, to.ClassAt), reshape.Pick(t.Visits, to.ClassAt)
		}
		for i, old := range t.Confounded {
			t.Confounded[i] = slices.Index(to.ClassAt, old)
		}
		if slices.Contains(t.Confounded, -1) {
			t.Confounded = nil
		}
		give(t, &to.Tiers[k], to.Classes)
		for _, callee := range to.Tiers[k].Calls {
			if j := slices.IndexFunc(to.Tiers, func(t config.Tier) bool { return t.Name == callee }); j >= 0 {
				t.Calls = append(t.Calls, j)
			}
		}
	}
}

func give(learned *graybox.Tier, t *config.Tier, classes []string) {
	learned.Given = graybox.Given{
		Cores: t.Cores, Balancer: t.Balancer, MinReplicas: t.MinReplicas, MaxReplicas: t.MaxReplicas, Pinned: make([]bool, len(classes)),
		Declared: t.Workers, ToldParallel: t.Parallel,
	}
	if t.DFS.Slowdown > 1 {
		learned.DFS = model.DFS{Slowdown: t.DFS.Slowdown, Sampling: t.DFS.Sampling.Seconds()}
	}
	for c, name := range classes {
		if demand, known := t.Demand[name]; known {
			learned.Pinned[c], learned.Demand[c], learned.Error[c] = true, demand, 0
		}
	}
}

// Consistent reports whether stored state has so many classes and tiers throughout.
func (f *Fitter) Consistent(classes, tiers int) bool {
	ok := len(f.Network.Delay) == classes && len(f.Network.Tiers) == tiers
	for _, t := range f.Network.Tiers {
		ok = ok && len(t.Demand) == classes && len(t.Error) == classes && len(t.Logged) == classes && (t.Confounded == nil || len(t.Confounded) == 2)
		ok = ok && len(t.Wait) == len(t.Visits) && (len(t.Wait) == classes || t.Wait == nil && !f.Network.Layered)
	}
	for _, sample := range f.History {
		ok = ok && len(sample.Classes) == classes && len(sample.Tiers) == tiers
	}
	return ok
}

// Note takes what a window states outright: a quota, the top frequency, and demands from request logs.
// It reports whether the network now gives other latencies.
func (f *Fitter) Note(o *observe.Observation) (changed bool) {
	const memory, longest = 0.7, 1e12
	for k := range f.Network.Tiers {
		t := &f.Network.Tiers[k]
		if !t.Quota && o.Tiers[k].Throttled.Known() && o.Sample.Tiers[k].CPU > 0 {
			t.Quota, changed = true, true
		}
		if hertz := o.Sample.Tiers[k].Hertz; hertz > 0 {
			top := cmp.Or(f.layout.Tiers[k].DFS.MaxFrequency, max(hertz, t.Clock.Top))
			changed = changed || top != t.Clock.Top
			restate(t, top)
		}
		for c, class := range o.Classes {
			if demand := o.Tiers[k].Demand[class.Name]; demand > 1/longest && demand < longest {
				t.Logged[c] = demand * math.Pow(cmp.Or(t.Logged[c], demand)/demand, memory)
			}
		}
	}
	return changed
}

// restate moves demands to another top frequency, at which the same cycles take another time.
func restate(t *graybox.Tier, top float64) {
	if ratio := t.Clock.Top / top; ratio > 0 && ratio != 1 {
		t.Clock.Idle, t.Clock.Slope = t.Clock.Idle*ratio, t.Clock.Slope*ratio
		for c := range t.Demand {
			if !t.Pinned[c] {
				t.Demand[c] *= ratio
			}
		}
	}
	t.Clock.Top = top
}
