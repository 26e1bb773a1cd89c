package graybox

import (
	"math"
	"slices"
)

// Layers is what has been learned of a tier beyond its CPU. Like demands, waits and visits are
// for one request to the service, however many visits that makes.
type Layers struct {
	Wait   []float64 `json:"wait,omitempty"`   // seconds off the CPU, by class
	Visits []float64 `json:"visits,omitempty"` // by class
	// Others is the visits per second that the tier usually has from outside the service.
	Others float64 `json:"others,omitempty"`
	// Workers is the size of a replica's pool, or 0 for none, and WorkersError its standard error
	// as a share of it.
	Workers      float64 `json:"workers,omitempty"`
	WorkersError float64 `json:"workers_error,omitempty"`
	PoolQueueing float64 `json:"pool_queueing,omitempty"`
	Parallel     bool    `json:"parallel,omitempty"`
}

func (t *Tier) wait(class int) float64 {
	if t.Wait == nil {
		return 0
	}
	return t.Wait[class]
}

// VisitsBy is how often a request of a class reaches the tier.
func (t *Tier) VisitsBy(class int) float64 {
	if t.Visits == nil || t.Visits[class] == 0 {
		return 1
	}
	return t.Visits[class]
}

// PoolFound reports whether the tier's pool was declared, or has shown its size by its queue.
func (t *Tier) PoolFound() bool {
	const sure = 0.25
	return t.Declared > 0 || t.Workers > 0 && t.WorkersError > 0 && t.WorkersError < sure
}

// graph is who calls whom.
type graph struct {
	order   []int // callers before their callees
	callees [][]int
	// callers counts each tier's. They are taken to share its visits evenly.
	callers []float64
}

func (n *Network) graph() graph {
	g := graph{order: make([]int, 0, len(n.Tiers)), callees: make([][]int, len(n.Tiers)), callers: make([]float64, len(n.Tiers))}
	for k := range n.Tiers {
		if g.callees[k] = n.Tiers[k].Calls; n.Chained && k+1 < len(n.Tiers) {
			g.callees[k] = []int{k + 1}
		}
		for _, j := range g.callees[k] {
			g.callers[j]++
		}
	}
	left := slices.Clone(g.callers)
	for k := range n.Tiers {
		if left[k] == 0 {
			g.order = append(g.order, k)
		}
	}
	for i := 0; i < len(g.order); i++ {
		for _, j := range g.callees[g.order[i]] {
			if left[j]--; left[j] == 0 {
				g.order = append(g.order, j)
			}
		}
	}
	return g
}

// Upward visits each tier after all that it calls.
func (n *Network) Upward(visit func(tier int, callees []int)) {
	if !n.Layered {
		return
	}
	g := n.graph()
	for _, k := range slices.Backward(g.order) {
		visit(k, g.callees[k])
	}
}

// typical is the median over a history of a value that is 0 where unknown.
func typical(history []Sample, value func(*Sample) float64) float64 {
	var seen []float64
	for i := range history {
		if v := value(&history[i]); v > 0 {
			seen = append(seen, v)
		}
	}
	return Median(seen)
}

// layer decides what the network needs beyond CPU, from the config, the signals, and the share of
// their time that requests spend computing. What it has once needed, it keeps.
func (n *Network) layer(history []Sample, computing float64) {
	const mostly = 0.5
	told, waiting, nested := false, computing < mostly && slices.ContainsFunc(history, hasLatency), 0.0
	edge := typical(history, (*Sample).present)
	// With next to nothing in progress, as when only health checks come, no pool can show.
	waiting = waiting && typical(history, func(s *Sample) float64 {
		return s.present() / float64(max(slices.MinFunc(s.Tiers, func(a, b TierSample) int { return a.Replicas - b.Replicas }).Replicas, 1))
	}) > 0.1
	for k := range n.Tiers {
		t := &n.Tiers[k]
		cpu := typical(history, func(s *Sample) float64 { return s.Tiers[k].CPU })
		told = told || t.Declared > 0 || len(t.Calls) > 0
		waiting = waiting && (cpu > 0 || t.MinReplicas == t.MaxReplicas)
		nested += typical(history, func(s *Sample) float64 { return s.Tiers[k].Present })
		n.Layered = n.Layered || slices.ContainsFunc(history, func(s Sample) bool {
			seen := &s.Tiers[k]
			return seen.Rate > 0 || seen.Present > 0 || seen.Busy > 0 || seen.CPU > 0 && seen.Inflight > 0
		})
	}
	if n.Layered = n.Layered || told || waiting; !n.Layered {
		return
	}
	// Where nobody says who calls whom, each tier may be held through all that come after it.
	n.Chained = !told && (n.Chained || waiting || edge > 0 && nested > 1.2*edge)
	g := n.graph()
	for k := range n.Tiers {
		t := &n.Tiers[k]
		if t.Wait == nil {
			t.Wait, t.Visits = make([]float64, len(n.Delay)), make([]float64, len(n.Delay))
		}
		counted := typical(history, func(s *Sample) float64 { return s.Tiers[k].Busy }) > 0
		if t.Declared > 0 {
			t.Workers = float64(t.Declared)
		} else if t.Workers == 0 && (counted || waiting && t.MinReplicas < t.MaxReplicas) {
			t.Workers = math.Inf(1) // until the first estimate
		}
		// A caller that holds fewer requests than its callees together cannot be calling them in turn.
		t.Parallel = len(g.callees[k]) > 0 && (t.ToldParallel || typical(history, func(s *Sample) float64 { return n.overlap(s, &g, k) }) > 1.05)
	}
}

