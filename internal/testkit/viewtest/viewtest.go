// Package viewtest gives tests a made-up service, its windows, and a loop.View of what the real
// decision step makes of them.
package viewtest

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/run/loop"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

// Interval is the time between windows.
const Interval = 15 * time.Second

// Shop is a service of two classes and two tiers. Each of their names ends with suffix.
func Shop(t testing.TB, name, suffix string) config.Service {
	t.Helper()
	c, err := config.Parse("apemd.yaml", fmt.Appendf(nil, `services:
  - name: %q
    classes: [{name: %q, slo: {p95: 400ms}}, {name: %q, slo: {mean: 300ms}}]
    tiers: [{name: %q, max_replicas: 40}, {name: %q, max_replicas: 40}]
`, name, "browse"+suffix, "buy"+suffix, "web"+suffix, "app"+suffix))
	if err != nil {
		t.Fatal(err)
	}
	return c.Services[0]
}

// Window is what a Shop does at a total rate, a fifth of it buying, with so many replicas of each tier.
// Each replica is an M/M/1 queue, and latencies carry 3% of noise that is seeded by the time.
func Window(shop config.Service, at time.Time, rate float64, replicas ...int) monitor.Window {
	rates, demands := [2]float64{0.8 * rate, 0.2 * rate}, [2][2]float64{{0.01, 0.01}, {0.03, 0.08}}
	w := monitor.Window{Time: at, Seconds: Interval.Seconds(), Classes: map[string]monitor.ClassWindow{}, Tiers: map[string]monitor.TierWindow{}}
	var means [2]float64
	for k, tier := range shop.Tiers {
		size := float64(replicas[k])
		busy := min(rates[0]*demands[k][0]+rates[1]*demands[k][1], 0.98*size)
		w.Tiers[tier.Name] = monitor.TierWindow{Replicas: monitor.Read(size), CPU: monitor.Read(busy)}
		for c := range means {
			means[c] += demands[k][c] / (1 - busy/size)
		}
	}
	noise := rand.New(rand.NewPCG(uint64(at.Unix()), 1))
	for c, class := range shop.Classes {
		mean := means[c] * math.Exp(0.03*noise.NormFloat64())
		w.Classes[class.Name] = monitor.ClassWindow{Rate: monitor.Read(rates[c]), Latency: model.Latency{Mean: mean, P95: 2.6 * mean}}
	}
	return w
}

// View is a loop.View whose time is that of its latest window. The zero value has no services.
type View struct {
	mu       sync.Mutex
	now      time.Time
	services map[string]*service
}

type service struct {
	loop.ServiceView
	controller *step.Controller
	history    []step.Decision
	events     []loop.Event
}

// Add adds a service that has had no window yet.
func (v *View) Add(shop config.Service) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.services == nil {
		v.services = map[string]*service{}
	}
	v.services[shop.Name] = &service{
		ServiceView: loop.ServiceView{Config: shop, Decision: step.Decision{Service: shop.Name, Status: step.Stale, Reason: "no window yet"}},
		controller:  step.NewController(shop, Interval),
	}
}

// Run adds a Shop and steps it through so many windows up to end, at a load that sways around 60/s.
func (v *View) Run(shop config.Service, end time.Time, windows int) {
	v.Add(shop)
	for i := range windows {
		v.Step(shop.Name, Window(shop, end.Add(time.Duration(i+1-windows)*Interval), 60+20*math.Sin(float64(i)/8), 2, 6))
	}
}

// Step gives a service its next window.
func (v *View) Step(name string, w monitor.Window) {
	v.mu.Lock()
	defer v.mu.Unlock()
	s := v.services[name]
	d := s.controller.Step(w)
	event := loop.Event{Time: d.Time, Status: d.Status, Reason: d.Reason}
	for _, tier := range s.Config.Tiers {
		if from, to := s.Decision.Tiers[tier.Name].Recommended, d.Tiers[tier.Name].Recommended; to > 0 && to != from {
			event.Changes = append(event.Changes, loop.TierChange{Tier: tier.Name, From: from, To: to})
		}
	}
	if d.Status != s.Decision.Status || event.Changes != nil {
		s.events = append(s.events, event)
	}
	if d.Status != step.Stale {
		s.LastData = d.Time
	}
	if d.Recalibrated {
		s.Recalibrations++
	}
	v.now, s.Decision, s.history = w.Time, d, append(s.history, d)
}

// Change edits what the view says of a service.
func (v *View) Change(name string, change func(*loop.ServiceView)) {
	v.mu.Lock()
	defer v.mu.Unlock()
	change(&v.services[name].ServiceView)
}

// Now is the time of the latest window.
func (v *View) Now() time.Time {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.now
}

// Instance implements loop.View.
func (v *View) Instance() loop.Instance {
	return loop.Instance{Interval: Interval, Leading: true}
}

// Services implements loop.View.
func (v *View) Services() (all []loop.ServiceView) {
	v.mu.Lock()
	defer v.mu.Unlock()
	for _, name := range slices.Sorted(maps.Keys(v.services)) {
		all = append(all, v.services[name].ServiceView)
	}
	return all
}

// Service implements loop.View.
func (v *View) Service(name string) (loop.ServiceView, bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if s := v.services[name]; s != nil {
		return s.ServiceView, true
	}
	return loop.ServiceView{}, false
}

// History implements loop.View.
func (v *View) History(name string, since time.Time) []step.Decision {
	v.mu.Lock()
	defer v.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(v.services[name].history), func(d step.Decision) bool { return !d.Time.After(since) })
}

// Events implements loop.View.
func (v *View) Events(name string) []loop.Event {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.services[name].events
}

// Model implements loop.View.
func (v *View) Model(name string) (model.Model, bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.services[name].controller.Model()
}
