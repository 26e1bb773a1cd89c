package plan

import (
	"fmt"
	"math"
	"slices"

	"github.com/apemd/apemd/internal/words"
	"github.com/apemd/apemd/model"
)

// failure says why best, the sizes that came closest, will not do.
func (s *layeredSearch) failure() error {
	r, err := s.solveAt(s.best)
	if err != nil {
		return err
	}
	if r.Stable {
		return s.unreachable(s.best)
	}
	tier := slices.IndexFunc(s.Tiers, func(t model.Tier) bool { return t.Name == r.Bottleneck })
	t, state := &s.Tiers[tier], r.Tiers[tier]
	e := &UnreachableError{Cause: Overloaded, Best: math.Inf(1), Tier: t.Name, Replicas: s.best}
	for _, o := range s.objectives {
		if alone, err := model.Solve(s.alone(o.class)); err == nil && alone.Tiers[tier].Visits > 0 {
			e.Class, e.Stat, e.Objective = s.Classes[o.class].Name, o.stat, s.Classes[o.class].SLO.At(o.stat)
			break
		}
	}
	switch {
	case r.PoolBound && state.Busy >= 1-rounding:
		e.why = fmt.Sprintf("%s's pool is full, at %.0f%% of its %.3g workers a replica while its CPU is at %.0f%%,", t.Name, 100*state.Busy, t.Workers, 100*state.Utilization)
	case state.Utilization >= 1-rounding:
		e.why = fmt.Sprintf("%s is overloaded, at %.0f%% of its capacity,", t.Name, 100*state.Utilization)
	default:
		e.why = fmt.Sprintf("%s is so slow, at %.0f%% of its capacity, that the workers that wait for it run out,", t.Name, 100*max(state.Utilization, state.Busy))
	}
	e.why += fmt.Sprintf(" with its max_replicas of %d", t.Replicas)
	return e
}

// explainLayered completes an error from the model solved at its sizes, and for its class alone.
func (p *problem) explainLayered(e *UnreachableError, class int, loaded, idle model.Result) error {
	longest := p.Classes[class].Delay
	longestWait, waitsAt := -1.0, 0
	for i, t := range p.Tiers {
		visits, bare := idle.Tiers[i].Visits/trickle, idle.Tiers[i].Time
		if own := visits * (bare.CPU + bare.Throttled + bare.Wait); own > longest {
			longest, e.Tier = own, t.Name
		}
		// The CPU's queue is the visits' time on it beyond that of their work.
		state := loaded.Tiers[i]
		queued := state.Time.Queue + state.Time.Throttled - bare.Throttled
		if !t.Delay && state.Visits > 0 {
			work := max(0, state.Utilization*oneIfZero(t.Cores)-t.Idle) * float64(t.Replicas) / state.Visits
			queued += max(0, state.Time.CPU-work)
		}
		if visits > 0 && visits*queued > longestWait {
			longestWait, waitsAt = visits*queued, i
		}
	}
	t, time := &p.Tiers[waitsAt], loaded.Tiers[waitsAt].Time
	where := "at " + t.Name + ","
	if time.Queue >= longestWait/2/(idle.Tiers[waitsAt].Visits/trickle) && t.Workers > 0 {
		where = fmt.Sprintf("for a worker of %s, whose %.3g a replica are %.0f%% busy, and", t.Name, t.Workers, 100*loaded.Tiers[waitsAt].Busy)
	}
	switch floor := idle.Classes[0].At(e.Stat); {
	case floor > e.Objective && e.Tier == "":
		e.Cause, e.why = TooSlow, fmt.Sprintf("it takes %s with no queueing at all, with a delay of %s outside the tiers", words.Seconds(floor), words.Seconds(longest))
	case floor > e.Objective:
		e.Cause, e.why = TooSlow, fmt.Sprintf("it takes %s with no queueing at all; its longest work and wait is %s, at %s", words.Seconds(floor), words.Seconds(longest), e.Tier)
	case t.Replicas == p.most[waitsAt]:
		e.Cause, e.Tier, e.why = AtMaxReplicas, t.Name, fmt.Sprintf("it waits longest %s which is at its max_replicas of %d", where, t.Replicas)
	default:
		e.Cause, e.Tier = NoTradeOff, t.Name
		e.why = fmt.Sprintf("it waits longest at %s, and more replicas there do not meet all the objectives together", t.Name)
	}
	return e
}
