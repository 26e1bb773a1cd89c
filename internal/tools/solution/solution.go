// Package solution presents a solved model: as the JSON of solve, plan and the what-if API, and as tables.
package solution

import (
	"math"

	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/plan"
)

// Solution is a solved model, by name.
type Solution struct {
	Stable     bool   `json:"stable"`
	Bottleneck string `json:"bottleneck,omitempty"`
	// PoolBound is true when the bottleneck is that tier's workers rather than its CPU.
	PoolBound bool             `json:"pool_bound,omitempty"`
	Method    string           `json:"method"`
	Exact     bool             `json:"exact"`
	Classes   map[string]Class `json:"classes"`
	Tiers     map[string]Tier  `json:"tiers"`
	Warnings  []string         `json:"warnings,omitempty"`

	// Cost and Proven are set for a plan.
	Cost   *float64 `json:"cost,omitempty"`
	Proven *bool    `json:"proven,omitempty"`
	// HighestLoad is set by Analyze, unless nothing limits the load.
	HighestLoad *Headroom `json:"highest_load,omitempty"`
	// Open or Closed is set by Compare.
	Open   *Solution `json:"open,omitempty"`
	Closed *Solution `json:"closed,omitempty"`

	model  model.Model
	result model.Result
	former map[string]model.Shape // of the tiers whose shape a plan chose
}

// Class is what a class experiences. An overloaded model has neither throughputs nor latencies.
type Class struct {
	Throughput *float64 `json:"throughput,omitempty"`
	Refused    float64  `json:"refused,omitempty"`
	model.Latency
	// Capacity and Knee are set by Analyze; see model.Bounds.
	Capacity float64 `json:"capacity,omitempty"`
	Knee     float64 `json:"knee,omitempty"`
}

// Tier is the state of a tier.
type Tier struct {
	Replicas    int      `json:"replicas"`
	Utilization float64  `json:"utilization"`
	Queue       *float64 `json:"queue,omitempty"`
	Refused     float64  `json:"refused,omitempty"`
	// Cores, of one replica, is left out for a delay tier.
	Cores float64 `json:"cores,omitempty"`
	// Workers, of one replica, and Busy are set for a pool.
	Workers float64  `json:"workers,omitempty"`
	Busy    *float64 `json:"busy,omitempty"`
	// Visits and Time are set in a model with workers, waits, calls or quotas.
	Visits *float64         `json:"visits,omitempty"`
	Time   *model.VisitTime `json:"time,omitempty"`
	// Saving is set by Analyze: the share of the mean latency that 10% less demand here would save.
	Saving *float64 `json:"saving,omitempty"`
	// Sensitivity is set by AddSensitivities. It holds the derivative of a class's mean latency,
	// the first key, with respect to a class's demand here, the second.
	Sensitivity map[string]map[string]float64 `json:"sensitivity,omitempty"`
}

// Headroom is the highest load within the objectives; see model.Headroom.
type Headroom struct {
	Factor float64 `json:"factor"`
	Class  string  `json:"class,omitempty"`
	Stat   string  `json:"stat,omitempty"`
	Tier   string  `json:"tier,omitempty"`
}

// New presents a result of the model.
func New(m model.Model, r model.Result) Solution {
	s := Solution{
		Stable: r.Stable, Bottleneck: r.Bottleneck, PoolBound: r.PoolBound, Method: r.Method, Exact: r.Exact, Warnings: m.Warnings(r),
		Classes: map[string]Class{}, Tiers: map[string]Tier{}, model: m, result: r,
	}
	for c, class := range r.Classes {
		var shown Class
		if r.Stable {
			shown = Class{Throughput: &class.Throughput, Refused: class.Refused, Latency: class.Latency}
		}
		s.Classes[m.Classes[c].Name] = shown
	}
	layered := m.Layered()
	for i, tier := range r.Tiers {
		shown := Tier{Replicas: max(1, m.Tiers[i].Replicas), Utilization: tier.Utilization, Refused: tier.Refused}
		if !m.Tiers[i].Delay {
			shown.Cores = m.Tiers[i].Shape().Cores
		}
		if r.Stable {
			shown.Queue = &tier.Queue
		}
		if shown.Workers = m.Tiers[i].Workers; shown.Workers > 0 {
			shown.Busy = &tier.Busy
		}
		if layered {
			shown.Visits = &tier.Visits
		}
		if layered && r.Stable {
			shown.Time = &tier.Time
		}
		s.Tiers[m.Tiers[i].Name] = shown
	}
	return s
}

