package graybox

import (
	"cmp"
	"math"
	"slices"
)

const (
	heldOutEvery = 4
	// FewestToChoose is the history that Choose needs.
	FewestToChoose = 4 * heldOutEvery
)

// Choose picks the simplest structure that predicts held-out windows within tolerance, after
// Awad and Menascé. Plain cores come first. Where they fail, it tries for each tier a replica
// count, if no signal gives one (their Variable-N), or else a flow-equivalent curve that goes
// flat before the cores are used up. It returns the held-out error of what it chose, or 0
// where no window has a latency to test on.
func (n *Network) Choose(history []Sample, weights []float64, tolerance float64) float64 {
	const clearlyBetter = 0.8
	best := n.Clone()
	for k := range best.Tiers {
		best.Tiers[k].Width = 0
	}
	least := best.heldOutError(history, weights)
	for _, k := range best.suspects(history) {
		if least.beyondChance <= tolerance {
			break
		}
		bar, base := least.whole*clearlyBetter, best
		for _, vary := range base.variations(history, k) {
			trial := base.Clone()
			vary(&trial.Tiers[k])
			if miss := trial.heldOutError(history, weights); miss.whole < bar {
				best, least, bar = trial, miss, miss.whole
			}
		}
	}
	*n = best
	return least.whole
}

// suspects lists the few tiers whose structure is worth a trial, as each takes several fits: those
// of unknown size, and then the busiest.
func (n *Network) suspects(history []Sample) []int {
	const most = 3
	tiers, doubt := make([]int, len(n.Tiers)), make([]float64, len(n.Tiers))
	for k := range tiers {
		tiers[k], doubt[k] = k, typical(history, func(s *Sample) float64 { return n.Used(s, k) })
		if !counted(history, k) {
			doubt[k]++
		}
	}
	slices.SortStableFunc(tiers, func(a, b int) int { return cmp.Compare(doubt[b], doubt[a]) })
	return tiers[:min(len(tiers), most)]
}

func counted(history []Sample, tier int) bool {
	return slices.ContainsFunc(history, func(s Sample) bool { return s.Tiers[tier].Replicas > 0 })
}

func (n *Network) variations(history []Sample, tier int) []func(*Tier) {
	t := &n.Tiers[tier]
	busiest, counted := 0.0, counted(history, tier) // cores in use, over the whole tier and then for each replica
	for i := range history {
		s := &history[i]
		busy := n.Used(s, tier) * t.usableCores()
		if !counted {
			busy *= float64(t.Replicas(&s.Tiers[tier]))
		}
		busiest = max(busiest, busy)
	}
	var all []func(*Tier)
	for _, full := range []float64{0.97, 0.93, 0.88, 0.8, 0.7, 0.55, 0.4} {
		switch needed := busiest / full; {
		case !counted:
			replicas := min(max(int(math.Ceil(needed/t.Cores)), t.MinReplicas), t.MaxReplicas)
			all = append(all, func(t *Tier) { t.Assumed = replicas })
		case needed > 0 && needed < 0.9*t.Cores:
			all = append(all, func(t *Tier) { t.Width, t.Queueing = needed, 1 })
		}
	}
	return all
}

// heldOut is an MPARD as a ratio: all of it, and the part that few requests do not account for.
type heldOut struct{ whole, beyondChance float64 }

// heldOutError fits the network to three windows in four, and returns the MPARD that three in four
// of the others stay within. A model that is right only at low load thus fails.
func (n *Network) heldOutError(history []Sample, weights []float64) heldOut {
	const steps = 15
	training := slices.Clone(weights)
	for i := heldOutEvery - 1; i < len(training); i += heldOutEvery {
		training[i] = 0
	}
	n.Fit(history, training, steps)
	e := newEvaluator(n)
	var misses, beyond []float64
	for i := heldOutEvery - 1; i < len(history); i += heldOutEvery {
		s, worst := &history[i], heldOut{whole: -1}
		e.each(s, false, func(r residual) {
			if class := r.signal - n.classSignal(0); class >= 0 && s.Classes[class].Rate*s.Seconds >= Telling {
				miss := math.Abs(math.Exp(-r.miss) - 1)
				worst = heldOut{max(worst.whole, miss), max(worst.beyondChance, miss-math.Sqrt(countingVariance(s.Classes[class].Rate, s)))}
			}
		})
		if worst.whole >= 0 {
			misses, beyond = append(misses, worst.whole), append(beyond, worst.beyondChance)
		}
	}
	if len(misses) == 0 {
		return heldOut{}
	}
	slices.Sort(misses)
	slices.Sort(beyond)
	return heldOut{misses[len(misses)*3/4], beyond[len(misses)*3/4]}
}

// Telling is the requests that a class needs in a window for its mean to say much: with fewer,
// chance alone moves it by a quarter.
const Telling = 30
