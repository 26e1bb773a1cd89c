package diagnose

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/testkit/promtest"
)

func TestTrapsOfTheSourceAreNamed(t *testing.T) {
	h := &promtest.History{Start: time.Date(2025, 1, 6, 9, 0, 0, 0, time.UTC), Step: 15 * time.Second, Steps: 20}
	h.Counter(`good_total{prometheus_replica="a"}`, promtest.Flat(1))
	h.Counter(`twice_total{prometheus_replica="a"}`, promtest.Flat(1))
	h.Counter(`twice_total{prometheus_replica="b"}`, promtest.Flat(1))
	h.Counter(`sparse_total{}`, func(step int) float64 { return []float64{1, math.NaN()}[step%2] })
	h.Counter(`tenants_total{tenant_id="a"}`, promtest.Flat(1))
	h.Counter(`tenants_total{tenant_id="b"}`, promtest.Flat(1))
	for _, site := range []string{"north", "south"} {
		h.Gauge(`kube_deployment_status_replicas_ready{namespace="n",deployment="app",site="`+site+`"}`, promtest.Flat(1))
		h.Counter(`container_cpu_usage_seconds_total{namespace="n",pod="app-7d764666f9-qdcxt",container="c",image="i",site="`+site+`"}`, promtest.Flat(0.1))
	}
	url := promtest.Prometheus(t, promtest.Options{History: h}).URL
	for metric, want := range map[string]string{
		"good_total":    "",
		"twice_total":   `once for each of the servers "a", "b"`,
		"sparse_total":  "changes only every 30s, so the window is widened",
		"tenants_total": `it sums every tenant_id: "a", "b"`,
	} {
		c, err := config.Parse("f", fmt.Appendf(nil, "prometheus: {url: %s}\nservices: [{name: s, requests: {rate: %s}}]", url, metric))
		if err != nil {
			t.Fatal(err)
		}
		findings, err := Run(t.Context(), c, h.End().Add(time.Second))
		if err != nil {
			t.Fatal(err)
		}
		if f := findings[max(0, slices.IndexFunc(findings, func(f Finding) bool { return f.Signal == "window" }))]; (f.Verdict == OK) != (want == "") || !strings.Contains(fmt.Sprint(f.Advice), want) {
			t.Errorf("%s gave %+v, want %q", metric, f, want)
		}
	}

	for matchers, want := range map[string]Verdict{"": Problem, `{site=~"north|"}`: OK} {
		const text = "prometheus: {url: %s, matchers: '%s'}\nservices: [{name: s, namespace: n, requests: {rate: good_total}, tiers: [{name: app}]}]"
		c, err := config.Parse("f", fmt.Appendf(nil, text, url, matchers))
		if err != nil {
			t.Fatal(err)
		}
		findings, err := Run(t.Context(), c, h.End())
		if f := findings[2]; err != nil || f.Verdict != want || (want == Problem) != strings.Contains(fmt.Sprint(f.Advice), `matchers: '{site="north"}'`) {
			t.Errorf("with matchers %q: %+v, %v", matchers, f, err)
		}
	}
}
