package sim_test

import (
	"math"
	"testing"
	"time"

	"github.com/apemd/apemd/internal/testkit/sim"
	"github.com/apemd/apemd/monitor"
)

// fixed is a tier that keeps its size, with next to no idle cost.
func fixed(name string, replicas int, demand float64) sim.Tier {
	return sim.Tier{Name: name, Cores: 1, Min: replicas, Max: replicas, Idle: 1e-9, Demand: []float64{demand}}
}

// pool is one replica whose workers only wait.
func pool(name string, workers int, wait float64) sim.Tier {
	t := fixed(name, 1, 0)
	t.Workers, t.Wait = workers, []float64{wait}
	return t
}

func caller(name, callee string, workers int, count float64) sim.Tier {
	t := fixed(name, 1, 0)
	t.Workers, t.Calls = workers, []sim.Call{{Tier: callee, Count: []float64{count}}}
	return t
}

// steady is a service of one class under Poisson arrivals.
func steady(rate float64, tiers ...sim.Tier) sim.Service {
	return sim.Service{
		Name: "test", Seed: 1, Load: func(time.Duration) float64 { return rate },
		Classes: []sim.Class{{Name: "all", Share: 1, P95: 1}}, Tiers: tiers,
	}
}

func play(w *sim.World, length time.Duration) (last monitor.Window) {
	for range length / sim.Interval {
		last = w.Next()
	}
	return last
}

// measure plays a service, and returns one window over all that time.
func measure(s sim.Service, length time.Duration) (*sim.World, monitor.Window) {
	s.Window, s.Scrape = length, length
	w := sim.New(s)
	return w, play(w, length)
}

func wantNear(t *testing.T, what string, got, want, share float64) {
	t.Helper()
	if !(math.Abs(got-want) <= share*want) {
		t.Errorf("%s is %.4g, want %.4g within %.0f%%", what, got, want, 100*share)
	}
}

// erlangB is the share of arrivals that find all servers busy where nothing queues.
func erlangB(servers int, offered float64) float64 {
	blocked := 1.0
	for n := range servers {
		blocked = offered * blocked / (float64(n+1) + offered*blocked)
	}
	return blocked
}

// mmc is the mean response time of an M/M/c queue.
func mmc(servers int, rate, service float64) float64 {
	c, offered, b := float64(servers), rate*service, erlangB(servers, rate*service)
	return service + c*b/(c-offered*(1-b))*service/(c-offered)
}

func TestMeanLatencyAgreesWithQueueingTheory(t *testing.T) {
	skewed, bursting, oneWorker := pool("a", 1, 0.03), fixed("a", 1, 0.05), fixed("a", 1, 0.025)
	skewed.WaitSkew = 0.4
	bursting.Cores, bursting.Node = 0.25, 16
	oneWorker.Workers = 1
	even := oneWorker
	even.Skew = 0.3
	fanOut := caller("a", "b", 0, 3)
	fanOut.Parallel = true
	// Pollaczek and Khinchine, for log-normal service.
	mg1 := func(rate, service, skew float64) float64 {
		return service + rate*service*service*math.Exp(skew*skew)/2/(1-rate*service)
	}
	for name, c := range map[string]struct {
		service sim.Service
		want    float64
	}{
		"processor sharing":         {steady(20, fixed("a", 1, 0.025)), 0.025 / (1 - 0.5)},
		"random balancing":          {steady(40, fixed("a", 2, 0.025)), 0.025 / (1 - 0.5)},
		"M/M/1":                     {steady(20, pool("a", 1, 0.03)), mmc(1, 20, 0.03)},
		"M/M/4":                     {steady(28, pool("a", 4, 0.1)), mmc(4, 28, 0.1)},
		"M/G/1 of waits":            {steady(20, skewed), mg1(20, 0.03, 0.4)},
		"M/G/1 of work":             {steady(20, oneWorker), mg1(20, 0.025, 0.9)},
		"M/G/1 of even work":        {steady(20, even), mg1(20, 0.025, 0.3)},
		"tandem":                    {steady(20, pool("a", 1, 0.03), pool("b", 2, 0.05)), mmc(1, 20, 0.03) + mmc(2, 20, 0.05)},
		"a call holds its worker":   {steady(28, caller("a", "b", 4, 1), pool("b", 0, 0.1)), mmc(4, 28, 0.1)},
		"a callee queues":           {steady(28, caller("a", "b", 0, 1), pool("b", 4, 0.1)), mmc(4, 28, 0.1)},
		"a callee shares its core":  {steady(20, caller("a", "b", 0, 1), fixed("b", 1, 0.025)), 0.025 / (1 - 0.5)},
		"calls in turn add up":      {steady(10, caller("a", "b", 0, 2.5), pool("b", 0, 0.1)), 0.25},
		"the slowest parallel call": {steady(10, fanOut, pool("b", 0, 0.1)), 0.1 * (1 + 1.0/2 + 1.0/3)},
		"two callers of one tier":   {steady(10, caller("a", "c", 0, 1), pool("c", 0, 0.1), caller("b", "c", 0, 2)), 0.3},
		"a request is no limit":     {steady(20, bursting), 0.05},
	} {
		t.Run(name, func(t *testing.T) {
			_, seen := measure(c.service, time.Hour)
			wantNear(t, "the mean", seen.Classes["all"].Mean, c.want, 0.05)
			wantNear(t, "the rate", seen.Classes["all"].Rate.Or(0), c.service.Load(0), 0.02)
		})
	}
}

