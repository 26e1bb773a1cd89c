// Package sim plays a multi-tier service request by request on a simulated clock, so that an
// autoscaler can be judged in closed loop. It has what a queueing model leaves out: skewed
// demands, bursts, a drifting mix, cold replicas, thrashing, refusals and a frequency governor.
package sim

import (
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/model"
)

// Interval is the length of a window.
const Interval = 15 * time.Second

const topHertz = 3e9

// Service is the truth about a simulated service. Times are seconds.
type Service struct {
	Name    string
	Classes []Class
	Tiers   []Tier
	// Load gives the requests per second at a time since the start.
	Load func(at time.Duration) float64
	// Burst is the relative size of swings in the load that last a few seconds.
	Burst float64
	// Sway is how far each class's share drifts around its mean, from 0 to 1.
	Sway float64
	// Inside reports each tier's requests in flight and latency in place of its CPU.
	Inside bool
	Seed   uint64
}

// Class is one kind of request.
type Class struct {
	Name  string
	Share float64
	P95   float64 // the objective
	Delay float64 // mean time off every tier
}

// Tier is a set of replicas that each share their cores among the requests present.
type Tier struct {
	Name     string
	Cores    float64
	Min, Max int
	Startup  time.Duration
	Balancer model.Balancer
	Demand   []float64 // by class; 0 skips the tier
	// Slowdown is the top clock over that of an idle replica; 0 for a fixed clock.
	Slowdown float64
	// Usable is the cores that a replica can use at once, as when a lock limits it; 0 for all.
	Usable float64
}

// Config is what an operator would tell apemd of the service: its tiers and objectives, and no demands.
func (s Service) Config(attainment float64) config.Service {
	defaults, err := config.Parse("defaults", []byte("services: [{name: simulated}]"))
	if err != nil {
		panic(err) // the text above is fixed
	}
	service := defaults.Services[0]
	service.Name, service.Attainment, service.Classes = s.Name, attainment, nil
	for _, c := range s.Classes {
		service.Classes = append(service.Classes, config.Class{Name: c.Name, SLO: model.Latency{P95: c.P95}})
	}
	for _, t := range s.Tiers {
		tier := config.Tier{
			Name: t.Name, Cores: t.Cores, Cost: t.Cores, MinReplicas: t.Min, MaxReplicas: t.Max, Startup: t.Startup, Balancer: t.Balancer,
		}
		if t.Slowdown > 1 {
			tier.DFS = config.DFS{MinFrequency: topHertz / t.Slowdown, MaxFrequency: topHertz, Slowdown: t.Slowdown}
		}
		service.Tiers = append(service.Tiers, tier)
	}
	return service
}
