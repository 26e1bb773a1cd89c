// Package fitting keeps a gray-box network fitted to a bounded history of windows.
package fitting

import (
	"math"
	"slices"

	"github.com/apemd/apemd/analyze/internal/graybox"
	"github.com/apemd/apemd/analyze/internal/observe"
)

const (
	// LearningWindows are needed before the network is relied on.
	LearningWindows = 8
	// RecentWindows are the newest samples, which track level and bias and are never evicted.
	RecentWindows = 24
	historyLimit  = 96
)

// Fitter owns the network and its history, and decides when to fit.
type Fitter struct {
	Network graybox.Network  `json:"network"`
	History []graybox.Sample `json:"history"`
	Taught  int              `json:"taught"` // windows learned from
	Fitted  graybox.Sample   `json:"fitted"` // the newest window at the last fit
	Chosen  int              `json:"chosen"` // Taught when the structure was last tested

	layout observe.Layout
}

// Modelled reports whether there is a network to solve.
func (f *Fitter) Modelled() bool { return f.Network.Scale > 0 }

// Mature reports whether the network is past its first windows.
func (f *Fitter) Mature() bool { return f.Taught > LearningWindows }

// Recent returns the newest samples.
func (f *Fitter) Recent() []graybox.Sample { return f.History[max(0, len(f.History)-RecentWindows):] }

// Measure sets a window against the network: each tier's drift, and what chance alone can do.
func (f *Fitter) Measure(o *observe.Observation) {
	if !f.Modelled() {
		return
	}
	m := f.Network.Measure(&o.Sample)
	for c, noise := range m.Noise {
		o.Classes[c].Noise = noise
	}
	for k, tier := range m.Tiers {
		o.Tiers[k].TierMeasure = tier
	}
}

// Keep adds a window to the history, and reports whether it was worth that.
func (f *Fitter) Keep(o *observe.Observation) bool {
	sample := o.Sample
	switch {
	case !o.Backlogged:
		f.Taught++
	case f.Taught > 0:
		return false
	default:
		// Overload shows neither steady latencies nor usual demands. It is only better than nothing.
		sample.Weight /= 20
		for c := range sample.Classes {
			sample.Classes[c].Mean = 0
		}
	}
	f.History = graybox.Keep(f.History, sample, historyLimit, RecentWindows)
	return true
}

// Refit fits thoroughly after a change or while young, briefly after a miss, and else when due.
func (f *Fitter) Refit(changed, missed bool) {
	for c, class := range f.History[len(f.History)-1].Classes {
		changed = changed || class.Rate > 0 && !f.Network.Knows(c)
	}
	switch {
	case changed || !f.Mature():
		f.fit(10)
	case missed:
		f.fit(2)
	case f.due():
		f.fit(1)
	}
}

// due lets a model that is within ε improve too: often while it is young, and later only
// when the load has moved, since the same load again has nothing new to teach.
func (f *Fitter) due() bool {
	const rarest, moved = 24, 0.05
	now := &f.History[len(f.History)-1]
	if now.Serial-f.Fitted.Serial < min(f.Taught/4, rarest) {
		return false
	}
	if len(f.History) < historyLimit || len(f.Fitted.Classes) != len(now.Classes) {
		return true
	}
	for c := range now.Classes {
		if math.Abs(now.Classes[c].Rate-f.Fitted.Classes[c].Rate) > moved*now.Rate() {
			return true
		}
	}
	return !slices.EqualFunc(now.Tiers, f.Fitted.Tiers, func(a, b graybox.TierSample) bool {
		return a.Replicas == b.Replicas && max(math.Abs(a.Drift), math.Abs(a.WaitDrift)) < 2*moved
	})
}

func (f *Fitter) fit(steps int) {
	f.Network.Fit(f.History, graybox.Weights(f.History), steps)
	f.Network.NoteDrifts(f.Recent())
	f.Fitted = f.History[len(f.History)-1]
	f.Fitted.Classes, f.Fitted.Tiers = slices.Clone(f.Fitted.Classes), slices.Clone(f.Fitted.Tiers)
}

// Reconsider tests the network's structure on held-out windows: once it has enough of them, then
// now and again, and sooner while it is in doubt. The tolerance is a ratio.
func (f *Fitter) Reconsider(tolerance float64, doubted bool) {
	const usually, inDoubt = 960, 32 // windows
	wait := min(f.Chosen, usually)
	if doubted {
		wait = inDoubt
	}
	if len(f.History) < graybox.FewestToChoose || f.Taught-f.Chosen < wait {
		return
	}
	f.Network.Choose(f.History, graybox.Weights(f.History), tolerance)
	f.Chosen = f.Taught
	f.fit(2)
}

// Explored is the highest utilisation that a tier has had in the history.
func (f *Fitter) Explored(tier int) (most float64) {
	for i := range f.History {
		if s := &f.History[i]; s.Tiers[tier].Unsettled < 0.1 {
			most = max(most, f.Network.Used(s, tier))
		}
	}
	return most
}

// Watched reports whether every tier that could be scaled has a signal that shows its work.
func (f *Fitter) Watched(o *observe.Observation) bool {
	for k, t := range f.Network.Tiers {
		if !o.Sample.Tiers[k].Measured() && t.MinReplicas < t.MaxReplicas {
			return false
		}
	}
	return true
}
