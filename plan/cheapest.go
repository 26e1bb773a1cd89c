package plan

import (
	"math"
	"slices"
	"sort"

	"github.com/apemd/apemd/model"
)

const (
	defaultMaxReplicas = 100
	// rounding is the relative amount by which a latency may pass its objective.
	rounding = 1e-12
)

// Plan is a size for each tier.
type Plan struct {
	Replicas []int // in the order of the model's tiers
	// Shapes holds every tier's, in the same order. It is nil unless some tier had Shapes to choose from.
	Shapes []model.Shape
	Cost   float64      // delay tiers cost nothing
	Result model.Result // the model solved at these sizes
	// Proven is true when every cheaper plan was ruled out. It is false when the search had to stop
	// early or to assume that more replicas are never slower; the plan still meets the objectives.
	Proven bool
}

// Cheapest returns the cheapest replica counts, within each tier's bounds, at which no tier is
// overloaded and every class meets its SLO. The model's present counts play no part, and a tier
// with a Limit is sized as if it refused nothing. If no counts will do, the error is an
// [*UnreachableError].
//
// Where tiers list Shapes, it chooses those too. Of plans that cost the same it takes the one whose
// shapes are nearest to the present ones.
func Cheapest(m model.Model) (Plan, error) {
	if slices.ContainsFunc(m.Tiers, func(t model.Tier) bool { return len(t.Shapes) > 0 }) {
		return cheapestShaped(m)
	}
	p, err := newProblem(m)
	if err != nil {
		return Plan{}, err
	}
	return p.plan(m)
}

// plan solves the problem that was made of m.
func (p *problem) plan(m model.Model) (Plan, error) {
	replicas, proven, err := p.search()
	if err != nil {
		return Plan{}, err
	}
	for i := range p.Tiers {
		p.Tiers[i].Limit = m.Tiers[i].Limit
	}
	result, err := p.solveAt(replicas)
	return Plan{Replicas: replicas, Cost: p.costOf(replicas), Result: result, Proven: proven}, err
}

func (p *problem) search() (replicas []int, proven bool, err error) {
	if p.Layered() {
		return p.searchLayered()
	}
	if err := p.raiseToCapacity(); err != nil {
		return nil, false, err
	}
	if slices.ContainsFunc(p.Classes, func(c model.Class) bool { return c.Kind == model.Closed && c.Users > 0 }) {
		return p.searchClosed()
	}
	return p.searchOpen()
}

// objective is one statistic of one class.
type objective struct {
	class int
	stat  model.Stat
	// limit is on the time in the tiers: the class's calibration and delay are taken out.
	limit float64
}

// problem holds a private copy of the model's tiers, whose replica counts the searches change.
type problem struct {
	model.Model
	least, most []int
	cost        []float64
	objectives  []objective
	// patience is the share of its usual effort that a search may spend on a proof.
	patience float64
	spent    float64 // of model.Result.Effort
}

func newProblem(m model.Model) (*problem, error) {
	if err := m.Validate(); err != nil {
		return nil, err
	}
	m.Tiers = slices.Clone(m.Tiers)
	p := &problem{Model: m, patience: 1, least: make([]int, len(m.Tiers)), most: make([]int, len(m.Tiers)), cost: make([]float64, len(m.Tiers))}
	for i := range p.Tiers {
		t := &p.Tiers[i]
		p.least[i], p.most[i], p.cost[i] = max(1, t.MinReplicas), t.MaxReplicas, t.Cost
		if t.MaxReplicas == 0 {
			p.most[i] = max(defaultMaxReplicas, p.least[i])
		}
		if t.Cost == 0 {
			p.cost[i] = oneIfZero(t.Cores)
		}
		if t.Delay {
			p.most[i], p.cost[i] = p.least[i], 0
		}
		t.Replicas, t.Limit = p.most[i], 0
	}
	for c := range m.Classes {
		class := &m.Classes[c]
		for s := model.Mean; s <= model.P99; s++ {
			if slo := class.SLO.At(s); slo > 0 {
				p.objectives = append(p.objectives, objective{c, s, slo*(1+rounding)/oneIfZero(class.Calibration.At(s)) - class.Delay})
			}
		}
	}
	return p, p.Validate()
}

func oneIfZero(x float64) float64 {
	if x == 0 {
		return 1
	}
	return x
}

func (p *problem) costOf(replicas []int) float64 {
	total := 0.0
	for i, n := range replicas {
		total += float64(n) * p.cost[i]
	}
	return total
}

func (p *problem) solveAt(replicas []int) (model.Result, error) {
	for i, n := range replicas {
		p.Tiers[i].Replicas = n
	}
	r, err := model.Solve(p.Model)
	p.spent += r.Effort + effortPerSolve
	return r, err
}

// raiseToCapacity raises each tier's least size to the first that keeps up with the open load.
func (p *problem) raiseToCapacity() error {
	for i := range p.Tiers {
		p.least[i] = p.firstToCarry(i, p.openWork(i))
	}
	for i := range p.Tiers {
		if p.least[i] > p.most[i] {
			return p.overloaded(i)
		}
	}
	return nil
}

func (p *problem) openWork(tier int) float64 {
	work := 0.0
	for c, demand := range p.Tiers[tier].Demand {
		switch class := &p.Classes[c]; class.Kind {
		case model.Open:
			work += class.Rate * demand
		case model.SemiOpen:
			work += class.SessionRate * class.RequestsPerSession * demand
		}
	}
	return work
}

// firstToCarry is the least allowed size whose capacity exceeds this work, or one more than the most.
func (p *problem) firstToCarry(tier int, work float64) int {
	t := p.Tiers[tier]
	if t.Balancer != model.Pooled {
		t.Balancer = model.Random // the same capacity, and quicker to solve
	}
	least := p.least[tier]
	return least + sort.Search(p.most[tier]-least+1, func(extra int) bool {
		t.Replicas = least + extra
		stretch, _ := t.Stretch(0, work)
		return !math.IsInf(stretch, 1)
	})
}
