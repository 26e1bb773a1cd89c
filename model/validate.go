package model

import (
	"errors"
	"fmt"
	"math"
)

// The limits of a model. They keep every intermediate result finite and every solution short.
const (
	MaxUsers    = 1_000_000_000
	MaxReplicas = 1_000_000
	MaxClasses  = 1000
	MaxTiers    = 200
	MaxPages    = 1000 // of a session

	maxStates  = 10_000_000 // of a queue that is solved state by state
	maxWorkers = 1_000_000
	maxVisits  = 1e9 // of one request to one tier
	largest    = 1e15
	smallest   = 1e-6 // of a factor
)

// InvalidError says what makes a model senseless.
type InvalidError struct {
	// Class or Tier is the index of the one at fault; the other is -1.
	Class, Tier int
	Name        string
	Key         string // as in a model file
	Problem     string
}

func (e *InvalidError) Error() string {
	if e.Tier >= 0 {
		return fmt.Sprintf("tier %q: %s %s", e.Name, e.Key, e.Problem)
	}
	return fmt.Sprintf("class %q: %s %s", e.Name, e.Key, e.Problem)
}

// Validate reports the first thing that makes the model senseless. Where that is one class or
// tier, the error is an [*InvalidError].
func (m Model) Validate() error {
	switch {
	case len(m.Classes) == 0:
		return errors.New("the model has no classes; give it at least one")
	case len(m.Tiers) == 0:
		return errors.New("the model has no tiers; give it at least one")
	case len(m.Classes) > MaxClasses || len(m.Tiers) > MaxTiers:
		return fmt.Errorf("a model may have at most %d classes and %d tiers", MaxClasses, MaxTiers)
	case m.Method != "" && m.Method != Auto && m.Method != Approximate && m.Method != Seidmann:
		return fmt.Errorf("unknown method %q; use %s, %s or %s", m.Method, Auto, Approximate, Seidmann)
	}
	for i := range m.Tiers {
		var f fault
		if f.checkTier(&m.Tiers[i], &m); f.key != "" {
			return &InvalidError{Class: -1, Tier: i, Name: m.Tiers[i].Name, Key: f.key, Problem: f.problem}
		}
	}
	if err := m.checkCalls(); err != nil {
		return err
	}
	for c := range m.Classes {
		var f fault
		if f.checkClass(c, &m); f.key != "" {
			return &InvalidError{Class: c, Tier: -1, Name: m.Classes[c].Name, Key: f.key, Problem: f.problem}
		}
	}
	return nil
}

// fault keeps the first problem found.
type fault struct{ key, problem string }

func (f *fault) set(key, problem string) {
	if f.key == "" {
		f.key, f.problem = key, problem
	}
}

// amount accepts 0, which is none or the default, and the range from least to most.
func (f *fault) amount(key string, x, least, most float64) {
	if x != 0 && !(x >= least && x <= most) {
		f.outside(key, x, least, most)
	}
}

func (f *fault) outside(key string, x, least, most float64) {
	switch {
	case math.IsNaN(x):
		f.set(key, "is not a number")
	case x < 0:
		f.set(key, fmt.Sprintf("is %g, and cannot be negative", x))
	case x < least:
		f.set(key, fmt.Sprintf("is %g, and must be at least %g", x, least))
	default:
		f.set(key, fmt.Sprintf("is %g, and must be at most %g", x, most))
	}
}

func (f *fault) checkClass(index int, m *Model) {
	c := &m.Classes[index]
	f.amount("rate", c.Rate, 0, largest)
	f.amount("users", float64(c.Users), 0, MaxUsers)
	f.amount("think", c.Think, 0, largest)
	f.amount("session_rate", c.SessionRate, 0, largest)
	f.amount("delay", c.Delay, 0, largest)
	for s := Mean; s <= P99; s++ {
		f.amount("calibration", *c.Calibration.field(s), 0, largest)
		f.amount("slo", *c.SLO.field(s), 0, largest)
	}
	switch c.Kind {
	case Open:
	case SemiOpen:
		if !(c.RequestsPerSession >= 1 && c.RequestsPerSession <= largest) {
			f.outside("requests_per_session", c.RequestsPerSession, 1, largest)
		}
	case Closed:
		if c.Users > 0 && c.Think+c.Delay < 1/largest && m.cycleAlone(index) < 1/largest {
			f.set("users", "would send requests infinitely fast; give the class a think time, or a demand at some tier")
		}
	default:
		f.set("kind", "is none of open, closed and semi-open")
	}
}

// cycleAlone is the time from one request of a user to the next, with nobody else there.
func (m *Model) cycleAlone(class int) float64 {
	cycle := m.Classes[class].Think + m.Classes[class].Delay
	if m.Layered() {
		return cycle + newLayers(*m).bareLatency(class)
	}
	for i := range m.Tiers {
		cycle += m.Tiers[i].Demand[class]
	}
	return cycle
}

