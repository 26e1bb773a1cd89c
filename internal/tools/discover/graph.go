package discover

import (
	"cmp"
	"maps"
	"slices"

	"github.com/apemd/apemd/internal/prom/preset"
)

// graph is the workloads that serve requests, and the calls between them.
type graph struct {
	cluster cluster
	found   map[place]*service
	calls   map[place]map[place]float64 // requests a second, by caller and callee; 0 over TCP
	meters  map[place]meter             // the best for each workload as a tier
	// servedBy gives the workload behind a proxy's route that has a name of its own.
	servedBy map[place]place
	// back holds the calls that return to an entry point. Following them would put it behind its own back end.
	back map[[2]place]bool
}

// meter is a preset that sees a workload's requests.
type meter struct {
	preset   string
	exported bool
	alias    string // what it knows the workload as, where that is not its name
}

// tierPresets see all of a workload's callers. The last is best: a mesh also sees the wait for a worker.
var tierPresets = []string{serviceGraph, "micrometer", "opentelemetry", "linkerd", "istio"}

// see notes some requests of a workload. As a service, it keeps the first preset that sees any.
func (g *graph) see(p place, m meter, rate float64) {
	if g.found[p] == nil {
		target := preset.Target{Namespace: p.namespace, Name: p.name, Kind: g.cluster.tierAt(p).workload.Kind, Exported: m.exported}
		g.found[p] = &service{preset: m.preset, target: target, alias: m.alias, classLabel: preset.Named(m.preset).Signals(target).ClassLabel}
	}
	if g.found[p].preset == m.preset {
		g.found[p].rate += rate
	}
	if slices.Index(tierPresets, m.preset) > slices.Index(tierPresets, g.meters[p].preset) {
		g.meters[p] = m
	}
}

func (g *graph) addCall(from, to place, rate float64) {
	if from.name == "" || to.name == "" || from == to {
		return
	}
	if g.calls[from] == nil {
		g.calls[from] = map[place]float64{}
	}
	g.calls[from][to] += rate
}

// reach is a workload and all that it depends on, nearest first.
func (g *graph) reach(entry place) []place {
	reached, seen := []place{entry}, map[place]bool{entry: true}
	for i := 0; i < len(reached); i++ {
		for _, callee := range slices.SortedFunc(maps.Keys(g.calls[reached[i]]), comparePlaces) {
			if !seen[callee] && !g.back[[2]place{reached[i], callee}] {
				reached, seen[callee] = append(reached, callee), true
			}
		}
	}
	return reached
}

// entries keeps the services that no other calls, and gives each the workloads behind it as tiers.
func (g *graph) entries() []*service {
	outside := map[place]float64{}
	for p, v := range g.found {
		outside[p] += v.rate
		for callee, rate := range g.calls[p] {
			outside[callee] -= rate
		}
	}
	places := slices.SortedFunc(maps.Keys(g.found), comparePlaces)
	behind := map[place]bool{}
	// Of a cycle, the one with most requests from outside is kept.
	for _, p := range slices.SortedStableFunc(slices.Values(places), func(a, b place) int { return cmp.Compare(outside[b], outside[a]) }) {
		if !behind[p] {
			for _, callee := range g.reach(p)[1:] {
				behind[callee], g.back[[2]place{callee, p}] = true, true
			}
		}
	}
	var services []*service
	firstUser := map[place]string{}
	for _, p := range slices.DeleteFunc(places, func(p place) bool { return behind[p] }) {
		v := g.found[p]
		v.tiers = g.tiersBehind(p)
		v.tiersLeftOut = len(g.reach(p)) - len(v.tiers)
		for i := range v.tiers {
			t := &v.tiers[i]
			if t.alsoServes = firstUser[t.place]; t.alsoServes == "" {
				firstUser[t.place] = p.name
			}
		}
		services = append(services, v)
	}
	return services
}

func (g *graph) tiersBehind(entry place) []tier {
	reached := g.reach(entry)
	tiers := make([]tier, min(len(reached), maxTiers))
	for i := range tiers {
		p := cmp.Or(g.servedBy[reached[i]], reached[i])
		tiers[i] = g.cluster.tierAt(p)
		tiers[i].place = p
		if len(tiers) > 1 { // a lone tier's requests are the service's
			tiers[i].requests = g.meters[reached[i]]
		}
	}
	g.connect(tiers)
	return tiers
}

// connect gives tiers their calls, without cycles. Each keeps the call by which it was reached, and
// then the busiest calls come first, so that a cycle loses a rare one.
func (g *graph) connect(tiers []tier) {
	type call struct {
		from, to int
		rate     float64
	}
	var others []call
	for to := range tiers {
		reached := to == 0
		for from := range tiers {
			switch rate, made := g.calls[tiers[from].place][tiers[to].place]; {
			case made && !reached:
				tiers[from].calls, reached = append(tiers[from].calls, to), true
			case made:
				others = append(others, call{from, to, rate})
			}
		}
	}
	slices.SortStableFunc(others, func(a, b call) int { return cmp.Compare(b.rate, a.rate) })
	for _, c := range others {
		if caller := &tiers[c.from]; leads(tiers, c.to, c.from, make([]bool, len(tiers))) {
			caller.cyclic = append(caller.cyclic, c.to)
		} else {
			caller.calls = append(caller.calls, c.to)
		}
	}
}

func leads(tiers []tier, from, to int, tried []bool) bool {
	if tried[from] {
		return false
	}
	tried[from] = true
	return from == to || slices.ContainsFunc(tiers[from].calls, func(next int) bool { return leads(tiers, next, to, tried) })
}
