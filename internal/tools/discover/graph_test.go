package discover

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/apemd/apemd/internal/testkit/promtest"
)

func tangledHistory() *promtest.History {
	flat := promtest.Flat
	h := &promtest.History{Start: time.Date(2026, 1, 5, 9, 0, 0, 0, time.UTC), Step: 15 * time.Second, Steps: 24}
	istio := func(from, to string, rate float64) {
		const format = `istio_request_duration_milliseconds{reporter="destination",source_workload_namespace="mesh",source_workload=%q,` +
			`destination_workload_namespace="mesh",destination_workload=%q}`
		h.Histogram(fmt.Sprintf(format, from, to), flat(rate), flat(20))
	}
	istio("gateway", "web", 100)
	istio("web", "auth", 200)
	istio("web", "cart", 50)
	istio("auth", "web", 1)
	istio("auth", "auth", 5)
	istio("auth", "cart", 2)
	istio("cart", "auth", 50)
	istio("gateway", "admin", 3)
	h.Counter(`istio_tcp_sent_bytes_total{reporter="destination",source_workload_namespace="mesh",source_workload="admin",`+
		`destination_workload_namespace="data",destination_workload="db"}`, flat(1e6))

	trace := func(from, to, kind string, rate float64) {
		h.Histogram(fmt.Sprintf(`traces_service_graph_request_server_seconds{client=%q,server=%q,connection_type=%q}`, from, to, kind), flat(rate), flat(0.02))
	}
	h.Histogram(`shop_request_seconds{job="shop"}`, flat(80), flat(0.05))
	h.Histogram(`http_server_request_duration_seconds{job="stock"}`, flat(160), flat(0.02))
	trace("user", "shop", "virtual_node", 80)
	trace("shop", "stock", "", 160)
	trace("shop", `it's "odd", [too]`, "", 8)
	trace("stock", "shop", "", 1)
	trace("stock", "postgres", "database", 300)
	trace("shop", "mailer", "messaging_system", 5)
	trace("user", "search", "virtual_node", 10)
	trace("search", "stock", "", 10)
	return h
}

func TestCallGraphs(t *testing.T) {
	t.Parallel()
	c, text := discovered(t, tangledHistory())
	got := map[string][]string{}
	for _, s := range c.Services {
		for _, tier := range s.Tiers {
			got[s.Name] = append(got[s.Name], fmt.Sprintf("%s/%s (%s) %s", tier.Namespace, tier.Name, tier.Requests.Preset, strings.Join(tier.Calls, "|")))
		}
	}
	want := map[string][]string{
		"web":    {"mesh/web (istio) auth|cart", "mesh/auth (istio) ", "mesh/cart (istio) auth"},
		"admin":  {"mesh/admin (istio) db", "data/db () "},
		"shop":   {`/shop (service-graph) it's "odd", [too]|stock`, `/it's "odd", [too] (service-graph) `, "/stock (opentelemetry) "},
		"search": {"/search (service-graph) stock", "/stock (opentelemetry) "},
	}
	if diff := cmp.Diff(want, got); diff != "" || !strings.Contains(text, "# It also calls cart, web, which is left out") {
		t.Errorf("(-want +got):\n%s\n%s", diff, text)
	}
}
