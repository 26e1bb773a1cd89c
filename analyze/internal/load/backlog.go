// Package load finds the load to plan for: what is served, what overload and failures hide, and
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
	// Mean is the last window's latency over all requests, and Inflight what its tiers' gauges held.
	Mean     float64 `json:"mean"`
	Inflight float64 `json:"inflight"`
}

// Reshape has nothing to follow: only totals are kept.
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

// Hidden is the load, as a share of the offered rate, that an overloaded service does not show:
// arrivals that are piling up in its queues. It must see every window.
func (b *Backlog) Hidden(o *observe.Observation) float64 {
	const steepest, whileRefusing = 0.8, 0.25
	before, served := *b, o.Sample.Rate()
	b.Mean, b.Inflight = 0, 0
	for _, c := range o.Classes {
		if rate := c.Rate.Or(0); rate > 0 {
			b.Mean += rate * c.Mean / served
		}
	}
	for _, t := range o.Sample.Tiers {
		b.Inflight += t.Inflight
	}
	if !o.Overloaded() || served == 0 || o.Sample.Users > 0 || before.Mean == 0 || o.Gap {
		return 0
	}
	seconds, offered := o.Interval.Seconds(), served+o.Errors()
	growth := max(b.Mean-before.Mean, 0) / seconds
	switch {
	case before.Inflight > 0:
		return max(b.Inflight-before.Inflight, 0) / seconds / offered
	case o.Refusing():
		// Queues are full, or filled up during the window, and refusals show the rest.
		return min(growth*served/offered, whileRefusing)
	}
	// When waits grow by g seconds each second, arrivals outrun service by 1/(1-g).
	growth = min(growth, steepest)
	return growth / (1 - growth)
}
