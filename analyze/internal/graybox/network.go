package graybox

import (
	"math"
	"slices"

	"github.com/apemd/apemd/model"
)

// Network is what has been learned of a service.
type Network struct {
	Tiers []Tier `json:"tiers"`
	// Delay is each class's seconds off every tier; 0 until the class has been seen.
	Delay []float64 `json:"delay"`
	// Turn counts the fits of a network so large that each moves only some of its tiers.
	Turn int `json:"turn,omitempty"`
	// Layered is set where tiers have more than CPU to them, and Chained where each is supposed to
	// call the next.
	Layered bool `json:"layered,omitempty"`
	Chained bool `json:"chained,omitempty"`
	// Scale is a factor on every latency. It is 1 unless requests take less time than
	// their CPU, as when a timer misses part of the work or a request uses several cores.
	Scale float64 `json:"scale"`
}

// Tier is what has been learned of one tier.
type Tier struct {
	Given `json:"-"`
	Layers

	Demand []float64 `json:"demand"` // seconds at top frequency, by class
	// Error is each demand's standard error, as a share of it.
	Error []float64 `json:"error"`
	// Logged holds the demands that the tier's request log shows, and 0 for the rest.
	Logged   []float64 `json:"logged"`
	Idle     float64   `json:"idle"`
	Queueing float64   `json:"queueing"`
	// Width is how many cores a replica can really use at once; 0 for all of them.
	Width float64 `json:"width,omitempty"`
	// Quota is set once throttling has been reported, which shows that the cores are a limit on a larger node.
	Quota bool `json:"quota,omitempty"`
	// Assumed stands in for the replica count where no signal gives it.
	Assumed int   `json:"assumed,omitempty"`
	Clock   Clock `json:"clock,omitzero"`
	// Confounded holds two classes whose demands the data cannot tell apart, or nothing.
	Confounded []int `json:"confounded,omitempty"`
}

// Given is what the config says of a tier.
type Given struct {
	Cores                    float64
	Balancer                 model.Balancer
	DFS                      model.DFS
	MinReplicas, MaxReplicas int
	// Pinned marks the classes whose demand is known, and so never estimated.
	Pinned []bool
	// Declared is a replica's workers, or 0. Calls holds the indexes of its callees.
	Declared     int
	Calls        []int
	ToldParallel bool
}

// Clone returns a copy that shares nothing that a fit changes.
func (n *Network) Clone() Network {
	c := *n
	c.Tiers, c.Delay = slices.Clone(n.Tiers), slices.Clone(n.Delay)
	for k := range c.Tiers {
		c.Tiers[k].Demand = slices.Clone(c.Tiers[k].Demand)
		c.Tiers[k].Error = slices.Clone(c.Tiers[k].Error)
		c.Tiers[k].Wait, c.Tiers[k].Visits = slices.Clone(c.Tiers[k].Wait), slices.Clone(c.Tiers[k].Visits)
	}
	return c
}

// Knows reports whether a class has been seen, so that its demands mean something.
func (n *Network) Knows(class int) bool { return n.Delay[class] > 0 }

// HasPins reports whether any of the tier's demands is known.
func (t *Tier) HasPins() bool { return slices.Contains(t.Pinned, true) }

// Replicas is the tier's size in a sample, observed or assumed.
func (t *Tier) Replicas(s *TierSample) int {
	if s.Replicas > 0 {
		return s.Replicas
	}
	return max(t.Assumed, t.MinReplicas, 1)
}

func (t *Tier) usableCores() float64 {
	if t.Width > 0 {
		return min(t.Width, t.Cores)
	}
	return t.Cores
}

// dfs prefers the measured clock to the formula.
func (t *Tier) dfs() model.DFS {
	if t.Clock.Top > 0 {
		return t.Clock.dfs()
	}
	return t.DFS
}

// Stations describes the tiers to the solver, at their levels and with their names.
func (n *Network) Stations(names []string, levels []Level) []model.Tier {
	g, stations := n.graph(), make([]model.Tier, len(n.Tiers))
	for k := range stations {
		t, station := &n.Tiers[k], &stations[k]
		*station = t.station(levels[k].Work)
		if station.Name = names[k]; !n.Layered {
			continue
		}
		station.Wait, station.WaitSCV, station.Parallel = make([]float64, len(t.Demand)), WaitSCV, t.Parallel
		if t.Workers > 0 {
			station.Workers, station.PoolQueueing = t.Workers, t.PoolQueueing
		}
		for c := range station.Demand {
			station.Demand[c], station.Wait[c] = station.Demand[c]/t.VisitsBy(c), t.wait(c)*levels[k].Wait/t.VisitsBy(c)
		}
		for _, j := range g.callees[k] {
			call := model.Call{Tier: names[j], Count: make([]float64, len(t.Demand))}
			for c := range call.Count {
				call.Count[c] = n.Tiers[j].VisitsBy(c) / g.callers[j] / t.VisitsBy(c)
			}
			station.Calls = append(station.Calls, call)
		}
	}
	return stations
}

// station describes the tier's CPU, with its unpinned demands multiplied by level.
func (t *Tier) station(level float64) model.Tier {
	station := model.Tier{
		Cores: t.Cores, Quota: t.Quota, Balancer: t.Balancer, DFS: t.dfs(), Idle: t.Idle, Queueing: t.Queueing,
		MinReplicas: t.MinReplicas, MaxReplicas: t.MaxReplicas, Demand: slices.Clone(t.Demand),
	}
	for c := range station.Demand {
		if !t.Pinned[c] {
			station.Demand[c] *= level
		}
	}
	if t.usableCores() < t.Cores {
		station.Speedup = flatAt(t.usableCores() - t.Idle)
	}
	return station
}

// flatAt is the flow-equivalent curve min(n, width).
func flatAt(width float64) []model.SpeedupPoint {
	curve := []model.SpeedupPoint{{Requests: 1, Speedup: min(1, width)}}
	if whole := math.Floor(width); whole > 1 {
		curve = append(curve, model.SpeedupPoint{Requests: int(whole), Speedup: whole})
	}
	if width > 1 && width != math.Floor(width) {
		curve = append(curve, model.SpeedupPoint{Requests: int(width) + 1, Speedup: width})
	}
	return curve
}
