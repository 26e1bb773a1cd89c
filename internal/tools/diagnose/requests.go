package diagnose

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/prom/selector"
	"github.com/apemd/apemd/internal/signals"
	"github.com/apemd/apemd/internal/words"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

func (e *exam) requests(ctx context.Context) {
	r, served, failed := e.service.Requests, 0.0, 0.0
	for _, class := range e.Window.Classes {
		served, failed = served+class.Rate.Or(0), failed+class.Errors.Or(0)
	}
	total := describe(signals.Rate, monitor.Read(served))
	var f *Finding
	if family := cmp.Or(r.Histogram, r.Summary); family != "" {
		f = e.signal(ctx, "requests", family, total)
		e.warnOfCopies(ctx, f, family)
	}
	if r.Rate.Given() {
		f = e.signal(ctx, "rate", r.Rate.Selector, total)
		e.warnOfCopies(ctx, f, r.Rate.Selector)
	}
	if f.Verdict == Problem {
		return
	}
	f.warnIf(served == 0, "no request was served within the window, so there is nothing to learn from yet")
	e.errors(ctx, failed)
	if r.Refused.Given() || e.failedQuery("refused") { // a preset's has no series until the first refusal
		if f := e.signal(ctx, "refused", r.Refused.Selector, "among the errors"); f.Result == "no series" {
			f.Verdict = Warning
		}
	}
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
	r, result := e.service.Requests, describe(signals.Errors, monitor.Read(rate))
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
	failing, err := selector.ParseAny(r.Errors.Selector)
	if err != nil {
		return
	}
	for _, m := range failing[0].Matchers { // any others are for labels that only some requests have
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

func (e *exam) failedQuery(signal string) bool {
	return slices.ContainsFunc(e.Queries, func(q monitor.QueryResult) bool { return q.Signal == signal && q.Err != nil })
}

func (e *exam) class(class config.Class, bounds []float64) {
	w := e.Window.Classes[class.Name]
	f := e.add("class "+class.Name, describe(signals.Rate, w.Rate))
	if !w.Rate.Known() {
		f.Result = "no series"
		f.warnIf(len(e.Unmatched) == 0, "no request has been of this class yet, or a class above takes them all")
		blank := len(e.Unmatched) == 1 && strings.TrimSpace(e.Unmatched[0]) == ""
		f.warnIf(blank, "no series has the label that tells the classes apart; check class_label")
		f.warnIf(!blank && len(e.Unmatched) > 0, "set its name or match to what is there: %s", few(e.Unmatched))
		return
	}
	if w.Errors.Or(0) > 0 {
		f.Result += fmt.Sprintf(", errors %.3g/s", w.Errors.Or(0))
	}
	busy := w.Rate.Or(0) > 0
	for stat := model.Mean; stat <= model.P99; stat++ {
		wanted := class.SLO.At(stat) > 0
		if w.At(stat) > 0 && (wanted || stat == model.Mean || stat == model.P95) {
			f.Result += fmt.Sprintf(", %s %s", stat, words.Seconds(w.At(stat)))
		}
		f.warnIf(busy && wanted && stat != model.Mean && w.At(stat) == 0,
			"its %s objective is held by the model alone: the metric has no buckets or quantile for it, or its first bucket is too wide", stat)
		if wanted && stat != model.Mean && w.At(stat) > 0 && !e.asks(stat.String()) {
			warnOfCoarseBuckets(f, stat, class.SLO.At(stat), bounds)
		}
	}
	f.warnIf(busy && w.Mean == 0, "there is no mean latency, which the model is calibrated on; it needs a _sum series or a mean query")
	if w.Mean > 0 {
		warnOfUnit(f, signals.Stats[model.Mean], w.Mean)
	}
}

func warnOfCoarseBuckets(f *Finding, stat model.Stat, objective float64, bounds []float64) {
	const (
		widest = 2.6 // upper over lower bound; client libraries' default buckets reach 2.5
		near   = 1.1
	)
	switch above, _ := slices.BinarySearch(bounds, objective); {
	case len(bounds) == 0:
	case objective >= bounds[len(bounds)-1]:
		f.warnIf(true, "no bucket ends above its %s objective, so a miss cannot be seen; add one above %s", stat, words.Seconds(objective))
	case above > 0:
		lower, upper := bounds[above-1], bounds[above]
		f.warnIf(upper/lower > widest && objective/lower > near && upper/objective > near,
			"its %s is interpolated between %s and %s; add a bucket that ends at %s", stat, words.Seconds(lower), words.Seconds(upper), words.Seconds(objective))
	}
}
