package model

import (
	"math"
	"slices"

	"github.com/apemd/apemd/internal/tail"
)

// Result is a model's steady state.
type Result struct {
	// Stable is false when open load overloads a tier's CPU or fills its pool. There are then no
	// latencies, queues or times, and the visits and busy shares are those that the open load asks for.
	Stable bool
	// Bottleneck names the tier that is nearest its capacity; it is empty if no tier queues.
	// A slow callee fills its callers too, so it is the tier at the root of the trouble.
	Bottleneck string
	// PoolBound is true when the bottleneck is that tier's workers, and false when it is its CPU.
	PoolBound bool
	// Method says in words how the model was solved.
	Method string
	// Exact is true when means, throughputs and queues are those of the stated network, to rounding.
	// Percentiles are always estimates.
	Exact bool
	// Effort counts the steps that closed classes or layered tiers took to solve, each a few nanoseconds.
	Effort  float64
	Classes []ClassResult // in the model's order
	Tiers   []TierResult
}

// ClassResult is what a class's requests experience.
type ClassResult struct {
	Throughput float64 // requests served a second
	Refused    float64 // requests a second that a tier's Limit turns away
	Latency            // of served requests, without think time
}

// TierResult is the state of a tier.
type TierResult struct {
	Utilization float64 // per core; 1 or more when overloaded, and 0 at a delay tier
	Queue       float64 // requests present, running or waiting, in all replicas
	Refused     float64 // requests a second
	Visits      float64 // a second, from every caller, refused ones included
	// Busy is the share of the workers in use, and 0 without a pool. It goes on rising past 1,
	// where the pool is full, and stays finite.
	Busy float64
	Time VisitTime
}

// VisitTime says where the mean visit to a tier spends its time, over all classes.
type VisitTime struct {
	CPU       float64 `json:"cpu"`       // running, or sharing the cores with others
	Throttled float64 `json:"throttled"` // frozen by the quota
	Queue     float64 `json:"queue"`     // waiting for a worker
	Wait      float64 `json:"wait"`      // off the CPU
	Calls     float64 `json:"calls"`
}

// Total is the mean time of a visit.
func (v VisitTime) Total() float64 { return v.CPU + v.Throttled + v.Queue + v.Wait + v.Calls }

const (
	methodOpen        = "open network"
	methodConvolution = "convolution"
	methodFixedPoint  = "Schweitzer's approximation with a variance correction"
	methodLayers      = "method of layers"
	methodSeidmann    = "Seidmann's approximation"
)

// Solve returns the model's steady state. An overloaded model is a result, not an error.
func Solve(m Model) (Result, error) {
	var r Result
	err := SolveInto(&r, m)
	return r, err
}

// SolveInto is Solve for a search that solves many models: it overwrites r, and reuses its slices.
func SolveInto(r *Result, m Model) error {
	if err := m.Validate(); err != nil {
		return err
	}
	*r = m.solveOver(r, exactEffort)
	return nil
}

// stage is a station under a model's load.
type stage struct {
	station
	response
	arrivals float64 // requests a second
	work     float64 // of open and semi-open classes
	// load is the share of capacity in use, which names the bottleneck.
	load float64
}

// solve is exact for closed classes if that takes no more than this effort.
func (m *Model) solve(effort float64) Result { return m.solveOver(new(Result), effort) }

