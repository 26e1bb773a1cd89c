package config

import (
	"cmp"
	"errors"
	"strings"

	"github.com/apemd/apemd/internal/files/strictyaml"
	"github.com/apemd/apemd/internal/prom/preset"
	"github.com/apemd/apemd/internal/prom/selector"
	"github.com/apemd/apemd/internal/signals"
)

var (
	tierSignals = signals.Settings[Tier, Signal](signals.TierSingles)
	statSignals = signals.Settings[Requests, Signal](signals.Stats)
)

// Signal says where a measurement comes from: a series selector, from which apemd builds the query,
// or a query of the user's own. A selector alone may stand for it.
type Signal struct {
	Selector string `yaml:"selector"`
	// Query is PromQL, in which $window stands for the range of rates.
	Query string `yaml:"query"`
	// Aggregate is sum or max: how the series of a count of replicas or users are combined.
	Aggregate string `yaml:"aggregate"`
	// Unit is s, ms, us or ns, for a latency. After loading it is never empty there.
	Unit string `yaml:"unit"`
	// Downstream selects a histogram of the calls that a tier makes. Their time is taken off its latency.
	Downstream string `yaml:"downstream"`
	// Idle selects a gauge of free workers. They are taken off busy, whose selector then counts all workers.
	Idle string `yaml:"idle"`
	// Fallback is a preset's second selector for a count, which serves where the first finds no series.
	Fallback string `yaml:"-"`
}

// Given reports whether the config has this signal.
func (s Signal) Given() bool { return s.Selector != "" || s.Query != "" }

// UnmarshalYAML reads a selector or a mapping.
func (s *Signal) UnmarshalYAML(unmarshal func(any) error) error {
	if unmarshal(&s.Selector) == nil {
		return nil
	}
	type plain Signal
	err := unmarshal((*plain)(s))
	if bad, ok := errors.AsType[*strictyaml.Error](err); ok && strings.Contains(bad.Message, `=..."`) {
		bad.Message = "put a selector that starts with { in single quotes"
	}
	return err
}

// Requests says how a service's traffic is measured where it enters.
type Requests struct {
	// Preset fills in what is not given, from the service's namespace and Workload.
	Preset   string `yaml:"preset"`
	Workload string `yaml:"workload"` // the service's name when not given
	// Exported has the preset use exported_namespace, exported_service or exported_job.
	Exported bool `yaml:"exported"`

	// Histogram selects a classic or native histogram of durations, and Summary a summary.
	Histogram string `yaml:"histogram"`
	Summary   string `yaml:"summary"`
	// Unit is s, ms, us or ns. After loading it is never empty.
	Unit       string `yaml:"unit"`
	ClassLabel string `yaml:"class_label"`

	// Errors is label matchers in braces, which pick the failed among the requests above,
	// or a counter of its own. Several lists of matchers may be joined by "or".
	Errors Signal `yaml:"errors"`
	// ErrorsIncluded says that the requests in that counter are among those above too.
	ErrorsIncluded bool `yaml:"errors_included"`
	// Refused is a counter of requests that were turned away before the histogram could see them. They add to Errors.
	Refused Signal `yaml:"refused"`
	// PresetRefusals are a preset's own counters, which Refused replaces.
	PresetRefusals preset.Refusals `yaml:"-"`

	// These replace what the histogram or summary gives. All but Rate must be queries.
	Rate Signal `yaml:"rate"`
	Mean Signal `yaml:"mean"`
	P50  Signal `yaml:"p50"`
	P90  Signal `yaml:"p90"`
	P95  Signal `yaml:"p95"`
	P99  Signal `yaml:"p99"`
}

// Given reports whether the config says where the requests are measured.
func (r *Requests) Given() bool { return r.Histogram != "" || r.Summary != "" || r.Rate.Given() }

