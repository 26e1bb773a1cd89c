package fitting

import (
	"math"

	"github.com/apemd/apemd/analyze/internal/observe"
)

const leastWeight = 1.0 / 1024

// Release moves a tier's demands by a logarithm, as of the newest few windows. Older ones are
// marked as of another era, and count for less, since a release need not change all classes alike.
func (f *Fitter) Release(tier int, step float64, newest int) {
	t := &f.Network.Tiers[tier]
	if t.HasPins() {
		f.Discount(newest)
		return
	}
	for c := range t.Demand {
		t.Demand[c] *= math.Exp(step)
		t.Logged[c] *= math.Exp(step)
	}
	for i := range max(len(f.History)-newest, 0) {
		s := &f.History[i]
		s.Tiers[tier].Era, s.Weight = observe.Rounded(s.Tiers[tier].Era-step), max(s.Weight/2, leastWeight)
	}
}

// Discount lets the newest few windows outweigh all before them.
func (f *Fitter) Discount(newest int) {
	old, total := f.History[:max(len(f.History)-newest, 0)], 0.0
	for i := range old {
		total += old[i].Weight
	}
	share := min(f.History[len(f.History)-1].Weight*float64(newest)/2/total, 1)
	for i := range old {
		old[i].Weight = max(observe.Rounded(old[i].Weight*share), leastWeight)
	}
}

// SetAside marks seconds of a class's latency, in the newest windows, as not the network's to explain.
func (f *Fitter) SetAside(class int, seconds ...float64) {
	const least = 1e-9 // 0 would mean none
	for back := 1; back <= min(len(seconds), len(f.History)); back++ {
		f.History[len(f.History)-back].Classes[class].Outside = observe.Rounded(max(seconds[len(seconds)-back], least))
	}
}
