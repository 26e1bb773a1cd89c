package diagnose

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/prom/preset"
	"github.com/apemd/apemd/internal/prom/selector"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

// Past these, a value is more likely in the wrong unit than true.
const (
	longestMean  = 30   // seconds
	shortestMean = 1e-5 // seconds
	lowestHertz  = 1e8
)

func (e *exam) requests(ctx context.Context) {
	r, served, failed := e.service.Requests, 0.0, 0.0
	for _, class := range e.Window.Classes {
		served, failed = served+class.Rate.Or(0), failed+class.Errors.Or(0)
	}
	total := fmt.Sprintf("%.4g/s", served)
	var f *Finding
	if family := cmp.Or(r.Histogram, r.Summary); family != "" {
		f = e.signal(ctx, "requests", family, total)
		e.warnOfCopies(ctx, f, family)
		e.warnOfSparseSamples(ctx, f, family)
	}
	if r.Rate.Given() {
		f = e.signal(ctx, "rate", r.Rate.Selector, total)
		e.warnOfCopies(ctx, f, r.Rate.Selector)
		e.warnOfSparseSamples(ctx, f, r.Rate.Selector)
	}
	if f.Verdict == Problem {
		return
	}
	f.warnIf(served == 0, "no request was served within the window, so there is nothing to learn from yet")
	e.errors(ctx, failed)
	for stat := model.Mean; stat <= model.P99; stat++ {
		if e.asks(stat.String()) {
			e.signal(ctx, stat.String(), "", "answered")
		}
	}
	bounds := e.probe.bounds(ctx, r.Histogram)
	for i := range bounds {
		bounds[i] *= selector.Seconds(r.Unit)
	}
	for _, class := range e.service.Classes {
		e.class(class, bounds)
	}
	if other := e.Window.Classes[monitor.OtherClass].Rate.Or(0); other > 0 {
		f := e.add("other traffic", fmt.Sprintf("%.4g/s of %s", other, few(e.Unmatched)))
		f.warnIf(other > served/4, "%.0f%% of requests match no class: they count as load, but have no objective", 100*other/served)
	}
}

func (e *exam) errors(ctx context.Context, rate float64) {
	r, result := e.service.Requests, fmt.Sprintf("%.4g/s", rate)
	if e.asks("errors") {
		if f := e.signal(ctx, "errors", r.Errors.Selector, result); f.Result == "no series" {
			f.Verdict = Warning // many counters appear only with their first error
		}
		return
	}
	if !r.Errors.Given() {
		return
	}
	f := e.add("errors", result)
	failing, _ := selector.Parse(r.Errors.Selector)
	for _, m := range failing.Matchers {
		f.warnIf(e.probe.lacks(ctx, cmp.Or(r.Rate.Selector, r.Histogram, r.Summary), m.Label), "no series of the requests has the label %s", m.Label)
	}
}

func (e *exam) asks(signal string) bool {
	for _, q := range e.Queries {
		if q.Signal == signal {
			return true
		}
	}
	return false
}

func (e *exam) class(class config.Class, bounds []float64) {
	w := e.Window.Classes[class.Name]
	f := e.add("class "+class.Name, describe("%.4g/s", w.Rate))
	if !w.Rate.Known() {
		f.Result = "no series"
		f.warnIf(len(e.Unmatched) == 0, "no request has been of this class yet, or a class above takes them all")
		blank := len(e.Unmatched) == 1 && strings.TrimSpace(e.Unmatched[0]) == ""
		f.warnIf(blank, "no series has the label that tells the classes apart; check class_label")
		f.warnIf(!blank && len(e.Unmatched) > 0, "set its name or match to what is there: %s", few(e.Unmatched))
		return
	}
	if w.Errors.Or(0) > 0 {
		f.Result += describe(", errors %.3g/s", w.Errors)
	}
	busy := w.Rate.Or(0) > 0
	for stat := model.Mean; stat <= model.P99; stat++ {
		wanted := class.SLO.At(stat) > 0
		if w.At(stat) > 0 && (wanted || stat == model.Mean || stat == model.P95) {
			f.Result += fmt.Sprintf(", %s %s", stat, duration(w.At(stat)))
		}
		f.warnIf(busy && wanted && stat != model.Mean && w.At(stat) == 0,
			"its %s objective is held by the model alone: the metric has no buckets or quantile for it, or its first bucket is too wide", stat)
		if wanted && stat != model.Mean && w.At(stat) > 0 && !e.asks(stat.String()) {
			warnOfCoarseBuckets(f, stat, class.SLO.At(stat), bounds)
		}
	}
	f.warnIf(busy && w.Mean == 0, "there is no mean latency, which the model is calibrated on; it needs a _sum series or a mean query")
	f.warnIf(w.Mean > longestMean, "that is very slow; if the metric is in milliseconds, set unit: ms")
	f.warnIf(w.Mean > 0 && w.Mean < shortestMean, "that is very fast; check unit")
}

