package server

import (
	"encoding/json"
	"math"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/apemd/apemd/internal/run/loop"
	"github.com/apemd/apemd/internal/testkit/promtest"
	"github.com/apemd/apemd/model"
)

type grafanaQuery struct{ Expr, LegendFormat string }

type grafanaDashboard struct {
	Panels []struct {
		Title, Type string
		Targets     []grafanaQuery
	}
	Templating struct {
		List []struct{ Name, Type, Query string }
	}
	Annotations struct{ List []grafanaQuery }
}

func shippedDashboard(t *testing.T) (dashboard grafanaDashboard) {
	t.Helper()
	text, err := os.ReadFile("../../../deploy/grafana/apemd.json")
	if err == nil {
		err = json.Unmarshal(text, &dashboard)
	}
	if err != nil {
		t.Fatal(err)
	}
	return dashboard
}

// serveTwice stands for a leader and its standby, which must not double any figure.
func serveTwice(t *testing.T, view loop.View) (addresses []string) {
	t.Helper()
	for range 2 {
		instance := httptest.NewServer(handlerOf(view))
		t.Cleanup(instance.Close)
		addresses = append(addresses, instance.Listener.Addr().String())
	}
	return addresses
}

func TestEachGrafanaQueryAnswersInPrometheus(t *testing.T) {
	dashboard, view := shippedDashboard(t), steppedView(t)
	view.Change("shop", func(s *loop.ServiceView) { s.Config.Classes[1].SLO = model.Latency{} })
	prometheus := promtest.Prometheus(t, promtest.Options{Targets: map[string][]string{"apemd": serveTwice(t, view)}})
	prometheus.WaitFor(t, `count(apem_recalibrations_total{service="shop"}) == 2`)
	view.Change("shop", func(s *loop.ServiceView) { s.Recalibrations++ })

	expand := func(query, class string) string {
		return strings.NewReplacer("$service", "shop", "$class", class, "$tier", "app", "$__rate_interval", "5m").Replace(query)
	}
	// answer runs a query, and checks that each series has the labels that its legend names.
	answer := func(title string, q grafanaQuery, class string) []promtest.Sample {
		samples := prometheus.Query(t, expand(q.Expr, class), time.Now())
		if len(samples) == 0 {
			t.Fatalf("%s: nothing for %s", title, q.Expr)
		}
		for _, label := range regexp.MustCompile(`{{(\w+)}}`).FindAllStringSubmatch(q.LegendFormat, -1) {
			if samples[0].Labels[label[1]] == "" {
				t.Errorf("%s: the legend needs %s, and the answer has %v", title, label[1], samples[0].Labels)
			}
		}
		return samples
	}
	for _, variable := range dashboard.Templating.List {
		if variable.Type == "query" {
			parts := regexp.MustCompile(`^label_values\((.*), (\w+)\)$`).FindStringSubmatch(variable.Query)
			answer(variable.Name, grafanaQuery{parts[1], "{{" + parts[2] + "}}"}, "")
		}
	}
	for _, annotation := range dashboard.Annotations.List {
		prometheus.WaitFor(t, expand(annotation.Expr, ""))
	}

	shop, _ := view.Service("shop")
	browse, buy := shop.Decision.Classes["browse"], shop.Decision.Classes["buy"]
	want := map[string]float64{
		"$class: latency/observed {{stat}}": browse.Observed.P95, "$class: latency/predicted {{stat}}": browse.Predicted.P95,
		"$class: latency/objective {{stat}}": 0.4, "Load/": browse.Rate.Or(0) + buy.Rate.Or(0),
		"$tier: replicas/ready": 6, "$tier: replicas/recommended": float64(shop.Decision.Tiers["app"].Recommended),
	}
	queries := map[string]grafanaQuery{}
	for _, panel := range dashboard.Panels {
		if len(panel.Targets) == 0 && panel.Type != "row" {
			t.Errorf("%s has no query", panel.Title)
		}
		for _, target := range panel.Targets {
			samples, key := answer(panel.Title, target, "browse"), panel.Title+"/"+target.LegendFormat
			if value, checked := want[key]; checked && (len(samples) != 1 || math.Abs(samples[0].Value-value) > 1e-9) {
				t.Errorf("%s: got %v, want %v", key, samples, value)
			}
			delete(want, key)
			queries[key] = target
		}
	}
	if samples := answer("latency", queries["$class: latency/observed {{stat}}"], "buy"); len(samples) != 1 || samples[0].Value != buy.Observed.Mean {
		t.Errorf("a class with no objective shows %v, want its mean", samples)
	}
	if len(want) > 0 {
		t.Errorf("no panel shows %v", want)
	}
}
