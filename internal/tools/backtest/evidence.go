package backtest

import (
	"math"
	"slices"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/model"
)

// clearlyMore is how many times its evidence a replica may carry before a minute is unproven.
const clearlyMore = 1.2

// load is what a tier or a replica carries. Its requests are those in progress in the whole service, by
// Little's law with unloaded latency: a tier's share of them is unknown, but cancels out of any ratio.
type load struct{ requests, cpu float64 }

func (l load) plus(other load, weight float64) load {
	return load{l.requests + weight*other.requests, l.cpu + weight*other.cpu}
}

// times is the larger of the two ratios to the evidence. It is infinite where there is none.
func (l load) times(evidence load) (ratio float64) {
	if l.requests > 0 {
		ratio = l.requests / evidence.requests
	}
	if evidence.cpu > 0 {
		ratio = max(ratio, l.cpu/evidence.cpu)
	}
	return ratio
}

// evidence sets the advice against what replicas were seen to carry. It uses no model.
type evidence struct {
	unloaded func(class string) float64
	tiers    []excess
	past     map[int64]bool // the starts of the minutes in which some tier is past its evidence
}

// excess is how far the advice goes past one tier's evidence.
type excess struct {
	minutes        int
	furthest       float64 // times the evidence
	replicaSeconds float64 // that staying within it would add
}

func weigh(c *carried, service config.Service) evidence {
	e := evidence{unloaded: c.unloaded(), past: map[int64]bool{}}
	wereHeld := c.judge.held()
	// Without an objective no minute is judged, and none can have missed.
	aimless := !slices.ContainsFunc(service.Classes, func(c config.Class) bool { return c.SLO != model.Latency{} })
	for k, tier := range service.Tiers {
		var most load
		for _, m := range c.minutes {
			if aimless || wereHeld[m.minute] {
				seen := m.perReplica(func(w carriedWindow) (load, float64) { return e.served(w, k), w.tiers[k].ran })
				most = load{max(most.requests, seen.requests), max(most.cpu, seen.cpu)}
			}
		}
		e.tiers = append(e.tiers, e.excess(c.minutes, k, tier, most))
	}
	return e
}

func (e evidence) excess(minutes []carriedMinute, k int, tier config.Tier, most load) (x excess) {
	for _, m := range minutes {
		times := m.perReplica(func(w carriedWindow) (load, float64) { return e.offered(w, k), float64(w.tiers[k].ready) }).times(most)
		if !m.advised || times <= clearlyMore {
			continue
		}
		e.past[m.start], x.minutes, x.furthest = true, x.minutes+m.worth, max(x.furthest, times)
		for _, w := range m.windows {
			t := w.tiers[k]
			if t.ran == 0 {
				continue // as core-hours leave it out
			}
			needed := math.Ceil(e.offered(w, k).times(most) / clearlyMore)
			if math.IsInf(needed, 1) {
				needed = t.ran
			}
			needed = min(needed, max(t.ran, float64(tier.MaxReplicas)))
			x.replicaSeconds += max(needed-float64(t.paid), 0) * w.seconds
		}
	}
	return x
}

// served is what a tier was seen to carry: a request that failed proves nothing.
func (e evidence) served(w carriedWindow, tier int) load {
	l := load{cpu: w.tiers[tier].cpu}
	for _, t := range w.traffic {
		l.requests += t.served * e.unloaded(t.class)
	}
	return l
}

// offered is what a tier would have had to carry.
func (e evidence) offered(w carriedWindow, tier int) load {
	l := e.served(w, tier)
	for _, t := range w.traffic {
		l.requests += t.failed * e.unloaded(t.class)
	}
	return l
}

// perReplica is the mean over the windows that have replicas, so that one odd window counts for little.
func (m carriedMinute) perReplica(of func(carriedWindow) (total load, replicas float64)) load {
	var sum load
	var seconds float64
	for _, w := range m.windows {
		if total, replicas := of(w); replicas > 0 {
			sum, seconds = sum.plus(total, w.seconds/replicas), seconds+w.seconds
		}
	}
	if seconds == 0 {
		return load{}
	}
	return load{}.plus(sum, 1/seconds)
}
