// Package propose finds the size that one window calls for: by the model where that is trusted,
// and else by a utilisation rule.
package propose

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apemd/apemd/internal/step/reshape"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/plan/internal/draft"
	"github.com/apemd/apemd/plan/internal/reason"
	"github.com/apemd/apemd/plan/internal/risk"
)

// Optimizer finds the size at which cost and the risk of a missed minute are together least.
type Optimizer struct {
	Tiers   []tier       `json:"tiers"`
	Budget  risk.Budget  `json:"budget"`
	Scatter risk.Scatter `json:"scatter"`
	// Usual is about what the scalable tiers have cost in the last hours.
	Usual float64 `json:"usual"`
	// Spread is the usual uncertainty of a minute, expressed as a share of the load.
	Spread float64 `json:"spread"`
	// Turn counts proposals, to take the tiers in turn for the costlier moves.
	Turn int `json:"turn"`
}

type tier struct {
	Best     int      `json:"wish"` // in the last window
	Held     int      `json:"held,omitempty"`
	Regret   regret   `json:"regret,omitzero"`
	Wariness wariness `json:"wariness,omitzero"`
}

// Reach returns the cheapest size without headroom, or nil. Where an objective is out of reach,
// it first changes the model into what is worth planning for.
type Reach func(*draft.Draft, *model.Model) []int

// Reshape follows a change of tiers.
func (o *Optimizer) Reshape(tierAt []int) { o.Tiers = reshape.Pick(o.Tiers, tierAt) }

// Reset forgets the budget, and how minutes fall.
func (o *Optimizer) Reset() { *o = Optimizer{Tiers: make([]tier, len(o.Tiers))} }

// Score takes a whole minute. It counts against the budget only where the policy answers for it.
func (o *Optimizer) Score(d *draft.Draft, answerable bool) {
	if d.Minute.Seconds <= 60-d.Interval.Seconds() {
		return
	}
	o.Scatter.Learn(d)
	if o.Budget.Due(d.Seen.Time) && answerable {
		// Failures of a service that is not overloaded are not for headroom to mend.
		o.Budget.Record(d.Minute.Slow() || d.Minute.Failing() && d.Overloaded(), d.Service.Attainment)
	}
}

// Propose sets each tier's wish, never under its floor, and returns what judged the sizes.
func (o *Optimizer) Propose(d *draft.Draft, reach Reach) *risk.Hazard {
	m := planningModel(d)
	h := risk.NewHazard(m, d.Seen, &o.Scatter, o.Budget.Headroom())
	start := make([]int, len(d.Tiers))
	for k, t := range d.Tiers {
		start[k] = t.Bound(float64(cmp.Or(o.Tiers[k].Best, t.Held)))
	}
	now := h.Judge(start)
	// Only a size that is in trouble needs the exact search, to leap there or learn that none will do.
	if now.Margin < 1 || d.Unexplained() {
		cheapest := reach(d, &m)
		h = risk.NewHazard(m, d.Seen, &o.Scatter, o.Budget.Headroom())
		now = h.Judge(start)
		for k := 0; k < len(cheapest) && now.Margin < 0; k++ {
			start[k] = max(start[k], cheapest[k])
		}
	}
	if now.Margin > 0 && now.Margin < 5 || o.Spread == 0 {
		const gain, narrowest, widest = 0.02, 0.03, 0.25
		spread := min(max(now.Spread, narrowest), widest)
		o.Spread = cmp.Or(o.Spread, spread) + gain*(spread-cmp.Or(o.Spread, spread))
	}
	s := o.sizingOf(d, &m, h)
	for k := range start {
		start[k] = min(max(start[k], s.least[k]), s.most[k])
	}
	o.Turn++
	best := s.from(start, o.Turn)
	o.damp(d, s, best)
	for k := range d.Tiers {
		t := &d.Tiers[k]
		const roomy = 0.45 // a tier this idle can take the extra work as it is
		if o.Tiers[k].Best = best[k]; t.Seen.Strain > 1 && (d.Window.Missed() || max(t.Seen.Utilization.Or(1), t.Seen.Pool.Busy) > roomy) {
			t.Wish = min(t.Bound(math.Ceil(float64(best[k])*t.Seen.Strain-0.25)), s.most[k])
		}
	}
	return h
}

