package graybox

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/apemd/apemd/model"
)

// truth is a service of two classes that gives samples, and that a fit should find again.
type truth struct {
	tiers []model.Tier
	delay []float64
	noise float64 // standard deviation of each signal's logarithm
	rng   *rand.Rand
}

func newTruth() *truth {
	return &truth{
		tiers: []model.Tier{
			{Cores: 1, Balancer: model.Random, Demand: []float64{0.01, 0.03}, Idle: 0.05, Queueing: 0.5},
			{Cores: 2, Balancer: model.Random, Demand: []float64{0.04, 0.02}, Idle: 0.1, Queueing: 0.5},
		},
		delay: []float64{0.02, 0.06}, noise: 0.01, rng: rand.New(rand.NewPCG(1, 2)),
	}
}

// blank is a network that knows only what a config would tell.
func (tr *truth) blank() *Network {
	classes := len(tr.delay)
	n := &Network{Delay: make([]float64, classes)}
	for _, t := range tr.tiers {
		n.Tiers = append(n.Tiers, Tier{
			Given:  Given{Cores: t.Cores, Balancer: t.Balancer, MinReplicas: 1, MaxReplicas: 100, Pinned: make([]bool, classes)},
			Demand: make([]float64, classes), Error: make([]float64, classes), Logged: make([]float64, classes),
		})
	}
	return n
}

// known is the network that a perfect fit would give.
func (tr *truth) known() *Network {
	n := tr.blank()
	n.Scale = 1
	copy(n.Delay, tr.delay)
	for k, t := range tr.tiers {
		copy(n.Tiers[k].Demand, t.Demand)
		n.Tiers[k].Idle, n.Tiers[k].Queueing = t.Idle, t.Queueing
	}
	return n
}

func (tr *truth) between(low, high float64) float64 { return low + (high-low)*tr.rng.Float64() }

func (tr *truth) measured(value float64) float64 {
	return value * math.Exp(tr.noise*tr.rng.NormFloat64())
}

func workOf(t model.Tier, rates []float64) float64 {
	return rates[0]*t.Demand[0] + rates[1]*t.Demand[1]
}

// sample has both CPU and requests in flight, of which a fit prefers CPU.
func (tr *truth) sample(rates []float64, replicas ...int) Sample {
	s := Sample{Weight: 1, Seconds: 60, Classes: []ClassSample{{Rate: rates[0], Mean: tr.delay[0]}, {Rate: rates[1], Mean: tr.delay[1]}}}
	for k, t := range tr.tiers {
		t.Replicas = replicas[k]
		work := workOf(t, rates)
		stretch, _ := t.Stretch(rates[0]+rates[1], work)
		for c := range s.Classes {
			s.Classes[c].Mean += t.Demand[c] * stretch
		}
		cpu := work + t.Idle*(float64(t.Replicas)-work/t.Cores)
		s.Tiers = append(s.Tiers, TierSample{Replicas: t.Replicas, CPU: tr.measured(cpu), Inflight: tr.measured(work * stretch)})
	}
	for c := range s.Classes {
		s.Classes[c].Mean = tr.measured(s.Classes[c].Mean)
	}
	return s
}

// history has varied loads and sizes, and the second class's share between two bounds.
func (tr *truth) history(count int, leastShare, mostShare float64) []Sample {
	history := make([]Sample, count)
	for i := range history {
		rate, share := tr.between(50, 400), tr.between(leastShare, mostShare)
		rates := []float64{rate * (1 - share), rate * share}
		var replicas []int
		for _, t := range tr.tiers {
			replicas = append(replicas, int(math.Ceil(workOf(t, rates)/t.Cores/tr.between(0.1, 0.85))))
		}
		history[i] = tr.sample(rates, replicas...)
		history[i].Serial = i
	}
	return history
}

func (tr *truth) varied(count int) []Sample { return tr.history(count, 0.1, 0.9) }

func eachTier(history []Sample, edit func(*TierSample)) []Sample {
	for i := range history {
		for k := range history[i].Tiers {
			edit(&history[i].Tiers[k])
		}
	}
	return history
}

func dropCPU(t *TierSample) { t.CPU = 0 }

func fitted(n *Network, history []Sample) *Network {
	n.Fit(history, Weights(history), 40)
	return n
}

func (tr *truth) wantDemands(t *testing.T, n *Network, share float64) {
	t.Helper()
	for k, tier := range tr.tiers {
		for c, want := range tier.Demand {
			wantNear(t, fmt.Sprintf("tier %d's demand for class %d", k, c), n.Tiers[k].Demand[c], want, share)
		}
	}
}

// wantDelays also checks that the scale has not been traded against them.
func (tr *truth) wantDelays(t *testing.T, n *Network) {
	t.Helper()
	wantNear(t, "the scale", n.Scale, 1, 0)
	for c, want := range tr.delay {
		wantNear(t, fmt.Sprint("the delay of class ", c), n.Delay[c], want, 0.1)
	}
}

// meansOf predicts a sample's latencies, with every tier's work multiplied by level.
func meansOf(n *Network, s Sample, level float64) (means []float64) {
	n.Latencies([]Sample{s}, slices.Repeat([]Level{{level, 1}}, len(n.Tiers)), func(_ int, m []float64) { means = m })
	return means
}

// wantPredictions checks the mean latencies of new samples.
func (tr *truth) wantPredictions(t *testing.T, n *Network) {
	t.Helper()
	var misses []float64
	for _, s := range tr.varied(50) {
		means := meansOf(n, s, 1)
		misses = append(misses, math.Abs(means[0]/s.Classes[0].Mean-1), math.Abs(means[1]/s.Classes[1].Mean-1))
	}
	wantWithin(t, "the median error", Median(misses), 0, 0.03)
}

func wantNear(t *testing.T, what string, got, want, share float64) {
	t.Helper()
	wantWithin(t, what, got, want, share*math.Abs(want))
}

func wantWithin(t *testing.T, what string, got, want, margin float64) {
	t.Helper()
	if !(math.Abs(got-want) <= margin) {
		t.Errorf("%s is %.5g, want %.5g ± %.2g", what, got, want, margin)
	}
}
