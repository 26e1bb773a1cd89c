package step_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/apemd/apemd/internal/signals"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/testkit/sim"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

// callTree is a service whose every tier has a pool, reports all its signals, and calls the next few.
func callTree(tiers, classes, fanOut int) sim.Service {
	s := sim.Service{
		Name: "tree", Burst: 0.05, Sway: 0.2, Seed: 1, Told: true, Load: sim.Wave(60, 120, time.Hour),
		Reports: []signals.Key{signals.TierRate, signals.Response, signals.Busy},
	}
	for c := range classes {
		s.Classes = append(s.Classes, sim.Class{Name: fmt.Sprint("class", c), Share: 1, P95: 1.5, Delay: 0.005})
	}
	byClass := func(k int, least float64) (values []float64) {
		for c := range classes {
			values = append(values, least*(1+float64((k+c)%3)/2))
		}
		return values
	}
	for k := range tiers {
		t := sim.Tier{
			Name: fmt.Sprint("tier", k), Cores: 1, Min: 1, Max: 60, First: 6, Startup: 30 * time.Second, Balancer: model.RoundRobin,
			Workers: 12, Demand: byClass(k, 0.006), Wait: byClass(k+1, 0.03),
		}
		for callee := k*fanOut + 1; callee <= min((k+1)*fanOut, tiers-1); callee++ {
			t.Calls = append(t.Calls, sim.Call{Tier: fmt.Sprint("tier", callee), Count: byClass(callee, 0.7/float64(fanOut))})
		}
		s.Tiers = append(s.Tiers, t)
	}
	return s
}

// BenchmarkLayers times a decision, fits included, over an hour that is replayed again and again.
func BenchmarkLayers(b *testing.B) {
	for name, service := range map[string]sim.Service{"3x3": callTree(3, 3, 1), "30x10": callTree(30, 10, 3)} {
		b.Run(name, func(b *testing.B) {
			var windows []monitor.Window
			scale := follow(service, 0.99)
			sim.Scenario{Service: service, Length: time.Hour}.Play(func(w *sim.World, seen monitor.Window) {
				windows = append(windows, seen)
				scale(w, seen)
			})
			controller, i := step.NewController(service.Config(0.99), sim.Interval), 0
			for b.Loop() {
				w := windows[i%len(windows)]
				w.Time = sim.Start.Add(time.Duration(i) * sim.Interval)
				controller.Step(w)
				i++
			}
		})
	}
}

func TestALayeredControllerIsRestoredWhole(t *testing.T) {
	t.Parallel()
	service := callTree(3, 2, 2)
	r := &trial{World: sim.New(service), t: t, config: service.Config(0.99)}
	r.controller = step.NewController(r.config, sim.Interval)
	for minute := range 24 {
		if minute == 8 || minute == 16 {
			r.Tiers[2].Wait = []float64{0.2 - 0.01*float64(minute), 0.2 - 0.01*float64(minute)}
		}
		r.run(time.Minute)
		state, err := r.controller.MarshalJSON()
		if err != nil {
			t.Fatal(err)
		}
		twin := step.NewController(r.config, sim.Interval)
		if err := twin.Restore(state); err != nil {
			t.Fatalf("minute %d: %v", minute, err)
		}
		w := r.Next()
		if got, want := mustJSON(t, twin.Step(w)), mustJSON(t, r.controller.Step(w)); got != want {
			t.Fatalf("minute %d: restored, it decides\n%s\nand otherwise\n%s", minute, got, want)
		}
	}
}
