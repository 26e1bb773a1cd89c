package graybox

import (
	"fmt"
	"math"
	"testing"
)

// released gives so many windows at each factor on the first tier's demands.
func released(tr *truth, windows int, factors ...float64) (history []Sample) {
	for _, factor := range factors {
		tr.tiers[0].Demand = []float64{0.01 * factor, 0.03 * factor}
		history = append(history, tr.varied(windows)...)
	}
	return history
}

func TestFindEras(t *testing.T) {
	for name, c := range map[string]struct{ factors, want []float64 }{
		"no change":        {[]float64{1, 1}, []float64{1, 1}},
		"a release":        {[]float64{0.6, 1}, []float64{0.6, 1}},
		"a rollback":       {[]float64{1, 1.5, 1}, []float64{1, 1.5, 1}},
		"two releases":     {[]float64{2, 1.4, 1}, []float64{2, 1.4, 1}},
		"too small a step": {[]float64{1.1, 1}, []float64{1, 1}},
	} {
		t.Run(name, func(t *testing.T) {
			const windows = 40
			tr := newTruth()
			history := released(tr, windows, c.factors...)
			tr.known().FindEras(history)
			for i, s := range history {
				wantWithin(t, fmt.Sprint("the era of window ", i), s.Tiers[0].Era, math.Log(c.want[i/windows]), 0.05)
				wantWithin(t, "the other tier's era", s.Tiers[1].Era, 0, 0)
			}
		})
	}
}

func TestFindErasIgnoresASpikeAndAPinnedTier(t *testing.T) {
	tr := newTruth()
	spike := released(tr, 3, 1, 1, 1, 1, 1, 1, 2, 1, 1, 1, 1, 1, 1)
	tr.known().FindEras(spike)
	release := released(tr, 30, 2, 1)
	pinned := tr.known()
	pinned.Tiers[0].Pinned[0] = true
	pinned.FindEras(release)
	eachTier(append(spike, release...), func(s *TierSample) { wantWithin(t, "an era", s.Era, 0, 0) })
}

func TestFitGivesTheLatestDemandsAndCorrectsAnEra(t *testing.T) {
	tr := newTruth()
	history := released(tr, 60, 1.6, 1)
	for i := range history[:60] {
		history[i].Tiers[0].Era = math.Log(1.3)
	}
	tr.wantDemands(t, fitted(tr.known(), history), 0.03)
	wantWithin(t, "the era", history[0].Tiers[0].Era, math.Log(1.6), 0.04)
}
