package server

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/run/loop"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/testkit/promtest"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

const oddName = `a "b"/ü`

// fixedView has a healthy service, and a stale one that never had data.
type fixedView struct {
	loop.View
	services []loop.ServiceView
}

func newFixedView() *fixedView {
	service := func(name string) config.Service {
		return config.Service{
			Name: name, Epsilon: 25, Classes: []config.Class{{Name: "buy", SLO: model.Latency{P95: 0.25}}},
			Tiers: []config.Tier{{Name: "app", MinReplicas: 1, MaxReplicas: 40}},
		}
	}
	return &fixedView{services: []loop.ServiceView{
		{Config: service(oddName), Decision: step.Decision{Service: oddName, Status: step.Stale, Reason: "no data"}},
		{
			Config: service("shop"), LastData: time.Now(), Recalibrations: 3,
			Effectors: map[string]loop.EffectorView{"app": {State: loop.EffectorWaiting, Changes: 2}},
			Decision: step.Decision{
				Service: "shop", Status: step.OK, MPARD: monitor.Read(8),
				Classes: map[string]step.ClassDecision{"buy": {
					Rate: monitor.Read(0), Forecast: monitor.Read(96), Observed: model.Latency{Mean: 0.061}, Predicted: model.Latency{Mean: 0.066},
				}},
				Tiers: map[string]step.TierDecision{"app": {
					Current: monitor.Read(4), Recommended: 5, Utilization: monitor.Read(0.34), Demand: map[string]float64{"buy": 0.033},
				}},
			},
		},
	}}
}

func (v *fixedView) Instance() loop.Instance {
	return loop.Instance{Leading: true, ReloadError: "bad"}
}
func (v *fixedView) Services() []loop.ServiceView { return v.services }

func (v *fixedView) Service(name string) (loop.ServiceView, bool) {
	i := slices.IndexFunc(v.services, func(s loop.ServiceView) bool { return s.Config.Name == name })
	return v.services[max(i, 0)], i >= 0
}

func (v *fixedView) Model(name string) (model.Model, bool) {
	return model.Model{
		Classes: []model.Class{{Name: "buy", Rate: 80}},
		Tiers:   []model.Tier{{Name: "app", Replicas: 4, Demand: []float64{0.033}}},
	}, name == "shop"
}

func handlerOf(view loop.View) http.Handler {
	return Handler(view, Options{Version: "1.2.3", Ready: func() bool { return false }})
}

func ask(handler http.Handler, method, path string) (int, string) {
	answer := httptest.NewRecorder()
	handler.ServeHTTP(answer, httptest.NewRequest(method, path, nil))
	return answer.Code, answer.Body.String()
}

func TestRoutes(t *testing.T) {
	handler, odd := handlerOf(newFixedView()), "/api/v1/services/"+url.PathEscape(oddName)
	for _, c := range []struct {
		path   string
		status int
		holds  string
	}{
		{"/api/v1/recommendations", 200, `"recommended":5`},
		{"/api/v1/services/shop/tiers/app/replicas", 200, `{"replicas":5}`},
		{"/api/v1/services/shop/tiers/db/replicas", 404, `has no tier`},
		{"/api/v1/services/mall/tiers/app/replicas", 404, `has no service`},
		{odd + "/tiers/app/replicas", 503, `no fresh answer: no data`},
		{"/api/v1/services/shop/model", 200, `buy: 0.033`},
		{odd + "/model", 503, `no model yet`},
		{"/api/v2/recommendations", 404, `no route`},
		{"/-/healthy", 200, "is healthy"},
		{"/-/ready", 503, "not ready"},
	} {
		status, body := ask(handler, http.MethodGet, c.path)
		if status != c.status || !strings.Contains(body, c.holds) || status == 404 && !json.Valid([]byte(body)) {
			t.Errorf("%s: %d %s; want %d with %s", c.path, status, body, c.status, c.holds)
		}
		if status, _ := ask(handler, http.MethodPost, c.path); status != http.StatusMethodNotAllowed {
			t.Errorf("POST %s: %d", c.path, status)
		}
	}
	if _, body := ask(handlerOf(&fixedView{}), http.MethodGet, "/api/v1/recommendations"); body != `{"services":[]}`+"\n" {
		t.Errorf("an empty shard answers %s", body)
	}
}

func TestMetricsFollowThePresentState(t *testing.T) {
	view := newFixedView()
	handler := handlerOf(view)
	_, text := ask(handler, http.MethodGet, "/metrics")
	for _, line := range []string{
		`apem_recommended_replicas{service="shop",tier="app"} 5`,
		`apem_predicted_latency_seconds{class="buy",service="shop",stat="mean"} 0.066`,
		`apem_observed_latency_seconds{class="buy",service="shop",stat="mean"} 0.061`,
		`apem_objective_latency_seconds{class="buy",service="shop",stat="p95"} 0.25`,
		`apem_demand_seconds{class="buy",service="shop",tier="app"} 0.033`,
		`apem_request_rate{class="buy",service="shop"} 0`,
		`apem_mpard_ratio{service="shop"} 0.08`,
		`apem_recalibrations_total{service="shop"} 3`,
		`apem_effector_state{service="shop",state="waiting",tier="app"} 1`,
		`apem_status{service="a \"b\"/ü",status="stale"} 1`,
		`apem_config_last_reload_successful 0`,
	} {
		if !strings.Contains(text, "\n"+line+"\n") {
			t.Errorf("no line %s", line)
		}
	}
	for _, name := range []string{"recommended_replicas", "current_replicas", "mpard_ratio", "observed_latency_seconds"} {
		if series := strings.Count(text, "\napem_"+name+"{"); series != 1 {
			t.Errorf("%d series of %s; what is unknown must be absent", series, name)
		}
	}
	view.services = view.services[:1]
	if _, text := ask(handler, http.MethodGet, "/metrics"); strings.Contains(text, "shop") {
		t.Error("a removed service still has metrics")
	}
}

func TestEveryMetricIsServedAndDocumented(t *testing.T) {
	_, text := ask(handlerOf(newFixedView()), http.MethodGet, "/metrics")
	manual, err := os.ReadFile("../../../docs/api.md")
	if err != nil {
		t.Fatal(err)
	}
	for name := range help {
		if !strings.Contains(text, "# HELP "+name+" ") || !strings.Contains(string(manual), "`"+name+"`") {
			t.Errorf("%s is not served, or not in docs/api.md", name)
		}
	}
	lint := exec.Command(promtest.Require(t, "promtool"), "check", "metrics")
	lint.Stdin = strings.NewReader(text)
	if output, err := lint.CombinedOutput(); err != nil {
		t.Errorf("promtool: %v\n%s", err, output)
	}
}

func TestNoReplicasIsAnAnswer(t *testing.T) {
	view, off := newFixedView(), step.TierDecision{}
	off.Off = true
	view.services[1].Decision.Tiers["app"] = off
	for path, want := range map[string]string{
		"/api/v1/services/shop/tiers/app/replicas": `{"replicas":0}`,
		"/api/v1/recommendations":                  `"recommended":0`,
		"/metrics":                                 `apem_recommended_replicas{service="shop",tier="app"} 0`,
	} {
		if _, body := ask(handlerOf(view), http.MethodGet, path); !strings.Contains(body, want) {
			t.Errorf("%s lacks %s: %s", path, want, body)
		}
	}
}
