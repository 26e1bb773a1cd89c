package discover

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/prometheus/common/model"

	"github.com/apemd/apemd/internal/prom/preset"
	"github.com/apemd/apemd/internal/prom/selector"
	"github.com/apemd/apemd/internal/signals"
)

// quote makes any text one YAML value.
func quote(text string) string {
	switch {
	case regexp.MustCompile(`^[a-zA-Z_/][\w./-]*$`).MatchString(text) && !strings.EqualFold(text, "null"):
		return text
	case strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }):
		return strconv.Quote(text)
	}
	return "'" + strings.ReplaceAll(text, "'", "''") + "'"
}

type page struct{ strings.Builder }

// line writes YAML at a depth, with a comment beside it unless that is empty.
func (p *page) line(depth int, text, comment string) {
	const commentColumn = 36
	text = strings.Repeat("  ", depth) + text
	if comment != "" {
		text = fmt.Sprintf("%-*s  # %s", commentColumn, text, comment)
	}
	p.WriteString(text + "\n")
}

func render(services []*service, window time.Duration, leftOut int) string {
	p := new(page)
	if window > time.Minute {
		p.line(0, "window: "+model.Duration(window).String(), "the series change too seldom for the default")
	}
	if leftOut > 0 {
		p.line(0, fmt.Sprintf("# These are the %d busiest. 'apemd init --only' finds the other %d.", len(services), leftOut), "")
	}
	p.line(0, "services:", "")
	for i, v := range services {
		if i > 0 {
			p.line(0, "", "")
		}
		p.line(1, "- name: "+quote(v.name), "")
		if v.target.Namespace != "" {
			p.line(2, "namespace: "+quote(v.target.Namespace), "")
		}
		p.requests(v)
		p.line(2, "classes:", "")
		for _, c := range v.classes {
			p.class(c)
		}
		p.line(2, "tiers:", "")
		taken, names := map[string]bool{}, make([]string, len(v.tiers))
		for k, t := range v.tiers {
			names[k] = unique(taken, t.workload)
		}
		for k, t := range v.tiers {
			p.tier(t, names[k], v.target.Namespace)
			p.tierRequests(t, names[k], v.target.Namespace)
			p.calls(t, names)
		}
		if v.tiersLeftOut > 0 {
			p.line(3, fmt.Sprintf("# The %d furthest workloads are left out, as a service may have %d tiers.", v.tiersLeftOut, maxTiers), "")
		}
	}
	return p.String()
}

func (p *page) requests(v *service) {
	p.line(2, "requests:", "")
	if v.preset != "" {
		p.line(3, "preset: "+v.preset, "reads "+v.durations().Metric)
		if workload := cmp.Or(v.alias, v.target.Name); v.name != workload {
			p.line(3, "workload: "+quote(workload), "")
		}
		if v.target.Exported {
			p.line(3, "exported: true", "Prometheus has renamed its labels")
		}
		return
	}
	key := "histogram: "
	if v.summary {
		key = "summary: "
	}
	p.line(3, key+quote(v.histogram.String()), "")
	if v.classLabel != "" {
		p.line(3, "class_label: "+v.classLabel, "")
	}
	if v.errorLabel != "" {
		failed := selector.Selector{}.With(selector.Matcher{Label: v.errorLabel, Op: selector.Like, Value: preset.Failed})
		p.line(3, "errors: "+quote(failed.String()), "")
	}
}

// class suggests an objective with room for a queue, on a statistic that the metric can show.
func (p *page) class(c class) {
	ms := func(seconds float64, digits int) string { return rounded(1000*seconds, digits) + "ms" }
	comment, objective := "idle now", "p95: 250ms"
	if c.now.Mean > 0 {
		comment = fmt.Sprintf("now %s/s, mean %s", rounded(c.now.Rate.Or(0), 3), ms(c.now.Mean, 3))
		objective = "mean: " + ms(2*c.now.Mean, 1)
	}
	if c.now.Mean > 0 && c.now.P95 > 0 {
		comment, objective = comment+", p95 "+ms(c.now.P95, 3), "p95: "+ms(2*c.now.P95, 1)
	}
	p.line(3, "- name: "+quote(c.name), comment)
	p.line(4, "# slo: {"+objective+"}", "set your objective")
}