// ownShare is the part of a tier's visits in a sample that other services do not account for.
func (t *Tier) ownShare(s *Sample, tier int) float64 {
	if t.Others == 0 || s.Tiers[tier].Rate == 0 {
		return 1
	}
	return min(max(1-t.Others/s.Tiers[tier].Rate, 1/t.traffic(s, tier)), 1)
}

// below is the requests that a tier's callees were seen to hold for it, and whether all were seen.
func (n *Network) below(s *Sample, g *graph, tier int) (requests float64, seen bool) {
	seen = true
	for _, j := range g.callees[tier] {
		requests, seen = requests+n.Tiers[j].ownShare(s, j)*s.Tiers[j].Present/g.callers[j], seen && s.Tiers[j].Present > 0
	}
	return requests, seen
}

// overlap is the requests that a tier's callees hold over those that wait for them, or 0 if unknown.
func (n *Network) overlap(s *Sample, g *graph, tier int) float64 {
	below, seen := n.below(s, g, tier)
	if waiting := s.Tiers[tier].Present - s.Tiers[tier].CPU; seen && waiting > 0 {
		return below / waiting
	}
	return 0
}

// firstVisits takes a called tier's rate for the service's own, up to a few visits a request.
// The rest is taken to come from other services.
func (n *Network) firstVisits(history []Sample, g *graph) {
	const most, leastOthers = 3, 0.01
	for k := range n.Tiers {
		t, visits := &n.Tiers[k], 1.0
		ratio := typical(history, func(s *Sample) float64 { return s.Tiers[k].Rate / s.Rate() })
		if ratio > 0 && g.callers[k] > 0 && !t.HasPins() {
			visits = min(ratio, most)
		}
		for c := range t.Visits {
			t.Visits[c] = visits
		}
		t.Others = max(ratio-visits, leastOthers*ratio) * typical(history, (*Sample).Rate)
	}
}

// firstWaits gives each tier the time off the CPU that its signals show. Of the time that is left,
// it is cautious to suppose that a worker is held through it: it goes to the deepest tiers under a pool.
func (n *Network) firstWaits(history []Sample, g *graph, latency []float64, left float64) {
	const least = 0.005
	shares, held := make([]float64, len(n.Tiers)), make([]bool, len(n.Tiers))
	var takers []int
	for _, k := range g.order {
		t := &n.Tiers[k]
		held[k] = held[k] || t.Workers > 0
		for _, j := range g.callees[k] {
			held[j] = held[j] || held[k]
		}
		shares[k] = typical(history, func(s *Sample) float64 { return n.waitShown(s, g, k, least) })
		if left -= shares[k]; shares[k] == 0 && held[k] && len(g.callees[k]) == 0 {
			takers = append(takers, k)
		}
	}
	for k := range n.Tiers {
		if slices.Contains(takers, k) {
			shares[k] = left / float64(len(takers))
		}
		for c := range latency {
			n.Tiers[k].Wait[c] = max(shares[k], least) * latency[c]
		}
	}
}

// waitShown is the share of a request's time that a tier's signals show off its CPU, or 0 if they do not.
func (n *Network) waitShown(s *Sample, g *graph, tier int, least float64) float64 {
	seen := &s.Tiers[tier]
	own := seen.Inflight
	if below, known := n.below(s, g, tier); own == 0 && known && seen.Busy+seen.Present > 0 {
		if own = seen.Busy; own == 0 {
			own = seen.Present
		}
		own = max(own-below, 1e-9)
	}
	if own == 0 || s.present() == 0 {
		return 0
	}
	onCPU := own
	if seen.CPU > 0 {
		onCPU = seen.CPU / max(1-n.Used(s, tier), 0.1)
	} else if seen.Inflight == 0 {
		onCPU = 0
	}
	return max((own-onCPU)/n.Tiers[tier].traffic(s, tier)/s.present(), least)
}

// firstPools supposes that a pool of unknown size was half full at its fullest. Only a queue shows more.
func (n *Network) firstPools(history []Sample) {
	const fullest, queueing = 0.5, 0.8
	pooled := make([]bool, len(n.Tiers))
	for k := range n.Tiers {
		t := &n.Tiers[k]
		pooled[k], t.Workers, t.PoolQueueing = t.Workers > 0, 0, queueing
	}
	e, most := newEvaluator(n), make([]float64, len(n.Tiers))
	for i := range history {
		s := &history[i]
		e.evaluate(s, nil, false)
		for k := range most {
			most[k] = max(most[k], max(e.tiers[k].busy, s.Tiers[k].Busy)/float64(n.Tiers[k].Replicas(&s.Tiers[k])))
		}
	}
	for k := range n.Tiers {
		if t := &n.Tiers[k]; t.Declared > 0 {
			t.Workers = float64(t.Declared)
		} else if pooled[k] {
			t.Workers = min(max(most[k]/fullest, 1), mostWorkers)
		}
	}
}

const mostWorkers = 100_000
