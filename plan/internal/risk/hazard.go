// Package risk gives the chance that a minute misses an objective, and the chance worth taking.
package risk

import (
	"math"

	"github.com/apemd/apemd/analyze"
	"github.com/apemd/apemd/model"
)

// Hazard judges sizes by the chance that a minute misses an objective. Two things are uncertain:
// the load, around its forecast, and the latency at a given load, around the model. Both are
// taken as log-normal, and the model as a straight line in them near where it would fail
// (the first-order reliability method).
type Hazard struct {
	model     model.Model
	forecast  []model.Class // the load that model's is varied from
	loadError float64
	Goals     []Goal
	// ceiling is the utilisation that counts as a miss by itself.
	ceiling float64
	// headroom is a factor on the forecast.
	headroom float64
	open     bool // some load arrives however slow the service is

	upper, lower model.Result // Judge's, kept for their room
}

// Goal is an objective, with how minutes fall around the model of it.
type Goal struct {
	Class     int
	Stat      model.Stat
	Limit     float64 // seconds
	lean      float64
	deviation float64
}

// NewHazard judges a model at its load times headroom. The assessment gives each class's
// forecast, and how far the load may stray from it.
func NewHazard(m model.Model, a *analyze.Assessment, scatter *Scatter, headroom float64) *Hazard {
	h := &Hazard{model: m.Clone(), forecast: m.Classes, loadError: math.Hypot(a.LoadError, bunching), ceiling: 1, headroom: headroom}
	for c, class := range m.Classes {
		h.open = h.open || class.Rate > 0 || class.SessionRate > 0
		for stat := model.Mean; stat <= model.P99; stat++ {
			if limit := class.SLO.At(stat); limit > 0 {
				s := scatter.of(class.Name, stat)
				h.Goals = append(h.Goals, Goal{c, stat, limit, s.Lean, s.deviation(60 * a.Classes[c].Forecast.Or(0))})
			}
		}
	}
	if len(h.Goals) == 0 {
		h.ceiling = Unwatched
	}
	return h
}

// bunching is what bursts within a minute add to the error of its load. The minute's rate hides
// them, and a queue near its limit feels them.
const bunching = 0.03

// Unwatched is the utilisation allowed where no objective would notice a queue.
const Unwatched = 0.85

// Chance is that of a missed minute, as the model alone has it.
func (o Outlook) Chance() float64 { return math.Erfc(o.Margin/math.Sqrt2) / 2 }

// Outlook is the verdict on one size.
type Outlook struct {
	// Risk is the chance of a missed minute, summed over objectives. Past even odds it goes on
	// rising, so that a search can tell bad from worse.
	Risk float64
	// Margin is the fewest standard deviations between the forecast and a miss, and Worst the
	// objective that has it: -1 for saturation.
	Margin float64
	Worst  int
	// Spread is the uncertainty of that objective, expressed as a share of the load.
	Spread float64
}

// Solve gives the model's answer for a size, at a multiple of the forecast.
func (h *Hazard) Solve(replicas []int, factor float64) (r model.Result, ok bool) {
	ok = h.solve(&r, replicas, factor)
	return r, ok
}

func (h *Hazard) solve(r *model.Result, replicas []int, factor float64) bool {
	for k, n := range replicas {
		h.model.Tiers[k].Replicas = n
	}
	for c := range h.forecast {
		from, class := &h.forecast[c], &h.model.Classes[c]
		class.Rate, class.SessionRate = from.Rate*factor, from.SessionRate*factor
		class.Users = int(math.Round(float64(from.Users) * factor))
	}
	return model.SolveInto(r, h.model) == nil
}

// Busiest is the highest share in use of any tier's CPU or workers.
func Busiest(result model.Result) float64 {
	most := 0.0
	for _, t := range result.Tiers {
		most = max(most, t.Utilization, t.Busy)
	}
	return most
}

const (
	// The line is drawn between two loads, in standard deviations above the forecast: the higher
	// one, and the gap down to the other.
	probeHigh = 2.4
	probeGap  = 1.2
	// surge is the swing in load, within a minute, that can set a queue growing.
	surge = 0.04
	// fullPool is the share of its workers past which a tier's queue is taken to run away.
	fullPool = 0.97
	// collapseMinutes are missed before a saturated tier has recovered.
	collapseMinutes = 3
)

// Judge gives the outlook of a size.
func (h *Hazard) Judge(replicas []int) Outlook {
	const solvable = 0.98
	hopeless := Outlook{Risk: 1e9, Margin: math.Inf(-1), Worst: -1, Spread: h.loadError}
	high, upper, lower := probeHigh, &h.upper, &h.lower
	ok := h.solve(upper, replicas, h.headroom*math.Exp(high*h.loadError))
	if !ok {
		return hopeless
	}
	o := Outlook{Margin: math.Inf(1), Worst: -1, Spread: h.loadError}
	for k, t := range upper.Tiers {
		if h.open && t.Utilization > 0 {
			spread := math.Hypot(h.loadError, surge)
			ceiling := min(h.ceiling, collapsesAt(&h.model.Tiers[k]))
			o.add((high*h.loadError+math.Log(min(ceiling/t.Utilization, fullPool/t.Busy)))/spread, -1, spread, collapseMinutes)
		}
	}
	for tries := 0; ok && (!upper.Stable || h.open && tries == 0 && Busiest(*upper) > solvable); tries++ {
		if tries == 8 {
			return hopeless
		}
		high -= math.Log(max(Busiest(*upper), solvable+0.02*float64(tries))/solvable) / h.loadError
		ok = h.solve(upper, replicas, h.headroom*math.Exp(high*h.loadError))
	}
	if !ok {
		return hopeless
	}
	if !h.solve(lower, replicas, h.headroom*math.Exp((high-probeGap)*h.loadError)) || !lower.Stable {
		return hopeless
	}
	for i, goal := range h.Goals {
		at := upper.Classes[goal.Class].At(goal.Stat)
		slope := math.Log(at/lower.Classes[goal.Class].At(goal.Stat)) / probeGap
		deviation := math.Hypot(slope, goal.deviation)
		room := math.Log(goal.Limit/at) - goal.lean + slope*high
		if !math.IsNaN(room) {
			o.add(room/deviation, i, h.loadError*deviation/max(slope, deviation/4), 1)
		}
	}
	return o
}

// collapsesAt is the utilisation at which a replica's queue is likely to grow long enough to thrash.
// The better the balancer spreads the requests, the nearer that is to 1.
func collapsesAt(t *model.Tier) float64 {
	const (
		slack  = 0.14 // left free under a random balancer
		evened = 0.45 // the share of that which round robin over many replicas needs
	)
	share := 1.0
	switch n := float64(t.Replicas); t.Balancer {
	case model.RoundRobin:
		share = evened + (1-evened)/n
	case model.LeastRequest, model.Pooled:
		share = 1 / n
	}
	return 1 - slack*share
}

func (o *Outlook) add(margin float64, objective int, spread, minutes float64) {
	const densityAtZero = 0.3989
	if margin > 0 {
		o.Risk += minutes * math.Erfc(margin/math.Sqrt2) / 2
	} else {
		o.Risk += minutes * (0.5 - densityAtZero*margin)
	}
	if margin < o.Margin {
		o.Margin, o.Worst, o.Spread = margin, objective, spread
	}
}
