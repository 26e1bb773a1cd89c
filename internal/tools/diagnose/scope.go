package diagnose

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/prom/preset"
	"github.com/apemd/apemd/internal/prom/promapi"
	"github.com/apemd/apemd/internal/prom/selector"
)

// exporterLabels differ between two exporters of one cluster.
var exporterLabels = []string{"__name__", "job", "instance", "pod", "container", "node", "service", "endpoint", "prometheus_replica", "replica"}

// spread lists the values of each label that a query's rows differ in.
type spread map[string][]string

func (p *prober) spread(ctx context.Context, query string) spread {
	rows, found := p.client.Query(ctx, query, promapi.Instant(p.at)).Rows, spread{}
	for _, row := range rows {
		for _, l := range row.Labels {
			found[l.Name] = append(found[l.Name], l.Value)
		}
	}
	for label, values := range found {
		if len(values) < len(rows) { // some lack it
			values = append(values, "")
		}
		slices.Sort(values)
		if found[label] = slices.Compact(values); len(found[label]) < 2 {
			delete(found, label)
		}
	}
	return found
}

func pickOne(label string, values []string) string {
	return fmt.Sprintf("set matchers: '{%s}' under prometheus", selector.Is(label, cmp.Or(values...)))
}

// warnOfCopies looks for series that count twice, or that belong to another cluster or tenant.
func (e *exam) warnOfCopies(ctx context.Context, f *Finding, text string) {
	s, err := selector.Parse(text)
	if f.Verdict == Problem || err != nil || e.probe.client == nil {
		return
	}
	s = s.With(e.probe.client.Scope()...)
	labels := slices.DeleteFunc(append([]string{"job", "prometheus_replica"}, preset.ScopeLabels...), s.Constrains)
	found := e.probe.spread(ctx, fmt.Sprintf("count by (%s) (%s or %s)", strings.Join(labels, ","), s.Family().Suffixed("_count"), s))
	f.warnIf(found["job"] != nil, "it sums the jobs %s; if they scrape the same thing it counts twice, so add a job matcher", few(found["job"]))
	servers := found["prometheus_replica"]
	f.warnIf(servers != nil, "it counts once for each of the servers %s; have the source deduplicate on prometheus_replica", few(servers))
	if i := slices.IndexFunc(preset.ScopeLabels, func(label string) bool { return found[label] != nil }); i >= 0 {
		label := preset.ScopeLabels[i]
		f.warnIf(true, "it sums every %s: %s; unless they are one service, %s", label, few(found[label]), pickOne(label, found[label]))
	}
}

// checkOneCluster fails a tier whose replicas are one cluster's while its CPU is that of several, whatever the label is called.
func (e *exam) checkOneCluster(ctx context.Context, f *Finding, tier config.Tier) {
	cpu, err := selector.Parse(tier.CPU.Selector)
	if err != nil || e.probe.client == nil {
		return
	}
	for _, text := range []string{tier.Replicas.Selector, tier.Replicas.Fallback} {
		replicas, err := selector.Parse(text)
		if err != nil {
			continue
		}
		found := e.probe.spread(ctx, replicas.With(e.probe.client.Scope()...).String())
		for _, label := range slices.Concat(preset.ScopeLabels, slices.Sorted(maps.Keys(found))) {
			if values := found[label]; values != nil && !slices.Contains(exporterLabels, label) && slices.Equal(values, e.probe.values(ctx, cpu, label)) {
				f.warnIf(true, "that is the highest of the %s values %s, while cpu is their sum; %s", label, few(values), pickOne(label, values))
				f.Verdict = Problem
				return
			}
		}
	}
}
