package monitor

import (
	"math"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/prom/selector"
	"github.com/apemd/apemd/internal/prom/series"
	"github.com/apemd/apemd/internal/signals"
)

var (
	tierSettings = signals.Settings[config.Tier, config.Signal](signals.TierSingles)
	tierReadings = signals.Readings[TierWindow, Reading](signals.Tier)
)

type tierRecipe struct {
	name     string
	readers  []reader       // in the table's order; nil for a signal that the tier lacks
	requests *trafficRecipe // nil where it has none
}

// reader works out one signal from the answers, at one of the times that they are about.
type reader func(answers []series.Answer, point int) Reading

func (r *recipe) addTier(tier config.Tier) {
	t := tierRecipe{name: tier.Name, readers: make([]reader, len(tierSettings))}
	for i, s := range tierSettings {
		if setting := *s.In(&tier); setting.Given() {
			t.readers[i] = r.addReader(tier.Name+" "+s.ConfigKey(), s.Method, setting)
		}
	}
	if tier.Requests.Given() {
		t.requests = r.addTierTraffic(tier)
	}
	r.tiers = append(r.tiers, t)
}

// fill adds the tier to each window in which something is known of it.
func (t tierRecipe) fill(windows []Window, answers []series.Answer) {
	var traffic sortedTraffic
	if t.requests != nil {
		traffic = t.requests.sort(answers)
	}
	for point := range windows {
		var w TierWindow
		if t.requests != nil {
			w.Rate, w.Response = traffic.tierAt(point)
		}
		known := w.Rate.known || w.Response.known
		for i, read := range t.readers {
			if read != nil {
				value := read(answers, point)
				*tierReadings[i].In(&w), known = value, known || value.known
			}
		}
		if !known {
			continue
		}
		if windows[point].Tiers == nil {
			windows[point].Tiers = map[string]TierWindow{}
		}
		windows[point].Tiers[t.name] = w
	}
}

func (r *recipe) addReader(name string, method signals.Method, s config.Signal) reader {
	switch {
	case method == signals.Newest:
		return r.addGauge(name, s).at
	case method == signals.SumOfRates:
		return r.addSignal(name, s, series.Rate).sum
	case s.Idle != "":
		return r.addBusy(name, s)
	case method == signals.SumOfMeans:
		return r.addSignal(name, s, series.Average).sum
	case method == signals.ShareOfPeriods:
		return r.addThrottled(name, s)
	case method == signals.PerPod:
		return r.addLimit(name, s)
	case s.Query != "":
		query, unit := r.addSignal(name, s, series.Custom), selector.Seconds(s.Unit)
		return func(answers []series.Answer, point int) Reading {
			return positive(fold(query.rows(answers), series.Plain, point).mean() * unit)
		}
	case method == signals.Mean:
		return r.addMean(name, s)
	}
	return r.addMeanTime(name, s)
}

func (r ref) sum(answers []series.Answer, point int) Reading {
	return fold(r.rows(answers), series.Plain, point).total().tidy()
}

func positive(value float64) Reading {
	if value > 0 {
		return Read(value).tidy()
	}
	return Reading{}
}

// addMean asks for a sum and a count, which unlike a mean can be shared between services.
func (r *recipe) addMean(name string, s config.Signal) reader {
	sum, count := r.addSignal(name, s, series.Average), r.addSignal(name, s, series.Present)
	return func(answers []series.Answer, point int) Reading {
		total := func(query ref) float64 { return fold(query.rows(answers), series.Plain, point).total().Or(math.NaN()) }
		return positive(total(sum) / total(count))
	}
}

// addMeanTime takes the time of a tier's calls off that of its requests. Where calls overlap, nothing may be left.
func (r *recipe) addMeanTime(name string, s config.Signal) reader {
	served := r.addDurations(name, r.parse(s.Selector).Family(), s.Unit, nil, true)
	var calls durations
	if s.Downstream != "" {
		unit := selector.UnitOf(s.Downstream)
		if s.Unit != selector.UnitOf(s.Selector) {
			unit = s.Unit // the names do not tell, so the config has
		}
		calls = r.addDurations(name, r.parse(s.Downstream).Family(), unit, nil, true)
	}
	return func(answers []series.Answer, point int) Reading {
		if served.failed(answers) || calls.failed(answers) {
			return Reading{}
		}
		count, seconds := served.at(answers, point)
		if made, away := calls.at(answers, point); made.known {
			seconds -= away
		}
		return positive(seconds / count.Or(math.NaN()))
	}
}

func (d durations) at(answers []series.Answer, point int) (count Reading, seconds float64) {
	return d.totals(d.count.rows(answers), d.sum.rows(answers), d.native.rows(answers), point)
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
	query, fallback ref
	max             bool
}

func (r *recipe) addGauge(name string, s config.Signal) gauge {
	f := series.Current
	if s.Aggregate == "max" {
		f = series.CurrentMax
	} else if s.Selector != "" && !r.scraping {
		if up := r.parse(s.Selector); up.Metric == "up" && picksPods(up) { // a pod may be scraped on several ports
			return gauge{query: r.addSignal(name, s, series.CurrentMax, "pod")}
		}
	}
	return gauge{r.addSignal(name, s, f), r.addSignal(name, config.Signal{Selector: s.Fallback}, f), f == series.CurrentMax}
}

func (g gauge) at(answers []series.Answer, point int) Reading {
	f := fold(g.query.rows(answers), series.Plain, point)
	if f.valid+f.invalid == 0 {
		f = fold(g.fallback.rows(answers), series.Plain, point)
	}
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
