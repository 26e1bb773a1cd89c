package monitor

import (
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/apemd/apemd/internal/testkit/promtest"
)

// during has one value from the first step to the last, and another outside them.
func during(first, last int, inside, outside float64) promtest.Curve {
	return func(step int) float64 {
		if step < first || step > last {
			return outside
		}
		return inside
	}
}

// total is a counter that grows at a rate whether or not it is seen. Its value is renewed and sampled every so many steps.
func total(rate float64, renewed, sampled int, seen promtest.Curve) promtest.Curve {
	return func(step int) float64 {
		if step%sampled != 0 {
			return math.NaN()
		}
		return seen(step) * (1e6 + rate*15*float64(step-step%renewed))
	}
}

// unevenHistory has a job for each way in which samples go missing, or only seem to. All of it happens at step 60.
func unevenHistory() *promtest.History {
	h, nan := &promtest.History{Start: epoch, Step: 15 * time.Second, Steps: 160}, math.NaN()
	always, before, after := flat(1), during(0, 59, 1, nan), during(60, 160, 1, nan)
	target := func(job, instance string, counter, up promtest.Curve) {
		labels := fmt.Sprintf("{job=%q,instance=%q}", job, instance)
		h.Gauge("done_total"+labels, counter)
		h.Gauge("up"+labels, up)
	}
	ready := func(job string, replicas promtest.Curve) { h.Gauge(fmt.Sprintf("ready{job=%q}", job), replicas) }
	for _, job := range []string{"unscraped", "stalled", "replaced", "halved"} {
		target(job, "a", total(50, 1, 1, always), always)
	}
	target("unscraped", "b", total(50, 1, 1, during(60, 139, nan, 1)), during(60, 139, 0, 1))
	target("stalled", "b", total(50, 1, 1, during(60, 99, nan, 1)), during(60, 99, nan, 1))
	target("replaced", "b", total(50, 1, 1, before), before)
	target("replaced", "c", func(step int) float64 { return after(step) * 750 * float64(step-59) }, after)
	target("halved", "b", total(50, 1, 1, before), before)
	for _, job := range []string{"unscraped", "stalled", "replaced"} {
		ready(job, flat(2))
	}
	ready("halved", during(0, 59, 2, 1))
	for job, up := range map[string]promtest.Curve{"shrunk": before, "crashed": during(0, 59, 1, 0)} {
		h.Counter(fmt.Sprintf(`done_total{job=%q,instance="a"}`, job), during(0, 59, 50, 100))
		target(job, "b", total(50, 1, 1, before), up)
		ready(job, during(0, 59, 2, 1))
	}
	target("exported", "a", total(100, 4, 1, always), always)
	target("rolled", "a", total(100, 4, 1, before), before)
	target("rolled", "b", func(step int) float64 { return during(64, 160, 1, nan)(step) * 1500 * float64(step-step%4-60) }, always)
	target("skipped", "a", total(100, 1, 1, during(60, 61, nan, 1)), always)
	// The second replica's scrapes fail from its birth. Elsewhere a target that is down is no replica.
	h.Counter(`done_total{job="unborn",instance="a"}`, during(0, 59, 100, 50))
	h.Gauge(`up{job="unborn",instance="b"}`, during(60, 160, 0, nan))
	ready("unborn", during(0, 59, 1, 2))
	target("spare", "a", total(100, 1, 1, always), always)
	h.Gauge(`up{job="spare",instance="b"}`, flat(0))
	ready("spare", always)
	target("proxied", "a", total(100, 1, 1, always), always)
	h.Gauge(`up{job="proxied",instance="b"}`, flat(0))
	ready("proxied", flat(6))
	target("sparse", "a", total(100, 1, 8, always), always)
	target("halfmin", "a", total(100, 1, 2, always), always)
	target("quiet", "a", total(1.0/60, 4, 1, always), always)
	h.Counter(`done_total{job="waking",instance="a"}`, during(0, 59, 0, 100))

	// One node's cAdvisor goes unheard in one namespace. In the other, a pod really goes.
	for namespace, replicas := range map[string]promtest.Curve{"unheard": flat(2), "scaled": during(0, 59, 2, 1)} {
		const cpu = `container_cpu_usage_seconds_total{namespace=%q,pod="app-7d764666f9-%s",instance=%[2]q,container="c",image="i"}`
		h.Gauge(fmt.Sprintf(cpu, namespace, "qdcxt"), total(0.5, 1, 1, always))
		h.Gauge(fmt.Sprintf(cpu, namespace, "vkcjl"), total(0.5, 1, 1, before))
		h.Gauge(fmt.Sprintf(`kube_deployment_status_replicas_ready{namespace=%q,deployment="app"}`, namespace), replicas)
		target(namespace, "ingress", total(100, 1, 1, always), always)
	}
	return h
}