func (r *Requests) finish(at strictyaml.Place, in scope) error {
	r.Unit = cmp.Or(r.Unit, selector.UnitOf(cmp.Or(r.Histogram, r.Summary)))
	err := cmp.Or(
		require(at, "histogram", r.Given() || !at.Given(), "is needed in requests; or give summary, rate or preset"),
		require(at, "summary", r.Histogram == "" || r.Summary == "", "and histogram are both given; keep one"),
		checkSelector(at, "histogram", r.Histogram),
		checkSelector(at, "summary", r.Summary),
		checkUnit(at, &r.Unit),
		require(at, "class_label", r.ClassLabel != "le" && r.ClassLabel != "quantile", "must be a label of requests, such as route"),
		r.Rate.finish(at, signals.Rate, in),
		r.finishErrors(at, in),
		r.Refused.finish(at, signals.Refused, in),
	)
	for _, s := range statSignals {
		err = cmp.Or(err, s.In(r).finish(at, s.Signal, in))
	}
	return err
}

func (r *Requests) finishErrors(at strictyaml.Place, in scope) error {
	if s, err := selector.ParseAny(r.Errors.Selector); err != nil || s[0].Metric != "" || r.Errors.Query != "" {
		return r.Errors.finish(at, signals.Errors, in)
	}
	return nil // matchers alone
}

// finish checks the signal against its row of the table.
func (s *Signal) finish(parent strictyaml.Place, row signals.Signal, in scope) error {
	key := row.ConfigKey()
	at := parent.Key(key)
	if err := require(parent, key, row.Method != signals.QueryOnly || s.Selector == "", "must be a query, as in {query: PROMQL}"); err != nil {
		return err
	}
	for _, option := range signals.Options {
		if given := at.Key(string(option)); given.Given() && !row.Takes(option) {
			return given.Errorf("%s does not apply to %s", option, key)
		}
	}
	if !s.Given() {
		return require(parent, key, *s == Signal{}, "needs a selector or a query")
	}
	if row.Takes(signals.TimeUnit) {
		s.Unit = cmp.Or(s.Unit, selector.UnitOf(s.Selector))
	}
	return cmp.Or(
		require(parent, key, s.Selector == "" || s.Query == "", "takes a selector or a query, not both"),
		require(at, "query", s.Query == "" || !in.scraping, "needs prometheus as the source; scrape takes selectors only"),
		require(at, "query", !strings.Contains(s.Query, "[$__"), "holds a Grafana variable; write [$window]"),
		require(at, "downstream", s.Downstream == "" || s.Query == "", "goes with a selector; a query can subtract for itself"),
		require(at, "idle", s.Idle == "" || s.Query == "", "goes with a selector; a query can subtract for itself"),
		checkSelector(parent, key, s.Selector),
		checkSelector(at, "idle", s.Idle),
		require(parent, key, row.Method != signals.ShareOfPeriods || s.Selector == "" || countsThrottledPeriods(s.Selector),
			"must select a counter of throttled periods, such as container_cpu_cfs_throttled_periods_total; or give a query for the share"),
		checkSelector(at, "downstream", s.Downstream),
		oneOf(at, "aggregate", s.Aggregate, "sum", "max"),
		checkUnit(at, &s.Unit),
	)
}

func countsThrottledPeriods(text string) bool {
	s, _ := selector.Parse(text) // checkSelector reports the error
	_, ok := s.AllPeriods()
	return ok
}

func checkUnit(at strictyaml.Place, unit *string) error {
	if short, ok := map[string]string{"seconds": "s", "milliseconds": "ms", "microseconds": "us", "nanoseconds": "ns"}[*unit]; ok {
		*unit = short
	}
	return oneOf(at, "unit", *unit, "s", "ms", "us", "ns")
}

func checkSelector(parent strictyaml.Place, key, text string) error {
	if text == "" {
		return nil
	}
	s, err := selector.Parse(text)
	switch at := parent.Key(key); {
	case errors.Is(err, selector.ErrExpression) && (key == "histogram" || key == "summary" || key == "downstream" || key == "idle"):
		return at.Errorf(`%s must be a series selector, such as name{job="web"}, without rate() or sum()`, key)
	case errors.Is(err, selector.ErrExpression):
		return at.Errorf(`%s must be a series selector, such as name{job="web"}; write PromQL as %[1]s: {query: '...'}`, key)
	case err != nil:
		return at.Errorf("%s is not a series selector: %v", key, err)
	case s.Metric == "":
		return at.Errorf("%s needs a metric's name before its braces", key)
	}
	return nil
}
