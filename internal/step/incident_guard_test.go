package step_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/testkit/sim"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

// These incidents mislead an experiment, or take away what the guard goes by.

// roomyPool starts with the five replicas that 70 requests a second need, and may grow far.
func roomyPool() sim.Service {
	s := poolStack()
	s.Tiers[0].First, s.Tiers[0].Max = 5, 60
	return s
}

func longerWaitsFrom(first float64) func(*sim.World, float64) {
	return func(w *sim.World, minute float64) {
		w.Tiers[0].Wait = []float64{during(minute, 0, first, 0.12, 0.2), 0}
	}
}

// watch plays a service at a steady load under apemd, and calls each before every window.
func watch(t *testing.T, s sim.Service, load float64, minutes int, each func(r *trial, minute float64)) (made decisions) {
	t.Helper()
	t.Parallel()
	r := &trial{World: incident{service: s, load: constant(load)}.start(1), t: t, config: s.Config(0.99)}
	r.controller = step.NewController(r.config, sim.Interval)
	for r.Elapsed().Minutes() < float64(minutes) {
		each(r, r.Elapsed().Minutes())
		made = append(made, r.step())
	}
	return made
}

// A dependency is slow for two minutes in every four, so each experiment seems to cure it.
func TestIncidentFlappingDependency(t *testing.T) {
	incident{
		service: oneTier(), minutes: 45, load: constant(120), witness: hpaAt(0.7), everySeed: true,
		change: func(w *sim.World, minute float64) {
			w.Dependency = during(minute, 12, 45, during(math.Mod(minute, 4), 0, 2, 1.2, 0), 0)
		},
		limits: []limit{{mostReplicas, 12, 45, 22}, {meanReplicas, 30, 45, 15}},
	}.check(t)
}

// That growth did not mend a slow dependency says nothing of the full pool that follows it.
func TestIncidentNewTroubleAfterARefutation(t *testing.T) {
	incident{
		service: roomyPool(), minutes: 40, load: constant(60), witness: sized(9),
		change: func(w *sim.World, minute float64) {
			w.Dependency = during(minute, 15, 25, 1.2, 0)
			longerWaitsFrom(26)(w, minute)
		},
		limits: []limit{{missedMinutes, 26, 40, 5}},
	}.check(t)
}

// The backlog reaches the clients' timeout during the experiment, so failures rise although it helps.
func TestAPoolThatIsFullFromTheStartIsNotGivenUp(t *testing.T) {
	for name, s := range map[string]sim.Service{"one tier": poolStack(), "layers": layeredStack()} {
		t.Run(name, func(t *testing.T) {
			s.Tiers[len(s.Tiers)-1].First = 2
			made := watch(t, s, 70, 10, func(*trial, float64) {})
			for _, d := range made {
				if strings.Contains(d.Reason, "will not help") {
					t.Fatal(d.Reason)
				}
			}
			if p95 := made.last().Classes["page"].Observed.P95; p95 > 0.3 {
				t.Errorf("the p95 is still %.2fs", p95)
			}
		})
	}
}

// Waits grow in a pool that has no queue. It refuses requests, and so its CPU falls.
func TestIncidentRefusingPoolWithLessWork(t *testing.T) {
	s := roomyPool()
	s.Classes[0].P95, s.Tiers[0].Workers, s.Tiers[0].Limit = 2, 4, 4
	incident{
		service: s, minutes: 35, load: constant(70), witness: sized(20),
		change: func(w *sim.World, minute float64) {
			w.Tiers[0].Wait = []float64{during(minute, 0, 10, 0.12, 0.6), 0}
		},
		limits: []limit{{percentFailed, 20, 35, 1}},
	}.check(t)
}

func TestIncidentExperimentUnderStrain(t *testing.T) {
	for name, meddle := range map[string]func(*trial, float64){
		"one replica at a time": func(r *trial, minute float64) {
			if minute == 0 {
				r.configure(func(s *config.Service) { s.Tiers[0].MaxStepUp = 1 })
			}
		},
		"a reload in every window": func(r *trial, _ float64) { r.configure(func(*config.Service) {}) },
		"a restart": func(r *trial, minute float64) {
			if minute == 11 {
				state, err := r.controller.MarshalJSON()
				if err != nil || r.controller.Restore(state) != nil {
					r.t.Fatal("the state does not restore")
				}
				r.controller.Resume()
			}
		},
	} {
		t.Run(name, incident{
			service: roomyPool(), minutes: 25, load: constant(70), witness: sized(10), change: longerWaitsFrom(10), meddle: meddle,
			limits: []limit{{missedMinutes, 3, 25, 5}, {mostReplicas, 3, 25, 18}},
		}.check)
	}
}

func TestAnExperimentThatNeverBeginsIsNoRefutation(t *testing.T) {
	s := roomyPool()
	s.Tiers[0].Room = 7
	made := watch(t, s, 60, 20, func(r *trial, minute float64) { r.Dependency = during(minute, 10, 20, 1, 0) })
	made[48:].wantSizes(t, "app", 8, 12)
	made.last().wantReason(t, "it begins when they are ready")
}

func TestIncidentPoolWithASignalLess(t *testing.T) {
	for name, meddle := range map[string]func(*trial, float64){
		"no replica count": func(r *trial, _ float64) {
			r.distortTier("app", func(t *monitor.TierWindow) { t.Replicas = monitor.Reading{} })
		},
		"no latency": func(r *trial, _ float64) {
			r.distortClasses(func(c *monitor.ClassWindow) { c.Latency = model.Latency{} })
		},
	} {
		t.Run(name, incident{
			service: roomyPool(), minutes: 20, load: constant(50), witness: sized(5), meddle: meddle,
			limits: []limit{{missedMinutes, 0, 20, 1}, {mostReplicas, 10, 20, 8}},
		}.check)
	}
}

// A young model does not know what idle replicas burn, so their CPU seems to belie the lost traffic.
func TestIncidentGapWhileLearning(t *testing.T) {
	incident{
		service: oneTier(), minutes: 15, witness: sized(10), everySeed: true,
		load:   func(minute float64) float64 { return during(minute, 1, 8, 2, 120) },
		limits: []limit{{missedMinutes, 8, 15, 1}, {mostReplicas, 0, 15, 15}},
	}.check(t)
}

// Nine in ten timeouts are sent again, so a spike of two and a half times looks like one of twenty.
func TestIncidentRetryStorm(t *testing.T) {
	s := oneTier()
	s.Retry, s.Timeout, s.Tiers[0].Max = 0.9, 2, 400
	incident{
		service: s, minutes: 30, witness: sized(24),
		load:   func(minute float64) float64 { return during(minute, 10, 12, 300, 120) },
		limits: []limit{{missedMinutes, 10, 30, 4}, {mostReplicas, 10, 30, 160}, {meanReplicas, 20, 30, 24}},
	}.check(t)
}

// Too few requests come for a percentile, but when all of them are slow that is no chance.
func TestAFullPoolIsFoundFromAHandfulOfRequests(t *testing.T) {
	s := roomyPool()
	s.Classes, s.Timeout = []sim.Class{{Name: "job", Share: 1, P95: 30}}, 0
	s.Tiers[0].Demand, s.Tiers[0].Workers, s.Tiers[0].First = []float64{0.001}, 1, 2
	made := watch(t, s, 0.3, 30, func(r *trial, minute float64) {
		r.Tiers[0].Wait = []float64{during(minute, 0, 10, 1, 12)}
	})
	made[len(made)-int(5*time.Minute/sim.Interval):].wantSizes(t, "app", 4, 20)
}
