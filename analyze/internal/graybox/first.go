package graybox

import (
	"math"
	"slices"
)

// firstEstimate gives demands by the utilisation law where a tier has CPU, and by ERPS on window
// averages elsewhere, split among classes in proportion to their latency (the demand law).
// It starts the fit, and stays as its prior for whatever the data cannot decide.
func (n *Network) firstEstimate(history []Sample) (_ Network, leastScale float64) {
	const (
		delayShare = 0.05 // of a class's latency
		idleShare  = 0.01 // of a replica's cores
	)
	latency := typicalLatencies(history, len(n.Delay))
	shares := make([]float64, len(n.Tiers))
	share := func(of *Network) (total float64) {
		for k := range shares {
			shares[k] = of.shareOfLatency(history, latency, k)
			total += shares[k]
		}
		return total
	}
	total := share(n)
	computing := 0.0
	for k, share := range shares {
		// Queueing stretches the work, and so may less than a core, if that is a quota.
		used := typical(history, func(s *Sample) float64 { return s.Tiers[k].CPU / float64(n.Tiers[k].Replicas(&s.Tiers[k])) }) / n.Tiers[k].Cores
		computing += share / min(n.Tiers[k].Cores, 1) / max(1-used, 0.1)
	}
	n.layer(history, computing)
	first, g := n.Clone(), n.graph()
	if first.Scale = 1; n.Layered {
		for k := range first.Tiers {
			for c, demand := range first.Tiers[k].Demand {
				if !first.Tiers[k].Pinned[c] && demand == 0 {
					first.Tiers[k].Demand[c] = 1e-9 // the class may visit
				}
			}
		}
		first.firstVisits(history, &g)
		total = share(&first)
	}
	// CPU beyond what the latencies have room for is not spent on requests.
	const room = 1.1
	onRequests := 1.0
	if total > room && slices.ContainsFunc(history, hasLatency) && !slices.ContainsFunc(n.Tiers, func(t Tier) bool { return t.Parallel }) {
		onRequests = room / total
	}
	for k := range first.Tiers {
		t := &first.Tiers[k]
		for c := range t.Demand {
			if !t.Pinned[c] {
				t.Demand[c] = max(shares[k]*onRequests, 1e-6) * latency[c]
			}
		}
		t.Queueing = 1
		t.Idle = min(max(idleShare*t.Cores, (1-onRequests)*t.cpuPerReplica(history, k)), t.mostIdle())
	}
	for c := range first.Delay {
		first.Delay[c] = delayShare * latency[c]
	}
	if n.Layered {
		first.firstWaits(history, &g, latency, 1-total-delayShare)
		first.firstPools(history)
	}
	// Latency may be scaled down only as far as it takes to leave room for the CPU.
	const queued = 0.8
	return first, min(queued/max(total, 1e-9), 1)
}

func hasLatency(s Sample) bool {
	return slices.ContainsFunc(s.Classes, func(c ClassSample) bool { return c.Mean > 0 })
}

func (t *Tier) mostIdle() float64 { return t.usableCores() / 2 }

func (t *Tier) cpuPerReplica(history []Sample, tier int) float64 {
	var seen []float64
	for i := range history {
		if s := &history[i].Tiers[tier]; s.CPU > 0 {
			seen = append(seen, s.CPU/float64(t.Replicas(s)))
		}
	}
	return Median(seen)
}

// typicalLatencies gives each class's median latency. A class that has none gets the others'.
func typicalLatencies(history []Sample, classes int) []float64 {
	typical := make([]float64, classes)
	var known []float64
	seen := make([]float64, 0, len(history))
	for c := range typical {
		seen = seen[:0]
		for i := range history {
			if class := history[i].Classes[c]; class.Mean > class.Outside {
				seen = append(seen, class.Mean-class.Outside)
			}
		}
		if typical[c] = Median(seen); typical[c] > 0 {
			known = append(known, typical[c])
		}
	}
	for c := range typical {
		if typical[c] == 0 {
			typical[c] = Median(known)
		}
		if typical[c] == 0 {
			typical[c] = 0.1 // only the ratios matter where no latency is measured
		}
	}
	return typical
}

// shareOfLatency is a tier's demand as a share of a request's typical latency.
func (n *Network) shareOfLatency(history []Sample, latency []float64, tier int) float64 {
	shares := make([]float64, 0, len(history))
	for i := range history {
		s := &history[i]
		present := 0.0
		for c, class := range s.Classes {
			present += class.Rate * latency[c]
		}
		if present > 0 {
			shares = append(shares, n.workShown(s, tier, present)/present)
		}
	}
	return Median(shares)
}

// workShown is a tier's work in cores at top frequency, given the requests present in the whole service.
func (n *Network) workShown(s *Sample, tier int, present float64) float64 {
	t, seen := &n.Tiers[tier], &s.Tiers[tier]
	work := seen.CPU
	if work == 0 {
		inflight := seen.Inflight
		if inflight == 0 {
			inflight = n.unclaimed(s, tier, present)
		}
		work = erps(inflight, float64(t.Replicas(seen)), t.usableCores())
	}
	if seen.Hertz > 0 && t.Clock.Top > 0 {
		work *= seen.Hertz / t.Clock.Top
	}
	return work / math.Exp(seen.Era) / t.traffic(s, tier)
}

// erps is Pérez, Casale and Pacheco-Sanchez's R = D·n/Ṽ on a window's averages. Arrivals see
// time averages, so n is 1 plus the requests in flight per replica; multiplying by the rate
// turns latency into requests in flight and demand into work.
func erps(inflight, replicas, cores float64) float64 {
	n := 1 + inflight/replicas
	return inflight * min(cores, n) / n
}

// unclaimed is a tier's part of the requests that no measured tier accounts for, by its cores.
func (n *Network) unclaimed(s *Sample, tier int, present float64) float64 {
	const least = 0.1
	cores := func(k int) float64 { return n.Tiers[k].Cores * float64(n.Tiers[k].Replicas(&s.Tiers[k])) }
	left, unmeasured := present, 0.0
	for k := range s.Tiers {
		if seen := &s.Tiers[k]; seen.Measured() {
			left -= max(seen.Inflight, seen.CPU)
		} else {
			unmeasured += cores(k)
		}
	}
	return max(left, least*present) * cores(tier) / unmeasured
}

// Median returns the middle of values, which it sorts, and 0 for none.
func Median(values []float64) float64 {
	if len(values) == 0 {
		return 0
	}
	slices.Sort(values)
	return (values[len(values)/2] + values[(len(values)-1)/2]) / 2
}
