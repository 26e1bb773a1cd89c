package monitor

import (
	"math"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/prom/selector"
	"github.com/apemd/apemd/internal/prom/series"
)

type tierRecipe struct {
	name                 string
	cpu, inflight        ref
	replicas             gauge
	frequency, cpus      ref // the sum of the frequencies, and how many there are
	latency              ref // the user's own query
	unit                 float64
	served, downstreamed durations
}

func (r *recipe) addTier(tier config.Tier) {
	name := tier.Name + " "
	t := tierRecipe{
		name:      tier.Name,
		cpu:       r.addSignal(name+"cpu", tier.CPU, series.Rate),
		replicas:  r.addGauge(name+"replicas", tier.Replicas),
		inflight:  r.addSignal(name+"inflight", tier.Inflight, series.Average),
		frequency: r.addSignal(name+"frequency", tier.Frequency, series.Average),
		unit:      selector.Seconds(tier.Latency.Unit),
	}
	if tier.Frequency.Selector != "" {
		t.cpus = r.addSignal(name+"frequency", tier.Frequency, series.Present)
	}
	if latency := tier.Latency; latency.Selector == "" {
		t.latency = r.addSignal(name+"latency", latency, series.Custom)
	} else {
		t.served = r.addDurations(name+"latency", r.parse(latency.Selector).Family(), latency.Unit, nil, true)
	}
	if calls := tier.Latency.Downstream; calls != "" {
		unit := selector.UnitOf(calls)
		if tier.Latency.Unit != selector.UnitOf(tier.Latency.Selector) {
			unit = tier.Latency.Unit // the names do not tell, so the config has
		}
		t.downstreamed = r.addDurations(name+"latency", r.parse(calls).Family(), unit, nil, true)
	}
	r.tiers = append(r.tiers, t)
}

func (t tierRecipe) at(answers []series.Answer, point int) (w TierWindow, known bool) {
	sum := func(r ref) Reading { return fold(r.rows(answers), series.Plain, point).total() }
	w = TierWindow{CPU: sum(t.cpu), Replicas: t.replicas.at(answers, point), Inflight: sum(t.inflight)}

	frequencies := fold(t.frequency.rows(answers), series.Plain, point)
	hertz := frequencies.mean()
	if t.cpus != 0 {
		hertz = frequencies.total().Or(math.NaN()) / sum(t.cpus).Or(math.NaN())
	}
	if hertz > 0 {
		w.Frequency = Read(hertz)
	}
	if seconds := t.ownTime(answers, point); seconds > 0 {
		w.Latency = Read(seconds)
	}
	return w, w.CPU.known || w.Replicas.known || w.Inflight.known || w.Frequency.known || w.Latency.known
}

// ownTime takes the time of a tier's calls off that of its requests. Where calls overlap, nothing may be left.
func (t tierRecipe) ownTime(answers []series.Answer, point int) float64 {
	if t.latency != 0 {
		return fold(t.latency.rows(answers), series.Plain, point).mean() * t.unit
	}
	if t.served.failed(answers) || t.downstreamed.failed(answers) {
		return math.NaN()
	}
	count, seconds := t.served.totals(t.served.count.rows(answers), t.served.sum.rows(answers), t.served.native.rows(answers), point)
	d := t.downstreamed
	if calls, away := d.totals(d.count.rows(answers), d.sum.rows(answers), d.native.rows(answers), point); calls.known {
		seconds -= away
	}
	return seconds / count.Or(math.NaN())
}

// totals are requests a second, and the seconds that they took a second, or NaN.
// A histogram may be stored both as classic and as native; it counts once.
func (d durations) totals(counts, sums, natives []series.Row, point int) (count Reading, seconds float64) {
	count, sum := fold(counts, series.Plain, point).total(), fold(sums, series.Plain, point).total()
	if native := fold(natives, series.Count, point).total(); native.Or(-1) > count.Or(-1) {
		count, sum = native, fold(natives, series.Sum, point).total()
	}
	return count, sum.Or(math.NaN()) * d.unit
}

// gauge is a count, of replicas or users.
type gauge struct {
	query ref
	max   bool
}

func (r *recipe) addGauge(name string, s config.Signal) gauge {
	if s.Aggregate == "max" {
		return gauge{r.addSignal(name, s, series.CurrentMax), true}
	}
	return gauge{r.addSignal(name, s, series.Current), false}
}

func (g gauge) at(answers []series.Answer, point int) Reading {
	f := fold(g.query.rows(answers), series.Plain, point)
	if g.max && f.valid > 0 {
		return Read(f.max)
	}
	return f.total()
}

// folded sums up some rows at one point.
type folded struct {
	sum, max       float64 // of the valid values
	valid, invalid int
}

func fold(rows []series.Row, part series.Part, point int) folded {
	var f folded
	for i := range rows {
		switch value := rows[i].Values[point]; {
		case rows[i].Part != part || math.IsNaN(value):
		case value == series.Invalid:
			f.invalid++
		default:
			f.sum, f.max, f.valid = f.sum+value, max(f.max, value), f.valid+1
		}
	}
	return f
}

func (f folded) total() Reading {
	if f.valid == 0 || f.invalid > 0 {
		return Reading{}
	}
	return Read(f.sum)
}

// mean leaves out invalid values, such as an idle series' 0/0. It is NaN when there are no others.
func (f folded) mean() float64 { return f.sum / float64(f.valid) }