func (m *Model) solveOver(spare *Result, effort float64) Result {
	r := Result{
		Classes: append(spare.Classes[:0], make([]ClassResult, len(m.Classes))...),
		Tiers:   append(spare.Tiers[:0], make([]TierResult, len(m.Tiers))...),
	}
	if m.Layered() {
		newLayers(*m).solve(&r)
		return r
	}
	r.Stable, r.Method = true, methodOpen
	closed := m.offer(r.Classes)
	var few [10]stage // spares most models an allocation
	stages := few[:min(len(few), len(m.Tiers))]
	if len(m.Tiers) > len(few) {
		stages = make([]stage, len(m.Tiers))
	}
	r.Exact = m.Method != Seidmann
	for i := range stages {
		s := &stages[i]
		m.loadStage(s, i, r.Classes, false)
		r.Stable = r.Stable && !math.IsInf(s.stretch, 1)
		r.Exact = r.Exact && s.exact(closed) && (s.tier.Limit == 0 || len(stages) == 1)
		if s.refused > 0 {
			r.Tiers[i].Refused = s.refused * s.arrivals
			s.refuse(r.Classes)
		}
	}
	switch {
	case !r.Stable:
		for c := range r.Classes {
			r.Classes[c].Throughput = m.Classes[c].openRate()
		}
	case closed:
		m.solveClosed(stages, &r, effort)
	default:
		for c := range r.Classes {
			r.Classes[c].Latency = m.latency(c, stages, nil)
		}
		for i := range stages {
			r.Tiers[i].Queue = stages[i].work * (1 - stages[i].refused) * stages[i].stretch
			if s := &stages[i]; s.tier.FCFS {
				r.Tiers[i].Queue = (s.work*s.alone + s.arrivals*s.ahead*(s.stretch-s.alone)) * (1 - s.refused)
			}
		}
	}
	if m.Method == Seidmann {
		r.Method = methodSeidmann
	}
	r.describeTiers(stages)
	r.describeVisits(m, stages, closed)
	return r
}

// offer starts each class's throughput at what it would be if nothing queued.
func (m *Model) offer(results []ClassResult) (closed bool) {
	for c := range m.Classes {
		results[c].Throughput = m.Classes[c].openRate()
		if m.Classes[c].hasUsers() {
			results[c].Throughput = float64(m.Classes[c].Users) / m.cycleAlone(c)
			closed = true
		}
	}
	return closed
}

// loadStage solves a tier for its open load. Closed classes only shape its mix of requests,
// unless allOpen has their throughputs count as open load too.
func (m *Model) loadStage(s *stage, tier int, results []ClassResult, allOpen bool) {
	t := &m.Tiers[tier]
	s.station = newStation(t, m.Method)
	var first, second float64
	for c, d := range t.Demand {
		if d == 0 {
			continue
		}
		rate := results[c].Throughput
		s.arrivals += rate
		first, second = first+rate*d, second+rate*d*d
		if allOpen || m.Classes[c].Kind != Closed {
			s.work += rate * d
		}
	}
	if first > 0 {
		s.ahead = second / first
	} else if t.Quota {
		s.ahead = slices.Max(t.Demand)
	}
	s.slowDecay = s.decayForClasses(m.Classes, results, s.arrivals)
	s.response = s.respond(s.work)
	s.load = s.work / s.saturation()
}

// refuse takes the refused requests from the load of the tiers that follow.
func (s *stage) refuse(results []ClassResult) {
	for c, d := range s.tier.Demand {
		if d > 0 {
			results[c].Refused += results[c].Throughput * s.refused
			results[c].Throughput *= 1 - s.refused
		}
	}
}

// exact is true when nothing about the station is approximated.
func (s *stage) exact(closed bool) bool {
	t := s.tier
	switch {
	case t.Delay:
		return true
	case s.balanced(), orOne(t.Queueing) != 1, t.DFS.Ramp > 0 && t.DFS.Slowdown > 1:
		return false
	case !t.FCFS:
		return true
	case !closed && s.capacity <= 1 && !s.curved() && t.Limit == 0:
		return true // M/G/1
	}
	// In order of arrival, only one exponential demand for all classes has a product form.
	var common float64
	for _, d := range t.Demand {
		if common == 0 {
			common = d
		}
		if d != 0 && d != common {
			return false
		}
	}
	return t.scv() == 1
}

func (r *Result) describeTiers(stages []stage) {
	highest := -1.0
	for i := range stages {
		s := &stages[i]
		if s.tier.Delay {
			continue
		}
		r.Tiers[i].Utilization = s.utilization(s.busy)
		if s.load > highest {
			highest, r.Bottleneck = s.load, s.tier.Name
		}
	}
}

