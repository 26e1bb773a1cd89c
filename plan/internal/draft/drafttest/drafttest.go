// Package drafttest makes up assessments and drafts for the tests of the policy and its parts.
package drafttest

import (
	"time"

	"github.com/apemd/apemd/analyze"
	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
	"github.com/apemd/apemd/plan/internal/draft"
)

// Interval is the time between windows.
const Interval = 15 * time.Second

// Service has one tier, and one class whose p95 must be under a second.
func Service() config.Service {
	return config.Service{
		Name: "shop", Attainment: 0.99, Epsilon: 25, Stabilization: time.Minute,
		Classes: []config.Class{{Name: "all", SLO: model.Latency{P95: 1}}},
		Tiers:   []config.Tier{{Name: "app", Cores: 1, Cost: 1, MinReplicas: 1, MaxReplicas: 50, Startup: 30 * time.Second, Balancer: model.Random}},
	}
}

// Window is what Service does in a minute. Demand is seconds of CPU, and the mean is a third of P95.
type Window struct {
	Replicas                   int
	Rate, Demand, P95, Failing float64
}

// Assessment is that of a trusted model, for the window with a serial number.
func (w Window) Assessment(serial int) analyze.Assessment {
	latency, busy := model.Latency{Mean: w.P95 / 3, P95: w.P95}, w.Rate*w.Demand
	return analyze.Assessment{
		Time: time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC).Add(time.Duration(serial) * Interval), Seconds: 60,
		Confidence: analyze.Trusted, LoadError: 0.03,
		Model: model.Model{
			Classes: []model.Class{{Name: "all", Rate: w.Rate, SLO: model.Latency{P95: 1}, Calibration: model.Latency{Mean: 1, P95: 1}}},
			Tiers:   []model.Tier{{Name: "app", Cores: 1, Replicas: w.Replicas, Balancer: model.Random, Demand: []float64{w.Demand}}},
		},
		Classes: []analyze.ClassAssessment{{
			Name: "all", Rate: monitor.Read(w.Rate + w.Failing), Errors: monitor.Read(w.Failing), Failing: w.Failing, Lost: w.Failing,
			Forecast: monitor.Read(w.Rate + w.Failing), Observed: latency, Predicted: latency, Expected: latency, Known: true,
		}},
		Tiers: []analyze.TierAssessment{{
			Replicas: monitor.Read(float64(w.Replicas)), Utilization: monitor.Read(busy / float64(w.Replicas)), Busy: monitor.Read(busy), Strain: 1,
		}},
	}
}

// Draft is a decision on the window, with the tier held at its size and no spans yet.
func (w Window) Draft(serial int) *draft.Draft {
	a, s := w.Assessment(serial), Service()
	t := &s.Tiers[0]
	return &draft.Draft{Seen: &a, Service: &s, Interval: Interval, Tiers: []draft.Tier{{
		Tier: t, Seen: &a.Tiers[0], Ready: w.Replicas, Running: float64(w.Replicas), Held: w.Replicas, Wish: w.Replicas,
		Least: t.MinReplicas, Most: t.MaxReplicas,
	}}}
}
