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

func TestPresetsAmongTraps(t *testing.T) {
	t.Parallel()
	text := `prometheus: {url: ` + promtest.Prometheus(t, promtest.Options{History: promtest.Traps(epoch)}).URL + `, matchers: '{cluster="eu"}'}
services:`
	for namespace, keys := range map[string][2]string{
		"istio":    {"istio, workload: web", "name: web"},
		"linkerd":  {"linkerd, workload: web", "name: web"},
		"envoy":    {"envoy, workload: web", "name: web"},
		"nginx":    {"ingress-nginx, workload: web", "name: web"},
		"grpc":     {"traefik, workload: web", "name: web"},
		"route":    {"traefik, workload: web-public", "name: web"},
		"trimmed":  {"micrometer, workload: web", "name: web"},
		"argo":     {"micrometer, workload: web", "name: web, kind: Rollout"},
		"renamed":  {"micrometer, workload: web", "name: app, effector: {kubernetes: {kind: Rollout, name: web}}"},
		"stateful": {"micrometer, workload: web", "name: web, effector: {kubernetes: {kind: StatefulSet}}"},
	} {
		text += fmt.Sprintf("\n- {name: %s, namespace: %[1]s, requests: {preset: %s}, tiers: [{%s, requests: {preset: %[2]s}}]}", namespace, keys[0], keys[1])
	}
	text += `
- name: own
  requests: {rate: {query: 'rate(nginx_ingress_controller_requests{$matchers,status="200",path="/"}[$window])'}}`
	for name, w := range collect(t.Context(), sourceOf(t, "%s", text), epoch) {
		all := w.Classes["all"]
		want, got := []float64{100}, []float64{all.Rate.Or(-1)}
		for _, tier := range w.Tiers {
			got = append(got, all.Errors.Or(-1), all.Mean, tier.Replicas.Or(-1), tier.CPU.Or(-1), tier.Rate.Or(-1))
		}
		if name != "own" {
			want = append(want, 10, 0.08, 2, 0.6, 110)
		}
		if diff := diffWindows(want, got, 1e-6); diff != "" || w.err != nil || w.Partial {
			t.Errorf("%s: %v %s; rate, errors, mean, and the tier's replicas, CPU and rate:\n%s", name, w.err, w.Doubt, diff)
		}
	}
}
