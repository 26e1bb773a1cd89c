package monitor

import (
	"context"
	"fmt"
	"math"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/testkit/promtest"
	"github.com/apemd/apemd/model"
)

var (
	flat  = promtest.Flat
	epoch = time.Date(2025, 1, 6, 9, 0, 0, 0, time.UTC)
)

func sourceOf(t testing.TB, format string, args ...any) *Source {
	t.Helper()
	c, err := config.Parse("apemd.yaml", fmt.Appendf(nil, format, args...))
	if err != nil {
		t.Fatal(err)
	}
	s, err := NewSource(c)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return s
}

type outcome struct {
	Window
	err error
}

func collect(ctx context.Context, s *Source, now time.Time) map[string]outcome {
	var mu sync.Mutex
	outcomes := map[string]outcome{}
	s.Collect(ctx, now, func(service string, w Window, err error) {
		mu.Lock()
		defer mu.Unlock()
		outcomes[service] = outcome{w, err}
	})
	return outcomes
}

func diffWindows[T any](want, got T, tolerance float64) string {
	number := cmp.Transformer("number", func(r Reading) float64 { return r.Or(-1) })
	return cmp.Diff(want, got, number, cmpopts.EquateApprox(tolerance, 1e-12))
}

// shopHistory has two web pods, and another job whose series must not be counted.
func shopHistory(steps int) *promtest.History {
	h := &promtest.History{Start: epoch, Step: 15 * time.Second, Steps: steps}
	// With this mean, half of what is left ends within each further 100 ms.
	halving, bounds := flat(0.1/math.Ln2), []float64{0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7}
	for _, pod := range []string{"a", "b"} {
		labels := `job="web",pod="` + pod + `"`
		h.Histogram(`http_seconds{`+labels+`,route="browse",code="200"}`, flat(40), halving, bounds...)
		h.Histogram(`http_seconds{`+labels+`,route="browse",code="503"}`, flat(1), flat(0.001), bounds...)
		h.Histogram(`http_seconds{`+labels+`,route="/cart/`+pod+`",code="200"}`, flat(5), halving, bounds...)
		h.Histogram(`http_seconds{`+labels+`,route="idle",code="200"}`, flat(0), halving, bounds...)
		h.Histogram(`http_seconds{`+labels+`,route="/healthz",code="200"}`, flat(0.5), halving, bounds...)
		h.Histogram(`own_milliseconds{`+labels+`}`, flat(50), flat(80))
		h.Histogram(`calls_seconds{`+labels+`}`, flat(100), flat(0.025))
		h.Counter(`cpu_seconds_total{`+labels+`}`, flat(0.6))
		h.Gauge(`ready{`+labels+`}`, flat(1))
		h.Gauge(`active{`+labels+`}`, flat(3))
		h.Gauge(`sessions{`+labels+`}`, flat(100))
	}
	h.Gauge(`hertz{cpu="0"}`, flat(2e9))
	h.Gauge(`hertz{cpu="1"}`, flat(3e9))
	h.Histogram(`http_seconds{job="blog",route="browse",code="200"}`, flat(7), halving, bounds...)
	h.Counter(`cpu_seconds_total{job="blog"}`, flat(0.25))
	return h
}

const shopServices = `
services:
  - name: shop
    requests: {histogram: 'http_seconds{job="web"}', class_label: route, errors: '{code=~"5.."}'}
    classes: [{name: browse, users: sessions}, {name: cart, match: /cart/.*}, {name: idle}, {name: absent}]
    tiers:
      - name: web
        cpu: cpu_seconds_total{job="web"}
        replicas: ready
        inflight: active
        frequency: hertz
        latency: {selector: own_milliseconds, downstream: calls_seconds}
      - {name: unseen, cpu: 'cpu_seconds_total{job="db"}', replicas: nothing}
  - name: blog
    requests: {histogram: 'http_seconds_bucket{job="blog"}', class_label: route, errors: '{code=~"5.."}'}
    classes: [{name: browse}]
    tiers: [{name: app, cpu: 'cpu_seconds_total{job="blog"}'}]
`

func shopWindows(at time.Time) map[string]Window {
	// The 90th percentile is 0.025 into the bucket from 0.3 to 0.4, which holds 0.0625; and so on.
	latency := model.Latency{Mean: 0.1 / math.Ln2, P50: 0.1, P90: 0.34, P95: 0.44, P99: 0.672}
	return map[string]Window{
		"shop": {
			Time: at, Seconds: 60,
			Classes: map[string]ClassWindow{
				"browse":   {Rate: Read(80), Errors: Read(2), Users: Read(200), Latency: latency},
				"cart":     {Rate: Read(10), Errors: Read(0), Latency: latency},
				"idle":     {Rate: Read(0), Errors: Read(0)},
				OtherClass: {Rate: Read(1), Errors: Read(0), Latency: latency},
			},
			Tiers: map[string]TierWindow{
				"web": {Replicas: Read(2), CPU: Read(1.2), Frequency: Read(2.5e9), Inflight: Read(6), Latency: Read(0.03)},
			},
		},
		"blog": {
			Time: at, Seconds: 60,
			Classes: map[string]ClassWindow{"browse": {Rate: Read(7), Errors: Read(0), Latency: latency}},
			Tiers:   map[string]TierWindow{"app": {CPU: Read(0.25)}},
		},
	}
}

