package sim

import (
	"slices"
	"time"

	"github.com/apemd/apemd/internal/signals"
	"github.com/apemd/apemd/model"
)

// Reshaped is the scenario with other cores and workers at one tier. A quota follows the cores.
func (s Scenario) Reshaped(tier string, cores float64, workers int) Scenario {
	s.Tiers = slices.Clone(s.Tiers)
	t := &s.Tiers[slices.IndexFunc(s.Tiers, func(t Tier) bool { return t.Name == tier })]
	if t.Cores, t.Workers = cores, workers; t.Quota > 0 {
		t.Quota = cores
	}
	return s
}

// Misshapen are services whose workers or CPU limits were guessed, and one whose were not.
func Misshapen(seed uint64, length time.Duration) (all []Scenario) {
	add := func(name string, low, high, p95 float64, vary func(*Service), tiers ...Tier) {
		for k := range tiers {
			t := &tiers[k]
			t.Min, t.Max, t.Startup = 1, 150, 30*time.Second
		}
		s := Service{
			Name: name, Load: Wave(low, high, length), Burst: 0.05, Seed: 100*seed + uint64(len(all)), Told: true, Tiers: tiers,
			Classes: []Class{{Name: "page", Share: 1, P95: p95, Delay: 0.003}},
			Reports: []signals.Key{signals.TierRate, signals.Response, signals.Busy, signals.Throttled, signals.Cores},
		}
		if vary != nil {
			vary(&s)
		}
		all = append(all, Scenario{Service: s, Length: length})
	}
	one := func(x float64) []float64 { return []float64{x} }
	pool := Tier{Name: "app", Cores: 1, Workers: 4, Balancer: model.RoundRobin, Demand: one(0.01), Wait: one(0.2)}
	add("small pool", 80, 200, 0.9, nil, pool)
	add("tight limit", 25, 60, 0.3, nil, Tier{Name: "app", Cores: 0.5, Quota: 0.5, Balancer: model.Random, Demand: one(0.05)})
	add("wide limit", 80, 200, 0.9, nil, Tier{Name: "app", Cores: 2, Quota: 2, Workers: 8, Balancer: model.RoundRobin, Demand: one(0.008), Wait: one(0.2)})
	add("learned pool", 80, 200, 0.9, func(s *Service) { s.Told = false }, pool)
	add("pool until the CPU binds", 100, 300, 0.6, nil, Tier{Name: "app", Cores: 1, Workers: 3, Balancer: model.Random, Demand: one(0.02), Wait: one(0.1)})
	add("two pools", 60, 180, 0.9, nil,
		Tier{Name: "web", Cores: 1, Workers: 6, Balancer: model.RoundRobin, Demand: one(0.01), Calls: []Call{{"api", one(2)}}},
		Tier{Name: "api", Cores: 1, Workers: 4, Balancer: model.LeastRequest, Demand: one(0.008), Wait: one(0.1)})
	add("pool before a database", 80, 200, 0.9, nil,
		Tier{Name: "app", Cores: 1, Workers: 4, Balancer: model.Random, Demand: one(0.01), Wait: one(0.1), Calls: []Call{{"db", one(1)}}},
		Tier{Name: "db", Cores: 4, Balancer: model.Random, Demand: one(0.04)})
	add("well shaped", 80, 200, 0.6, nil, Tier{Name: "app", Cores: 2, Workers: 32, Balancer: model.RoundRobin, Demand: one(0.04), Wait: one(0.05)})
	add("low limit", 40, 100, 0.4, nil, Tier{Name: "app", Cores: 0.5, Quota: 0.5, Balancer: model.Random, Demand: one(0.04)})
	return all
}
