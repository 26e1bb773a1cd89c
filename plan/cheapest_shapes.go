package plan

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"sort"

	"github.com/apemd/apemd/internal/shapes"
	"github.com/apemd/apemd/model"
)

const (
	// shapesEffort is the model.Result.Effort for trying shapes one tier at a time, and again for
	// trying their combinations: a second or two each, or a twentieth under approximation.
	shapesEffort = 3e8
	// effortPerTier stands for the work of a search on a tier beside its solutions.
	effortPerTier = 2e4
	// shapesPatience keeps the proof for one combination from using up the effort for all.
	shapesPatience = 0.02
	sameCost       = 1e-9
)

// option is a shape that a tier may have.
type option struct {
	model.Shape
	least    int     // replicas, for the load alone
	distance float64 // from the present shape
}

func (o option) leastCost() float64 { return float64(o.least) * o.Cost }

// shapeSearch chooses an option for each tier. It finds a plan, improves it one tier at a time, and
// spends what effort is left on every combination that the load alone does not rule out.
type shapeSearch struct {
	model    model.Model
	options  [][]option // by tier, in rising order of leastCost
	roomiest []int
	most     []int

	best    Plan
	choice  []int // behind best; nil until there is a plan
	tried   map[string]bool
	effort  float64 // left to spend
	doubted bool    // a combination's own search was cut short
	err     error
}

func cheapestShaped(m model.Model) (Plan, error) {
	if err := m.Validate(); err != nil {
		return Plan{}, err
	}
	effort := shapesEffort
	if m.Method == model.Approximate {
		effort /= 20
	}
	s := &shapeSearch{model: m, tried: map[string]bool{}}
	if err := s.listOptions(); err != nil {
		return Plan{}, err
	}
	choice := make([]int, len(m.Tiers))
	s.try(choice, shapesPatience)
	s.try(s.nearest(), shapesPatience)
	if s.choice == nil {
		s.try(s.roomiest, shapesPatience)
	}
	s.effort = effort
	for gained := s.choice != nil; gained && s.lasts(); {
		gained = s.swap()
	}
	s.effort = effort
	for changes := 1; changes <= 2 && s.choice != nil; changes++ {
		s.branch(slices.Clone(s.choice), 0, 0, changes)
	}
	s.branch(choice, 0, 0, len(choice))
	exhaustive := s.lasts()

	if s.choice == nil {
		return s.lastResort(exhaustive)
	}
	if !s.best.Proven {
		s.try(s.choice, 1)
	}
	s.best.Proven = s.best.Proven && exhaustive && !s.doubted
	return s.best, s.err
}

// lastResort gives the roomiest shapes the whole effort of a search, which says why if it fails too.
func (s *shapeSearch) lastResort(exhaustive bool) (Plan, error) {
	if s.err != nil {
		return Plan{}, s.err
	}
	plan, err := s.planFor(s.roomiest, 1)
	if lost := new(UnreachableError); errors.As(err, &lost) {
		if lost.why += " (with the largest shapes"; !exhaustive {
			lost.why += "; not every combination of the others was tried"
		}
		lost.why += ")"
	}
	plan.Proven = false
	return plan, err
}

func (s *shapeSearch) lasts() bool { return s.effort > 0 && s.err == nil }

// listOptions bounds each shape's replicas by the load that the tiers would have with the most cores
// of any, which is when workers are held for the least time.
func (s *shapeSearch) listOptions() error {
	quickest := s.model.Clone()
	for i, t := range s.model.Tiers {
		var most model.Shape
		for _, shape := range shapesOf(t) {
			most.Cores, most.Workers = max(most.Cores, shape.Cores), max(most.Workers, shape.Workers)
		}
		quickest.Tiers[i] = t.Shaped(most)
	}
	p, err := newProblem(quickest)
	if err != nil {
		return err
	}
	offers, err := p.offers()
	for i, o := range offers {
		t := s.model.Tiers[i]
		var options []option
		for _, shape := range shapesOf(t) {
			p.Tiers[i].Cores, p.Tiers[i].Workers = shape.Cores, shape.Workers
			options = append(options, option{shape, p.firstToTake(i, o), shapes.Distance(t.Shape(), shape)})
		}
		if tooSmall := func(o option) bool { return o.least > p.most[i] }; slices.ContainsFunc(options, func(o option) bool { return !tooSmall(o) }) {
			options = slices.DeleteFunc(options, tooSmall)
		}
		slices.SortStableFunc(options, func(a, b option) int {
			return cmp.Or(cmp.Compare(a.leastCost(), b.leastCost()), cmp.Compare(a.distance, b.distance))
		})
		roomiest := slices.MaxFunc(options, func(a, b option) int {
			return cmp.Or(cmp.Compare(a.Cores, b.Cores), cmp.Compare(cmp.Or(a.Workers, math.Inf(1)), cmp.Or(b.Workers, math.Inf(1))))
		})
		s.options, s.roomiest = append(s.options, options), append(s.roomiest, slices.Index(options, roomiest))
	}
	s.most = p.most
	return err
}

// shapesOf lists what a tier may have, with no default left open.
func shapesOf(t model.Tier) (all []model.Shape) {
	for _, shape := range t.Shapes {
		all = append(all, t.Shaped(shape).Shape())
	}
	if all == nil {
		all = append(all, t.Shape())
	}
	if t.Delay {
		all[0].Cost = 0
	}
	return all
}

