// Package observetest makes up observations for the tests of the learner's parts.
package observetest

import (
	"time"

	"github.com/apemd/apemd/analyze/internal/observe"
	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

// Interval is the length of a window.
const Interval = 15 * time.Second

// Service has one class and one tier.
func Service() config.Service {
	return config.Service{
		Name: "shop", Epsilon: 25, Classes: []config.Class{{Name: "all", SLO: model.Latency{P95: 1}}},
		Tiers: []config.Tier{{Name: "app", Cores: 1, Cost: 1, MinReplicas: 1, MaxReplicas: 50, Startup: 30 * time.Second, Balancer: model.Random}},
	}
}

// Window is what ten replicas of Service did. The p95 is three times Mean.
type Window struct{ Rate, Errors, CPU, Mean float64 }

// Usual keeps the tier half busy.
var Usual = Window{Rate: 100, CPU: 5, Mean: 0.12}

// At is the window with a serial number, as monitoring gives it.
func (w Window) At(serial int) monitor.Window {
	return monitor.Window{
		Time: time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC).Add(time.Duration(serial) * Interval), Seconds: Interval.Seconds(),
		Classes: map[string]monitor.ClassWindow{
			"all": {Rate: monitor.Read(w.Rate), Errors: monitor.Read(w.Errors), Latency: model.Latency{Mean: w.Mean, P95: 3 * w.Mean}},
		},
		Tiers: map[string]monitor.TierWindow{"app": {Replicas: monitor.Read(10), CPU: monitor.Read(w.CPU)}},
	}
}

// Feed reads windows of Service one after another.
type Feed struct{ observe.Reader }

// NewFeed shapes parts for Service.
func NewFeed(parts ...interface{ Reshape(observe.Layout) }) *Feed {
	f, service := new(Feed), Service()
	layout, _ := f.Arrange(&service)
	for _, part := range parts {
		part.Reshape(layout)
	}
	return f
}

// Next reads a window, of which a model expected the usual latency.
func (f *Feed) Next(w Window) *observe.Observation {
	o, _ := f.Read(w.At(f.Serial), Interval)
	o.Classes[0].Known, o.Classes[0].Expected = true, model.Latency{Mean: Usual.Mean, P95: 3 * Usual.Mean}
	return o
}

// Fitter is what Teach needs of one.
type Fitter interface {
	Measure(*observe.Observation)
	Keep(*observe.Observation) bool
	Refit(changed, missed bool)
}

// Teach fits to so many like windows.
func (f *Feed) Teach(fitter Fitter, w Window, count int) {
	for range count {
		o := f.Next(w)
		if fitter.Measure(o); fitter.Keep(o) {
			fitter.Refit(false, false)
		}
	}
}
