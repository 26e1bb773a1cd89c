package fitting

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/apemd/apemd/analyze/internal/graybox"
)

const leastWeight = 1.0 / 1024

// Release moves a tier's demands or waits by a logarithm, as of the newest few windows. Older ones are
// marked as of another era, and count for less, since a release need not change all classes alike.
func (f *Fitter) Release(tier int, cost graybox.Cost, step float64, newest int) {
	t := &f.Network.Tiers[tier]
	moved := [][]float64{t.Demand, t.Logged}
	if cost == graybox.Wait {
		moved = [][]float64{t.Wait}
	} else if t.HasPins() {
		f.Discount(newest)
		return
	}
	for _, values := range moved {
		floats.Scale(math.Exp(step), values)
	}
	for i := range max(len(f.History)-newest, 0) {
		s := &f.History[i]
		era := &s.Tiers[tier].Era
		if cost == graybox.Wait {
			era = &s.Tiers[tier].WaitEra
		}
		*era, s.Weight = graybox.Rounded(*era-step), max(s.Weight/2, leastWeight)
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
		old[i].Weight = max(graybox.Rounded(old[i].Weight*share), leastWeight)
	}
}

// SetAside marks seconds of a class's latency, in the newest windows, as not the network's to explain.
func (f *Fitter) SetAside(class int, seconds ...float64) {
	const least = 1e-9 // 0 would mean none
	for back := 1; back <= min(len(seconds), len(f.History)); back++ {
		f.History[len(f.History)-back].Classes[class].Outside = graybox.Rounded(max(seconds[len(seconds)-back], least))
	}
}
