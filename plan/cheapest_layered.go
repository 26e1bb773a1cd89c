package plan

import (
	"cmp"
	"math"
	"slices"

	"github.com/apemd/apemd/model"
)

// Once it has a plan, a layered search stops after this much of model.Result.Effort: up to about a
// second. For a model that asks for approximation it stops after some solutions for each tier.
const (
	layeredEffort      = 2e8
	quickSolves        = 50
	quickSolvesPerTier = 3
)

// layeredSearch plans for tiers that hold workers through their calls, so that each candidate is a
// whole solution. It finds a plan with the same headroom everywhere, improves it by marginal
// analysis, and then spends what effort is left on trying every cheaper one.
type layeredSearch struct {
	*problem
	best           []int
	effort, solves float64 // left to spend
	err            error
}

// verdict is how sizes do.
type verdict struct {
	holds bool
	// strain rises smoothly with every latency that has an objective, most with the tightest. It is
	// +Inf under overload.
	strain float64
}

func (p *problem) searchLayered() (replicas []int, proven bool, err error) {
	s := layeredSearch{problem: p, effort: layeredEffort * p.patience, solves: math.Inf(1)}
	if p.Method == model.Approximate {
		s.solves = float64(quickSolves + quickSolvesPerTier*len(p.Tiers))
	}
	if err := s.raiseToLoad(); err != nil {
		return nil, false, err
	}
	if s.judge(p.least).holds {
		return p.least, true, nil
	}
	if !s.inflate() && !s.approach() {
		if s.err != nil {
			return nil, false, s.err
		}
		return s.best, false, s.failure()
	}
	s.best = s.shrink(s.best, -1)
	for improved := true; improved; {
		improved = s.exchange()
	}
	s.branch(slices.Clone(p.least), 0, true)
	s.branch(slices.Clone(p.least), 0, false)
	return s.best, s.lasts(), s.err
}

func (s *layeredSearch) lasts() bool { return s.effort > 0 && s.solves > 0 }

func (s *layeredSearch) judge(replicas []int) verdict {
	r, err := s.solveAt(replicas)
	if err != nil {
		s.err, s.effort = err, 0
	}
	s.effort, s.solves = s.effort-r.Effort-effortPerSolve, s.solves-1
	if !r.Stable {
		return verdict{strain: math.Inf(1)}
	}
	v := verdict{holds: true}
	for _, o := range s.objectives {
		ratio := r.Classes[o.class].At(o.stat) / s.Classes[o.class].SLO.At(o.stat)
		v.holds = v.holds && ratio <= 1+rounding
		ratio *= ratio
		ratio *= ratio
		v.strain += ratio * ratio
	}
	return v
}

// offer is what the open load asks of a tier if nothing queues, summed over its replicas.
type offer struct{ cores, workers float64 }

func (p *problem) offers() ([]offer, error) {
	roomy := model.Model{Classes: slices.Clone(p.Classes), Tiers: slices.Clone(p.Tiers)}
	for c := range roomy.Classes {
		roomy.Classes[c].Users = 0
	}
	for i := range roomy.Tiers {
		t := &roomy.Tiers[i]
		t.Replicas, t.Balancer, t.Speedup, t.DFS, t.Idle = model.MaxReplicas, model.Pooled, nil, model.DFS{}, 0
	}
	r, err := model.Solve(roomy)
	if err != nil {
		return nil, err
	}
	// A curve may serve a request faster than a plain core, and so hold its workers for less.
	curved := slices.ContainsFunc(p.Tiers, func(t model.Tier) bool { return len(t.Speedup) > 0 })
	const all = model.MaxReplicas * (1 - 1e-9)
	offers := make([]offer, len(p.Tiers))
	for i, t := range p.Tiers {
		if offers[i].cores = r.Tiers[i].Utilization * all * oneIfZero(t.Cores); !curved {
			offers[i].workers = r.Tiers[i].Busy * all * t.Workers
		}
	}
	return offers, nil
}

// firstToTake is the least allowed size with the cores and workers for an offer, or one more than the most.
func (p *problem) firstToTake(tier int, o offer) int {
	least := float64(p.firstToCarry(tier, o.cores))
	if workers := p.Tiers[tier].Workers; workers > 0 {
		least = max(least, math.Ceil(o.workers/workers))
	}
	return int(min(least, float64(p.most[tier]+1)))
}

// raiseToLoad raises each tier's least size to what the open load needs if nothing queues.
func (s *layeredSearch) raiseToLoad() error {
	offers, err := s.offers()
	for i, o := range offers {
		s.least[i] = min(s.firstToTake(i, o), s.most[i])
	}
	return err
}

