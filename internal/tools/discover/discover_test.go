package discover

import (
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/testkit/promtest"
)

var end = time.Date(2026, 1, 5, 9, 0, 0, 0, time.UTC)

// managed is a real Prometheus behind the rule of Google's and Azure's: no patterns on metric names.
func managed(t *testing.T, h *promtest.History) string {
	target, _ := url.Parse(promtest.Prometheus(t, promtest.Options{History: h}).URL)
	proxy := httputil.NewSingleHostReverseProxy(target)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if query := r.FormValue("query"); strings.Contains(query, "__name__=~") || strings.Contains(query, "__name__!") {
			http.Error(w, `{"status":"error","error":"=~ is an unsupported matchtype for the __name__ label"}`, http.StatusBadRequest)
			return
		}
		get, _ := http.NewRequestWithContext(r.Context(), http.MethodGet, r.URL.Path+"?"+r.Form.Encode(), nil)
		proxy.ServeHTTP(w, get)
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func draft(t *testing.T, server string, now time.Time) (string, error) {
	t.Helper()
	head, source, err := Server{URL: server}.Head()
	if err != nil {
		t.Fatal(err)
	}
	return Config(t.Context(), head, source, now, nil)
}

func discovered(t *testing.T, h *promtest.History) (*config.Config, string) {
	t.Helper()
	text, err := draft(t, managed(t, h), h.End())
	if err != nil {
		t.Fatal(err)
	}
	c, err := config.Parse("apemd.yaml", []byte(text))
	if err != nil {
		t.Fatalf("%v\n%s", err, text)
	}
	return c, text
}

func TestOneClusterAmongTraps(t *testing.T) {
	t.Parallel()
	c, text := discovered(t, promtest.Traps(end))
	got := map[string]string{}
	for _, s := range c.Services {
		tier := s.Tiers[0]
		got[s.Namespace] = fmt.Sprint(s.Requests.Workload, " ", tier.Kind, " ", tier.Workload, " ", tier.Presets)
	}
	want := map[string]string{
		"istio": "web Deployment web [kubernetes]", "nginx": "web Deployment web [kubernetes]", "grpc": "web Deployment web [kubernetes]",
		"linkerd": "web Deployment web [kubernetes]", "envoy": "web Deployment web [kubernetes]",
		"route": "web-public Deployment web [kubernetes]", "trimmed": "web Deployment web [kubernetes tomcat]",
		"argo": "web Rollout web [kubernetes tomcat]", "renamed": "web Rollout web [kubernetes tomcat]", "stateful": "web StatefulSet web [kubernetes tomcat]",
	}
	if diff := cmp.Diff(want, got); diff != "" || c.Prometheus.Matchers != `{cluster="eu"}` || strings.Count(text, "now 100/s, mean 80ms") != len(want) {
		t.Errorf("(-want +got):\n%s\n%s", diff, text)
	}
}

func TestAServerThatListsNoMetrics(t *testing.T) {
	t.Parallel()
	if _, err := draft(t, promtest.Prometheus(t, promtest.Options{}).URL, end); err == nil || !strings.Contains(err.Error(), "only just started") {
		t.Errorf("an empty server gave %v", err)
	}

	h := &promtest.History{Start: end, Step: 15 * time.Second, Steps: 40}
	h.Histogram(`blog_request_seconds{job="blog"}`, promtest.Flat(70), promtest.Flat(0.02))
	target, _ := url.Parse(promtest.Prometheus(t, promtest.Options{History: h}).URL)
	onlyQueries := http.NewServeMux()
	onlyQueries.Handle("/api/v1/query", httputil.NewSingleHostReverseProxy(target))
	proxy := httptest.NewServer(onlyQueries)
	defer proxy.Close()
	if text, err := draft(t, proxy.URL, h.End()); err != nil || !strings.Contains(text, "now 70/s") {
		t.Errorf("behind a proxy that passes only queries: %v\n%s", err, text)
	}
}

func TestAnApplicationsOwnHistogramLeavesOutStreamsAndProbes(t *testing.T) {
	t.Parallel()
	h, flat := &promtest.History{Start: end, Step: 15 * time.Second, Steps: 40}, promtest.Flat
	h.Histogram(`http_request_seconds{job="chat",handler="/graphql",code="200"}`, flat(100), flat(0.02))
	h.Histogram(`http_request_seconds{job="chat",handler="/graphql",code="101"}`, flat(0.2), flat(300))
	h.Histogram(`http_request_seconds{job="chat",handler="/healthz",code="200"}`, flat(3), flat(0.001))
	h.Histogram(`http_request_seconds{job="idle",handler="/metrics",code="200"}`, flat(1), flat(0.001))
	c, text := discovered(t, h)
	if !strings.Contains(text, "now 100/s, mean 20ms") || len(c.Services[0].Classes) != 1 || !strings.Contains(text, "now 1/s") {
		t.Error(text)
	}
}

func TestSparseSamplesAndBorrowedNames(t *testing.T) {
	t.Parallel()
	h := &promtest.History{Start: end, Step: 2 * time.Minute, Steps: 10}
	flat := promtest.Flat
	h.Histogram(`http_server_request_duration_seconds{job="payments-team/cart"}`, flat(130), flat(0.02))
	h.Gauge(`kube_deployment_status_replicas_ready{namespace="prod",deployment="cart"}`, flat(2))
	for namespace, rate := range map[string]float64{"live": 70, "staging": 5} {
		labels := fmt.Sprintf(`{job="blog",namespace=%q}`, namespace)
		h.Histogram("blog_request_seconds"+labels, flat(rate), flat(0.02))
		h.Counter("process_cpu_seconds_total"+labels, flat(1))
		h.Gauge("up"+labels, flat(1))
	}
	h.Histogram(`wiki_request_seconds{job="wiki"}`, flat(1), flat(math.Pi))
	h.Gauge(`puma_max_threads{job="wiki"}`, flat(5))
	c, text := discovered(t, h)
	cart, blog, wiki := c.Services[0], c.Services[1], c.Services[3]
	got := []string{c.Window.String(), cart.Namespace, cart.Requests.Workload, blog.Name, blog.Tiers[0].CPU.Selector, wiki.Tiers[0].Busy.Selector}
	want := []string{"8m0s", "prod", "payments-team/cart", "live-blog", `process_cpu_seconds_total{job="blog",namespace="live"}`, `puma_max_threads{job="wiki"}`}
	if diff := cmp.Diff(want, got); diff != "" || !strings.Contains(text, "now 130/s") || !strings.Contains(text, "now 70/s") {
		t.Errorf("(-want +got):\n%s\n%s", diff, text)
	}
}

// Each workload calls the next two, and the last calls back: many paths for a search for cycles.
func TestAsManyTiersAsAConfigTakes(t *testing.T) {
	g := &graph{found: map[place]*service{}, calls: map[place]map[place]float64{}, back: map[[2]place]bool{}}
	at := func(i int) place { return place{"n", fmt.Sprintf("w%03d", i)} }
	g.found[at(0)] = &service{}
	for i := range 103 {
		g.addCall(at(i), at(i+1), 3)
		g.addCall(at(i), at(i+2), 2)
		g.addCall(at(i), at(1), 1)
	}
	if v := g.entries()[0]; len(v.tiers) != 100 || v.tiersLeftOut != 5 {
		t.Errorf("got %d tiers, and %d left out", len(v.tiers), v.tiersLeftOut)
	}
}
