package graybox

import (
	"testing"

	"github.com/apemd/apemd/model"
)

const top = 3e9

// clocked fits the clock of a one-core tier to readings of utilisation and share of the top frequency.
func clocked(dfs model.DFS, readings ...[2]float64) Clock {
	n := singleTier(1).known()
	n.Tiers[0].Clock.Top, n.Tiers[0].DFS = top, dfs
	var history []Sample
	for _, r := range readings {
		history = append(history, Sample{Weight: 1, Classes: make([]ClassSample, 2), Tiers: []TierSample{{Replicas: 1, CPU: r[0], Hertz: r[1] * top}}})
	}
	n.fitClock(history, Weights(history), 0)
	return n.Tiers[0].Clock
}

func TestClockIsALineInUtilisation(t *testing.T) {
	clock := clocked(model.DFS{}, [2]float64{0.1, 0.46}, [2]float64{0.5, 0.7}, [2]float64{0.9, 0.94}, [2]float64{0.7, 0})
	wantNear(t, "the idle clock", clock.Idle, 0.4, 0.02)
	wantNear(t, "the slope", clock.Slope, 0.6, 0.02)
	wantNear(t, "the slowdown", clock.dfs().Slowdown, 2.5, 0.02)
	wantNear(t, "the utilisation of the top clock", clock.dfs().Ramp, 1, 0.02)
}

func TestClockNeverFallsWithLoad(t *testing.T) {
	clock := clocked(model.DFS{}, [2]float64{0.1, 0.9}, [2]float64{0.9, 0.7})
	if clock.Slope <= 0 || clock.Slope > 0.01 {
		t.Errorf("the slope is %g, want next to flat", clock.Slope)
	}
	wantNear(t, "the idle clock", clock.Idle, 0.8, 0.01)
}

func TestClockAtOneLoadTakesItsSlopeFromTheConfig(t *testing.T) {
	clock := clocked(model.DFS{Slowdown: 2}, [2]float64{0.4, 0.8}, [2]float64{0.4, 0.8})
	wantNear(t, "the slope", clock.Slope, 0.5, 0.001)
	wantNear(t, "the clock at that load", clock.Idle+0.4*clock.Slope, 0.8, 0.001)
}

func TestClockWithoutReadingsDescribesNoGovernor(t *testing.T) {
	if dfs := clocked(model.DFS{}, [2]float64{0.4, 0}).dfs(); dfs != (model.DFS{}) {
		t.Errorf("the governor is %+v", dfs)
	}
}

func TestFitStatesDemandsAtTheTopClock(t *testing.T) {
	tr := singleTier(1)
	var history []Sample
	for range 100 {
		used, share := tr.between(0.1, 0.85), tr.between(0.2, 0.8)
		clock := 0.5 + 0.5*used
		tr.tiers[0].Demand = []float64{0.04 / clock, 0.08 / clock}
		rate := 4 * used / workOf(tr.tiers[0], []float64{1 - share, share})
		s := tr.sample([]float64{rate * (1 - share), rate * share}, 4)
		s.Tiers[0].Hertz = clock * top
		history = append(history, s)
	}
	n := tr.blank()
	n.Tiers[0].Clock.Top = top
	singleTier(1).wantDemands(t, fitted(n, history), 0.03)
	wantNear(t, "the slowdown given to the solver", n.Tiers[0].station(1).DFS.Slowdown, 2, 0.05)
}
