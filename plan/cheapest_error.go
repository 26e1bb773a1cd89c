package plan

import (
	"fmt"
	"math"
	"slices"

	"github.com/apemd/apemd/internal/words"
	"github.com/apemd/apemd/model"
)

// Cause says why no size meets an objective.
type Cause string

// The causes.
const (
	// Overloaded: open load exceeds a tier's CPU, or fills its pool, at its most replicas.
	Overloaded Cause = "overloaded"
	// TooSlow: demands, waits and delays exceed the objective even when nothing queues.
	TooSlow Cause = "too_slow"
	// AtMaxReplicas: requests queue too long at a tier that may grow no further.
	AtMaxReplicas Cause = "max_replicas"
	// NoTradeOff: replicas that cut one wait lengthen another time, as by lowering clocks.
	NoTradeOff Cause = "no_trade_off"
)

// UnreachableError says which objective no allowed size meets, and why.
type UnreachableError struct {
	Cause Cause
	// Class, Stat and Objective name the objective that is missed by most. Class is empty when
	// an overloaded tier serves no class that has one.
	Class     string
	Stat      model.Stat
	Objective float64
	// Best is the statistic at Replicas; +Inf when a tier is overloaded.
	Best float64
	// Tier is the one most to blame. It is empty when that is the class's own delay.
	Tier string
	// Replicas are the sizes that came closest, whatever they cost.
	Replicas []int

	why string
}

func (e *UnreachableError) Error() string {
	switch {
	case e.Class == "":
		return "no allowed size carries the load: " + e.why
	case math.IsInf(e.Best, 1):
		return fmt.Sprintf("no allowed size gives %s a %s of %s: %s", e.Class, e.Stat, words.Seconds(e.Objective), e.why)
	default:
		return fmt.Sprintf("no allowed size gives %s a %s of %s; the best is %s: %s",
			e.Class, e.Stat, words.Seconds(e.Objective), words.Seconds(e.Best), e.why)
	}
}

func (p *problem) overloaded(tier int) error {
	t := p.Tiers[tier]
	e := &UnreachableError{Cause: Overloaded, Best: math.Inf(1), Tier: t.Name, Replicas: slices.Clone(p.most)}
	if k := slices.IndexFunc(p.objectives, func(o objective) bool { return t.Demand[o.class] > 0 }); k >= 0 {
		o := p.objectives[k]
		e.Class, e.Stat, e.Objective = p.Classes[o.class].Name, o.stat, p.Classes[o.class].SLO.At(o.stat)
	}
	t.Replicas = p.most[tier]
	_, utilization := t.Stretch(0, p.openWork(tier))
	e.why = fmt.Sprintf("%s is overloaded, at %.0f%% of its capacity, with its max_replicas of %d", t.Name, 100*utilization, t.Replicas)
	return e
}

// unreachable explains the worst miss at the sizes that came closest. It returns nil if they miss
// nothing after all, which happens only when a search was cut short.
func (p *problem) unreachable(replicas []int) error {
	result, err := p.solveAt(replicas)
	if err != nil {
		return err
	}
	miss, missed := p.WorstMiss(result)
	if !missed {
		return nil
	}
	class := p.Classes[miss.Class]
	e := &UnreachableError{
		Class: class.Name, Stat: miss.Stat, Objective: class.SLO.At(miss.Stat),
		Best: result.Classes[miss.Class].At(miss.Stat), Replicas: replicas,
	}

	idle, err := model.Solve(p.alone(miss.Class))
	if err != nil {
		return err
	}
	if p.Layered() {
		return p.explainLayered(e, miss.Class, result, idle)
	}

	longest, longestWait, waitsAt := class.Delay, -1.0, 0
	for i, t := range p.Tiers {
		demand := t.Demand[miss.Class]
		if demand > longest {
			longest, e.Tier = demand, t.Name
		}
		if wait := demand * p.waitAt(i, result); wait > longestWait {
			longestWait, waitsAt = wait, i
		}
	}

	switch floor, t := idle.Classes[0].At(miss.Stat), p.Tiers[waitsAt]; {
	case floor > e.Objective && e.Tier == "":
		e.Cause, e.why = TooSlow, fmt.Sprintf("it takes %s with no queueing at all, with a delay of %s outside the tiers", words.Seconds(floor), words.Seconds(longest))
	case floor > e.Objective:
		e.Cause, e.why = TooSlow, fmt.Sprintf("it takes %s with no queueing at all; its largest demand is %s, at %s", words.Seconds(floor), words.Seconds(longest), e.Tier)
	case replicas[waitsAt] == p.most[waitsAt]:
		e.Cause, e.Tier = AtMaxReplicas, t.Name
		e.why = fmt.Sprintf("it waits longest at %s, which is at its max_replicas of %d", t.Name, replicas[waitsAt])
	case t.DFS.Slowdown > 1:
		e.Cause, e.Tier = NoTradeOff, t.Name
		e.why = fmt.Sprintf("more replicas of %s lower its clocks, and fewer lengthen its queues", t.Name)
	default:
		e.Cause, e.Tier = NoTradeOff, t.Name
		e.why = fmt.Sprintf("it waits longest at %s, and more replicas there do not meet all the objectives together", t.Name)
	}
	return e
}

// alone is one class at a rate too low to queue, at top frequency, on the same tiers.
func (p *problem) alone(class int) model.Model {
	m := p.Clone()
	m.Method, m.Classes = "", m.Classes[class:class+1]
	m.Classes[0].Kind, m.Classes[0].Rate = model.Open, trickle
	for i := range m.Tiers {
		t := &m.Tiers[i]
		t.Demand, t.DFS = t.Demand[class:class+1], model.DFS{}
		if len(t.Wait) > 0 {
			t.Wait = t.Wait[class : class+1]
		}
		for k := range t.Calls {
			t.Calls[k].Count = t.Calls[k].Count[class : class+1]
		}
	}
	return m
}

// trickle is a rate at which nothing queues, but from which a result still tells the visits of a request.
const trickle = 1e-40

// waitAt is a tier's mean time beyond the demand, in units of demand.
func (p *problem) waitAt(tier int, r model.Result) float64 {
	work := 0.0
	for c, demand := range p.Tiers[tier].Demand {
		work += r.Classes[c].Throughput * demand
	}
	if work == 0 {
		stretch, _ := p.Tiers[tier].Stretch(0, 0)
		return stretch - 1
	}
	return r.Tiers[tier].Queue/work - 1
}
