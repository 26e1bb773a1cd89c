package monitor

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/prom/promapi"
	"github.com/apemd/apemd/internal/prom/selector"
	"github.com/apemd/apemd/internal/prom/series"
)

// recipe is one service's queries, and how their answers make a window.
type recipe struct {
	service  config.Service
	scope    []selector.Matcher
	scraping bool
	queries  []series.Query
	signals  []string // the signal that each query serves, such as "app cpu"

	traffic trafficRecipe
	tiers   []tierRecipe
	loads   []load
	err     error // the first selector that did not parse
}

// ref is a query's position in a recipe, plus 1, so that the zero value is no query.
type ref int

func (r ref) rows(answers []series.Answer) []series.Row {
	if r == 0 {
		return nil
	}
	return answers[r-1].Rows
}

func (r ref) failed(answers []series.Answer) bool { return r != 0 && answers[r-1].Err != nil }

func newRecipe(service config.Service, scope []selector.Matcher, scraping bool) (*recipe, error) {
	r := &recipe{service: service, scope: scope, scraping: scraping}
	r.addTraffic()
	for _, tier := range service.Tiers {
		r.addTier(tier)
	}
	r.addLoads()
	return r, r.err
}

func (r *recipe) parse(text string) selector.Selector {
	s, err := selector.Parse(text)
	r.err = cmp.Or(r.err, err)
	return s
}

func (r *recipe) add(signal string, query series.Query) ref {
	r.queries, r.signals = append(r.queries, query.Within(r.scope)), append(r.signals, signal)
	return ref(len(r.queries))
}

// addSignal asks f of a selector, or the user's own query.
func (r *recipe) addSignal(name string, s config.Signal, f series.Func, by ...string) ref {
	switch {
	case s.Query != "":
		return r.add(name, series.Query{Func: series.Custom, Text: s.Query})
	case s.Selector != "":
		return r.add(name, series.Query{Func: f, Selector: r.parse(s.Selector), By: by})
	}
	return 0
}

// durations are the queries for a histogram or summary. Whether it is native shows in the answers.
type durations struct {
	count, sum, native ref
	unit               float64 // seconds
}

func (r *recipe) addDurations(name string, family selector.Selector, unit string, by []string, mayBeNative bool) durations {
	rate := func(suffix string) ref {
		return r.add(name, series.Query{Func: series.Rate, Selector: family.Suffixed(suffix), By: by})
	}
	d := durations{count: rate("_count"), sum: rate("_sum"), unit: selector.Seconds(unit)}
	if mayBeNative {
		d.native = rate("")
	}
	return d
}

func (d durations) failed(answers []series.Answer) bool {
	return d.count.failed(answers) || d.sum.failed(answers) || d.native.failed(answers)
}

// windows makes one window for each of the times that the answers are about.
func (r *recipe) windows(answers []series.Answer, times promapi.Times, covered time.Duration) []Window {
	partial := slices.ContainsFunc(answers, func(a series.Answer) bool { return a.Err != nil || a.Warning != "" })
	doubt := ""
	if i := slices.IndexFunc(answers, func(a series.Answer) bool { return a.Warning != "" }); i >= 0 {
		doubt = r.signals[i] + ": " + answers[i].Warning
	}
	traffic := r.traffic.sort(answers)
	windows := make([]Window, times.Points)
	for point := range windows {
		windows[point] = Window{Time: times.At(point), Seconds: covered.Seconds(), Partial: partial, Doubt: doubt, Classes: traffic.classesAt(point)}
	}
	for _, tier := range r.tiers {
		tier.fill(windows, answers)
	}
	return windows
}

// tidy rounds to nine digits, so that a sum of rates reads 100 and not 99.99999999999999.
func (r Reading) tidy() Reading {
	if r.value < 1e-12 || r.value > 1e12 {
		return r
	}
	scale := math.Pow10(max(0, 8-int(math.Floor(math.Log10(r.value)))))
	return Read(math.Round(r.value*scale) / scale)
}

// failure is the first query's error, with its signal's name.
func (r *recipe) failure(answers []series.Answer) error {
	for i, a := range answers {
		if a.Err != nil {
			return fmt.Errorf("%s: %w", r.signals[i], a.Err)
		}
	}
	return nil
}

// silence says why there is no traffic in answers that all came back.
func (r *recipe) silence(answers []series.Answer) string {
	if answers[0].Warning != "" {
		return answers[0].Warning
	}
	requests := r.service.Requests
	what := cmp.Or(requests.Rate.Query, requests.Rate.Selector, requests.Histogram, requests.Summary)
	return what + " gave no rate within the window; 'apemd check --live' tells why"
}