// Culprit names the bottleneck, and says so if that is a tier's workers.
func (s *Solution) Culprit() string {
	if s.PoolBound {
		return s.Bottleneck + "'s workers"
	}
	return s.Bottleneck
}

// bottleneckUse is the share of the bottleneck that is in use.
func (s *Solution) bottleneckUse() float64 {
	if s.PoolBound {
		return *s.Tiers[s.Bottleneck].Busy
	}
	return s.Tiers[s.Bottleneck].Utilization
}

// OfPlan presents a plan for the model.
func OfPlan(m model.Model, p plan.Plan) Solution {
	m = m.Clone()
	former := map[string]model.Shape{}
	for i, shape := range p.Shapes {
		if len(m.Tiers[i].Shapes) > 0 {
			former[m.Tiers[i].Name], m.Tiers[i] = m.Tiers[i].Shape(), m.Tiers[i].Shaped(shape)
		}
	}
	for i, n := range p.Replicas {
		m.Tiers[i].Replicas = n
	}
	s := New(m, p.Result)
	s.Cost, s.Proven, s.former = &p.Cost, &p.Proven, former
	return s
}

// Solve solves a model and presents the result.
func Solve(m model.Model) (Solution, error) {
	r, err := model.Solve(m)
	if err != nil {
		return Solution{}, err
	}
	return New(m, r), nil
}

// savingCut is the cut in demand that Tier.Saving is for.
const savingCut = 0.1

// Analyze adds the highest load, the bounds and what speeding up each tier would save.
// That takes some tens of solutions.
func (s *Solution) Analyze() error {
	h, err := model.HighestLoad(s.model)
	if err != nil {
		return err
	}
	if !math.IsInf(h.Factor, 1) {
		s.HighestLoad = &Headroom{Factor: h.Factor, Class: h.Class, Tier: h.Tier}
		if h.Class != "" {
			s.HighestLoad.Stat = h.Stat.String()
		}
	}
	bounds, err := model.BottleneckBounds(s.model)
	if err != nil {
		return err
	}
	for c, b := range bounds {
		class := &s.model.Classes[c]
		shown := s.Classes[class.Name]
		if b.Tier != "" {
			shown.Capacity = b.Capacity
			if class.Kind == model.Closed && !math.IsInf(b.Knee, 1) {
				shown.Knee = b.Knee
			}
		}
		s.Classes[class.Name] = shown
	}
	if !s.Stable {
		return nil
	}
	savings, err := model.Savings(s.model, savingCut)
	for i := range savings {
		shown := s.Tiers[s.model.Tiers[i].Name]
		shown.Saving = &savings[i]
		s.Tiers[s.model.Tiers[i].Name] = shown
	}
	return err
}

// AddSensitivities adds the derivative of each mean latency with respect to each demand that is not 0.
func (s *Solution) AddSensitivities() error {
	if !s.Stable {
		return nil
	}
	for i, t := range s.model.Tiers {
		shown := s.Tiers[t.Name]
		shown.Sensitivity = map[string]map[string]float64{}
		for _, class := range s.model.Classes {
			shown.Sensitivity[class.Name] = map[string]float64{}
		}
		for by, demand := range t.Demand {
			if demand == 0 {
				continue
			}
			slopes, err := model.Sensitivity(s.model, i, by)
			if err != nil {
				return err
			}
			for of, slope := range slopes {
				shown.Sensitivity[s.model.Classes[of].Name][s.model.Classes[by].Name] = slope
			}
		}
		s.Tiers[t.Name] = shown
	}
	return nil
}
