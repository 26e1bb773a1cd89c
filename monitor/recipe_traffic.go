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

	failing        *selector.Selector // picks the failed among the requests
	errors         ref                // or a counter of them
	errorsIncluded bool
}

type classRecipe struct {
	name string
	// A row is of this class when either selects it. The second lets /a+b or /{id} match itself.
	match, literal selector.Selector
	users          gauge
}

func (r *recipe) addTraffic() {
	t, requests := &r.traffic, r.service.Requests
	for _, class := range r.service.Classes {
		t.classes = append(t.classes, r.classRecipe(class))
		t.labels = withLabels(t.labels, t.classes[len(t.classes)-1].match)
	}
	t.classes = append(t.classes, classRecipe{name: OtherClass})

	family := cmp.Or(requests.Histogram, requests.Summary)
	by := t.labels
	if t.failing = r.failing(requests, family); t.failing != nil {
		by = withLabels(by, *t.failing)
	}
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
	if t.failing == nil {
		t.errors, t.errorsIncluded = r.addSignal("errors", requests.Errors, series.Rate, t.labels...), requests.ErrorsIncluded
	}
	for i, class := range r.service.Classes {
		t.classes[i].users = r.addGauge(class.Name+" users", class.Users)
	}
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
	return c
}

// failing returns the matchers that pick failed requests, where errors selects among the requests' own series.
func (r *recipe) failing(requests config.Requests, family string) *selector.Selector {
	if requests.Errors.Selector == "" {
		return nil
	}
	s := r.parse(requests.Errors.Selector)
	own := s.Metric == "" ||
		family != "" && s.Family().Metric == r.parse(family).Family().Metric ||
		requests.Rate.Selector != "" && s.Metric == r.parse(requests.Rate.Selector).Metric
	if !own {
		return nil
	}
	return &s
}

func withLabels(labels []string, s selector.Selector) []string {
	for _, m := range s.Matchers {
		if !slices.Contains(labels, m.Label) {
			labels = append(slices.Clip(labels), m.Label)
		}
	}
	return labels
}

// classOf gives the first class that matches. The last matches everything.
func (t *trafficRecipe) classOf(labels selector.Labels) int {
	return slices.IndexFunc(t.classes, func(c classRecipe) bool { return c.literal.Matches(labels) || c.match.Matches(labels) })
}

// classRows are one class's rows of each answer.
type classRows struct {
	served, failed     requestRows
	buckets, quantiles []series.Row
	stats              [model.P99 + 1][]series.Row
	errors             []series.Row
}

type requestRows struct{ counts, sums, natives, rates []series.Row }

// sortedTraffic is the answers about requests, by class.
type sortedTraffic struct {
	*trafficRecipe
	answers []series.Answer
	rows    []classRows
	// unclassed are errors from a counter that has none of the class labels.
	unclassed []series.Row
}

func (t *trafficRecipe) sort(answers []series.Answer) sortedTraffic {
	s := sortedTraffic{trafficRecipe: t, answers: answers, rows: make([]classRows, len(t.classes))}
	requests := func(query ref, field func(*requestRows) *[]series.Row) {
		for _, row := range query.rows(answers) {
			class := &s.rows[t.classOf(row.Labels)]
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
			if rows := field(&s.rows[t.classOf(row.Labels)]); !t.isFailure(row) {
				*rows = append(*rows, row)
			}
		}
	}
	latencies(t.buckets, func(c *classRows) *[]series.Row { return &c.buckets })
	latencies(t.quantiles, func(c *classRows) *[]series.Row { return &c.quantiles })
	for stat, query := range t.stats {
		for _, row := range query.rows(answers) {
			rows := &s.rows[t.classOf(row.Labels)].stats[stat]
			*rows = append(*rows, row)
		}
	}
	for _, row := range t.errors.rows(answers) {
		rows := &s.unclassed
		if slices.ContainsFunc(t.labels, func(label string) bool { return row.Labels.Get(label) != "" }) {
			rows = &s.rows[t.classOf(row.Labels)].errors
		}
		*rows = append(*rows, row)
	}
	for i := range s.rows {
		s.rows[i].buckets = withBounds(s.rows[i].buckets)
	}
	return s
}

func (t *trafficRecipe) isFailure(row series.Row) bool {
	return t.failing != nil && t.failing.Matches(row.Labels)
}
