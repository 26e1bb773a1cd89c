package graybox

import (
	"testing"

	"github.com/apemd/apemd/model"
)

const tolerance = 0.1

// rising takes a tier of two replicas from quiet to nearly full.
func rising(tr *truth) (history []Sample) {
	tier := tr.tiers[0]
	for range 80 {
		share := tr.between(0.2, 0.8)
		rate := 2 * tier.Cores * tr.between(0.1, 0.92) / workOf(tier, []float64{1 - share, share})
		history = append(history, tr.sample([]float64{rate * (1 - share), rate * share}, 2))
	}
	return history
}

func singleTier(cores float64) *truth {
	tr := newTruth()
	tr.tiers = []model.Tier{{Cores: cores, Balancer: model.Random, Demand: []float64{0.04, 0.08}, Idle: 0.01, Queueing: 1}}
	return tr
}

func TestChoosePrefersPlainCores(t *testing.T) {
	tr := singleTier(4)
	n, history := tr.blank(), rising(tr)
	n.Tiers[0].Width = 3
	wantWithin(t, "the held-out error", n.Choose(history, Weights(history), tolerance), 0, 0.03)
	wantWithin(t, "the width", n.Tiers[0].Width, 0, 0)
	tr.wantDemands(t, n, 0.03)
}

func TestChooseFindsCoresThatCannotBeUsed(t *testing.T) {
	tr := singleTier(2)
	n, history := tr.blank(), rising(tr)
	n.Tiers[0].Cores = 8
	wantWithin(t, "the held-out error", n.Choose(history, Weights(history), tolerance), 0, tolerance)
	wantNear(t, "the width", n.Tiers[0].Width, 2, 0.1)
	if curve := n.Tiers[0].station(1).Speedup; len(curve) == 0 || curve[len(curve)-1].Speedup > 2.2 {
		t.Errorf("the solver is given the curve %v", curve)
	}
}

func TestChooseFindsReplicasThatNoSignalCounts(t *testing.T) {
	tr := singleTier(1)
	n, history := tr.blank(), eachTier(rising(tr), func(t *TierSample) { t.Replicas = 0 })
	wantWithin(t, "the held-out error", n.Choose(history, Weights(history), tolerance), 0, tolerance)
	if got := n.Tiers[0].Replicas(&history[0].Tiers[0]); got != 2 {
		t.Errorf("it assumes %d replicas, want 2", got)
	}
}

func TestChooseOwnsUpToLatencyThatNothingExplains(t *testing.T) {
	tr := singleTier(4)
	history := rising(tr)
	for i := range history {
		history[i].Classes[0].Mean *= tr.between(1, 6)
	}
	if miss := tr.blank().Choose(history, Weights(history), tolerance); miss < 2*tolerance {
		t.Errorf("the held-out error is %.2f", miss)
	}
}

func TestChooseHasNoErrorWithoutLatencies(t *testing.T) {
	tr := newTruth()
	history := inseparable(tr)
	wantWithin(t, "the held-out error", tr.blank().Choose(history, Weights(history), tolerance), 0, 0)
}