func (f *fault) checkTier(t *Tier, m *Model) {
	if len(t.Demand) != len(m.Classes) {
		f.set("demand", fmt.Sprintf("has %d values for %d classes", len(t.Demand), len(m.Classes)))
	}
	for _, d := range t.Demand {
		f.amount("demand", d, 0, largest)
	}
	f.amount("cores", t.Cores, smallest, MaxReplicas)
	f.amount("replicas", float64(t.Replicas), 1, MaxReplicas)
	f.amount("min_replicas", float64(t.MinReplicas), 1, MaxReplicas)
	f.amount("max_replicas", float64(t.MaxReplicas), 1, MaxReplicas)
	f.amount("cost", t.Cost, 0, largest)
	f.amount("idle", t.Idle, 0, largest)
	f.amount("queueing", t.Queueing, 0, 1/smallest)
	f.amount("limit", float64(t.Limit), 1, maxStates)
	f.amount("dfs.slowdown", t.DFS.Slowdown, 1, 1/smallest)
	f.amount("dfs.sampling", t.DFS.Sampling, 0, largest)
	f.amount("dfs.ramp", t.DFS.Ramp, smallest, largest)
	if t.SCV != ConstantDemand {
		f.amount("scv", t.SCV, 0, 1/smallest)
	}
	if t.Idle >= t.cores() {
		f.set("idle", fmt.Sprintf("is %g, which leaves nothing of a replica's %g cores", t.Idle, t.cores()))
	}
	if t.MaxReplicas != 0 && t.MinReplicas > t.MaxReplicas {
		f.set("min_replicas", fmt.Sprintf("is %d, above max_replicas of %d", t.MinReplicas, t.MaxReplicas))
	}
	switch t.Balancer {
	case "", Random, RoundRobin, LeastRequest, Pooled:
	default:
		f.set("balancer", fmt.Sprintf("is %q; use %s, %s, %s or %s", t.Balancer, Random, RoundRobin, LeastRequest, Pooled))
	}
	f.checkLayer(t, m)
	if len(t.Speedup) > 0 || t.DFS.adjusts() || t.Limit > 0 {
		f.checkCurve(t, m)
	}
	if t.Memory != (Memory{}) {
		f.checkMemory(t.Memory)
	}
	if len(t.Shapes) > 0 {
		f.checkShapes(t, m)
	}
}

func (f *fault) checkLayer(t *Tier, m *Model) {
	f.amount("workers", t.Workers, 1, maxWorkers)
	f.amount("pool_queueing", t.PoolQueueing, 0, 1/smallest)
	f.amount("traffic", t.Traffic, smallest, 1/smallest)
	if t.WaitSCV != ConstantDemand {
		f.amount("wait_scv", t.WaitSCV, 0, 1/smallest)
	}
	if len(t.Wait) != 0 && len(t.Wait) != len(m.Classes) {
		f.set("wait", fmt.Sprintf("has %d values for %d classes", len(t.Wait), len(m.Classes)))
	}
	for _, w := range t.Wait {
		f.amount("wait", w, 0, largest)
	}
	for _, call := range t.Calls {
		if len(call.Count) != len(m.Classes) {
			f.set("calls", fmt.Sprintf("to %q have %d counts for %d classes", call.Tier, len(call.Count), len(m.Classes)))
		}
		for _, n := range call.Count {
			f.amount("calls", n, 0, maxVisits)
		}
	}
	switch {
	case t.Delay && t.Workers > 0:
		f.set("workers", "have no meaning at a delay tier, where nothing queues; remove delay, and give the time as wait")
	case t.Delay && t.Quota:
		f.set("quota", "has no meaning at a delay tier; remove it")
	case t.Limit > 0 && t.layered():
		f.set("limit", "cannot be solved together with workers, wait, calls or quota; remove it")
	}
}

func (f *fault) checkCurve(t *Tier, m *Model) {
	states := 0
	for _, p := range t.Speedup {
		if p.Requests <= states {
			f.set("speedup", "needs its numbers of requests in rising order, from 1 up")
		}
		if !(p.Speedup >= smallest && p.Speedup <= MaxReplicas) {
			f.outside("speedup", p.Speedup, smallest, MaxReplicas)
		}
		states = p.Requests
	}
	size := max(t.cores(), float64(states), float64(t.Limit))
	if t.Balancer == Pooled {
		size *= t.replicas()
	}
	if size > maxStates {
		f.set("cores", fmt.Sprintf("with speedup, dfs or limit come to %g places in one queue; the most is %d", size, maxStates))
	}
	if t.Limit == 0 {
		return
	}
	if t.Delay || m.Method == Seidmann {
		f.set("limit", "has no meaning at a delay tier or under Seidmann's approximation; remove it")
	}
	for c := range m.Classes {
		if m.Classes[c].hasUsers() {
			f.set("limit", fmt.Sprintf("cannot be solved together with the closed class %q; give that class a rate, or remove the limit", m.Classes[c].Name))
		}
	}
}