// rate() alone reads the uneven pod as less than half its load at times. The slope alone would miss the load around a reset.
func TestPodsUnevenSamplesReadAsTheirLoad(t *testing.T) {
	t.Parallel()
	h := &promtest.History{Start: epoch, Step: 5 * time.Second, Steps: 300}
	for namespace, counter := range map[string]promtest.Curve{
		"uneven": func(step int) float64 {
			if !slices.Contains([]int{0, 2, 8, 10, 13}, step%18) { // 10 to 30 s apart
				return math.NaN()
			}
			return 1e4 + 2*5*float64(step)
		},
		"reset": func(step int) float64 { return 2 * 5 * float64(1+step%200) },
	} {
		h.Gauge(fmt.Sprintf(`container_cpu_usage_seconds_total{namespace=%q,pod="app-7d764666f9-qdcxt",container="c",image="i"}`, namespace), counter)
		h.Gauge(fmt.Sprintf(`kube_deployment_status_replicas_ready{namespace=%q,deployment="app"}`, namespace), flat(1))
	}
	h.Counter("done_total", flat(100))
	source := sourceOf(t, `prometheus: {url: %s, offset: 1ms}
services:
- {name: uneven, requests: {rate: done_total}, tiers: [{name: app, namespace: uneven}]}
- {name: reset, requests: {rate: done_total}, tiers: [{name: app, namespace: reset}]}`, promtest.Prometheus(t, promtest.Options{History: h}).URL)
	for step := 150; step <= 250; step++ {
		for name, got := range collect(t.Context(), source, h.At(step).Add(time.Second)) {
			if cpu := got.Tiers["app"].CPU.Or(0); got.Partial || got.Seconds != 60 || math.Abs(cpu-2) > 1e-6 {
				t.Errorf("%s, step %d: 2 cores read %v over %v s, with the doubt %q", name, step, cpu, got.Seconds, got.Doubt)
			}
		}
	}
}

func TestIncompleteDataIsNeverLessLoad(t *testing.T) {
	t.Parallel()
	h := unevenHistory()
	server := promtest.Prometheus(t, promtest.Options{History: h}).URL
	cases := map[string]struct {
		seconds    float64
		from, till int // the steps that must be partial
		whole      int // the first from which none may be
	}{
		"unscraped": {60, 61, 142, 145},
		"stalled":   {60, 61, 102, 105},
		"replaced":  {60, 62, 63, 64},
		"shrunk":    {60, 0, 0, 64},
		"crashed":   {60, 61, 63, 65},
		"halved":    {60, 61, 70, 81}, // with no stale marker, it is gone only when Prometheus stops looking back to it
		"unheard":   {60, 62, 160, 161},
		"scaled":    {60, 0, 0, 0},
		"exported":  {195, 0, 0, 0},
		"rolled":    {195, 64, 75, 82},
		"skipped":   {60, 61, 61, 67},
		"unborn":    {60, 60, 160, 161},
		"spare":     {60, 0, 0, 0},
		"proxied":   {60, 0, 0, 0},
		"sparse":    {480, 0, 0, 0},
		"halfmin":   {120, 0, 0, 0},
		"quiet":     {60, 0, 0, 0},
		"waking":    {60, 0, 0, 0},
	}
	text := "prometheus: {url: " + server + ", offset: 1ms}\nservices:"
	for job := range cases {
		tier := fmt.Sprintf(`{name: app, replicas: 'ready{job=%q}'}`, job)
		if job == "unheard" || job == "scaled" {
			tier = "{name: app, namespace: " + job + "}"
		}
		text += fmt.Sprintf("\n- {name: %s, requests: {rate: 'done_total{job=%[1]q}'}, tiers: [%s]}", job, tier)
	}
	check := func(how, job string, step int, w Window) {
		c, rate := cases[job], w.Classes["all"].Rate.Or(0)
		switch {
		case w.Seconds != c.seconds:
			t.Fatalf("%s %s, step %d: the window is %v s, want %v", how, job, step, w.Seconds, c.seconds)
		case c.from <= step && step <= c.till && (!w.Partial || w.Doubt == ""):
			t.Errorf("%s %s, step %d: not partial at %v/s", how, job, step, rate)
		case w.Partial && (step < 60 || step >= c.whole):
			t.Errorf("%s %s, step %d: partial, as %s", how, job, step, w.Doubt)
		case !w.Partial && job == "skipped" && rate < 90:
			t.Errorf("%s %s, step %d: a steady 100/s reads %v", how, job, step, rate)
		case !w.Partial && job != "quiet" && job != "waking" && job != "halved" && (step < 60 || step > 64) && math.Abs(rate-100) > 0.01:
			t.Errorf("%s %s, step %d: a steady 100/s reads %v", how, job, step, rate)
		}
	}
	source := sourceOf(t, "%s", text)
	// A Prometheus before version 3 counts a sample on a range's very start, which real scrapes do not hit.
	for step := 50; step <= 160; step++ {
		if step%20 == 10 { // as at a reload
			earlier := source
			source = sourceOf(t, "%s", text)
			source.Succeed(earlier)
		}
		for job, got := range collect(t.Context(), source, h.At(step).Add(time.Second)) {
			check("live", job, step, got.Window)
		}
	}
	err := source.History(t.Context(), h.At(50), h.End(), func(job string, w Window) error {
		if job != "exported" && job != "rolled" { // their samples lie on the grid
			check("past", job, int(w.Time.Sub(epoch)/h.Step), w)
		} else if w.Seconds != 195 {
			t.Errorf("a past window of %s is %v s", job, w.Seconds)
		}
		return nil
	})
	if err != nil {
		t.Error(err)
	}

	if got := collect(t.Context(), sourceOf(t, "%s", text), h.At(85))["unscraped"]; !got.Partial {
		t.Errorf("a target that was down before the start gave %+v", got)
	}
	if got := collect(t.Context(), sourceOf(t, "%s", text), h.End().Add(25*time.Second))["waking"]; !strings.Contains(got.Doubt, "prometheus.offset") {
		t.Errorf("late samples gave %+v", got)
	}
}