func TestTailOfMM1IsExponential(t *testing.T) {
	_, seen := measure(steady(20, pool("a", 1, 0.025)), time.Hour)
	wantNear(t, "the p95", seen.Classes["all"].P95, math.Log(20)*mmc(1, 20, 0.025), 0.05)
}

func TestPoolWithoutQueueRefusesAsErlangSays(t *testing.T) {
	tier := pool("a", 4, 0.1)
	tier.Limit = 4
	_, seen := measure(steady(30, tier), 30*time.Minute)
	wantNear(t, "errors", seen.Classes["all"].Errors.Or(0), 30*erlangB(4, 3), 0.04)
	wantNear(t, "the mean", seen.Classes["all"].Mean, 0.1, 0.02)
}

func TestTierSignalsObeyLittlesLaw(t *testing.T) {
	front := caller("a", "b", 4, 2)
	front.Wait = []float64{0.02}
	s := steady(25, front, pool("b", 0, 0.05))
	s.Inside = true
	w, seen := measure(s, 20*time.Minute)
	a, b := w.Signals(0), w.Signals(1)
	wantNear(t, "the callee's rate", b.Rate.Or(0), 50, 0.02)
	wantNear(t, "the callee's response", b.Response.Or(0), 0.05, 0.02)
	wantNear(t, "busy workers", a.Busy.Or(0), 25*0.12, 0.02)
	wantNear(t, "the caller's response", a.Response.Or(0), seen.Classes["all"].Mean, 0.001)
	wantNear(t, "requests in flight", seen.Tiers["a"].Inflight.Or(0), a.Rate.Or(0)*a.Response.Or(0), 0.001)
	wantNear(t, "the caller's time alone", seen.Tiers["a"].Latency.Or(0), a.Response.Or(0)-2*b.Response.Or(0), 0.001)
	if _, known := a.Throttled.Get(); known {
		t.Error("a tier with no quota reports throttling")
	}
}

func TestQuota(t *testing.T) {
	limited := func(demand float64, workers int) sim.Tier {
		tier := fixed("a", 1, demand)
		tier.Cores, tier.Quota, tier.Workers = 0.5, 0.5, workers
		return tier
	}
	for name, workers := range map[string]int{"no pool": 0, "a pool": 8} {
		t.Run(name, func(t *testing.T) {
			w, seen := measure(steady(2, limited(0.002, workers)), 30*time.Minute)
			wantNear(t, "a short request's time", seen.Classes["all"].Mean, 0.002, 0.05)
			if share := w.Signals(0).Throttled.Or(1); share > 0.001 {
				t.Errorf("%.3f of periods are throttled by short requests", share)
			}

			_, seen = measure(steady(0.01, limited(1, workers)), 24*time.Hour)
			wantNear(t, "a long request's time over its work", seen.Classes["all"].Mean*seen.Classes["all"].Rate.Or(0)/seen.Tiers["a"].CPU.Or(0), 2, 0.08)

			w, seen = measure(steady(50, limited(0.02, workers)), 5*time.Minute)
			wantNear(t, "CPU in overload", seen.Tiers["a"].CPU.Or(0), 0.5, 0.01)
			wantNear(t, "throttled periods in overload", w.Signals(0).Throttled.Or(0), 1, 0.01)
		})
	}
}