func checkShop(t *testing.T, got map[string]outcome, at time.Time) {
	t.Helper()
	for name, want := range shopWindows(at) {
		if got[name].err != nil {
			t.Errorf("%s: %v", name, got[name].err)
		}
		if diff := diffWindows(want, got[name].Window, 1e-6); diff != "" {
			t.Errorf("%s (-want +got):\n%s", name, diff)
		}
	}
}

func TestSourceOnRealServers(t *testing.T) {
	h := shopHistory(80)
	for name, start := range map[string]func(*testing.T) *promtest.Server{
		"Prometheus":      func(t *testing.T) *promtest.Server { return promtest.Prometheus(t, promtest.Options{History: h}) },
		"VictoriaMetrics": func(t *testing.T) *promtest.Server { return promtest.VictoriaMetrics(t, h) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			source := sourceOf(t, "prometheus: {url: %s, offset: 1h}\n%s", start(t).URL, shopServices)
			checkShop(t, collect(t.Context(), source, h.End().Add(time.Hour)), h.End())

			steps := map[string]int{}
			err := source.History(t.Context(), h.At(9).Add(time.Second), h.End(), func(service string, w Window) error {
				if diff := diffWindows(shopWindows(h.At(10 + steps[service]))[service], w, 1e-6); diff != "" {
					return fmt.Errorf("%s (-want +got):\n%s", service, diff)
				}
				steps[service]++
				return nil
			})
			if err != nil || steps["shop"] != 71 || steps["blog"] != 71 {
				t.Errorf("history gave %v windows, want 71 each: %v", steps, err)
			}
		})
	}
}

func TestTroubledSeriesInPrometheus(t *testing.T) {
	t.Parallel()
	h := &promtest.History{Start: epoch, Step: 15 * time.Second, Steps: 40}
	between := func(first, last int, value float64) promtest.Curve {
		return func(step int) float64 {
			if step < first || step > last {
				return math.NaN()
			}
			return value
		}
	}
	h.Histogram(`t_seconds{}`, between(10, 40, 100), flat(0.05))
	h.Gauge(`ready{pod="alive"}`, flat(1))
	h.Gauge(`ready{pod="dead"}`, between(0, 25, 1)) // without a stale marker
	h.Gauge(`cpu_total{pod="old"}`, func(step int) float64 { return 1e6 + 15*float64(step) })
	h.Gauge(`cpu_total{pod="restarts"}`, func(step int) float64 { return 15 * float64(1+step%30) })
	h.Counter(`refused_total{}`, flat(4))
	h.Gauge(`served{route="a"}`, flat(30))
	h.Gauge(`served{route="b"}`, flat(10))
	source := sourceOf(t, `
prometheus: {url: %s}
services:
- {name: s, requests: {histogram: t_seconds}, tiers: [{name: app, replicas: ready, cpu: cpu_total}]}
- name: queries
  requests:
    rate: {query: 'avg_over_time(served[$window])'}
    mean: {query: served, unit: milliseconds}
    errors: refused_total
    class_label: route
  classes: [{name: a}, {name: b, match: '{route!="a"}'}]
  tiers: [{name: app, replicas: {query: '3'}}]`, promtest.Prometheus(t, promtest.Options{History: h}).URL)

	var past []Window
	err := source.History(t.Context(), epoch, h.End(), func(service string, w Window) error {
		if service == "s" {
			past = append(past, w)
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	for step, w := range past {
		if live := collect(t.Context(), source, w.Time)["s"].Window; diffWindows(live, w, 0) != "" {
			t.Errorf("step %d: live %+v, but in history %+v", step, live, w)
		}
		if all := w.Classes["all"]; all.Rate.Or(100) != 100 && (!w.Partial || all.Mean != 0) || step > 15 && all.Mean != 0.05 {
			t.Errorf("step %d: only a rate that reads low must lose its latency: %+v", step, w)
		}
		if app := w.Tiers["app"]; step >= 30 && (app.Replicas != Read(1) || app.CPU != Read(2)) {
			t.Errorf("step %d: after a pod's death and a counter's reset: %+v", step, app)
		}
	}

	got := collect(t.Context(), source, h.End())["queries"]
	want := map[string]ClassWindow{
		"a": {Rate: Read(30), Errors: Read(3), Latency: model.Latency{Mean: 0.03}},
		"b": {Rate: Read(10), Errors: Read(1), Latency: model.Latency{Mean: 0.01}},
	}
	if diff := diffWindows(want, got.Classes, 1e-9); diff != "" || got.Tiers["app"].Replicas != Read(3) {
		t.Errorf("queries of the user's own gave %+v (-want +got):\n%s", got, diff)
	}
}