func exposed(passes int, counter promtest.Curve) []string {
	texts := make([]string, passes)
	for pass := range texts {
		if value := counter(pass); !math.IsNaN(value) {
			texts[pass] = fmt.Sprintf("done_total %v\n", value)
		}
	}
	return texts
}

func TestScraperMissesATargetUntilItsLoadHasMoved(t *testing.T) {
	const passes = 16
	for name, moved := range map[string]float64{"unscraped": 0, "crashed": 750} {
		stays := exposed(passes, func(pass int) float64 { return 750*float64(pass) + moved*float64(max(0, pass-4)) })
		stops := exposed(passes, total(50, 1, 1, during(0, 4, 1, math.NaN())))
		for pass, got := range scrapePasses(t, passes, scrapedApp, replies(t, stays...), replies(t, stops...)) {
			if want := pass >= 5 && (moved == 0 || pass <= 6); got["s"].Partial != want {
				t.Errorf("%s, pass %d: %+v", name, pass, got["s"])
			}
		}
	}
}

func TestScraperWidensItsWindowForASlowExporter(t *testing.T) {
	const passes, service = 32, "window: 90s\nscrape: [{job: app, targets: ['%s']}]\nservices: [{name: s, requests: {rate: done_total}}]"
	for rate, seconds := range map[float64]float64{130: 180, 1.0 / 60: 90} {
		got := scrapePasses(t, passes, service, replies(t, exposed(passes, total(rate, 4, 1, flat(1)))...))
		for pass := 13; pass < passes; pass++ {
			w := got[pass]["s"]
			if right := w.Seconds == seconds && (rate < 1 || w.Classes["all"].Rate == Read(rate)); w.Partial == right || pass > 20 && !right {
				t.Errorf("%v/s, pass %d: %+v", rate, pass, w)
			}
		}
	}
}

func TestSeriesThatOnlySeemToBeMissing(t *testing.T) {
	t.Parallel()
	h := &promtest.History{Start: epoch, Step: 15 * time.Second, Steps: 40}
	h.Counter(`done_total{job="app"}`, flat(100))
	for _, pod := range []string{"qdcxt", "vkcjl"} {
		labels := `{job="app",namespace="n",pod="app-7d764666f9-` + pod + `",instance="` + pod
		h.Counter("process_cpu_seconds_total"+labels+`:80"}`, flat(0.5))
		h.Gauge("up"+labels+`:80"}`, flat(1))
		h.Gauge("up"+labels+`:15090"}`, flat(1))
	}
	const text = "prometheus: {url: %s}\nservices: [{name: s, namespace: n, requests: {rate: done_total, errors: failed_total}, tiers: [{name: app, presets: [process]}]}]"
	w := collect(t.Context(), sourceOf(t, text, promtest.Prometheus(t, promtest.Options{History: h}).URL), h.End())["s"]
	if w.Partial || w.Classes["all"].Errors != Read(0) || w.Tiers["app"].Replicas != Read(2) {
		t.Errorf("two pods with two ports each, and no error yet, gave %+v", w)
	}
}

