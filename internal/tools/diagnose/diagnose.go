// Package diagnose runs a config's queries, and says for each signal what came back and what to change.
package diagnose

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/common/model"
	"golang.org/x/sync/errgroup"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/kube"
	"github.com/apemd/apemd/internal/prom/promapi"
	"github.com/apemd/apemd/internal/signals"
	"github.com/apemd/apemd/internal/words"
	"github.com/apemd/apemd/monitor"
)

// Verdict is how usable a signal is.
type Verdict string

// The verdicts.
const (
	OK      Verdict = "ok"
	Warning Verdict = "warning" // it works, but looks wrong or could be better
	Problem Verdict = "problem" // it gives nothing
)

// Finding is about one signal of one service.
type Finding struct {
	Service string   `json:"service"`
	Signal  string   `json:"signal"`
	Verdict Verdict  `json:"verdict"`
	Result  string   `json:"result"`
	Advice  []string `json:"advice,omitempty"`
	Queries []string `json:"queries,omitempty"`
}

func (f *Finding) warnIf(condition bool, format string, args ...any) {
	if !condition {
		return
	}
	if f.Verdict == OK {
		f.Verdict = Warning
	}
	f.Advice = append(f.Advice, fmt.Sprintf(format, args...))
}

// longestBaseline is the most that the scraper waits between its two scrapes.
const longestBaseline = 3 * time.Second

// Run examines the window that ends at now; with the scraper, one that starts then.
func Run(ctx context.Context, c *config.Config, now time.Time) ([]Finding, error) {
	source, err := monitor.NewSource(c)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	inspections := source.Inspect(ctx, now)
	probe := &prober{window: c.Window}
	if c.Prometheus == nil {
		pause := min(c.Interval, longestBaseline)
		select {
		case <-time.After(pause):
		case <-ctx.Done():
		}
		inspections = source.Inspect(ctx, now.Add(pause))
	} else {
		if probe.client, err = promapi.New(*c.Prometheus); err != nil {
			return nil, err
		}
		defer probe.client.Close()
		probe.client = probe.client.Patient()
		probe.at = now.Add(-c.Prometheus.Offset)
	}
	cluster := sync.OnceValues(func() (*kube.Client, error) { return kube.NewClient(c.Kubernetes) })
	exams := make([]exam, len(c.Services))
	var running errgroup.Group
	running.SetLimit(8)
	for i, service := range c.Services {
		exams[i] = exam{Inspection: inspections[i], service: service, probe: probe, cluster: cluster}
		running.Go(func() error { exams[i].run(ctx); return ctx.Err() })
	}
	err = running.Wait()
	var findings []Finding
	for _, e := range exams {
		for _, f := range e.findings {
			findings = append(findings, *f)
		}
	}
	return findings, err
}

// exam is that of one service.
type exam struct {
	monitor.Inspection
	service  config.Service
	probe    *prober
	cluster  func() (*kube.Client, error)
	findings []*Finding
}

func (e *exam) run(ctx context.Context) {
	e.requests(ctx)
	e.samples()
	for _, class := range e.service.Classes {
		if class.Users.Given() {
			e.signal(ctx, class.Name+" users", class.Users.Selector, describe(signals.Users, e.Window.Classes[class.Name].Users))
		}
	}
	for _, tier := range e.service.Tiers {
		e.tier(ctx, tier)
		e.effector(ctx, tier)
	}
}

func (e *exam) add(signal, result string) *Finding {
	f := &Finding{Service: e.service.Name, Signal: signal, Verdict: OK, Result: result}
	e.findings = append(e.findings, f)
	return f
}

// signal reports on the queries of one signal. An empty result is an unknown value.
func (e *exam) signal(ctx context.Context, name, selector, result string) *Finding {
	f, found := e.add(name, result), 0
	var failure error
	var warning string
	for _, q := range e.Queries {
		if q.Signal == name {
			f.Queries, found = append(f.Queries, q.PromQL), found+q.Series
			failure, warning = cmp.Or(failure, q.Err), cmp.Or(warning, q.Warning)
		}
	}
	switch {
	case failure != nil:
		f.Verdict, f.Result, f.Advice = Problem, "failed", []string{failure.Error()}
	case found == 0 && selector == "":
		f.Verdict, f.Result, f.Advice = Problem, "no series", []string{"try the query in Prometheus: " + strings.Join(f.Queries, "; ")}
	case found == 0:
		f.Verdict, f.Result, f.Advice = Problem, "no series", []string{e.probe.whyEmpty(ctx, selector)}
	case result == "":
		f.Verdict, f.Result = Warning, "no usable value"
	}
	f.warnIf(warning != "", "the answer may be incomplete, so no tier would shrink: %s", warning)
	return f
}

// samples reports what the daemon would do about series that are sparse, late or missing.
func (e *exam) samples() {
	if e.Widened != "" {
		e.add("window", model.Duration(e.Window.Seconds*float64(time.Second)).String()).
			warnIf(true, "%s, so the window is widened and apemd reacts later; scrape or export more often", e.Widened)
	}
	warned := false
	for _, q := range e.Queries {
		if warned = warned || q.Warning != ""; q.Err != nil {
			if strings.HasSuffix(q.Signal, " samples") && e.findings[0].Result != "failed" {
				f := e.add(q.Signal, "failed")
				f.Verdict, f.Advice = Problem, []string{q.Err.Error()}
			}
			return
		}
	}
	if e.Window.Doubt != "" && !warned { // a warning is told beside its signal
		e.add("samples", "incomplete").warnIf(true, "%s; while that lasts no tier would shrink", e.Window.Doubt)
	}
}

// describe is empty for an unknown value.
func describe(s signals.Signal, r monitor.Reading) string {
	switch value, known := r.Get(); {
	case !known:
		return ""
	case s.Unit == signals.Seconds:
		return words.Seconds(value)
	case s.Unit == signals.Hertz:
		return fmt.Sprintf("%.3g GHz", value/1e9)
	default:
		return fmt.Sprintf(s.Format, value)
	}
}

func warnOfUnit(f *Finding, s signals.Signal, value float64) {
	low, high := value < s.Low, s.High > 0 && value > s.High
	switch s.Unit {
	case signals.Seconds:
		f.warnIf(high, "that is very slow; if the metric is in milliseconds, set unit: ms")
		f.warnIf(low, "that is very fast; check unit")
	case signals.Hertz:
		f.warnIf(low || high, "it must be in hertz; convert it with a query")
	default:
		f.warnIf(low || high, "that is not a likely %s; convert it with a query", s.Name)
	}
}

func few(values []string) string {
	const shown = 8
	if len(values) > shown {
		return fmt.Sprintf("%s and %d more", few(values[:shown]), len(values)-shown)
	}
	quoted := make([]string, len(values))
	for i, value := range values {
		quoted[i] = fmt.Sprintf("%.80q", value)
	}
	return strings.Join(quoted, ", ")
}