// describeVisits completes a result without layers, where a visit's time is all on the CPU.
func (r *Result) describeVisits(m *Model, stages []stage, closed bool) {
	for i := range stages {
		t := &r.Tiers[i]
		if t.Visits = stages[i].arrivals; closed {
			t.Visits = 0
			for c, demand := range m.Tiers[i].Demand {
				if demand > 0 {
					t.Visits += r.Classes[c].Throughput
				}
			}
		}
		if served := t.Visits - t.Refused; served > 0 {
			t.Time.CPU = t.Queue / served
		}
	}
}

// residence is the mean time of a request with this demand, at this stretch.
func (s *stage) residence(demand, stretch float64) float64 {
	if s.tier.FCFS && demand > 0 && stretch > s.alone {
		return demand*s.alone + s.ahead*(stretch-s.alone)
	}
	if s.tier.Quota && !s.tier.FCFS && stretch > s.service {
		return demand * (s.service + (stretch-s.service)*s.frozenFor(demand))
	}
	return demand * stretch
}

// visit sets p to the time of a request with this demand, which meets the station as r says.
func (s *stage) visit(p *tail.Part, demand float64, r *response) {
	p.SetMoments(s.moments(demand, r))
}

// moments are the mean and variance of that time.
func (s *stage) moments(demand float64, r *response) (mean, variance float64) {
	mean, scv := s.residence(demand, r.stretch), s.tier.scv()
	if !s.tier.FCFS || s.tier.Delay {
		// The time is the demand times an independent stretch.
		variance = r.variance
		if s.tier.Quota {
			variance *= s.frozenFor(demand)
		}
		return mean, scv*mean*mean + (1+scv)*demand*demand*variance
	}
	// The wait is none, or else near exponential with the mean that heavy traffic gives it.
	service := min(mean, demand*s.alone)
	wait := mean - service
	spread := wait*wait + 2*wait*s.ahead*s.alone*(1+2*scv)/(3*max(1, s.capacity))
	if r.stretch > s.alone {
		spread *= min(1, r.variance/s.stretchVariance(r.stretch, s.alone))
	}
	return mean, scv*service*service + spread
}

// latency sums a class's visits. It meets each stage as met says, or else as open arrivals do.
func (m *Model) latency(class int, stages []stage, met []response) Latency {
	var sum tail.Sum
	for i := range stages {
		s := &stages[i]
		demand, r := s.tier.Demand[class], &s.response
		if demand == 0 {
			continue
		}
		if met != nil {
			r = &met[i]
		}
		var part tail.Part
		s.visit(&part, demand, r)
		sum.Add(&part)
	}
	return m.Classes[class].latency(&sum)
}

// latency adds the class's delay and calibration to its time in the tiers.
func (c *Class) latency(sum *tail.Sum) Latency {
	delay, factor := c.Delay, &c.Calibration
	return Latency{
		Mean: (delay + sum.Mean) * orOne(factor.Mean),
		P50:  (delay + sum.Percentile(0)) * orOne(factor.P50),
		P90:  (delay + sum.Percentile(1)) * orOne(factor.P90),
		P95:  (delay + sum.Percentile(2)) * orOne(factor.P95),
		P99:  (delay + sum.Percentile(3)) * orOne(factor.P99),
	}
}

// TierLatency fills latencies, one for each class, with the time spent at one tier alone, and reports
// whether the tier keeps up. The model must be valid, with no closed class that has users and no
// workers, waits, calls or quotas: only then are the tiers independent.
// No request is taken to be refused on the way to the tier.
func (m Model) TierLatency(tier int, latencies []Latency) (stable bool) {
	var few [10]ClassResult
	results := few[:min(len(few), len(m.Classes))]
	if len(m.Classes) > len(few) {
		results = make([]ClassResult, len(m.Classes))
	}
	m.offer(results)
	var s stage
	m.loadStage(&s, tier, results, false)
	if math.IsInf(s.stretch, 1) {
		return false
	}
	for c, demand := range s.tier.Demand {
		var p tail.Part
		s.visit(&p, demand, &s.response)
		latencies[c] = Latency{p.Mean, p.Mean - p.Distance[0], p.Mean + p.Distance[1], p.Mean + p.Distance[2], p.Mean + p.Distance[3]}
	}
	return true
}
