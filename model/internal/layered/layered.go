// Package layered holds a grid of layered models, and plays them in the project's simulator.
package layered

import (
	"math"
	"time"

	"github.com/apemd/apemd/internal/testkit/sim"
	"github.com/apemd/apemd/model"
)

// Simulate plays an open model for about so many requests, and returns each class's mean and p95.
// Demands are log-normal, and so are waits that are not exponential.
func Simulate(m model.Model, requests float64, seed uint64) []model.Latency {
	rate := 0.0
	for _, c := range m.Classes {
		rate += c.Rate
	}
	length := sim.Interval * time.Duration(math.Ceil(requests/rate/sim.Interval.Seconds()))
	s := sim.Service{Seed: seed, Load: func(time.Duration) float64 { return rate }, Window: length, Scrape: length}
	for _, c := range m.Classes {
		s.Classes = append(s.Classes, sim.Class{Name: c.Name, Share: c.Rate / rate, P95: 1})
	}
	for _, t := range m.Tiers {
		s.Tiers = append(s.Tiers, simulated(t))
	}
	w := sim.New(s)
	for range length/sim.Interval - 1 {
		w.Next()
	}
	window := w.Next()
	var latencies []model.Latency
	for _, c := range m.Classes {
		latencies = append(latencies, window.Classes[c.Name].Latency)
	}
	return latencies
}

func simulated(t model.Tier) sim.Tier {
	const never = 1e9 // requests before a replica refuses one
	s := sim.Tier{
		Name: t.Name, Cores: t.Cores, Min: max(1, t.Replicas), Max: max(1, t.Replicas), Balancer: t.Balancer, Idle: 1e-9, Limit: never,
		Demand: t.Demand, Skew: skew(t.SCV), Workers: int(t.Workers), Wait: t.Wait, Parallel: t.Parallel,
	}
	if t.WaitSCV != 0 {
		s.WaitSkew = skew(t.WaitSCV)
	}
	if t.Quota {
		s.Quota, s.Node = t.Cores, 16
	}
	for _, c := range t.Calls {
		s.Calls = append(s.Calls, sim.Call(c))
	}
	return s
}

// skew is the deviation of a log-normal's logarithm.
func skew(scv float64) float64 {
	if scv == 0 {
		scv = 1
	}
	return math.Sqrt(math.Log1p(max(1e-9, scv)))
}
