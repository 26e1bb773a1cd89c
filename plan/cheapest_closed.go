package plan

import (
	"math"
	"slices"

	"github.com/apemd/apemd/model"
)

// A closed search stops after this much of model.Result.Effort: some seconds or, for a model that
// asks for approximation, some milliseconds.
const (
	closedEffort      = 1.5e9
	approximateEffort = 3e6
	effortPerSolve    = 1000
)

// closedSearch plans for closed classes, which tie the tiers together: each candidate is a whole solution.
type closedSearch struct {
	*problem
	best   []int
	effort float64 // left to spend
	exact  bool    // every solution so far
	err    error
}

func (p *problem) searchClosed() (replicas []int, proven bool, err error) {
	if len(p.objectives) == 0 {
		return p.least, true, nil
	}
	s := closedSearch{problem: p, effort: closedEffort * p.patience}
	method := p.Method
	if method == model.Approximate {
		s.effort = approximateEffort
	}
	s.raiseToThroughput()

	s.best = slices.Clone(p.least)
	if method != model.Seidmann {
		p.Method = model.Approximate // for a cheap start
		s.climb()
		s.trim()
		p.Method = method
	}
	s.exact = true
	if !s.climb() {
		if s.err != nil {
			return nil, false, s.err
		}
		return s.best, false, p.unreachable(s.best)
	}
	s.trim()
	s.branch(slices.Clone(p.least), 0, true)
	if !s.monotone() {
		if method == model.Approximate {
			return s.best, slices.Equal(s.best, p.least), s.err
		}
		s.branch(slices.Clone(p.least), 0, false)
	}
	return s.best, s.effort > 0, s.err
}

// monotone is true when more replicas are known never to hurt: the one objective is the mean of the
// only closed class, in a product-form network whose rates never fall.
func (s *closedSearch) monotone() bool {
	for c, class := range s.Classes {
		if (class.Kind == model.Closed && class.Users > 0) != (c == s.objectives[0].class) {
			return false
		}
	}
	return s.exact && len(s.objectives) == 1 && s.objectives[0].stat == model.Mean &&
		!slices.ContainsFunc(s.Tiers, func(t model.Tier) bool { return len(t.Speedup) > 0 || t.DFS.Slowdown > 1 })
}

// raiseToThroughput uses Little's law: users who wait no longer than a mean objective send at least
// so many requests, and every tier must carry them. The model's upper percentiles are never below
// its mean, so an objective on one of them limits the mean too.
func (s *closedSearch) raiseToThroughput() {
	rates := make([]float64, len(s.Classes))
	for _, o := range s.objectives {
		if c := s.Classes[o.class]; c.Kind == model.Closed && o.stat != model.P50 && o.limit > 0 {
			rates[o.class] = max(rates[o.class], float64(c.Users)/(c.Think+c.Delay+o.limit))
		}
	}
	for i, t := range s.Tiers {
		if len(t.Speedup) > 0 {
			continue // its peak may be above its capacity under backlog
		}
		work := s.openWork(i)
		for c, rate := range rates {
			work += rate * t.Demand[c]
		}
		s.least[i] = min(s.most[i], s.firstToCarry(i, work*(1-1e-9)))
	}
}

// miss sums how far the objectives are missed, and is 0 when all hold.
func (s *closedSearch) miss(replicas []int) float64 {
	r, err := s.solveAt(replicas)
	if err != nil {
		s.err, s.effort = err, 0
		return math.Inf(1)
	}
	s.effort -= r.Effort + effortPerSolve
	s.exact = s.exact && r.Exact
	miss := 0.0
	for _, o := range s.objectives {
		miss += max(0, r.Classes[o.class].At(o.stat)/s.Classes[o.class].SLO.At(o.stat)-1-rounding)
	}
	return miss
}

// climb grows best, always by the step that gains most for its cost, and reports whether it then holds.
func (s *closedSearch) climb() bool {
	miss := s.miss(s.best)
	for taken := 0; miss > 0; taken++ {
		var next []int
		nextMiss, bestGain := miss, 0.0
		// Tied bottlenecks gain only when grown together, so the last step tried is that of all tiers.
		for tier := range len(s.Tiers) + 1 {
			trial := slices.Clone(s.best)
			for i := range trial {
				if i == tier || tier == len(s.Tiers) {
					trial[i] = min(s.most[i], trial[i]+1+trial[i]*taken/(16*len(s.Tiers)))
				}
			}
			if slices.Equal(trial, s.best) {
				continue
			}
			m := s.miss(trial)
			if gain := (miss - m) / (s.costOf(trial) - s.costOf(s.best)); gain > bestGain {
				next, nextMiss, bestGain = trial, m, gain
			}
		}
		if next == nil || s.effort < -closedEffort {
			if !slices.Equal(s.best, s.most) && s.miss(s.most) < miss {
				s.best = slices.Clone(s.most)
				return s.miss(s.best) == 0
			}
			return false
		}
		s.best, miss = next, nextMiss
	}
	return true
}

// trim shrinks each tier of best, in halving steps, while the objectives hold.
func (s *closedSearch) trim() {
	for i := range s.best {
		for step := 1; step > 0 && s.effort > 0; {
			trial := slices.Clone(s.best)
			if trial[i] -= step; trial[i] >= s.least[i] && s.miss(trial) == 0 {
				s.best, step = trial, step*2
			} else {
				step /= 2
			}
		}
	}
}

// branch tries the plans cheaper than best that keep trial's sizes before this tier; trial holds
// the least sizes from this tier on. With prune it drops a branch that misses even when every
// later tier has all that the budget allows.
func (s *closedSearch) branch(trial []int, tier int, prune bool) {
	if prune || tier == len(trial) {
		generous := slices.Clone(trial)
		spare := s.costOf(s.best)*(1-1e-9) - s.costOf(trial)
		for i := tier; i < len(trial); i++ {
			if s.cost[i] > 0 {
				generous[i] += int(min(float64(s.most[i]-trial[i]), spare/s.cost[i]))
			}
		}
		if spare < 0 || s.miss(generous) > 0 {
			return
		}
		if s.costOf(generous) < s.costOf(s.best)*(1-1e-9) {
			s.best = generous
		}
	}
	if tier == len(trial) {
		return
	}
	for ; trial[tier] <= s.most[tier] && s.costOf(trial) < s.costOf(s.best)*(1-1e-9) && s.effort > 0; trial[tier]++ {
		s.branch(trial, tier+1, prune)
	}
	trial[tier] = s.least[tier]
}
