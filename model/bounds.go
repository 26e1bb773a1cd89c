package model

import (
	"math"
	"slices"
)

// Bounds are the limits that bottleneck analysis sets on a class, whatever the distributions
// (Tay, Analytical Performance Modeling, chapter 6). They leave out Calibration.
type Bounds struct {
	// Capacity is the most requests a second that the class could get, beside the open load of the
	// others, and Tier is where. It is +Inf for a class that never queues.
	Capacity float64
	Tier     string
	// Latency is the least mean latency: the demands, the waits and the delay and, for a closed class, the
	// wait of the users that Capacity cannot serve.
	Latency float64
	// Knee is the number of users, with the class's think time, past which more only add to the wait.
	Knee float64
}

// BottleneckBounds returns the bounds of each class, in the model's order.
func BottleneckBounds(m Model) ([]Bounds, error) {
	if err := m.Validate(); err != nil {
		return nil, err
	}
	bounds := make([]Bounds, len(m.Classes))
	for c := range bounds {
		bounds[c] = Bounds{Capacity: math.Inf(1), Latency: m.Classes[c].Delay}
	}
	if m.Layered() {
		newLayers(m).bound(bounds)
	} else {
		m.bound(bounds)
	}
	for c := range bounds {
		b, class := &bounds[c], &m.Classes[c]
		if b.Knee = b.Capacity; b.Tier != "" {
			b.Knee *= b.Latency + class.Think
		}
		if class.hasUsers() && b.Capacity > 0 {
			b.Latency = max(b.Latency, float64(class.Users)/b.Capacity-class.Think)
		}
	}
	return bounds, nil
}

func (m *Model) bound(bounds []Bounds) {
	for i := range m.Tiers {
		t := &m.Tiers[i]
		s := newStation(t, m.Method)
		free, fastest := s.saturation()*s.peak()/s.capacity-m.openWork(i), s.leastStretch()
		for c, demand := range t.Demand {
			b := &bounds[c]
			b.Latency += demand * fastest
			if demand == 0 || t.Delay {
				continue
			}
			if capacity := max(0, free/demand+m.Classes[c].openRate()); capacity < b.Capacity {
				b.Capacity, b.Tier = capacity, t.Name
			}
		}
	}
}

// bound counts each pool as a resource too, held for the least time that a visit can take.
func (l *layers) bound(bounds []Bounds) {
	limit := func(tier int, free float64, use func(class int) float64) {
		row := l.row(tier)
		for c := range row {
			free -= l.Classes[c].openRate() * row[c].visits * use(c)
		}
		for c := range row {
			each := row[c].visits * use(c)
			if capacity := max(0, free/each+l.Classes[c].openRate()); each > 0 && capacity < bounds[c].Capacity {
				bounds[c].Capacity, bounds[c].Tier = capacity, l.Tiers[tier].Name
			}
		}
	}
	for _, i := range slices.Backward(l.order) { // a tie goes to the callee
		t := &l.Tiers[i]
		if s := newStation(t, l.Method); !t.Delay {
			limit(i, s.saturation()*s.peak()/s.capacity, func(c int) float64 { return t.Demand[c] })
		}
		if t.Workers > 0 {
			limit(i, l.nodes[i].workers, func(c int) float64 { return l.row(i)[c].bare })
		}
	}
	for c := range bounds {
		bounds[c].Latency += l.bareLatency(c)
	}
}

func (m *Model) openWork(tier int) float64 {
	work := 0.0
	for c, demand := range m.Tiers[tier].Demand {
		work += m.Classes[c].openRate() * demand
	}
	return work
}

// leastStretch is the stretch of a request that has the best of conditions.
func (s *station) leastStretch() float64 {
	if s.tier.Delay {
		return 1
	}
	least := 1 / s.topRate(1)
	if s.tier.Quota {
		least = min(1, least)
	}
	if s.seidmann {
		least = max(1, 1/s.capacity)
	}
	for _, p := range s.tier.Speedup {
		n := s.pool * float64(p.Requests)
		if s.tier.Workers > 0 {
			n = min(n, s.pool*s.tier.Workers)
		}
		least = min(least, n/s.topRate(n))
	}
	if least > 1 {
		return 1 + (least-1)*min(1, orOne(s.tier.Queueing))
	}
	return least
}