func TestWindowsAreDoubtedUntilThePaceOfTheirSeriesIsKnown(t *testing.T) {
	t.Parallel()
	h := &promtest.History{Start: epoch, Step: 15 * time.Second, Steps: 60}
	h.Gauge("done_total", total(100, 4, 1, flat(1)))
	target, _ := url.Parse(promtest.Prometheus(t, promtest.Options{History: h}).URL)
	var mended atomic.Bool
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.Contains(r.FormValue("query"), "changes(") && !mended.Load() {
			http.Error(w, "out of order", http.StatusBadRequest)
			return
		}
		get, _ := http.NewRequestWithContext(r.Context(), http.MethodGet, r.URL.Path+"?"+r.Form.Encode(), nil)
		httputil.NewSingleHostReverseProxy(target).ServeHTTP(w, get)
	}))
	defer server.Close()
	source := sourceOf(t, "prometheus: {url: %s}\nservices: [{name: s, requests: {rate: done_total}}]", server.URL)
	for step := 45; step <= 55; step++ {
		w := collect(t.Context(), source, h.At(step).Add(time.Second))["s"]
		if right := w.Seconds == 195; w.Partial == right || step == 55 && !right {
			t.Errorf("step %d: %+v", step, w)
		}
		mended.Store(true)
	}
}

// VictoriaMetrics takes a rate from the sample before the window to the last, so what suits Prometheus would spoil it.
func TestRatesOfAServerThatDoesNotExtrapolate(t *testing.T) {
	t.Parallel()
	h := &promtest.History{Start: epoch, Step: 15 * time.Second, Steps: 80}
	h.Gauge(`cpu_seconds_total{pod="a"}`, total(2, 1, 1, during(70, 70, math.NaN(), 1)))
	h.Counter(`done_total{job="pods"}`, flat(100))
	h.Gauge(`done_total{job="exported"}`, total(100, 4, 1, flat(1)))
	h.Gauge("ready", flat(1))
	source := sourceOf(t, `prometheus: {url: %s}
services:
- {name: exported, requests: {rate: 'done_total{job="exported"}'}}
- {name: pods, requests: {rate: 'done_total{job="pods"}'}, tiers: [{name: app, cpu: 'cpu_seconds_total{pod=~"a|b"}', replicas: ready}]}`,
		promtest.VictoriaMetrics(t, h).URL)
	for step := 65; step <= 75; step++ {
		got := collect(t.Context(), source, h.At(step).Add(10*time.Second))
		if w := got["exported"]; w.Partial || w.Seconds != 180 || w.Classes["all"].Rate != Read(100) {
			t.Errorf("step %d: a steady 100/s that is exported each minute gave %+v", step, w)
		}
		if w := got["pods"]; w.Partial || w.Tiers["app"].CPU != Read(2) {
			t.Errorf("step %d: a steady 2 cores gave %+v", step, w)
		}
	}
}

func TestALongerWindowStillSpansWholeExports(t *testing.T) {
	t.Parallel()
	h := &promtest.History{Start: epoch, Step: 15 * time.Second, Steps: 220}
	h.Gauge("done_total", total(100, 4, 1, flat(1)))
	h.Gauge("cpu_seconds_total", total(2, 1, 4, flat(1)))
	server := promtest.Prometheus(t, promtest.Options{History: h}).URL
	for keys, seconds := range map[[2]string]float64{{"5m", ""}: 315, {"195s", ""}: 195, {"1m", "{name: app, cpu: cpu_seconds_total}"}: 255} {
		source := sourceOf(t, "window: %s\nprometheus: {url: %s}\nservices: [{name: s, requests: {rate: done_total}, tiers: [%s]}]", keys[0], server, keys[1])
		for step := 212; step <= 220; step++ {
			w := collect(t.Context(), source, h.At(step).Add(time.Second))["s"]
			if rate := w.Classes["all"].Rate.Or(0); w.Partial || w.Seconds != seconds || math.Abs(rate-100) > 0.01 {
				t.Errorf("%v, step %d: a steady 100/s reads %v over %v s. %s", keys, step, rate, w.Seconds, w.Doubt)
			}
		}
	}
}

func TestPodsAreCountedWhateverPicksThem(t *testing.T) {
	t.Parallel()
	h := &promtest.History{Start: epoch, Step: 15 * time.Second, Steps: 60}
	h.Counter("done_total", flat(100))
	h.Gauge(`container_cpu_usage_seconds_total{namespace="n",container="web",pod="a"}`, total(2, 1, 1, during(50, 50, math.NaN(), 1)))
	h.Gauge("ready", during(0, 57, 1, 2))
	source := sourceOf(t, `prometheus: {url: %s}
services: [{name: s, requests: {rate: done_total}, tiers: [{name: app, cpu: 'container_cpu_usage_seconds_total{namespace="n",container="web"}', replicas: ready}]}]`,
		promtest.Prometheus(t, promtest.Options{History: h}).URL)
	for step := 48; step <= 60; step++ {
		w := collect(t.Context(), source, h.At(step).Add(10*time.Second))["s"]
		if w.Partial != (step > 57) || w.Tiers["app"].CPU.Or(0) < 1.9 {
			t.Errorf("step %d: a steady 2 cores, with one sample left out, gave %+v", step, w)
		}
	}
}