func rounded(value float64, digits int) string {
	value, _ = strconv.ParseFloat(strconv.FormatFloat(value, 'g', digits, 64), 64)
	return strconv.FormatFloat(value, 'f', -1, 64)
}

func (p *page) tier(t tier, name, serviceNamespace string) {
	comment, w := "", t.workload
	if t.alsoServes != "" {
		comment = "also serves " + quote(t.alsoServes)
	}
	p.line(3, "- name: "+quote(name), comment)
	switch {
	case w.Namespace == "" && serviceNamespace != "":
		p.line(4, "presets: []", "kube-state-metrics has no workload of this name; replace with workload: NAME")
		if t.place.namespace != "" && t.place.namespace != serviceNamespace {
			p.line(4, "namespace: "+quote(t.place.namespace), "")
		}
	case w.Namespace != serviceNamespace:
		p.line(4, "namespace: "+quote(w.Namespace), "")
	}
	if (w.Namespace != "" || t.pool != "") && name != w.Name {
		p.line(4, "workload: "+quote(w.Name), "")
	}
	if w.Kind == preset.StatefulSet || w.Kind == preset.Rollout {
		p.line(4, "kind: "+w.Kind, "")
	}
	switch {
	case t.pool != "" && w.Namespace != "":
		p.line(4, "presets: [kubernetes, "+t.pool+"]", "")
	case t.pool != "":
		p.line(4, "presets: ["+t.pool+"]", "")
	}
	if t.cores >= 0.001 && !math.IsInf(t.cores, 0) {
		p.line(4, "cores: "+rounded(t.cores, 4), "its CPU "+t.coresFrom)
		if t.coresFrom == "limit" {
			p.line(4, "follow_limit: true", "")
		}
	} else {
		p.line(4, "cores: 1", "a guess: set the cores that one replica may use")
	}
	if w.Namespace == "" {
		p.signal(signals.CPU, t.cpu, "a counter of CPU seconds")
		p.signal(signals.Replicas, t.replicas, "a gauge of ready replicas")
	}
	switch {
	case w.Kind == preset.StatefulSet:
		p.line(4, fmt.Sprintf("min_replicas: %.0f", max(1, t.ready)), "")
		p.line(4, fmt.Sprintf("max_replicas: %.0f", max(1, t.ready)), "equal bounds: modelled, never scaled")
	case t.ready > 0:
		p.line(4, fmt.Sprintf("max_replicas: %.0f", max(10, 4*t.ready)), fmt.Sprintf("%.0f now", t.ready))
	}
}

func (p *page) tierRequests(t tier, name, serviceNamespace string) {
	// Under a namespace, Micrometer's series are matched by pod, and this tier is known by its job alone.
	if t.requests.preset == "" || t.requests.preset == "micrometer" && t.place.namespace == "" && serviceNamespace != "" {
		return
	}
	keys := "preset: " + t.requests.preset
	if workload := cmp.Or(t.requests.alias, t.place.name); name != workload {
		keys += ", workload: " + quote(workload)
	}
	if t.requests.exported {
		keys += ", exported: true"
	}
	p.line(4, "requests: {"+keys+"}", "")
}

func (p *page) calls(t tier, names []string) {
	list := func(tiers []int) string {
		quoted := make([]string, len(tiers))
		for i, k := range tiers {
			quoted[i] = quote(names[k])
		}
		return strings.Join(quoted, ", ")
	}
	if len(t.calls) > 0 {
		p.line(4, "calls: ["+list(t.calls)+"]", "")
	}
	if len(t.cyclic) > 0 {
		p.line(4, "# It also calls "+list(t.cyclic)+", which is left out, as calls must form no cycle.", "")
	}
}

func (p *page) signal(key signals.Key, value, what string) {
	if value == "" {
		p.line(4, "# "+string(key)+": SELECTOR", "none found; "+what)
	} else {
		p.line(4, string(key)+": "+value, "")
	}
}
