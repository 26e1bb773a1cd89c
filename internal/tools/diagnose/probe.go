package diagnose

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/common/model"

	"github.com/apemd/apemd/internal/files/strictyaml"
	"github.com/apemd/apemd/internal/prom/promapi"
	"github.com/apemd/apemd/internal/prom/selector"
	"github.com/apemd/apemd/internal/prom/series"
	"github.com/apemd/apemd/monitor"
)

// prober asks follow-up questions. It is only after advice, so a query that fails counts as empty.
type prober struct {
	client *promapi.Client // nil with the scraper
	at     time.Time
	window time.Duration

	namesOnce sync.Once
	names     []string
}

// values lists a label's values among the series of a selector, or of its histogram.
func (p *prober) values(ctx context.Context, s selector.Selector, label string) []string {
	s = s.With(p.client.Scope()...)
	query := fmt.Sprintf("count by (%s) (%s or %s)", selector.Label(label), s.Family().Suffixed("_count"), s)
	var values []string
	for _, row := range p.client.Query(ctx, query, promapi.Instant(p.at)).Rows {
		values = append(values, row.Labels.Get(label))
	}
	slices.Sort(values)
	return values
}

// number is the answer to a query that gives one series, or 0.
func (p *prober) number(ctx context.Context, query string) float64 {
	if p.client == nil {
		return 0
	}
	query = series.Query{Func: series.Custom, Text: query}.Within(p.client.Scope()).Text
	for _, row := range p.client.Query(ctx, query, promapi.Instant(p.at)).Rows {
		return monitor.Read(row.Values[0]).Or(0)
	}
	return 0
}

// bounds lists a classic histogram's finite bounds, in rising order and in its own unit.
func (p *prober) bounds(ctx context.Context, histogram string) []float64 {
	s, err := selector.Parse(histogram)
	if err != nil || p.client == nil {
		return nil
	}
	var bounds []float64
	for _, le := range p.values(ctx, s.Family().Suffixed("_bucket"), "le") {
		if bound, err := strconv.ParseFloat(le, 64); err == nil && bound > 0 && !math.IsInf(bound, 0) {
			bounds = append(bounds, bound)
		}
	}
	slices.Sort(bounds)
	return bounds
}

// lacks reports whether a selector has series, and none of them has a label.
func (p *prober) lacks(ctx context.Context, text, label string) bool {
	s, err := selector.Parse(text)
	return err == nil && p.client != nil && slices.Equal(p.values(ctx, s, label), []string{""})
}

// whyEmpty narrows from the metric to the whole selector, and reports the step that loses the last series.
func (p *prober) whyEmpty(ctx context.Context, text string) string {
	if p.client == nil {
		return "no target has " + text + "; a target's own job or instance label becomes exported_job or exported_instance"
	}
	whole, _ := selector.Parse(text)
	s := selector.Selector{Metric: whole.Metric}
	if len(p.values(ctx, s, "job")) == 0 {
		if scope := p.client.Scope(); len(scope) > 0 && p.number(ctx, fmt.Sprintf("count(%s or %s)", s.Family().Suffixed("_count"), s)) > 0 {
			return fmt.Sprintf("no series of %s has prometheus.matchers, %s", s, selector.Selector{Matchers: scope})
		}
		return p.noSuchMetric(ctx, s.Metric)
	}
	for _, m := range whole.Matchers {
		values := p.values(ctx, s, m.Label)
		switch exported := "exported_" + m.Label; {
		case slices.ContainsFunc(values, m.Matches):
			s = s.With(m)
		case !m.Matches("") && slices.ContainsFunc(p.values(ctx, s, exported), m.Matches):
			return fmt.Sprintf("Prometheus has renamed the label %s to %s; match on that, set exported: true beside a preset for requests, "+
				"or scrape with honor_labels", m.Label, exported)
		case slices.Equal(values, []string{""}):
			return fmt.Sprintf("no series of %s has the label %s", s, m.Label)
		case strings.HasPrefix(s.Metric, "traefik_") && strings.HasSuffix(m.Label, "service"):
			return fmt.Sprintf("no series of %s has %s; set workload to the IngressRoute's name, or to one of %s", s, m, few(values))
		default:
			return fmt.Sprintf("no series of %s has %s; there are %s", s, m, few(values))
		}
	}
	return fmt.Sprintf("the series exist, but have too few samples in the last %s; make window at least four scrape intervals, "+
		"set prometheus.offset if samples come late, and check the metric's type", model.Duration(p.window))
}

func (p *prober) noSuchMetric(ctx context.Context, metric string) string {
	p.namesOnce.Do(func() {
		for _, name := range p.client.MetricNames(ctx) {
			p.names = append(p.names, selector.Selector{Metric: name}.Family().Metric)
		}
	})
	family := selector.Selector{Metric: metric}.Family().Metric
	if slices.Contains(p.names, family) {
		return fmt.Sprintf("%s has no recent sample; check that its target is up, and set prometheus.offset if samples come late", metric)
	}
	if hint := strictyaml.Suggest(family, p.names); strings.HasPrefix(hint, "did you mean") {
		return fmt.Sprintf("Prometheus has no metric %s; %s", metric, hint)
	}
	return fmt.Sprintf("Prometheus has no metric %s; 'apemd init' shows what it has", metric)
}
