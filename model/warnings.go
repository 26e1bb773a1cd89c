package model

import (
	"fmt"
	"math"
	"slices"
)

// Warnings explains in plain words what a result of this model does not show by itself: why it is
// overloaded, where the adjustment for frequency scaling is in doubt, and where a tier can collapse.
func (m Model) Warnings(r Result) []string {
	var warnings []string
	add := func(text string) {
		if text != "" {
			warnings = append(warnings, text)
		}
	}
	var l *layers
	if m.Layered() {
		l = newLayers(m)
	}
	for i := range m.Tiers {
		if m.Tiers[i].Delay {
			continue
		}
		var s stage
		m.loadStage(&s, i, l.flowAt(i, r.Classes), false)
		if !r.Stable && r.Tiers[i].Busy >= nearlyAll {
			add(m.fullPool(i, r))
		}
		if !r.Stable && r.Tiers[i].Utilization >= 1 && s.tier.Limit == 0 {
			add(s.overload())
		}
		if r.Stable && !s.seidmann {
			add(m.doubtfulAdjustment(&s))
		}
		if !s.seidmann {
			add(m.collapse(&s, r))
		}
	}
	for c, class := range m.Classes {
		if class.Delay == 0 && !slices.ContainsFunc(m.Tiers, func(t Tier) bool { return t.serves(c) }) {
			add(fmt.Sprintf("%s has no demand at any tier, so its latency is 0", class.Name))
		}
	}
	return warnings
}

func (s *stage) overload() string {
	return fmt.Sprintf("%s is overloaded: %.4g s of work arrive each second and it can do %.4g, so its queue grows without end; it needs at least %.0f replicas",
		s.tier.Name, s.work, s.saturation(), math.Floor(s.load*s.tier.replicas())+1)
}

// flowAt turns the throughputs of classes into their visits to a tier. Without layers they are the same.
func (l *layers) flowAt(tier int, classes []ClassResult) []ClassResult {
	if l == nil {
		return classes
	}
	for c, cell := range l.row(tier) {
		l.flow[c].Throughput = cell.visits * classes[c].Throughput
	}
	return l.flow
}

func (m *Model) fullPool(tier int, r Result) string {
	t := &m.Tiers[tier]
	if t.Name != r.Bottleneck || !r.PoolBound {
		return fmt.Sprintf("%s has no worker free either; relieve the bottleneck first, as what is slow holds the workers that wait for it", t.Name)
	}
	workers := t.Workers * t.replicas()
	return fmt.Sprintf("%s's pool is full: its visits would hold %.4g workers and it has %.0f, so its queue grows without end; it needs about %.0f replicas, or more workers",
		t.Name, r.Tiers[tier].Busy*workers, workers, math.Floor(r.Tiers[tier].Busy*t.replicas()/nearlyAll)+1)
}

// doubtfulAdjustment applies the test of Zhang and Down, section 2.3.2: an open arrival cannot be less
// likely to meet a slow core than to find the queue empty.
func (m *Model) doubtfulAdjustment(s *stage) string {
	open := false
	for c, demand := range s.tier.Demand {
		if demand > 0 && m.Classes[c].hasUsers() {
			return ""
		}
		open = open || demand > 0 && m.Classes[c].Kind == Open
	}
	if !open || !s.tier.DFS.adjusts() {
		return ""
	}
	c := s.chain(s.work / s.queues)
	n := max(1, math.Floor(s.cores))
	slow, empty := math.Exp(-s.slowDecay*n), c.empty/(c.accepted+c.refused)
	if slow >= empty {
		return ""
	}
	return fmt.Sprintf("%s: P_slow(%.0f) = %.3g is below P(0) = %.3g, so the adjustment for frequency scaling may understate latency; if the clock can be measured, use dfs.ramp",
		s.tier.Name, n, slow, empty)
}

// collapse sets the work that flows into a queue against the work that it does, at each length
// (Tay, section 8.1). Where the curve falls, the two can balance again at a long queue.
func (m *Model) collapse(s *stage, r Result) string {
	if s.peak() <= s.capacity && !s.dips() {
		return ""
	}
	users, pressure := 0.0, 0.0 // pressure is the closed inflow while none of the users is here
	for c, demand := range s.tier.Demand {
		if class := &m.Classes[c]; demand > 0 && class.hasUsers() {
			users += float64(class.Users) / s.queues
			pressure += float64(class.Users) / s.queues * demand / max(0, m.cycleAlone(c)-demand)
		}
	}
	last, calm := s.settled(), -1
	if s.tier.Limit > 0 {
		last = min(last, s.tier.Limit*int(s.pool)-1)
	}
	for n := range last + 1 {
		inflow := s.work / s.queues
		if float64(n) < users {
			inflow += pressure * (1 - float64(n)/users)
		}
		switch grows := inflow > s.topRate(float64(n+1)); {
		case !grows && calm < 0:
			calm = n
		case grows && calm >= 0:
			ending := "the result weighs both as the long run does, so it can hide the rarer one"
			if !r.Stable {
				ending = "it may run well for a while, but sooner or later it will"
			}
			return fmt.Sprintf("%s has a second, collapsed equilibrium: it keeps up at about %d requests a queue, but a burst past %d slows it so much that it stays behind; %s; a limit below that prevents it",
				s.tier.Name, calm, n, ending)
		}
	}
	return ""
}

// dips is true when the curve falls anywhere.
func (s *station) dips() bool {
	curve := s.tier.Speedup
	for i := 1; i < len(curve); i++ {
		if curve[i].Speedup < curve[i-1].Speedup {
			return true
		}
	}
	return false
}
