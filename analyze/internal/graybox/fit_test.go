package graybox

import (
	"fmt"
	"reflect"
	"slices"
	"testing"
)

func TestFitRecoversTheNetwork(t *testing.T) {
	for _, queueing := range []float64{0.3, 1, 2.5} {
		for signal, edit := range map[string]func(*TierSample){"CPU": func(*TierSample) {}, "requests in flight": dropCPU} {
			t.Run(fmt.Sprintf("%s, queueing %g", signal, queueing), func(t *testing.T) {
				tr := newTruth()
				tr.tiers[0].Queueing, tr.tiers[1].Queueing = queueing, queueing
				n := fitted(tr.blank(), eachTier(tr.varied(200), edit))
				// Requests in flight show idle cost only as a little less speed, which demands can stand in for.
				if signal == "CPU" {
					tr.wantDemands(t, n, 0.02)
					wantNear(t, "the first tier's idle cost", n.Tiers[0].Idle, 0.05, 0.1)
					wantNear(t, "the second tier's idle cost", n.Tiers[1].Idle, 0.1, 0.1)
				} else {
					tr.wantDemands(t, n, 0.08)
				}
				for k := range n.Tiers {
					wantNear(t, "queueing", n.Tiers[k].Queueing, queueing, 0.2)
				}
				tr.wantDelays(t, n)
			})
		}
	}
}

func TestFitAtLowLoadPredictsHighLoad(t *testing.T) {
	tr := newTruth()
	history := slices.DeleteFunc(tr.varied(400), func(s Sample) bool { return max(tr.known().Used(&s, 0), tr.known().Used(&s, 1)) > 0.5 })
	n := fitted(tr.blank(), history)
	tr.noise = 0
	busy := tr.sample([]float64{200, 100}, 7, 7)
	for c, mean := range meansOf(n, busy, 1) {
		wantNear(t, "latency at three quarters busy", mean, busy.Classes[c].Mean, 0.1)
	}
}

func TestFitOfNothingChangesNothing(t *testing.T) {
	if n := fitted(newTruth().known(), nil); !reflect.DeepEqual(n, newTruth().known()) {
		t.Errorf("the network became %+v", n)
	}
}

func TestFitOfACloneLeavesTheOriginal(t *testing.T) {
	tr := newTruth()
	n := tr.known()
	clone := n.Clone()
	fitted(&clone, tr.varied(30))
	if !reflect.DeepEqual(n, tr.known()) {
		t.Errorf("the original became %+v", n)
	}
}

func TestClassWithoutTrafficStaysUnknown(t *testing.T) {
	tr := newTruth()
	n := fitted(tr.blank(), tr.history(60, 0, 0))
	if !n.Knows(0) || n.Knows(1) {
		t.Errorf("the classes are known: %v and %v, want only the first", n.Knows(0), n.Knows(1))
	}
	tr.wantDemands(t, fitted(n, tr.varied(100)), 0.03)
}

func TestPinnedDemandIsNeverEstimated(t *testing.T) {
	for _, pin := range []float64{0.03, 0.045, 0} {
		tr := newTruth()
		n := tr.blank()
		tier := &n.Tiers[0]
		tier.Pinned[1], tier.Demand[1] = true, pin
		fitted(n, tr.varied(60))
		if tier.Demand[1] != pin || tier.Error[1] != 0 {
			t.Errorf("a demand pinned at %g became %g ± %g", pin, tier.Demand[1], tier.Error[1])
		}
		if station := tier.station(2); station.Demand[1] != pin || station.Demand[0] != 2*tier.Demand[0] {
			t.Errorf("at level 2, demands %v became %v", tier.Demand, station.Demand)
		}
	}
}

// inseparable has one mix and no latencies, so only a weighted sum of each tier's demands shows.
func inseparable(tr *truth) []Sample {
	history := tr.history(100, 0.4, 0.4)
	for i := range history {
		history[i].Classes[0].Mean, history[i].Classes[1].Mean = 0, 0
	}
	return history
}

func TestConfoundedClasses(t *testing.T) {
	tr := newTruth()
	n := fitted(tr.blank(), inseparable(tr))
	for k, tier := range n.Tiers {
		if !slices.Equal(tier.Confounded, []int{0, 1}) || slices.Max(tier.Error) < 0.25 {
			t.Errorf("with one mix, tier %d has errors %.2f and confounds %v", k, tier.Error, tier.Confounded)
		}
		wantNear(t, "the demand of that mix", 0.6*tier.Demand[0]+0.4*tier.Demand[1], workOf(tr.tiers[k], []float64{0.6, 0.4}), 0.02)
	}
	for k, tier := range fitted(n, tr.varied(100)).Tiers {
		if tier.Confounded != nil || slices.Max(tier.Error) > 0.05 || slices.Min(tier.Error) <= 0 {
			t.Errorf("with many mixes, tier %d has errors %.2f and confounds %v", k, tier.Error, tier.Confounded)
		}
	}
}

