// Package shapes holds what `plan` and the daemon share about a replica's cores and workers: which
// are worth trying, and the advice as users see it.
package shapes

import (
	"math"
	"slices"

	"github.com/apemd/apemd/model"
)

// Around lists sensible shapes near a tier's own, which comes first if its workers fit in memory.
// Each costs what the tier pays for a core. A tier without a pool is given none.
func Around(t model.Tier) (around []model.Shape) {
	if t.Delay {
		return nil
	}
	present := t.Shape()
	for _, cores := range coresAround(t) {
		for _, workers := range workersAround(t) {
			around = append(around, model.Shape{Cores: cores, Workers: workers, Cost: present.Cost * (cores / present.Cores)})
		}
	}
	return around
}

func coresAround(t model.Tier) []float64 {
	const (
		sliver   = 0.25 // of a core; under it a runtime's start-up and collector, which no model has, take over
		idleMost = 0.25 // the share of a replica that may go to running at all
	)
	present := t.Shape().Cores
	all := []float64{present}
	if len(t.Speedup) > 0 {
		return all // the curve was measured on these
	}
	// Only a quota, or a tier that has a fraction already, shows that cores can be divided.
	divisible := t.Quota || present != math.Trunc(present)
	for _, factor := range []float64{0.5, 0.75, 1.5, 2} {
		cores := math.Round(present * factor)
		if divisible {
			cores = math.Round(present*factor*20) / 20
		}
		if (cores > present || cores >= max(sliver, t.Idle/idleMost)) && cores <= model.MaxReplicas && !slices.Contains(all, cores) {
			all = append(all, cores)
		}
	}
	return all
}

func workersAround(t model.Tier) (all []float64) {
	const mostWorkers = 1e6 // that a model may have
	if t.Workers == 0 {
		return []float64{0}
	}
	most := min(t.Memory.MostWorkers(), mostWorkers)
	if t.Workers <= most {
		all = append(all, t.Workers)
	}
	for _, factor := range []float64{0.5, 1.5, 2, 3, 4} {
		// A learned pool has a fraction, and the whole number beside it is no change.
		workers := min(max(math.Round(math.Round(t.Workers)*factor), 1), most)
		if !slices.ContainsFunc(all, func(w float64) bool { return math.Round(w) == workers }) {
			all = append(all, workers)
		}
	}
	return all
}

// Distance counts the doublings and halvings from one shape to another. To gain or lose a pool is one.
func Distance(a, b model.Shape) float64 {
	distance := math.Abs(math.Log2(a.Cores / b.Cores))
	switch {
	case a.Workers == b.Workers:
		return distance
	case a.Workers == 0 || b.Workers == 0:
		return distance + 1
	}
	return distance + math.Abs(math.Log2(a.Workers/b.Workers))
}
