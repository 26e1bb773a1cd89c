package monitor

import (
	"cmp"
	"slices"
	"strings"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/prom/selector"
	"github.com/apemd/apemd/internal/prom/series"
	"github.com/apemd/apemd/internal/signals"
	"github.com/apemd/apemd/model"
)

var statSettings = signals.Settings[config.Requests, config.Signal](signals.Stats)

// trafficRecipe asks about all classes at once, and sorts the rows into classes itself.
type trafficRecipe struct {
	classes []classRecipe // the last is OtherClass
	labels  []string      // those that tell classes apart

	durations
	buckets, quantiles ref
	rate               ref
	stats              [model.P99 + 1]ref
	statUnits          [model.P99 + 1]float64

	failing []selector.Selector // any of them picks the failed among the requests
	// Counters of more errors, which the requests include or never saw.
	included, unseen []ref
}

type classRecipe struct {
	name string
	// A row is of this class when either selects it. The second lets /a+b or /{id} match itself.
	match, literal selector.Selector
	anyCase        [2]selector.Selector // the same two
	users          gauge
}

func (c *classRecipe) matches(labels selector.Labels) bool {
	return c.literal.Matches(labels) || c.match.Matches(labels)
}

func (r *recipe) addTraffic() {
	t, requests := &r.traffic, r.service.Requests
	for _, class := range r.service.Classes {
		t.classes = append(t.classes, r.classRecipe(class))
		t.labels = withLabels(t.labels, t.classes[len(t.classes)-1].match)
	}
	t.classes = append(t.classes, classRecipe{name: OtherClass})

	family := cmp.Or(requests.Histogram, requests.Summary)
	t.failing = r.failing(requests, family)
	by := withLabels(t.labels, t.failing...)
	if family != "" {
		s := r.parse(family).Family()
		t.durations = r.addDurations("requests", s, requests.Unit, by, requests.Histogram != "")
		if requests.Histogram != "" {
			// vmrange is VictoriaMetrics's kind of bucket.
			t.buckets = r.add("requests", series.Query{Func: series.Rate, Selector: s.Suffixed("_bucket"), By: slices.Concat(by, []string{"le", "vmrange"})})
		} else {
			t.quantiles = r.add("requests", series.Query{Func: series.CurrentMax, Selector: s, By: slices.Concat(by, []string{"quantile"})})
		}
	}
	t.rate = r.addSignal("rate", requests.Rate, series.Rate, by...)
	for stat, s := range statSettings {
		setting := *s.In(&requests)
		t.stats[stat], t.statUnits[stat] = r.addSignal(string(s.Key), setting, series.Custom), selector.Seconds(setting.Unit)
	}
	if t.failing == nil && requests.ErrorsIncluded {
		t.included = r.addCounters("errors", t.labels, requests.Errors)
	} else if t.failing == nil {
		t.unseen = r.addCounters("errors", t.labels, requests.Errors)
	}
	t.included = append(t.included, r.addCounters("refused", t.labels, config.Signal{}, requests.PresetRefusals.Included[:]...)...)
	t.unseen = append(t.unseen, r.addCounters("refused", t.labels, requests.Refused, requests.PresetRefusals.Unseen[:]...)...)
	for i, class := range r.service.Classes {
		t.classes[i].users = r.addGauge(class.Name+" users", class.Users)
	}
}

// addCounters asks for the rates of those that are given.
func (r *recipe) addCounters(name string, by []string, s config.Signal, selectors ...string) []ref {
	queries := []ref{r.addSignal(name, s, series.Rate, by...)}
	for _, text := range selectors {
		queries = append(queries, r.addSignal(name, config.Signal{Selector: text}, series.Rate, by...))
	}
	return slices.DeleteFunc(queries, func(query ref) bool { return query == 0 })
}

func (r *recipe) classRecipe(class config.Class) classRecipe {
	c, label := classRecipe{name: class.Name}, r.service.Requests.ClassLabel
	switch {
	case strings.HasPrefix(class.Match, "{"):
		c.match = r.parse(class.Match)
		c.literal = c.match
	case label != "":
		c.literal = c.literal.With(selector.Is(label, cmp.Or(class.Match, class.Name)))
		c.match = c.literal
		if class.Match != "" {
			pattern, err := selector.NewMatcher(label, selector.Like, class.Match)
			c.match, r.err = selector.Selector{}.With(pattern), cmp.Or(r.err, err)
		}
	}
	c.anyCase = [2]selector.Selector{c.literal.AnyCase(), c.match.AnyCase()}
	return c
}

// failing returns the matchers that pick failed requests, where errors selects among the requests' own series.
func (r *recipe) failing(requests config.Requests, family string) []selector.Selector {
	if requests.Errors.Selector == "" {
		return nil
	}
	all, err := selector.ParseAny(requests.Errors.Selector)
	if r.err = cmp.Or(r.err, err); err != nil {
		return nil
	}
	s := all[0]
	own := s.Metric == "" ||
		family != "" && s.Family().Metric == r.parse(family).Family().Metric ||
		requests.Rate.Selector != "" && s.Metric == r.parse(requests.Rate.Selector).Metric
	if !own {
		return nil
	}
	for i := range all {
		all[i] = all[i].AnyCase()
	}
	return all
}