// inflate grows all tiers in step until the objectives hold. If they never do, best came closest.
func (s *layeredSearch) inflate() bool {
	at := func(factor float64) []int {
		sizes := make([]int, len(s.least))
		for i, least := range s.least {
			sizes[i] = int(min(float64(s.most[i]), math.Round(float64(least)*factor)))
		}
		return sizes
	}
	low, high, closest := 1.0, 1.125, math.Inf(1)
	for ; ; low, high = high, 2*high-1 {
		sizes := at(high)
		v := s.judge(sizes)
		if v.holds || v.strain <= closest {
			s.best, closest = sizes, v.strain
		}
		if v.holds {
			break
		}
		if slices.Equal(sizes, s.most) || s.err != nil {
			return false
		}
	}
	for range 3 {
		middle := (low + high) / 2
		if sizes := at(middle); slices.Equal(sizes, s.best) || s.judge(sizes).holds {
			s.best, high = sizes, middle
		} else {
			low = middle
		}
	}
	return true
}

// approach moves one tier of best at a time toward the objectives, and reports whether it gets there.
// It helps where more replicas are slower, as under frequency scaling.
func (s *layeredSearch) approach() bool {
	now := s.judge(s.best)
	for moved := !math.IsInf(now.strain, 1); moved; {
		moved = false
		for i := range s.best {
			size := s.best[i]
			for _, next := range []int{size + 1 + size/4, size - 1 - size/4, size + 1, size - 1} {
				trial := slices.Clone(s.best)
				if trial[i] = min(max(next, s.least[i]), s.most[i]); trial[i] == s.best[i] || !s.lasts() {
					continue
				}
				if v := s.judge(trial); v.holds {
					s.best = trial
					return true
				} else if v.strain < now.strain*(1-1e-6) {
					s.best, now, moved = trial, v, true
					break
				}
			}
		}
	}
	return false
}

// cut is the removal of some replicas from a tier.
type cut struct {
	tier, step int
	harm       float64 // strain added for each unit of cost saved, when last tried
}

// shrink takes replicas from sizes that hold, always where that does least harm, until none can go.
// It spares one tier, if that is one's index. Harm only grows as tiers shrink, so a cut is tried again only
// when it looks the best. With an index below 0 it finishes whatever effort that takes.
func (s *layeredSearch) shrink(sizes []int, spared int) []int {
	sizes = slices.Clone(sizes)
	now := s.judge(sizes)
	var cuts []cut
	for i := range sizes {
		if i != spared && sizes[i] > s.least[i] {
			cuts = append(cuts, cut{i, 1 + (sizes[i]-s.least[i])/4, math.Inf(-1)})
		}
	}
	for len(cuts) > 0 && s.err == nil && (spared < 0 || s.lasts()) {
		c := &cuts[0]
		sizes[c.tier] -= c.step
		v := s.judge(sizes)
		before := c.harm
		c.harm = (v.strain - now.strain) / (float64(c.step) * s.cost[c.tier])
		switch {
		case !v.holds:
			sizes[c.tier] += c.step
			c.step, c.harm = c.step/2, before
		case len(cuts) == 1 || c.harm <= max(1e-9, 1.5*cuts[1].harm):
			now, c.step = v, min(c.step, (sizes[c.tier]-s.least[c.tier]+3)/4)
		default:
			sizes[c.tier] += c.step
		}
		cuts = slices.DeleteFunc(cuts, func(c cut) bool { return c.step == 0 })
		slices.SortStableFunc(cuts, func(a, b cut) int { return cmp.Compare(a.harm, b.harm) })
	}
	return sizes
}

// exchange gives a tier some more replicas where that lets the others give up more than they cost.
func (s *layeredSearch) exchange() (improved bool) {
	for more := 1; more <= 4 && s.lasts(); more *= 2 {
		for i := range s.best {
			trial := slices.Clone(s.best)
			if trial[i] += more; trial[i] > s.most[i] || !s.lasts() || !s.judge(trial).holds {
				continue
			}
			if trial = s.shrink(trial, i); s.cheaper(trial) {
				s.best = s.shrink(trial, len(trial))
				return true
			}
		}
	}
	return false
}

func (s *layeredSearch) cheaper(sizes []int) bool { return s.costOf(sizes) < s.costOf(s.best)*(1-1e-9) }

// branch tries the plans cheaper than best that keep trial's sizes before this tier; trial holds the
// least sizes from this tier on. With prune it assumes that more replicas are never slower, and
// drops a branch that misses even when every later tier has all that the budget allows.
func (s *layeredSearch) branch(trial []int, tier int, prune bool) {
	if prune || tier == len(trial) {
		generous, spare := slices.Clone(trial), s.costOf(s.best)*(1-1e-9)-s.costOf(trial)
		for i := tier; i < len(trial); i++ {
			if s.cost[i] > 0 {
				generous[i] += int(min(float64(s.most[i]-trial[i]), spare/s.cost[i]))
			}
		}
		if spare < 0 || !s.lasts() || !s.judge(generous).holds {
			return
		}
		if s.cheaper(generous) {
			s.best = generous
		}
	}
	if tier == len(trial) {
		return
	}
	for ; trial[tier] <= s.most[tier] && s.cheaper(trial) && s.lasts(); trial[tier]++ {
		s.branch(trial, tier+1, prune)
	}
	trial[tier] = s.least[tier]
}
