package model_test

import (
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/apemd/apemd/model"
)

// pool is a tier of one class whose workers only wait.
func pool(name string, workers int, wait float64, calls ...model.Call) model.Tier {
	return model.Tier{Name: name, Workers: float64(workers), Demand: []float64{0}, Wait: []float64{wait}, Calls: calls}
}

func call(tier string, count float64) model.Call {
	return model.Call{Tier: tier, Count: []float64{count}}
}

func openAt(rate float64, tiers ...model.Tier) model.Model {
	return model.Model{Classes: []model.Class{{Name: "page", Rate: rate}}, Tiers: tiers}
}

func solved(t *testing.T, m model.Model) model.Result {
	t.Helper()
	r, err := model.Solve(m)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// poolTime is the mean time in an M/M/c queue.
func poolTime(workers int, rate, hold float64) float64 {
	load, blocked := rate*hold, 1.0
	for n := range workers {
		blocked = load * blocked / (float64(n+1) + load*blocked)
	}
	c := float64(workers)
	return hold + blocked/(1-load/c*(1-blocked))*hold/(c-load)
}

func TestLayersWithKnownMeans(t *testing.T) {
	with := func(t model.Tier, change func(*model.Tier)) model.Tier { change(&t); return t }
	api, web := pool("api", 500, 0.1), pool("web", 500, 0, call("api", 1), call("ads", 1))
	cpu := model.Tier{Name: "db", Demand: []float64{0.01}}
	for name, c := range map[string]struct {
		m    model.Model
		want float64
	}{
		"a pool":               {openAt(32, pool("app", 4, 0.1)), poolTime(4, 32, 0.1)},
		"three pools":          {openAt(45, with(pool("app", 2, 0.1), func(t *model.Tier) { t.Replicas = 3 })), poolTime(2, 15, 0.1)},
		"three pools as one":   {openAt(45, with(pool("app", 2, 0.1), func(t *model.Tier) { t.Replicas, t.Balancer = 3, model.Pooled })), poolTime(6, 45, 0.1)},
		"constant waits":       {openAt(8, with(pool("app", 1, 0.1), func(t *model.Tier) { t.WaitSCV = model.ConstantDemand })), 0.3},
		"scaled queueing":      {openAt(8, with(pool("app", 1, 0.1), func(t *model.Tier) { t.PoolQueueing = 0.5 })), 0.3},
		"held by a callee":     {openAt(24, api, pool("web", 3, 0, call("api", 1))), poolTime(3, 24, 0.1)},
		"two equal pools":      {openAt(72, pool("web", 8, 0, call("api", 1)), pool("api", 8, 0.1)), poolTime(8, 72, 0.1)},
		"a narrower callee":    {openAt(72, pool("web", 12, 0, call("api", 1)), pool("api", 8, 0.1)), poolTime(8, 72, 0.1)},
		"a callee's CPU":       {openAt(90, pool("web", 16, 0, call("db", 1)), cpu), 0.1},
		"its own CPU":          {openAt(90, with(cpu, func(t *model.Tier) { t.Workers = 4 })), 0.1},
		"fewer than its cores": {openAt(150, with(cpu, func(t *model.Tier) { t.Workers, t.Cores = 2, 8 })), poolTime(2, 150, 0.01)},
		"calls in turn":        {openAt(5, pool("web", 500, 0, call("api", 2.5)), api), 0.25},
		"calls at once":        {openAt(5, with(web, func(t *model.Tier) { t.Parallel = true }), api, pool("ads", 0, 0.1)), 0.15},
		"a shared callee":      {openAt(40, pool("a", 0, 0, call("db", 1)), pool("b", 0, 0, call("db", 1)), cpu), 0.1},
	} {
		if got := solved(t, c.m).Classes[0].Mean; !(math.Abs(got/c.want-1) < 0.03) {
			t.Errorf("%s: the mean is %.4f, want %.4f", name, got, c.want)
		}
	}
}

func TestLayeredBottleneck(t *testing.T) {
	db := model.Tier{Name: "db", Demand: []float64{0.01}}
	for name, c := range map[string]struct {
		m            model.Model
		tier         string
		pool, stable bool
	}{
		"a busy callee":      {openAt(38, pool("web", 16, 0.05, call("api", 1)), pool("api", 4, 0.1)), "api", true, true},
		"a full callee":      {openAt(50, pool("web", 8, 0.2, call("api", 1)), pool("api", 4, 0.1)), "api", true, false},
		"a full caller":      {openAt(31, pool("web", 3, 0, call("api", 1)), pool("api", 50, 0.1)), "web", true, false},
		"a CPU two tiers on": {openAt(120, pool("web", 30, 0, call("api", 1)), pool("api", 20, 0.01, call("db", 1)), db), "db", false, false},
	} {
		if r := solved(t, c.m); r.Bottleneck != c.tier || r.PoolBound != c.pool || r.Stable != c.stable {
			t.Errorf("%s: got %q, pool %v, stable %v", name, r.Bottleneck, r.PoolBound, r.Stable)
		}
	}
}

func TestBadCallsAreNamed(t *testing.T) {
	for want, m := range map[string]model.Model{
		`tier "web": calls name "apl", which is not a tier; add that tier, or call one of [api]`: openAt(1, pool("web", 1, 0, call("apl", 1)), pool("api", 1, 1)),
		`tier "web": calls form a cycle, web -> web;`:                                            openAt(1, pool("web", 1, 0, call("web", 1))),
		`tier "c": calls form a cycle, b -> c -> b;`: openAt(1,
			pool("a", 1, 0, call("b", 1)), pool("b", 1, 0, call("c", 1)), pool("c", 1, 0, call("b", 1), call("d", 1)), pool("d", 1, 1)),
	} {
		if err := m.Validate(); !errors.As(err, new(*model.InvalidError)) || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestTrafficLoadsATierAndNotItsCallersOrCallees(t *testing.T) {
	for traffic, rate := range map[float64]float64{0: 10, 1: 10, 0.5: 5, 3: 30} {
		m := openAt(10, pool("web", 0, 0.01, call("api", 1)), pool("api", 4, 0.1), pool("db", 0, 0.02))
		m.Tiers[1].Traffic = traffic
		near(t, "the mean", solved(t, m).Classes[0].Mean, 0.03+poolTime(4, rate, 0.1), 0.01)
		m.Tiers[1].Calls = []model.Call{call("db", 1)}
		r := solved(t, m)
		near(t, "the share of workers in use", r.Tiers[1].Busy, rate*0.12/4, 1e-6)
		for k, visits := range []float64{10, rate, 10} {
			near(t, m.Tiers[k].Name+"'s visits", r.Tiers[k].Visits, visits, 1e-9)
		}
	}
	m := openAt(10, pool("api", 4, 0.1))
	if m.Tiers[0].Traffic = 5; solved(t, m).Stable {
		t.Error("other callers cannot fill a pool")
	}
}
