package graybox

import (
	"fmt"
	"math"
	"testing"

	"github.com/apemd/apemd/model"
)

// residualsOf spreads each gradient over all the unknowns.
func residualsOf(n *Network, s *Sample) (all []residual) {
	newEvaluator(n).each(s, true, func(r residual) {
		gradient := make([]float64, len(n.unknowns()))
		copy(gradient[r.from:], r.gradient)
		all = append(all, residual{r.signal, r.miss, 0, gradient})
	})
	return all
}

func TestGradientsMatchFiniteDifferences(t *testing.T) {
	inflight := func(s *Sample) { eachTier([]Sample{*s}, dropCPU) }
	for name, edit := range map[string]func(*Network, *Sample){
		"CPU":                func(*Network, *Sample) {},
		"requests in flight": func(_ *Network, s *Sample) { inflight(s) },
		"a pin":              func(n *Network, _ *Sample) { n.Tiers[0].Pinned[0] = true },
		"an earlier era":     func(_ *Network, s *Sample) { inflight(s); s.Tiers[0].Era = -0.3 },
		"time outside":       func(_ *Network, s *Sample) { s.Classes[1].Outside = 0.2 },
		"closed":             func(_ *Network, s *Sample) { s.Users = 10 },
		"overload":           func(_ *Network, s *Sample) { inflight(s); s.Tiers[1].Replicas = 2 },
		"round robin":        func(n *Network, s *Sample) { inflight(s); n.Tiers[0].Balancer = model.RoundRobin },
		"a narrow replica":   func(n *Network, s *Sample) { inflight(s); n.Tiers[1].Width = 1.6 },
		"a quota":            func(n *Network, _ *Sample) { n.Tiers[0].Quota, n.Tiers[0].Demand[1] = true, n.Tiers[0].Demand[0] },
		"a governor":         func(n *Network, _ *Sample) { n.Tiers[1].DFS = model.DFS{Slowdown: 2, Ramp: 0.8} },
		"a measured clock":   func(n *Network, s *Sample) { n.Tiers[1].Clock.Top, s.Tiers[1].Hertz = 3e9, 2.5e9 },
	} {
		t.Run(name, func(t *testing.T) {
			tr := newTruth()
			n, s := tr.known(), tr.sample([]float64{100, 50}, 4, 5)
			edit(n, &s)
			wantGradients(t, n, &s, 4, 0.005)
		})
	}
}

// wantGradients checks so many residuals' slopes, each to a share of itself.
func wantGradients(t *testing.T, n *Network, s *Sample, count int, share float64) {
	t.Helper()
	const step = 1e-5
	residuals := residualsOf(n, s)
	if len(residuals) != count {
		t.Fatalf("%d residuals, want %d", len(residuals), count)
	}
	for at, unknown := range n.unknowns() {
		before := *unknown
		*unknown = before * math.Exp(step)
		above := residualsOf(n, s)
		*unknown = before * math.Exp(-step)
		below := residualsOf(n, s)
		*unknown = before
		for i, r := range residuals {
			want := (below[i].miss - above[i].miss) / (2 * step)
			wantWithin(t, fmt.Sprintf("signal %d's slope in unknown %d", r.signal, at), r.gradient[at], want, 1e-4+share*math.Abs(want))
		}
	}
}

func TestLatenciesOfOneCoreAreThoseOfMM1(t *testing.T) {
	tr := newTruth()
	tr.tiers = []model.Tier{{Cores: 1, Balancer: model.Random, Demand: []float64{0.01, 0.03}, Queueing: 1}}
	s := tr.sample([]float64{50, 10}, 2)
	for _, level := range []float64{1, 2} {
		for c, mean := range meansOf(tr.known(), s, level) {
			wantNear(t, "the mean", mean, tr.delay[c]+level*tr.tiers[0].Demand[c]/(1-level*0.4), 1e-9)
		}
	}
}

func TestNoiseFallsWithRequestsAndRisesNearSaturation(t *testing.T) {
	tr := newTruth()
	noise := func(s Sample) (latency, drift float64) {
		m := tr.known().Measure(&s)
		return m.Noise[0], m.Tiers[0].Noise
	}
	usual := tr.sample([]float64{20, 10}, 2, 2)
	latency, drift := noise(usual)
	short := usual
	short.Seconds /= 4
	if l, d := noise(short); l < 1.8*latency || d < 1.8*drift {
		t.Errorf("a quarter of the requests moves noise from %.3f and %.3f to %.3f and %.3f, want about double", latency, drift, l, d)
	}
	roomy, _ := noise(tr.sample([]float64{60, 10}, 4, 6))
	if full, _ := noise(tr.sample([]float64{60, 10}, 1, 6)); full < 2*roomy {
		t.Errorf("noise is %.3f near saturation and %.3f far from it", full, roomy)
	}
}

func TestDriftIsTheLogarithmOfAChangeInDemand(t *testing.T) {
	for signal, edit := range map[string]func(*TierSample){"CPU": func(*TierSample) {}, "requests in flight": dropCPU} {
		for _, factor := range []float64{0.6, 1, 1.6, 2} {
			tr := newTruth()
			n := tr.known()
			tr.noise, tr.tiers[1].Demand = 0, []float64{0.04 * factor, 0.02 * factor}
			s := eachTier([]Sample{tr.sample([]float64{100, 50}, 5, 6)}, edit)[0]
			wantWithin(t, fmt.Sprintf("drift in %s at a factor of %g", signal, factor), n.Drift(&s, 1), math.Log(factor), 0.03)
			wantWithin(t, "the other tier's drift", n.Drift(&s, 0), 0, 0.005)
		}
	}
}

func TestDriftNeedsASignalAndTraffic(t *testing.T) {
	tr := newTruth()
	unmeasured, idle := tr.sample([]float64{100, 50}, 5, 6), tr.sample([]float64{0, 0}, 5, 6)
	unmeasured.Tiers[0] = TierSample{Replicas: 5}
	wantWithin(t, "drift without a signal", tr.known().Drift(&unmeasured, 0), 0, 0)
	wantWithin(t, "drift without traffic", tr.known().Drift(&idle, 0), 0, 0)

	quiet := tr.sample([]float64{0.1, 0.1}, 5, 6)
	quiet.Tiers[0].CPU *= 1.05
	wantWithin(t, "drift from noise in the idle cost", tr.known().Drift(&quiet, 0), 0, 0.15)
}
