package model

import (
	"fmt"
	"slices"
	"strings"
)

// graph is a model's calls, with names resolved.
type graph struct {
	// order has every caller before its callees, and starts with the entries in the model's order.
	// It leaves out the tiers on or below a cycle.
	order   []int
	entries int   // tiers that nothing calls
	first   []int // by tier, and one more: where its calls start in targets
	targets []int // -1 for an unknown name
}

func (g *graph) callees(tier int) []int { return g.targets[g.first[tier]:g.first[tier+1]] }

// newGraph sorts the tiers by Kahn's method.
func newGraph(tiers []Tier) graph {
	n, calls := len(tiers), 0
	for i := range tiers {
		calls += len(tiers[i].Calls)
	}
	space := make([]int, 3*n+1+calls)
	callers := space[:n]
	g := graph{order: space[n : n : 2*n], first: space[2*n : 3*n+1], targets: space[3*n+1:]}
	g.resolve(tiers)
	for _, callee := range g.targets {
		if callee >= 0 {
			callers[callee]++
		}
	}
	for i := range tiers {
		if callers[i] == 0 {
			g.order = append(g.order, i)
		}
	}
	g.entries = len(g.order)
	for next := 0; next < len(g.order); next++ {
		for _, callee := range g.callees(g.order[next]) {
			if callee < 0 {
				continue
			}
			if callers[callee]--; callers[callee] == 0 {
				g.order = append(g.order, callee)
			}
		}
	}
	return g
}

func (g *graph) resolve(tiers []Tier) {
	const few = 8 // are found sooner by looking at each
	var places map[string]int
	if len(tiers) > few && len(g.targets) > few {
		places = make(map[string]int, len(tiers))
		for i := range tiers {
			places[tiers[i].Name] = i + 1
		}
	}
	for i := range tiers {
		g.first[i+1] = g.first[i] + len(tiers[i].Calls)
		for k, call := range tiers[i].Calls {
			place := len(tiers)
			if places != nil {
				place = places[call.Tier]
			}
			for place > 0 && tiers[place-1].Name != call.Tier {
				place--
			}
			g.callees(i)[k] = place - 1
		}
	}
}

// checkCalls needs tiers that are each valid.
func (m *Model) checkCalls() error {
	if !m.Layered() {
		return nil
	}
	g := newGraph(m.Tiers)
	invalid := func(tier int, key, format string, args ...any) error {
		return &InvalidError{Class: -1, Tier: tier, Name: m.Tiers[tier].Name, Key: key, Problem: fmt.Sprintf(format, args...)}
	}
	var called [MaxTiers]int // by the tier before this place
	for i := range m.Tiers {
		for k, callee := range g.callees(i) {
			if callee < 0 {
				return invalid(i, "calls", "name %q, which is not a tier; add that tier, or call one of %s", m.Tiers[i].Calls[k].Tier, m.namesBut(i))
			}
			if called[callee] == i+1 {
				return invalid(i, "calls", "name %q twice; add up the counts", m.Tiers[callee].Name)
			}
			if called[callee] = i + 1; m.Tiers[callee].Limit > 0 {
				return invalid(callee, "limit", "cannot be solved at a tier that %s calls; remove it", m.Tiers[i].Name)
			}
		}
	}
	if len(g.order) < len(m.Tiers) {
		cycle := g.cycle()
		var names []string
		for _, i := range append(cycle, cycle[0]) {
			names = append(names, m.Tiers[i].Name)
		}
		return invalid(cycle[len(cycle)-1], "calls", "form a cycle, %s; remove one of these calls, or give the work that is called back a tier of its own", strings.Join(names, " -> "))
	}
	var visits [MaxTiers]float64 // the most of any class, or more
	for _, i := range g.order {
		for k, callee := range g.callees(i) {
			if visits[callee] += max(1, visits[i]) * slices.Max(m.Tiers[i].Calls[k].Count); visits[callee] > maxVisits {
				return invalid(i, "calls", "multiply to more than %g visits to %s for one request; lower the counts", maxVisits, m.Tiers[callee].Name)
			}
		}
	}
	return nil
}

func (m *Model) namesBut(tier int) string {
	var names []string
	for i := range m.Tiers {
		if i != tier {
			names = append(names, m.Tiers[i].Name)
		}
	}
	return "[" + strings.Join(names, ", ") + "]"
}

// cycle returns tiers that each call the next, and the last the first, which is the earliest in the model.
func (g *graph) cycle() []int {
	// Each tier left out of the order has a caller that is left out too, so going up must come round.
	caller, at := make([]int, len(g.first)-1), 0
	for i := range caller {
		if !slices.Contains(g.order, i) {
			at = i
			for _, callee := range g.callees(i) {
				caller[callee] = i
			}
		}
	}
	for range caller {
		at = caller[at]
	}
	cycle := []int{at}
	for i := caller[at]; i != at; i = caller[i] {
		cycle = append(cycle, i)
	}
	slices.Reverse(cycle)
	first := slices.Index(cycle, slices.Min(cycle))
	return slices.Concat(cycle[first:], cycle[:first])
}
