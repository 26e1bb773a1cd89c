package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/apemd/apemd/internal/testkit/promtest"
	"github.com/apemd/apemd/internal/tools/backtest"
)

// The range holds more windows than Prometheus gives in one answer, and an outage.
func TestBacktestOfBackfilledHistory(t *testing.T) {
	t.Parallel()
	const steps, outageFrom, outageSteps, replicas, demand = 2900, 1000, 120, 12, 0.04
	history := &promtest.History{Start: time.Date(2025, 1, 6, 0, 0, 0, 0, time.UTC), Step: time.Minute, Steps: steps}
	scraped := func(curve promtest.Curve) promtest.Curve {
		return func(step int) float64 {
			if step >= outageFrom && step < outageFrom+outageSteps {
				return math.NaN()
			}
			return curve(step)
		}
	}
	rate := func(step int) float64 { return 100 - 60*math.Cos(2*math.Pi*float64(step)/1440) }
	history.Histogram(`http_seconds{job="api"}`, scraped(rate), func(step int) float64 { return demand / (1 - demand*rate(step)/replicas) })
	history.Counter(`cpu_seconds_total{job="api"}`, scraped(func(step int) float64 { return demand * rate(step) }))
	history.Gauge(`ready{job="api"}`, scraped(promtest.Flat(replicas)))
	prometheus := promtest.Prometheus(t, promtest.Options{History: history})

	dir := t.TempDir()
	write := func(name string, content []byte) string {
		if err := os.WriteFile(filepath.Join(dir, name), content, 0o600); err != nil {
			t.Fatal(err)
		}
		return filepath.Join(dir, name)
	}
	configFile := write("apemd.yaml", fmt.Appendf(nil, `
prometheus: {url: %s}
window: 4m
services:
  - name: api
    requests: {histogram: 'http_seconds{job="api"}'}
    classes: [{name: all, slo: {mean: 120ms}}]
    tiers: [{name: app, cpu: 'cpu_seconds_total{job="api"}', replicas: 'ready{job="api"}'}]
`, prometheus.URL))
	apemd := func(args ...string) []byte {
		var out, messages bytes.Buffer
		cmd := rootCommand()
		cmd.SetArgs(append(args, "--config", configFile))
		cmd.SetOut(&out)
		cmd.SetErr(&messages)
		if err := cmd.Execute(); err != nil {
			t.Fatalf("%v: %v\n%s", args, err, &messages)
		}
		return out.Bytes()
	}
	from, to, html := "--from="+history.At(10).Format(time.RFC3339), "--to="+history.At(2890).Format(time.RFC3339), filepath.Join(dir, "report.html")
	output := apemd("backtest", from, to, "--json", "--html", html)
	var report backtest.Report
	if err := json.Unmarshal(output, &report); err != nil {
		t.Fatal(err)
	}

	within := func(what string, got, low, high float64) {
		if !(got >= low && got <= high) {
			t.Errorf("%s is %v, want %v to %v", what, got, low, high)
		}
	}
	within("windows", float64(report.Windows), 48*240+1, 48*240+1)
	within("minutes without data", report.Seconds.Stale/60, outageSteps-5, outageSteps+5)
	within("core-hours", report.Actual.CoreHours.Or(0), 46*replicas-1, 46*replicas+1)
	within("median error", report.Errors["all"]["mean"].Median, 0, 5)
	within("minutes missed", float64(report.Actual.Missed), 0, 0)
	// The objective holds up to a utilisation of 2/3, and the mean load is near 4 cores.
	within("estimated core-hours", report.Estimated.CoreHours.Or(0), 46*5.7, 46*9)
	within("estimated share of minutes missed", float64(report.Estimated.Missed)/float64(report.Estimated.Judged), 0, 0.02)

	if page, err := os.ReadFile(html); err != nil || strings.Count(string(page), "<figure") != 5 || !strings.Contains(string(page), ">no data<") {
		t.Errorf("the HTML report lacks a figure or the outage: %v", err)
	}
	exported := write("windows.csv", apemd("export", from, to))
	if fromFile := apemd("backtest", exported, "--json"); !bytes.Equal(fromFile, output) {
		t.Errorf("the exported windows give another report:\n%s\nthan the range:\n%s", fromFile, output)
	}
}
