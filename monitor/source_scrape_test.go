package monitor

import (
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/apemd/apemd/internal/testkit/promtest"
)

// serve closes each connection after its reply, as an idle one would keep a fake clock from moving.
func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewUnstartedServer(handler)
	server.Config.SetKeepAlivesEnabled(false)
	server.Start()
	t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

// replies serves one text for each request, and then the last again. An empty one is a failure.
func replies(t *testing.T, texts ...string) string {
	var asked atomic.Int32
	return serve(t, func(w http.ResponseWriter, _ *http.Request) {
		text := texts[min(int(asked.Add(1)), len(texts))-1]
		if text == "" {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		_, _ = io.WriteString(w, text)
	})
}

// scrapePasses runs passes 15 s apart on a fake clock.
func scrapePasses(t *testing.T, passes int, format string, args ...any) (outcomes []map[string]outcome) {
	synctest.Test(t, func(t *testing.T) {
		source := sourceOf(t, format, args...)
		for range passes {
			outcomes = append(outcomes, collect(t.Context(), source, time.Now()))
			time.Sleep(15 * time.Second)
		}
	})
	return outcomes
}

func TestScraperGivesTheWindowsThatPrometheusDoes(t *testing.T) {
	h, texts := shopHistory(6), []string{}
	for step := range 7 {
		texts = append(texts, string(h.Exposition(step)))
	}
	got := scrapePasses(t, 7, "scrape: [{job: all, targets: ['%s']}]\n%s", replies(t, texts...), strings.ReplaceAll(shopServices, "job=", "exported_job="))
	if first := got[0]["blog"]; first.err != nil || first.Classes != nil {
		t.Errorf("the baseline gave %+v", first)
	}
	if early := got[1]["blog"]; early.Seconds != 15 || math.Abs(early.Classes["browse"].Rate.Or(0)-7) > 1e-9 {
		t.Errorf("a window that is not yet full gave %+v", early)
	}
	checkShop(t, got[6], got[6]["shop"].Time)
}

const scrapedApp = `
window: 15s
scrape: [{job: app, max_bytes: 1000, max_series: 4, targets: ['%s', '%s']}]
services: [{name: s, requests: {rate: done_total}, tiers: [{name: app, replicas: up}]}]`

func TestScraperTakesRatesBeforeSumming(t *testing.T) {
	steady := replies(t, "done_total 1e6\n", "done_total 1000150\n", "done_total 1000300\n")
	restarted := replies(t, "done_total 5e5\n", "done_total 500150\ndone_total 500150\n", "done_total 150\n")
	for _, pass := range scrapePasses(t, 3, scrapedApp, steady, restarted)[1:] {
		if rate := pass["s"].Classes["all"].Rate; rate != Read(20) {
			t.Errorf("the rate is %v, want 20", rate)
		}
	}
}

func TestScraperMarksWindowsThatLackATarget(t *testing.T) {
	for name, bad := range map[string]string{
		"failure":    "",
		"garbage":    "<html>hunter2",
		"max_bytes":  strings.Repeat("# padding\n", 200),
		"max_series": "done_total{a=\"1\"} 1\ndone_total{a=\"2\"} 1\ndone_total{a=\"3\"} 1\ndone_total{a=\"4\"} 1\ndone_total{a=\"5\"} 1\n",
	} {
		steady := replies(t, "done_total 0\n", "done_total 150\n", "done_total 300\n", "done_total 450\n", bad)
		flaky := replies(t, "done_total 0\n", bad, "done_total 300\n", "done_total 450\n", bad)
		got := scrapePasses(t, 5, scrapedApp, steady, flaky)
		for pass, want := range []struct {
			ready   float64
			partial bool
		}{{2, false}, {1, true}, {2, true}, {2, false}, {0, true}} {
			if w := got[pass]["s"]; w.Partial != want.partial || w.Tiers["app"].Replicas != Read(want.ready) {
				t.Errorf("%s, pass %d: got %+v, want %+v", name, pass, w, want)
			}
		}
		if last := got[4]["s"]; last.err == nil || last.Classes != nil || strings.Contains(last.err.Error(), "hunter2") {
			t.Errorf("%s: with every target down: %+v", name, last)
		}
	}
}

func TestScraperReadsSummaries(t *testing.T) {
	// As older Micrometer writes them: a trailing comma, and counts as floats.
	const text = "# TYPE t_ms summary\nt_ms{uri=\"/x\",quantile=\"0.95\",} %v\nt_ms_count{uri=\"/x\",} %d.0\nt_ms_sum{uri=\"/x\",} %d\n"
	target := func(p95 any) string {
		return replies(t, fmt.Sprintf(text, p95, 0, 0), fmt.Sprintf(text, p95, 150, 3000))
	}
	got := scrapePasses(t, 3, "window: 15s\nscrape: [{job: app, targets: ['%s', '%s', '%s']}]\nservices: [{name: s, requests: {summary: t_ms}}]",
		target(70), target("NaN"), target(50))
	want := ClassWindow{Rate: Read(30)}
	want.Mean, want.P95 = 0.02, 0.07
	if diff := diffWindows([]ClassWindow{want, {Rate: Read(0)}}, []ClassWindow{got[1]["s"].Classes["all"], got[2]["s"].Classes["all"]}, 1e-9); diff != "" {
		t.Errorf("busy, then idle (-want +got):\n%s", diff)
	}
}

// nativeTarget observes 1 to 100 ms once between scrapes, and before the first scrape only 10 s.
func nativeTarget(t *testing.T, classic []float64) string {
	registry := prometheus.NewRegistry()
	durations := prometheus.NewHistogram(prometheus.HistogramOpts{Name: "t_seconds", Help: "Time.", NativeHistogramBucketFactor: 1.1, Buckets: classic})
	registry.MustRegister(durations)
	durations.Observe(10)
	return serve(t, func(w http.ResponseWriter, r *http.Request) {
		promhttp.HandlerFor(registry, promhttp.HandlerOpts{}).ServeHTTP(w, r)
		for ms := 1.0; ms <= 100; ms++ {
			durations.Observe(ms / 1000)
		}
	})
}

func checkUniform(t *testing.T, got outcome, rate float64) {
	t.Helper()
	want := ClassWindow{Rate: Read(rate)}
	want.Mean, want.P50, want.P90, want.P95, want.P99 = 0.0505, 0.05, 0.09, 0.095, 0.099
	if diff := diffWindows(want, got.Classes["all"], 0.05); diff != "" || got.err != nil {
		t.Errorf("%v (-want +got):\n%s", got.err, diff)
	}
}

const nativeService = "\nservices: [{name: s, requests: {histogram: t_seconds}}]"

func TestScraperReadsNativeHistograms(t *testing.T) {
	for _, classic := range [][]float64{nil, {0.01, 1}} {
		checkUniform(t, scrapePasses(t, 2, "scrape: [{job: app, targets: ['%s']}]"+nativeService, nativeTarget(t, classic))[1]["s"], 100.0/15)
	}
}

func TestPrometheusGivesNativeHistograms(t *testing.T) {
	t.Parallel()
	server := promtest.Prometheus(t, promtest.Options{
		Targets: map[string][]string{"app": {nativeTarget(t, nil)}}, ScrapeInterval: 500 * time.Millisecond, NativeHistograms: true,
	})
	server.WaitFor(t, "histogram_count(t_seconds) > 200")
	at := time.Now().Truncate(time.Second).Add(time.Second)
	server.WaitFor(t, fmt.Sprintf("timestamp(up) > %d", at.Unix())) // so nothing up to then can still change
	rate := server.Query(t, "histogram_count(rate(t_seconds[1m]))", at)[0].Value

	source := sourceOf(t, "interval: 1s\nprometheus: {url: %s}"+nativeService, server.URL)
	checkUniform(t, collect(t.Context(), source, at)["s"], rate)
	var past outcome
	past.err = source.History(t.Context(), at, at, func(_ string, w Window) error { past.Window = w; return nil })
	checkUniform(t, past, rate)
}

func TestScraperFollowsDiscoveryFiles(t *testing.T) {
	dir, a, b := t.TempDir(), replies(t, "x 1\n"), replies(t, "x 1\n")
	write := func(text string) {
		if err := errors.Join(os.WriteFile(dir+"/new", []byte(text), 0o600), os.Rename(dir+"/new", dir+"/app.json")); err != nil {
			t.Fatal(err)
		}
	}
	source := sourceOf(t, "scrape: [{job: any, files: ['%s']}]\nservices: [{name: s, requests: {rate: x}, tiers: [{name: app, replicas: 'up{job=\"app\"}'}]}]",
		filepath.Join(dir, "*.json"))
	var later time.Duration
	await := func(replicas float64, partial bool) {
		t.Helper()
		// This ends before the files are read again for want of an event.
		for deadline := time.Now().Add(30 * time.Second); ; time.Sleep(5 * time.Millisecond) {
			w := collect(t.Context(), source, time.Now().Add(later))["s"]
			if w.Tiers["app"].Replicas == Read(replicas) && w.Partial == partial {
				return
			} else if time.Now().After(deadline) {
				t.Fatalf("got %+v, want %v replicas", w, replicas)
			}
		}
	}
	const group = `[{"targets": [%s], "labels": {"job": "app"}}]`
	write(fmt.Sprintf(group, `"`+a+`"`))
	await(1, false)
	write(fmt.Sprintf(group, `"`+a+`","`+b+`"`))
	await(2, false)
	write(`[{"targets": [`)
	await(2, true)
	write(fmt.Sprintf(group, `"`+a+`","`+b+`"`))
	await(2, false)
	write(fmt.Sprintf(group, `"`+b+`"`))
	await(1, true) // b has replaced a within the window
	later = time.Minute
	await(1, false)
}

func TestSlowTargetDelaysNoOtherService(t *testing.T) {
	release := make(chan struct{})
	slow := serve(t, func(http.ResponseWriter, *http.Request) { <-release })
	source := sourceOf(t, `
scrape: [{job: slow, targets: ['%s']}, {job: quick, targets: ['%s']}]
services: [{name: slow, requests: {rate: 'x{job="slow"}'}}, {name: quick, requests: {rate: 'x{job="quick"}'}}]`, slow, replies(t, "x 1\n"))
	source.Collect(t.Context(), epoch, func(service string, _ Window, err error) {
		if service == "quick" {
			close(release)
		}
		if err != nil {
			t.Errorf("%s: %v", service, err)
		}
	})
}

func TestScraperReadsWhatPrometheusAccepts(t *testing.T) {
	const text = "# TYPE done_total counter\ndone_total{a=\"1\"} %[1]d\n# TYPE other info\nother 1\n" +
		"# TYPE done_total counter\n  done_total{a=\"2\"}\t%[1]d\n{\"done_total\",a=\"3\"} %[1]d"
	got := scrapePasses(t, 2, scrapedApp, replies(t, fmt.Sprintf(text, 0), fmt.Sprintf(text, 150)), replies(t, "# nothing yet\n"))[1]["s"]
	if got.Classes["all"].Rate != Read(30) || got.Tiers["app"].Replicas != Read(2) {
		t.Errorf("got %+v", got)
	}
}

func TestScraperTakesRatesOverSamplesOwnTimes(t *testing.T) {
	cached := replies(t, "done_total 0 1700000000000\n", "done_total 100 1700000010000\n", "done_total 300 1700000030000\n")
	for _, pass := range scrapePasses(t, 3, scrapedApp, cached, replies(t, "x 1\n"))[1:] {
		if rate := pass["s"].Classes["all"].Rate; rate != Read(10) {
			t.Errorf("the rate is %v, want 10", rate)
		}
	}
}

func TestScraperMarksWindowsThatReachIntoALongOutage(t *testing.T) {
	texts := make([]string, 14)
	for pass := range texts {
		if pass < 2 || pass >= 8 {
			texts[pass] = fmt.Sprintf("done_total %d\n", 150*pass)
		}
	}
	got := scrapePasses(t, len(texts), "scrape: [{job: app, targets: ['%s']}]\nservices: [{name: s, requests: {rate: done_total}}]", replies(t, texts...))
	for pass, outcomes := range got {
		if w := outcomes["s"]; w.Classes["all"].Rate.Or(10) != 10 && !w.Partial || pass == len(texts)-1 && w.Partial {
			t.Errorf("pass %d: only a rate that reads low must be partial: %+v", pass, w)
		}
	}
}