func TestOneKnownDemandSeparatesTheOther(t *testing.T) {
	for name, tell := range map[string]func(*Tier, float64){
		"pinned": func(t *Tier, demand float64) { t.Pinned[1], t.Demand[1] = true, demand },
		"logged": func(t *Tier, demand float64) { t.Logged[1] = demand },
	} {
		t.Run(name, func(t *testing.T) {
			tr := newTruth()
			n := tr.blank()
			for k := range n.Tiers {
				tell(&n.Tiers[k], tr.tiers[k].Demand[1])
			}
			tr.wantDemands(t, fitted(n, inseparable(tr)), 0.1)
		})
	}
}

func TestWindowsOutweighAWrongLog(t *testing.T) {
	tr := newTruth()
	n := tr.blank()
	n.Tiers[0].Logged[1] = 2 * tr.tiers[0].Demand[1]
	tr.wantDemands(t, fitted(n, tr.varied(100)), 0.03)
}

func TestOutliersHardlyMoveTheFit(t *testing.T) {
	spoiled := func(spoil func(*Sample)) (*truth, *Network) {
		tr := newTruth()
		history := tr.varied(200)
		for i := 0; i < len(history); i += 10 {
			spoil(&history[i])
		}
		return tr, fitted(tr.blank(), history)
	}
	t.Run("in latency", func(t *testing.T) {
		tr, n := spoiled(func(s *Sample) { s.Classes[0].Mean *= 20 })
		tr.wantDemands(t, n, 0.03)
		tr.wantDelays(t, n)
		tr.wantPredictions(t, n)
	})
	t.Run("in CPU", func(t *testing.T) {
		tr, n := spoiled(func(s *Sample) { s.Tiers[1].CPU *= 3 })
		tr.wantDemands(t, n, 0.03)
		tr.wantDelays(t, n)
		tr.wantPredictions(t, n)
	})
}

func TestWeightsDecideBetweenWindowsThatDisagree(t *testing.T) {
	tr := newTruth()
	tr.tiers[0].Demand[0] *= 2
	history := tr.varied(60)
	for i := range history {
		history[i].Weight = 0.01
	}
	tr.tiers[0].Demand[0] /= 2
	tr.wantDemands(t, fitted(tr.blank(), append(history, tr.varied(60)...)), 0.04)
}

func TestTimeOutsideIsNotTakenForDelay(t *testing.T) {
	tr := newTruth()
	history := tr.varied(100)
	for i := range history[:70] {
		history[i].Classes[0].Mean += 0.3
		history[i].Classes[0].Outside = 0.3
	}
	tr.wantDelays(t, fitted(tr.blank(), history))
}

func TestLatencyAloneGivesAModelThatPredictsIt(t *testing.T) {
	tr := newTruth()
	history := eachTier(tr.varied(200), func(t *TierSample) { t.CPU, t.Inflight = 0, 0 })
	tr.wantPredictions(t, fitted(tr.blank(), history))
}

func TestScaleFallsOnlyForRequestsQuickerThanTheirCPU(t *testing.T) {
	tr := newTruth()
	tr.delay = []float64{0.001, 0.001}
	wantWithin(t, "the scale with next to no delay", fitted(tr.blank(), tr.varied(100)).Scale, 1, 0.02)
	history := tr.varied(100)
	for i := range history {
		history[i].Classes[0].Mean *= 0.4
		history[i].Classes[1].Mean *= 0.4
	}
	wantNear(t, "the scale where a timer misses most of the work", fitted(tr.blank(), history).Scale, 0.4, 0.2)
}

func TestTenTiersInANarrowRangeOfLoadKeepTheirScale(t *testing.T) {
	tr := newTruth()
	tr.tiers, tr.delay, tr.noise = slices.Repeat(tr.tiers[:1], 10), []float64{0.008, 0.008}, 0.08
	for k := range tr.tiers {
		tr.tiers[k].Demand = slices.Repeat([]float64{0.0002 * float64(k+1)}, 2)
	}
	history := make([]Sample, 96)
	for i := range history {
		history[i] = tr.sample([]float64{tr.between(95, 105), tr.between(45, 55)}, slices.Repeat([]int{1}, 10)...)
		history[i].Serial = i
	}
	n := fitted(tr.blank(), eachTier(history, func(t *TierSample) { t.Inflight = 0 }))
	wantWithin(t, "the scale", n.Scale, 1, 0)
	tr.noise = 0
	double := tr.sample([]float64{200, 100}, slices.Repeat([]int{1}, 10)...)
	for c, mean := range meansOf(n, double, 1) {
		if want := double.Classes[c].Mean; n.Delay[c] > history[0].Classes[c].Mean || mean < 0.9*want || mean > 1.6*want {
			t.Errorf("class %d has a delay of %.4f, and at twice the load a mean of %.4f, want a cautious %.4f", c, n.Delay[c], mean, want)
		}
	}
}
