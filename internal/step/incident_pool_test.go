package step_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/apemd/apemd/internal/testkit/sim"
	"github.com/apemd/apemd/model"
)

// prefork is a server with a few processes, a long backlog and no CPU limit. It fills at a few
// percent of its CPU request, and the config says nothing of its workers.
func prefork(name string, workers, first int, demand ...float64) sim.Tier {
	return sim.Tier{
		Name: name, Cores: 0.25, Node: 2, Idle: 0.0005, Min: 1, Max: 16, First: first, Startup: 20 * time.Second,
		Balancer: model.RoundRobin, Demand: demand, Workers: workers, Limit: 2000, WaitSkew: 0.4,
	}
}

// poolStack has orders, which hold a worker while they wait, and pages, which only queue behind them.
func poolStack() sim.Service {
	tier := prefork("app", 2, 3, 0.0014, 0.001)
	tier.Wait = []float64{0.12, 0}
	return sim.Service{
		Name: "pool", Timeout: 10, Window: time.Minute, Tiers: []sim.Tier{tier},
		Classes: []sim.Class{{Name: "order", Share: 0.8, P95: 0.45, Delay: 0.001}, {Name: "page", Share: 0.2, P95: 0.3, Delay: 0.001}},
	}
}

// layeredStack puts a proxy in front, which serves pages itself and holds a worker through each order.
func layeredStack() sim.Service {
	front, back := prefork("web", 3, 2, 0.0004, 0.0002), prefork("api", 2, 3, 0.0014, 0)
	front.Calls, back.Wait = []sim.Call{{Tier: "api", Count: []float64{1, 0}}}, []float64{0.15, 0}
	return sim.Service{
		Name: "layers", Timeout: 10, Window: time.Minute, Tiers: []sim.Tier{front, back},
		Classes: []sim.Class{{Name: "order", Share: 0.6, P95: 0.6, Delay: 0.001}, {Name: "page", Share: 0.4, P95: 0.3, Delay: 0.001}},
	}
}

// fourfoldWave has a quiet start, one wave and a quiet end, in 24 minutes.
func fourfoldWave(minute float64) float64 {
	return 70 * (0.25 + 0.75*math.Pow(math.Sin(ramp(minute/24, 0.12, 0.92, 0, math.Pi)), 2))
}

func TestIncidentHiddenPool(t *testing.T) {
	incident{
		service: poolStack(), minutes: 24, load: fourfoldWave, everySeed: true, witness: sized(5),
		limits: []limit{{missedMinutes, 3, 24, 1}, {meanReplicas, 3, 24, 8}},
	}.check(t)
}

func TestIncidentHiddenLayers(t *testing.T) {
	incident{
		service: layeredStack(), minutes: 24, load: fourfoldWave, everySeed: true, witness: sized(4, 5),
		limits: []limit{{missedMinutes, 3, 24, 1}, {meanReplicas, 3, 24, 14}},
	}.check(t)
}

// What a replica was seen to carry no longer holds, though neither the rate nor the CPU has moved.
func TestIncidentLongerWaits(t *testing.T) {
	s := poolStack()
	s.Tiers[0].First = 5
	incident{
		service: s, minutes: 45, load: constant(70), witness: sized(7),
		change: func(w *sim.World, minute float64) {
			w.Tiers[0].Wait = []float64{0.12 * during(minute, 20, 45, 1.4, 1), 0}
		},
		limits: []limit{{missedMinutes, 3, 20, 1}, {missedMinutes, 20, 45, 4}, {missedMinutes, 30, 45, 1}, {meanReplicas, 35, 45, 11}},
	}.check(t)
}

// With no queue, latency gives no warning: errors are the only sign that the pool is full.
func TestIncidentPoolThatRefuses(t *testing.T) {
	s := poolStack()
	s.Tiers[0].Workers, s.Tiers[0].Limit, s.Tiers[0].First = 4, 4, 3
	incident{
		service: s, minutes: 45, witness: sized(6),
		load:   func(minute float64) float64 { return ramp(minute, 15, 30, 30, 100) },
		limits: []limit{{missedMinutes, 3, 45, 6}, {percentFailed, 3, 45, 1}, {missedMinutes, 35, 45, 1}, {meanReplicas, 35, 45, 11}},
	}.check(t)
}

// The seventh of ten tiers fills at 36% CPU, and is never the busiest. It must be found without
// growing all the others.
func TestIncidentPoolAmongTenTiers(t *testing.T) {
	s := sim.Service{Name: "chain", Burst: 0.03, Window: time.Minute, Classes: []sim.Class{{Name: "all", Share: 1, P95: 0.8, Delay: 0.01}}}
	for k := range 10 {
		s.Tiers = append(s.Tiers, sim.Tier{
			Name: fmt.Sprint("tier", k+1), Cores: 1, Min: 1, Max: 30, Startup: 30 * time.Second, Balancer: model.Random,
			Demand: []float64{0.008 + 0.004*float64(k%3)},
		})
	}
	pool := &s.Tiers[6]
	pool.Demand, pool.Workers, pool.Wait, pool.WaitSkew = []float64{0.01}, 4, []float64{0.1}, 0.4
	incident{
		service: s, minutes: 45, witness: sized(2, 2, 3, 2, 2, 3, 4, 2, 3, 2),
		load:   func(minute float64) float64 { return ramp(minute, 12, 30, 30, 90) },
		limits: []limit{{missedMinutes, 3, 45, 5}, {missedMinutes, 35, 45, 1}, {meanReplicas, 35, 45, 34}},
	}.check(t)
}
