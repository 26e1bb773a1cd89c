package monitor

import (
	"cmp"
	"slices"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/prom/preset"
	"github.com/apemd/apemd/internal/prom/selector"
	"github.com/apemd/apemd/internal/prom/series"
)

// Below these jumps a counter that seldom changes is merely quiet: requests, and seconds of CPU.
const requestsJump, cpuJump = 5, 0.5

// load is a counter that would pass for less load if samples were missing, and the queries that vouch for it.
type load struct {
	name      string
	tier      int                 // its place in the service, or -1
	selectors []selector.Selector // the counter, and the native histogram that may stand for it
	jump      float64
	byPod     bool // each ready replica must have a series
	rate      func(Window) float64

	stamps       []ref
	down, period ref
	slope        ref // only of cAdvisor's counter in a Prometheus, where pods are counted
}

func (r *recipe) addLoads() {
	r.addRequestLoad("requests", -1, r.service.Requests, func(w Window) (total float64) {
		for _, class := range w.Classes {
			total += class.Rate.Or(0) + class.Errors.Or(0)
		}
		return total
	})
	for i, tier := range r.service.Tiers {
		name := tier.Name // so that the functions below do not keep a copy of the whole tier
		r.addRequestLoad(name+" requests", i, tier.Requests, func(w Window) float64 { return w.Tiers[name].Rate.Or(0) })
		if tier.CPU.Selector != "" {
			s := r.parse(tier.CPU.Selector)
			l := load{
				name: name + " cpu", tier: i, selectors: []selector.Selector{s}, jump: cpuJump,
				byPod: picksPods(s) || isKubelets(s),
				rate:  func(w Window) float64 { return w.Tiers[name].CPU.Or(0) },
			}
			// Its samples keep their own uneven times, and rate() drops most of a long gap at either end of the window.
			if l.byPod && s.Metric == preset.CadvisorCPU && tier.Replicas.Given() && !r.scraping {
				l.slope = r.add(l.name, series.Query{Func: series.Slope, Selector: s})
			}
			r.addLoad(l)
		}
	}
}

func picksPods(s selector.Selector) bool {
	return slices.ContainsFunc(s.Matchers, func(m selector.Matcher) bool { return m.Label == "pod" && m.Op == selector.Like })
}

// isKubelets tells the kubelet's cAdvisor, whose series all name their pod, from one beside Docker.
func isKubelets(s selector.Selector) bool {
	return s.Metric == preset.CadvisorCPU && s.Constrains("namespace")
}

func (r *recipe) addRequestLoad(name string, tier int, requests config.Requests, rate func(Window) float64) {
	l := load{name: name, tier: tier, jump: requestsJump, rate: rate}
	switch family := cmp.Or(requests.Histogram, requests.Summary); {
	case requests.Rate.Selector != "":
		l.selectors = []selector.Selector{r.parse(requests.Rate.Selector)}
	case family != "":
		s := r.parse(family).Family()
		if l.selectors = []selector.Selector{s.Suffixed("_count")}; requests.Histogram != "" {
			l.selectors = append(l.selectors, s)
		}
	default:
		return
	}
	r.addLoad(l)
}

func (r *recipe) addLoad(l load) {
	name := l.name + " samples"
	for _, s := range l.selectors {
		l.stamps = append(l.stamps, r.add(name, series.Query{Func: series.Stamp, Selector: s, By: targetLabels}))
	}
	switch {
	case r.scraping:
		l.down = r.add(name, series.Query{Func: series.Down, Selector: l.selectors[0]})
		l.period = r.add(name, series.Query{Func: series.Period, Selector: l.selectors[0], Jump: l.jump})
	case len(r.loads) > 0:
		l.down = r.loads[0].down
	default: // one query for all services
		l.down = r.add(name, series.Query{Func: series.Down, Selector: selector.Selector{Metric: "up"}, By: targetLabels})
	}
	r.loads = append(r.loads, l)
}

// forgiveDown keeps trouble with the query that every service shares from reaching them all. It only adds evidence.
func (r *recipe) forgiveDown(answers []series.Answer) {
	for _, l := range r.loads {
		answers[l.down-1].Err, answers[l.down-1].Warning = nil, ""
	}
}

// stampRows are not to be trusted where a query failed or warned.
func (l *load) stampRows(answers []series.Answer) (rows []series.Row, trusted bool) {
	for _, query := range l.stamps {
		if a := answers[query-1]; a.Err != nil || a.Warning != "" {
			return nil, false
		} else if len(rows) == 0 {
			rows = a.Rows
		} else if len(a.Rows) > 0 {
			rows = slices.Concat(rows, a.Rows)
		}
	}
	return rows, true
}