func planningModel(d *draft.Draft) model.Model {
	m := d.Seen.Model.Clone()
	m.Method = model.Approximate // an exact closed model may take seconds
	for k, t := range d.Tiers {
		m.Tiers[k].MinReplicas, m.Tiers[k].MaxReplicas = t.Least, t.Most
	}
	for c, class := range d.Seen.Classes {
		// With less than a request a minute there is no latency to hold.
		if !class.Known || 60*class.Forecast.Or(0) < 1 {
			m.Classes[c].SLO = model.Latency{}
		}
	}
	return m
}

// sizingOf prices a missed minute so that, where replicas are finely divisible, cost and risk
// balance at just the risk that the budget allows: one more standard deviation of margin adds
// Spread to the cost and takes the normal density off the risk. Pricing, unlike a fixed margin,
// stops buying where replicas no longer help.
func (o *Optimizer) sizingOf(d *draft.Draft, m *model.Model, h *risk.Hazard) *sizing {
	const usualUtilization, usualTries, usualHours = 0.6, 16, 3
	s := &sizing{Hazard: h, tried: make([]int, 0, usualTries*len(d.Tiers)), burdens: make([]float64, 0, usualTries)}
	for k, t := range m.Tiers {
		seen, cost := d.Tiers[k].Seen, cmp.Or(t.Cost, t.Cores)
		busy, least := seen.Busy.Or(0)/seen.Strain/t.Cores, max(t.MinReplicas, d.Tiers[k].Floor)
		if hasUnwatchedUsers(m, k) {
			least = max(least, d.Tiers[k].Bound(math.Ceil(busy/risk.Unwatched)))
		}
		s.least, s.most, s.costs = append(s.least, least), append(s.most, max(t.MaxReplicas, least)), append(s.costs, cost)
		if seen.Pool.Workers > 0 {
			busy = max(busy, min(seen.Pool.Busy, 1)*seen.Replicas.Or(0))
		}
		if t.MinReplicas < t.MaxReplicas {
			s.needed += cost * max(min(busy/usualUtilization, float64(t.MaxReplicas)), 1)
		}
	}
	// A minute missed at night counts like one at noon, and is cheaper to prevent, so the price
	// does not fall with the load.
	o.Usual += (s.needed - o.Usual) * min(d.Interval.Hours()/usualHours, 1)
	margin := -distuv.UnitNormal.Quantile(o.Budget.Risk(d.Service.Attainment))
	// The whole error budget is never worth more than the service. Near its unloaded latency an
	// objective is missed by chance, and debt would buy ever more replicas against that.
	s.price = max(s.needed, o.Usual) * min(o.Spread/distuv.UnitNormal.Prob(margin), 1/(1-d.Service.Attainment))
	return s
}

// hasUnwatchedUsers reports whether a tier serves a closed class with no objective. Such users slow
// down with the tier, so it never overloads, and no risk keeps it from being full.
func hasUnwatchedUsers(m *model.Model, tier int) bool {
	for c, class := range m.Classes {
		if class.Users > 0 && class.SLO == (model.Latency{}) && m.Tiers[tier].Demand[c] > 0 {
			return true
		}
	}
	return false
}

// Expect says what the model expects of a size, and how it came to that.
func Expect(d *draft.Draft, h *risk.Hazard, size []int) (reason.Forecast, bool) {
	outlook := h.Judge(slices.Clone(size))
	result, ok := h.Solve(size, 1)
	f := reason.Forecast{Busy: risk.Busiest(result), Risk: outlook.Chance()}
	if !ok || outlook.Worst < 0 || !result.Stable {
		for _, c := range d.Seen.Classes {
			f.Rate += c.Forecast.Or(0)
		}
		return f, ok
	}
	goal := h.Goals[outlook.Worst]
	class := &d.Seen.Classes[goal.Class]
	f.Miss = reason.Miss{Class: class.Name, Stat: goal.Stat, Latency: result.Classes[goal.Class].At(goal.Stat), Objective: goal.Limit}
	f.Rate, f.Users = class.Forecast.Or(0), d.Seen.Model.Classes[goal.Class].Users
	return f, true
}