func warnOfCoarseBuckets(f *Finding, stat model.Stat, objective float64, bounds []float64) {
	const (
		widest = 2.6 // upper over lower bound; client libraries' default buckets reach 2.5
		near   = 1.1
	)
	switch above, _ := slices.BinarySearch(bounds, objective); {
	case len(bounds) == 0:
	case objective >= bounds[len(bounds)-1]:
		f.warnIf(true, "no bucket ends above its %s objective, so a miss cannot be seen; add one above %s", stat, duration(objective))
	case above > 0:
		lower, upper := bounds[above-1], bounds[above]
		f.warnIf(upper/lower > widest && objective/lower > near && upper/objective > near,
			"its %s is interpolated between %s and %s; add a bucket that ends at %s", stat, duration(lower), duration(upper), duration(objective))
	}
}

func (e *exam) tier(ctx context.Context, tier config.Tier) {
	w, name := e.Window.Tiers[tier.Name], tier.Name+" "
	if tier.Replicas.Given() {
		f := e.signal(ctx, name+"replicas", tier.Replicas.Selector, describe("%.6g ready", w.Replicas))
		f.warnIf(w.Replicas.Or(1) == 0, "no replica is ready, or none can be scraped")
		f.warnIf(w.Replicas.Or(0) > float64(tier.MaxReplicas), "that is above max_replicas; raise it, or set aggregate: max if each series holds the whole count")
		if tier.Replicas.Aggregate != "max" {
			e.warnOfCopies(ctx, f, tier.Replicas.Selector)
		}
	} else if tier.MinReplicas < tier.MaxReplicas && (tier.Effector == nil || tier.Effector.Kubernetes == nil) {
		e.add(name+"replicas", "not set").warnIf(true, "apemd cannot see this tier's size; set replicas, or equal bounds if it never changes")
	}
	if tier.CPU.Given() {
		e.cpu(ctx, tier, w)
	}
	if tier.Frequency.Given() {
		f := e.signal(ctx, name+"frequency", tier.Frequency.Selector, describe("%.3g GHz", monitor.Read(w.Frequency.Or(-1)/1e9)))
		f.warnIf(w.Frequency.Or(lowestHertz) < lowestHertz, "it must be in hertz; convert it with a query")
		f.warnIf(f.Result == "no series", "most virtual machines have no frequency gauge; then leave this signal out")
	}
	if tier.Inflight.Given() {
		e.signal(ctx, name+"inflight", tier.Inflight.Selector, describe("%.4g requests", w.Inflight))
	}
	if tier.Latency.Given() {
		result := ""
		if seconds, known := w.Latency.Get(); known {
			result = duration(seconds)
		}
		f := e.signal(ctx, name+"latency", tier.Latency.Selector, result)
		f.warnIf(result == "" && f.Verdict != Problem, "the tier is idle, or its downstream calls overlap and add up to more than its own time")
		f.warnIf(w.Latency.Or(0) > longestMean, "that is very slow; if the metric is in milliseconds, set unit: ms")
	}
}

func (e *exam) cpu(ctx context.Context, tier config.Tier, w monitor.TierWindow) {
	f := e.signal(ctx, tier.Name+" cpu", tier.CPU.Selector, describe("%.4g cores busy", w.CPU))
	if capacity := w.Replicas.Or(0) * tier.Cores; capacity > 0 && w.CPU.Known() {
		share := w.CPU.Or(0) / capacity
		f.Result += fmt.Sprintf(", %.0f%% of %.4g", 100*share, capacity)
		f.warnIf(share > 1.1, "that is more than replicas times cores; raise cores, or look for series that count twice")
	}
	s, _ := selector.Parse(tier.CPU.Selector)
	f.warnIf(w.CPU.Known() && s.Metric != "" && !strings.HasSuffix(s.Metric, "seconds_total"),
		"a cpu selector must be a counter of seconds; for a gauge or another unit, write a query that gives cores")
	f.warnIf(s.Metric == "container_cpu_usage_seconds_total" && !constrains(s, "container"),
		`cAdvisor also has a sum for each pod; add container!="",container!="POD"`)
	f.warnIf(s.Metric == "node_cpu_seconds_total" && !constrains(s, "mode"), `idle time counts too; add mode!~"idle|iowait|steal"`)
	e.warnOfCopies(ctx, f, tier.CPU.Selector)
	e.warnOfSparseSamples(ctx, f, tier.CPU.Selector)
	if tier.Namespace != "" {
		pods := preset.Target{Namespace: tier.Namespace, Name: tier.Workload, StatefulSet: tier.Kind == "StatefulSet"}.Processes()
		limit := e.probe.number(ctx, "max("+preset.PodCores("limit", pods)+")")
		f.warnIf(limit > 0 && math.Abs(limit-tier.Cores) > 0.05*limit,
			"cores is %.4g, but its pods' CPU limit is %.4g; a quota is the capacity, so set cores: %.4[2]g", tier.Cores, limit)
	}
}

func constrains(s selector.Selector, label string) bool {
	for _, m := range s.Matchers {
		if m.Label == label {
			return true
		}
	}
	return false
}
