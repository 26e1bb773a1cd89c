package monitor

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/apemd/apemd/internal/testkit/promtest"
)

const layerSteps = 6

var pools = []string{"tomcat", "jetty", "puma", "php-fpm", "uwsgi", "apache"}

// layerHistory has two pods of each kind of pool, with 3 busy workers each, and a tier api whose limit is raised.
func layerHistory() *promtest.History {
	flat := promtest.Flat
	h := &promtest.History{Start: epoch.Add(-layerSteps * 15 * time.Second), Step: 15 * time.Second, Steps: layerSteps}
	pod := func(name, suffix string) string {
		return fmt.Sprintf(`namespace="n",pod="%s-7d764666f9-%s"`, name, suffix)
	}
	for _, suffix := range []string{"qdcxt", "vkcjl"} {
		h.Gauge(`tomcat_threads_busy_threads{name="http-nio-8080",`+pod("tomcat", suffix)+"}", flat(3))
		h.Gauge("jetty_threads_busy{"+pod("jetty", suffix)+"}", flat(3))
		h.Gauge(`puma_max_threads{index="0",`+pod("puma", suffix)+"}", flat(5))
		h.Gauge(`puma_pool_capacity{index="0",`+pod("puma", suffix)+"}", flat(2))
		h.Gauge(`phpfpm_active_processes{pool="www",`+pod("php-fpm", suffix)+"}", flat(3))
		for worker, busy := range []float64{1, 1, 0, 1} {
			h.Gauge(fmt.Sprintf(`uwsgi_worker_busy{worker_id="%d",%s}`, worker, pod("uwsgi", suffix)), flat(busy))
		}
		h.Gauge(`apache_workers{state="busy",`+pod("apache", suffix)+"}", flat(3))
		h.Gauge(`apache_workers{state="idle",`+pod("apache", suffix)+"}", flat(47))

		api := pod("api", suffix)
		h.Counter(`container_cpu_cfs_periods_total{container="app",image="app",`+api+"}", flat(10))
		h.Counter(`container_cpu_cfs_throttled_periods_total{container="app",image="app",`+api+"}", flat(2.5))
		for _, exporter := range []string{"a", "b"} {
			limit := fmt.Sprintf(`kube_pod_container_resource_limits{resource="cpu",copy=%q,%s,container=`, exporter, api)
			h.Gauge(limit+`"app"}`, func(step int) float64 { return 0.5 + math.Floor(float64(step)/layerSteps) })
			h.Gauge(limit+`"logs"}`, flat(0.25))
			h.Gauge(limit+`"istio-proxy"}`, flat(2))
		}
	}
	h.Gauge(`kube_pod_container_resource_limits{resource="cpu",container="app",`+pod("api", "zzzzz")+"}", flat(0.1)) // evicted
	h.Counter(`container_cpu_cfs_periods_total{container="app",image="app",`+pod("idle", "qdcxt")+"}", flat(0))
	h.Counter(`container_cpu_cfs_throttled_periods_total{container="app",image="app",`+pod("idle", "qdcxt")+"}", flat(0))
	h.Gauge("puma_max_threads{"+pod("halved", "qdcxt")+"}", flat(5))
	h.Histogram(`traces_service_graph_request_server_seconds{client="web",server="api",failed="false"}`, flat(30), flat(0.1))
	h.Histogram(`traces_service_graph_request_server_seconds{client="batch",server="api",failed="false"}`, flat(10), flat(0.5))
	h.Histogram(`traces_service_graph_request_server_seconds{client="web",server="api",failed="true"}`, flat(2), flat(0.001))
	h.Histogram(`traces_service_graph_request_server_seconds{client="web",server="idle",failed="false"}`, flat(0), flat(0))
	h.Counter("done_total", flat(15))
	h.Counter("refused_total", flat(5))
	return h
}

func TestLayerSignalsFromBothSources(t *testing.T) {
	tiers := []string{
		"{name: api, presets: [kubernetes], requests: {preset: service-graph}}",
		"{name: idle, presets: [kubernetes], requests: {preset: service-graph}}",
		"{name: fixed, workload: api, cores: 2, presets: [kubernetes]}",
		"{name: halved, presets: [kubernetes, puma]}",
		"{name: counted, presets: [], requests: {rate: done_total, errors: refused_total}}",
		"{name: included, presets: [], requests: {rate: done_total, errors: refused_total, errors_included: true}}",
	}
	want := map[string]TierWindow{
		"api":      {Rate: Read(42), Response: Read(0.2), Throttled: Read(0.25), Cores: Read(1.75)},
		"idle":     {Rate: Read(0), Throttled: Read(0)},
		"fixed":    {Throttled: Read(0.25)},
		"counted":  {Rate: Read(20)},
		"included": {Rate: Read(15)},
	}
	for _, pool := range pools {
		tiers, want[pool] = append(tiers, fmt.Sprintf("{name: %s, presets: [%[1]s]}", pool)), TierWindow{Busy: Read(6)}
	}
	services := "services: [{name: s, namespace: n, requests: {rate: done_total}, tiers: [" + strings.Join(tiers, ", ") + "]}]"
	check := func(t *testing.T, got outcome) {
		t.Helper()
		if diff := diffWindows(want, got.Tiers, 1e-6); diff != "" || got.err != nil || got.Partial {
			t.Errorf("%v, partial %v (-want +got):\n%s", got.err, got.Partial, diff)
		}
	}
	h := layerHistory()
	t.Run("scraper", func(t *testing.T) {
		var texts []string
		for step := range layerSteps + 1 {
			texts = append(texts, string(h.Exposition(step)))
		}
		check(t, scrapePasses(t, len(texts), "scrape: [{job: all, targets: ['%s']}]\n%s", replies(t, texts...), services)[layerSteps]["s"])
	})
	t.Run("prometheus", func(t *testing.T) {
		source := sourceOf(t, "prometheus: {url: %s}\n%s", promtest.Prometheus(t, promtest.Options{History: h}).URL, services)
		if before := collect(t.Context(), source, h.At(layerSteps-1))["s"].Tiers["api"].Cores; before != Read(0.75) {
			t.Errorf("the limit before it was raised is %v", before)
		}
		check(t, collect(t.Context(), source, epoch)["s"])
	})
}
