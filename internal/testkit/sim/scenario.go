package sim

import (
	"math"
	"time"

	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

// Scaler looks at a window and may resize tiers.
type Scaler func(*World, monitor.Window)

// Scenario is a service and what happens to it.
type Scenario struct {
	Service
	Length time.Duration
	// Script runs before each window, if set. It returns whether monitoring is down.
	Script func(*World) (blind bool)
}

// Play scores a scaler. The first quarter of an hour does not count.
func (s Scenario) Play(scale Scaler) Score {
	const unscored = 15 * time.Minute
	w := New(s.Service)
	for w.Elapsed() < s.Length {
		blind := s.Script != nil && s.Script(w)
		window := w.Next()
		if blind {
			window.Classes, window.Tiers = nil, nil
		}
		if w.Elapsed() == unscored {
			w.Score = Score{}
		}
		scale(w, window)
	}
	return w.Score
}

// Shop is a service of three tiers and two classes under a given load.
func Shop(load func(time.Duration) float64) Service {
	return Service{
		Name: "shop", Load: load, Burst: 0.07, Sway: 0.25, Seed: 1,
		Classes: []Class{{"browse", 0.8, 0.5, 0.008}, {"buy", 0.2, 1.3, 0.03}},
		Tiers: []Tier{
			{Name: "web", Cores: 1, Min: 2, Max: 150, Startup: 15 * time.Second, Balancer: model.Random, Demand: []float64{0.012, 0.018}},
			{Name: "app", Cores: 2, Min: 2, Max: 150, Startup: 45 * time.Second, Balancer: model.Random, Demand: []float64{0.055, 0.13}},
			{Name: "db", Cores: 4, Min: 1, Max: 150, Startup: 75 * time.Second, Balancer: model.Random, Demand: []float64{0.025, 0.1}},
		},
	}
}

// Wave rises from low to high and falls back once in a period.
func Wave(low, high float64, period time.Duration) func(time.Duration) float64 {
	return func(at time.Duration) float64 {
		return low + (high-low)*(1-math.Cos(2*math.Pi*float64(at)/float64(period)))/2
	}
}

// Scenarios are the cases on which the docs compare apemd with the HPA.
func Scenarios(seed uint64) []Scenario {
	const length = 4 * time.Hour
	between := func(w *World, from, to time.Duration) bool { return w.Elapsed() >= from && w.Elapsed() < to }
	var all []Scenario
	add := func(name string, vary func(*Scenario)) {
		s := Scenario{Service: Shop(Wave(80, 320, length)), Length: length}
		s.Name, s.Seed = name, 100*seed+uint64(len(all))
		vary(&s)
		all = append(all, s)
	}
	add("day", func(*Scenario) {})
	add("crowds", func(s *Scenario) {
		s.Burst, s.Load = 0.14, func(at time.Duration) float64 {
			crowd := (math.Mod(at.Minutes(), 80) - 50) / 10
			return 120 + 220*math.Exp(-crowd*crowd/2)
		}
	})
	add("releases", func(s *Scenario) {
		s.Script = func(w *World) bool {
			if between(w, time.Hour, 3*time.Hour) {
				w.Release(1, 1.4)
			} else {
				w.Release(1, 1)
			}
			return false
		}
	})
	add("outages", func(s *Scenario) {
		for k := range s.Tiers {
			s.Tiers[k].Balancer = model.LeastRequest
		}
		s.Script = func(w *World) bool {
			if w.Dependency = 0; between(w, 70*time.Minute, 100*time.Minute) {
				w.Dependency = 0.8
			}
			return between(w, 150*time.Minute, 160*time.Minute)
		}
	})
	add("governor", func(s *Scenario) {
		s.Tiers[1].Cores, s.Tiers[1].Slowdown, s.Tiers[2].Slowdown = 4, 2, 2
	})
	add("no CPU signal", func(s *Scenario) { s.Inside = true })
	add("slow starts", func(s *Scenario) {
		s.Tiers[1].Startup, s.Tiers[2].Startup = 4*time.Minute, 5*time.Minute
		s.Tiers[0].Balancer, s.Tiers[1].Balancer = model.RoundRobin, model.RoundRobin
	})
	add("five tiers, one fixed", func(s *Scenario) {
		s.Classes[0].P95, s.Classes[1].P95 = 0.55, 1.8
		s.Tiers = append(s.Tiers,
			Tier{Name: "payments", Cores: 1, Min: 1, Max: 150, Startup: time.Minute, Balancer: model.Random, Demand: []float64{0, 0.12}},
			Tier{Name: "ledger", Cores: 8, Min: 1, Max: 1, Balancer: model.Random, Demand: []float64{0.01, 0.04}})
	})
	return all
}