func withLabels(labels []string, selectors ...selector.Selector) []string {
	for _, s := range selectors {
		for _, m := range s.Matchers {
			if !slices.Contains(labels, m.Label) {
				labels = append(slices.Clip(labels), m.Label)
			}
		}
	}
	return labels
}

// classOf gives the first class that matches. The last matches everything.
func (s *sortedTraffic) classOf(labels selector.Labels) int {
	for i := range s.classes {
		c := &s.classes[i]
		if c.matches(labels) || s.respelled[i] && (c.anyCase[0].Matches(labels) || c.anyCase[1].Matches(labels)) {
			return i
		}
	}
	return len(s.classes) - 1
}

// findRespelled lets a class match in any case only where nothing matches it exactly, since most servers tell cases apart.
func (s *sortedTraffic) findRespelled() {
	s.respelled = make([]bool, len(s.classes))
	for i := range s.classes {
		exact := func(query ref) bool {
			return slices.ContainsFunc(query.rows(s.answers), func(row series.Row) bool { return s.classes[i].matches(row.Labels) })
		}
		s.respelled[i] = !exact(s.count) && !exact(s.native) && !exact(s.rate)
	}
}

// classRows are one class's rows of each answer.
type classRows struct {
	served, failed     requestRows
	buckets, quantiles []series.Row
	stats              [model.P99 + 1][]series.Row
}

type requestRows struct{ counts, sums, natives, rates []series.Row }

// sortedTraffic is the answers about requests, by class.
type sortedTraffic struct {
	*trafficRecipe
	answers []series.Answer
	rows    []classRows
	// respelled are the classes that the server spells in another case, as Azure Monitor may.
	respelled                []bool
	includedRows, unseenRows counterRows
}

// counterRows are those of a counter beside the requests.
type counterRows struct {
	answered  bool           // every query was, in full
	byClass   [][]series.Row // nil without any query
	unclassed []series.Row   // they have none of the class labels
}

func (t *trafficRecipe) sort(answers []series.Answer) sortedTraffic {
	s := sortedTraffic{trafficRecipe: t, answers: answers, rows: make([]classRows, len(t.classes))}
	s.findRespelled()
	requests := func(query ref, field func(*requestRows) *[]series.Row) {
		for _, row := range query.rows(answers) {
			class := &s.rows[s.classOf(row.Labels)]
			rows := field(&class.served)
			if t.isFailure(row) {
				rows = field(&class.failed)
			}
			*rows = append(*rows, row)
		}
	}
	requests(t.count, func(r *requestRows) *[]series.Row { return &r.counts })
	requests(t.sum, func(r *requestRows) *[]series.Row { return &r.sums })
	requests(t.native, func(r *requestRows) *[]series.Row { return &r.natives })
	requests(t.rate, func(r *requestRows) *[]series.Row { return &r.rates })

	latencies := func(query ref, field func(*classRows) *[]series.Row) {
		for _, row := range query.rows(answers) {
			if rows := field(&s.rows[s.classOf(row.Labels)]); !t.isFailure(row) {
				*rows = append(*rows, row)
			}
		}
	}
	for i := range s.rows {
		s.rows[i].buckets = make([]series.Row, 0, len(t.buckets.rows(answers))/max(len(t.classes)-1, 1))
	}
	latencies(t.buckets, func(c *classRows) *[]series.Row { return &c.buckets })
	latencies(t.quantiles, func(c *classRows) *[]series.Row { return &c.quantiles })
	for stat, query := range t.stats {
		for _, row := range query.rows(answers) {
			rows := &s.rows[s.classOf(row.Labels)].stats[stat]
			*rows = append(*rows, row)
		}
	}
	s.includedRows, s.unseenRows = s.sortCounter(t.included), s.sortCounter(t.unseen)
	for i := range s.rows {
		s.rows[i].buckets = withBounds(s.rows[i].buckets)
	}
	return s
}

func (t *trafficRecipe) isFailure(row series.Row) bool {
	return slices.ContainsFunc(t.failing, func(s selector.Selector) bool { return s.Matches(row.Labels) })
}

func (s *sortedTraffic) sortCounter(queries []ref) (c counterRows) {
	if len(queries) > 0 {
		c.answered, c.byClass = true, make([][]series.Row, len(s.classes))
	}
	for _, query := range queries {
		c.answered = c.answered && !query.failed(s.answers) && s.answers[query-1].Warning == ""
		for _, row := range query.rows(s.answers) {
			rows := &c.unclassed
			if slices.ContainsFunc(s.labels, func(label string) bool { return row.Labels.Get(label) != "" }) {
				rows = &c.byClass[s.classOf(row.Labels)]
			}
			*rows = append(*rows, row)
		}
	}
	return c
}
