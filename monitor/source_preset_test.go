package monitor

import (
	"fmt"
	"testing"

	"github.com/apemd/apemd/internal/testkit/promtest"
)

func TestPresetsInPrometheus(t *testing.T) {
	t.Parallel()
	url := promtest.Prometheus(t, promtest.Options{History: promtest.Cluster(epoch)}).URL
	own := Read(0.03)
	cases := map[string]struct {
		requests, presets string
		latency           Reading
	}{
		"istio":   {"istio", "istio", own},
		"linkerd": {"linkerd", "linkerd", own},
		"envoy":   {"envoy", "envoy", own},
		"nginx":   {"ingress-nginx, exported: true", "", Reading{}},
		"traefik": {"traefik", "", Reading{}},
		"spring":  {"micrometer", "micrometer", own},
		"otel":    {"opentelemetry", "opentelemetry", own},
	}
	services := ""
	for namespace, c := range cases {
		services += fmt.Sprintf("- {name: %s, namespace: %[1]s, requests: {workload: web, preset: %s}, classes: [{name: all}], tiers: [{name: web, presets: [kubernetes, node_exporter, %s], requests: {preset: %[2]s}}]}\n",
			namespace, c.requests, c.presets)
	}
	got := collect(t.Context(), sourceOf(t, "prometheus: {url: %s}\nservices:\n%s", url, services), epoch)
	for namespace, c := range cases {
		w := got[namespace]
		all := w.Classes["all"]
		if diff := diffWindows([]float64{100, 2, 0.08}, []float64{all.Rate.Or(-1), all.Errors.Or(-1), all.Mean}, 1e-6); diff != "" || w.err != nil {
			t.Errorf("%s: rate, errors and mean: %v\n%s", namespace, w.err, diff)
		}
		if hasBuckets := namespace != "spring"; hasBuckets != (all.P95 > 0.23 && all.P95 < 0.25) {
			t.Errorf("%s: p95 is %v; the true one is 0.24", namespace, all.P95)
		}
		want := TierWindow{Replicas: Read(2), CPU: Read(0.6), Frequency: Read(2.5e9), Latency: c.latency, Throttled: Read(0.2), Cores: Read(0.5), Rate: Read(102), Response: Read(0.08)}
		if diff := diffWindows(want, w.Tiers["web"], 1e-6); diff != "" {
			t.Errorf("%s (-want +got):\n%s", namespace, diff)
		}
	}

	const blog = "prometheus: {url: %s}\nservices: [{name: blog, requests: {histogram: blog_request_seconds}, tiers: [{name: blog, presets: [process, node_exporter]}]}]"
	tier := collect(t.Context(), sourceOf(t, blog, url), epoch)["blog"].Tiers["blog"]
	if diff := diffWindows(TierWindow{Replicas: Read(2), CPU: Read(0.6), Frequency: Read(2e9)}, tier, 1e-6); diff != "" {
		t.Errorf("outside Kubernetes (-want +got):\n%s", diff)
	}
}
