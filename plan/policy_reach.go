package plan

import (
	"errors"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/apemd/apemd/analyze"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/plan/internal/draft"
	"github.com/apemd/apemd/plan/internal/reason"
)

// withinReach returns the cheapest size without headroom. Where an objective is out of reach it
// first changes m into what is worth planning for: the service without the latency that is the
// guard's to look into, without the load that a tier at its limit cannot carry, or with an objective
// near the best that it can do. So a lost cause buys no replicas, and the rest of the service stays right.
func withinReach(d *draft.Draft, m *model.Model) []int {
	const bearable, near, hopeless = 0.5, 1.25, 2
	if d.Unexplained() {
		d.Relaxed = dropUnexplained(m, d.Seen)
	}
	for range len(m.Tiers) + 2*len(m.Classes) + 1 {
		cheapest, err := Cheapest(*m)
		var lost *UnreachableError
		if !errors.As(err, &lost) {
			return cheapest.Replicas
		}
		d.Relaxed = true
		k := slices.IndexFunc(m.Tiers, func(t model.Tier) bool { return t.Name == lost.Tier })
		// That a size which was never tried would be too slow is only the model's opinion.
		if !d.Capped && (lost.Cause == Overloaded || lost.Cause == AtMaxReplicas && d.Tiers[k].Held >= d.Tiers[k].Most) {
			if d.Tiers[k].Paused {
				lost.why = strings.Replace(lost.why, "its max_replicas of", "its paused size of", 1)
			}
			d.Capped, d.Cause = true, reason.Text(lost.Error())
		}
		c := slices.IndexFunc(m.Classes, func(c model.Class) bool { return c.Name == lost.Class })
		switch used := utilizationAtMost(*m, k); {
		case c >= 0 && lost.Cause == TooSlow:
			m.Classes[c].SLO.Set(lost.Stat, hopeless*lost.Best)
		case used > bearable+0.01:
			t := &m.Tiers[k]
			t.MinReplicas, d.Keep = t.MaxReplicas, true
			floats.Scale(bearable/used, t.Demand)
			floats.Scale(bearable/used, t.Wait)
		case c >= 0 && !math.IsInf(lost.Best, 0):
			m.Classes[c].SLO.Set(lost.Stat, near*lost.Best)
		default:
			d.Keep = true
			return nil
		}
	}
	return nil
}

// utilizationAtMost is a tier's utilisation at its most replicas, and 0 for no tier.
func utilizationAtMost(m model.Model, tier int) float64 {
	if tier < 0 {
		return 0
	}
	m = m.Clone()
	for k := range m.Tiers {
		m.Tiers[k].Replicas = m.Tiers[k].MaxReplicas
	}
	result, err := model.Solve(m)
	if err != nil {
		return 0
	}
	return max(result.Tiers[tier].Utilization, result.Tiers[tier].Busy)
}

// dropUnexplained leaves out the latency that the tiers' work does not explain, unless a few more
// replicas would make up for it. They can only win back the little time that requests queue for CPU.
func dropUnexplained(m *model.Model, a *analyze.Assessment) (dropped bool) {
	const (
		margin = 1.1 // an objective that is only just met on average is missed every other minute
		dear   = 1.25
	)
	slow, healthy := m.Clone(), m.Clone()
	for c, class := range a.Classes {
		healthy.Classes[c].Delay = max(m.Classes[c].Delay-class.Outside/m.Classes[c].Calibration.Mean, 0)
		for stat := model.Mean; stat <= model.P99 && class.Outside > 0; stat++ {
			slow.Classes[c].Calibration.Set(stat, margin*m.Classes[c].Calibration.At(stat))
		}
	}
	needed, errSlow := Cheapest(slow)
	usual, err := Cheapest(healthy)
	if dropped = errSlow != nil || err != nil || needed.Cost > dear*usual.Cost; dropped {
		*m = healthy
	}
	return dropped
}
