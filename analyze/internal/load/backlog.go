// Package load finds the load to plan for: what is served, what failures hide, and
// what is coming.
package load

import (
	"slices"

	"github.com/apemd/apemd/analyze/internal/fitting"
	"github.com/apemd/apemd/analyze/internal/observe"
)

// Backlog follows an overload until its queues have drained.
type Backlog struct {
	// Draining counts windows since an overload whose queues have not gone yet, from 1.
	Draining int `json:"draining"`
}

// Reshape has nothing to follow.
func (*Backlog) Reshape(observe.Layout) {}

// Reset forgets the overload.
func (b *Backlog) Reset() { *b = Backlog{} }

// Notice marks the tiers that are overloaded, and the window as backlogged until answers are quick again.
func (b *Backlog) Notice(o *observe.Observation, f *fitting.Fitter) {
	const longestDrain = 20 // windows; after that, slow answers are the new state of things
	slow := o.Slow()
	for k, t := range o.Sample.Tiers {
		full := f.Network.Saturated(&o.Sample, k)
		if !t.Measured() && t.Replicas > 0 && f.Mature() && o.Refusing() {
			full = f.Network.Used(&o.Sample, k) >= 0.95
		}
		o.Tiers[k].Overloaded = full && (slow || f.Taught == 0 || o.Refusing())
	}
	// A slow callee fills its callers' pools too, so only the deepest full tier is to blame.
	f.Network.Upward(func(k int, callees []int) {
		t := &o.Tiers[k]
		t.Behind = slices.ContainsFunc(callees, func(j int) bool { return o.Tiers[j].Overloaded || o.Tiers[j].Behind })
		t.Overloaded = t.Overloaded || slow && !t.Behind && f.Network.Tiers[k].PoolFound() && t.Full >= 0.97
	})
	switch {
	case o.Sample.Users > 0: // a saturated closed service is in a steady state
	case o.Overloaded():
		b.Draining = 1
	case b.Draining > 0 && b.Draining < longestDrain && slow:
		b.Draining++
	default:
		b.Draining = 0
	}
	o.Backlogged = b.Draining > 0
}