// nearest is the choice that changes the tiers least.
func (s *shapeSearch) nearest() (choice []int) {
	for _, options := range s.options {
		choice = append(choice, slices.Index(options, slices.MinFunc(options, func(a, b option) int { return cmp.Compare(a.distance, b.distance) })))
	}
	return choice
}

func (s *shapeSearch) shaped(choice []int) model.Model {
	m := s.model
	m.Tiers = slices.Clone(m.Tiers)
	for i, j := range choice {
		m.Tiers[i] = m.Tiers[i].Shaped(s.options[i][j].Shape)
	}
	return m
}

func (s *shapeSearch) planFor(choice []int, patience float64) (Plan, error) {
	m := s.shaped(choice)
	p, err := newProblem(m)
	if err != nil {
		return Plan{}, err
	}
	p.patience = patience
	plan, err := p.plan(m)
	s.effort -= p.spent + effortPerTier*float64(len(choice))
	s.doubted = s.doubted || err != nil && p.spent > layeredEffort*patience
	for i, j := range choice {
		plan.Shapes = append(plan.Shapes, s.options[i][j].Shape)
	}
	return plan, err
}

// try plans a combination, once unless it is given all the patience, and keeps it if it is the best.
func (s *shapeSearch) try(choice []int, patience float64) {
	key := fmt.Sprint(choice)
	if s.tried[key] && patience < 1 {
		return
	}
	s.tried[key] = true
	plan, err := s.planFor(choice, patience)
	switch {
	case errors.As(err, new(*UnreachableError)):
	case err != nil:
		s.err = err
	case slices.Equal(choice, s.choice):
		if plan.Cost <= s.best.Cost {
			s.best = plan
		}
	case s.better(plan.Cost, choice):
		s.doubted = s.doubted || s.choice != nil && !s.best.Proven
		s.best, s.choice = plan, slices.Clone(choice)
	default:
		s.doubted = s.doubted || !plan.Proven
	}
}

// better reports whether a choice at this cost would beat the best: for less, or as much with less change.
func (s *shapeSearch) better(cost float64, choice []int) bool {
	if s.choice == nil || cost < s.best.Cost*(1-sameCost) {
		return true
	}
	farther := 0.0
	for i, j := range choice {
		farther += s.options[i][j].distance - s.options[i][s.choice[i]].distance
	}
	return cost <= s.best.Cost*(1+sameCost) && farther < -sameCost
}

// swap gives each tier in turn the shape that costs least while the others stay as they are, which
// takes a few solutions a shape however many tiers there are. It reports whether that gained.
func (s *shapeSearch) swap() bool {
	choice, sizes, cost := slices.Clone(s.choice), slices.Clone(s.best.Replicas), s.best.Cost
	p, err := newProblem(s.shaped(choice))
	if err != nil {
		return false
	}
	holds := func(tier, size int) bool {
		trial := slices.Clone(sizes)
		trial[tier] = size
		r, err := p.solveAt(trial)
		_, missed := p.WorstMiss(r)
		return err == nil && r.Stable && !missed
	}
	for i, options := range s.options {
		for j := 0; j < len(options) && p.spent < s.effort; j++ {
			o, now := options[j], options[choice[i]]
			budget := float64(sizes[i]) * now.Cost
			most := budget / o.Cost * (1 - sameCost)
			if o.distance < now.distance {
				most = budget / o.Cost * (1 + sameCost)
			}
			if j == choice[i] || most < float64(o.least) {
				continue
			}
			top := int(min(most, float64(s.most[i])))
			if p.Tiers[i] = p.Tiers[i].Shaped(o.Shape); holds(i, top) {
				choice[i], sizes[i] = j, o.least+sort.Search(top-o.least, func(extra int) bool { return holds(i, o.least+extra) })
				cost += float64(sizes[i])*o.Cost - budget
			}
		}
		p.Tiers[i] = p.Tiers[i].Shaped(options[choice[i]].Shape)
	}
	s.effort -= p.spent
	before := s.choice
	if s.better(cost, choice) {
		s.try(choice, shapesPatience)
	}
	return !slices.Equal(before, s.choice)
}

// branch tries the combinations that keep choice before this tier, where it costs at least spent,
// and differ from it in at most so many later tiers.
func (s *shapeSearch) branch(choice []int, tier int, spent float64, changes int) {
	if tier == len(choice) {
		if s.better(spent, choice) {
			s.try(choice, shapesPatience)
		}
		return
	}
	rest := 0.0
	for _, options := range s.options[tier+1:] {
		rest += options[0].leastCost()
	}
	s.effort -= float64(len(choice))
	kept := choice[tier]
	for j, o := range s.options[tier] {
		if !s.lasts() || s.choice != nil && spent+o.leastCost()+rest > s.best.Cost*(1+sameCost) {
			break
		}
		if choice[tier] = j; j == kept {
			s.branch(choice, tier+1, spent+o.leastCost(), changes)
		} else if changes > 0 {
			s.branch(choice, tier+1, spent+o.leastCost(), changes-1)
		}
	}
	choice[tier] = kept
}
