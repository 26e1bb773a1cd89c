package step_test

import (
	"slices"
	"testing"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/testkit/sim"
	"github.com/apemd/apemd/monitor"
)

// These tests are about when, and in what steps, sizes change.

func TestLearningEndsWithinTenWindowsAndShrinksNothing(t *testing.T) {
	r := newTrial(t, 150)
	r.Resize(app, 40)
	r.ignored = true
	for range 4 {
		r.Next()
	}
	made := r.run(10 * sim.Interval)
	made[0].wantStatus(t, step.Learning)
	made.last().wantStatus(t, step.OK)
	for _, d := range made {
		if d.Status == step.Learning && d.size("app") != 40 {
			t.Errorf("app was sized %d while learning", d.size("app"))
		}
	}
}

func TestARestartWaitsAWholeStabilizationPeriod(t *testing.T) {
	r := settled(t, 200)
	r.configure(func(s *config.Service) { s.Stabilization = 5 * time.Minute })
	r.ignored = true
	before := r.Size(app)
	r.decline(60)
	state, err := r.controller.MarshalJSON()
	if err != nil {
		t.Fatal(err)
	}
	r.controller = step.NewController(r.config, sim.Interval)
	if err := r.controller.Restore(state); err != nil {
		t.Fatal(err)
	}
	r.controller.Resume()
	r.ignored = false
	waiting := r.run(5 * time.Minute)
	waiting.wantSizes(t, "app", before, before)
	waiting.last().wantReason(t, "safe for 5m")
	r.run(time.Minute)[3:].wantSizes(t, "app", 2, 2*before/3)
}

func TestReplicasOnTheirWayAreCounted(t *testing.T) {
	r := settled(t, 150, func(s *sim.Service) { s.Tiers[app].Startup = 5 * time.Minute })
	r.load = 172
	starting := r.run(5 * time.Minute)
	needed := r.run(20 * time.Minute).last().size("app")
	starting.wantSizes(t, "app", 1, needed+4)
}

func TestAdviceThatIsNotFollowedStaysPut(t *testing.T) {
	r := newTrial(t, 150)
	r.ignored = true
	r.run(15 * time.Minute)
	made := r.run(time.Hour)
	size := made.last().size("app")
	made.wantSizes(t, "app", size-2, size+2)
	if current := made.last().Tiers["app"].Current.Or(0); int(current) != r.Size(app) || size >= r.Size(app) {
		t.Errorf("app has %v replicas and is advised %d, want fewer than its %d", current, size, r.Size(app))
	}
}

func TestSteadyLoadBringsFewChanges(t *testing.T) {
	onMostSeeds(t, func(t testing.TB, seeded func(*sim.Service)) {
		r := settled(t, 150, seeded, func(s *sim.Service) { s.Sway = 0 })
		r.run(time.Hour)
		r.wantMissedAtMost(1)
		if r.Score.Changes > 15 {
			t.Errorf("%d changes in an hour", r.Score.Changes)
		}
	})
}

func TestStepLimitsHold(t *testing.T) {
	r := settled(t, 150)
	r.configure(func(s *config.Service) { s.Tiers[app].MaxStepUp, s.Tiers[app].MaxStepDown = 2, 1 })
	r.load = 280
	made := r.run(10 * time.Minute)
	peak := r.Size(app)
	made = slices.Concat(made, r.decline(40), r.run(10*time.Minute))
	for _, d := range made {
		if step := d.size("app") - int(d.Tiers["app"].Current.Or(0)); step > 2 || step < -1 {
			t.Fatalf("app was moved by %d: %s", step, d.Reason)
		}
	}
	made.wantSomeReason(t, "in limited steps")
	if peak < 14 || r.Size(app) > 6 {
		t.Errorf("app went to %d and then %d", peak, r.Size(app))
	}
}

func TestAPausedTierKeepsItsSize(t *testing.T) {
	r := settled(t, 150)
	r.configure(func(s *config.Service) { s.Tiers[app].Paused = true })
	before, webBefore := r.Size(app), r.Size(web)
	r.load = 50
	made := r.run(10 * time.Minute)
	made.wantSizes(t, "app", 0, 0) // whoever followed a count would scale it
	made.last().wantReason(t, "app is paused")
	if r.Size(app) != before || r.Size(web) >= webBefore {
		t.Errorf("app went from %d to %d, and web from %d to %d", before, r.Size(app), webBefore, r.Size(web))
	}
}

func TestARampIsMetAheadOfTime(t *testing.T) {
	r := settled(t, 100, func(s *sim.Service) { s.Tiers[app].Startup = 3 * time.Minute })
	for window := range 140 {
		if r.load += 1.5; window == 20 {
			r.Score = sim.Score{} // nothing foretells its start
		}
		r.step()
	}
	r.wantMissedAtMost(1)
	if ahead := r.step().Classes["browse"]; ahead.Forecast.Or(0) < 0.98*0.8*r.load {
		t.Errorf("browse is forecast at %.0f/s while the whole load is %.0f/s and rising", ahead.Forecast.Or(0), r.load)
	}
}

func TestAStricterAttainmentBuysMoreHeadroom(t *testing.T) {
	t.Parallel()
	cost := func(attainment float64) float64 {
		s := sim.Scenario{Service: sim.Shop(sim.Wave(80, 160, time.Hour)), Length: time.Hour}
		return s.Play(follow(s.Service, attainment)).CoreHours
	}
	if loose, strict := cost(0.9), cost(0.9999); strict < 1.04*loose {
		t.Errorf("%.1f core-hours at 0.9999 and %.1f at 0.9", strict, loose)
	}
}

func follow(s sim.Service, attainment float64) sim.Scaler {
	controller := step.NewController(s.Config(attainment), sim.Interval)
	return func(w *sim.World, seen monitor.Window) {
		d := controller.Step(seen)
		for k, tier := range s.Tiers {
			if size := d.Tiers[tier.Name].Recommended; size > 0 {
				w.Resize(k, size)
			}
		}
	}
}

func TestItHoldsTheObjectivesForLessThanTheUsualHPA(t *testing.T) {
	t.Parallel()
	for _, s := range sim.Scenarios(1) {
		t.Run(s.Name, func(t *testing.T) {
			t.Parallel()
			s.Length = 2 * time.Hour
			ours, hpa := s.Play(follow(s.Service, 0.98)), s.Play(sim.HPA(slices.Repeat([]float64{0.5}, len(s.Tiers))))
			// In a run this short, one release or crowd may cost more than the 2% that a long one averages.
			if ours.Missed > 4 || ours.CoreHours > hpa.CoreHours {
				t.Errorf("apemd: %+v; the HPA at 50%%: %+v", ours, hpa)
			}
		})
	}
}

func TestLimitedStepsStopWhenTheNeedHasPassed(t *testing.T) {
	r := settled(t, 80)
	r.configure(func(s *config.Service) { s.Tiers[app].MaxStepUp, s.Stabilization = 4, 10*time.Minute })
	r.load = 400
	if d := r.step(); d.size("app") != int(d.Tiers["app"].Current.Or(0))+4 {
		t.Errorf("app is %+v: %s", d.Tiers["app"], d.Reason)
	}
	r.load = 80
	passed := r.run(time.Minute).last().size("app")
	r.run(5*time.Minute).wantSizes(t, "app", 1, passed)
}
