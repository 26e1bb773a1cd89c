package step_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/testkit/sim"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

// These tests have honest monitoring and a service in trouble.

func withoutCPU(s *sim.Service) { s.Inside = true }
func withCPU(*sim.Service)      {}

var monitorings = map[string]func(*sim.Service){"with CPU": withCPU, "without CPU": withoutCPU}

func TestAFivefoldSpikeIsAnsweredInOneStep(t *testing.T) {
	for name, signal := range monitorings {
		t.Run(name, func(t *testing.T) {
			r := settled(t, 80, signal)
			r.load = 400
			first := r.run(2 * sim.Interval)
			// Browse and buy keep 28 of app's cores busy, which is 14 replicas.
			first[1:].wantSizes(t, "app", 16, 60)
			first.wantSomeReason(t, "overloaded")
			r.run(4 * time.Minute)
			r.Score = sim.Score{}
			d := r.run(10 * time.Minute).last()
			r.wantMissedAtMost(0)
			if used := d.Tiers["app"].Utilization.Or(0); used < 0.4 {
				t.Errorf("app is left %.0f%% busy: %s", 100*used, d.Reason)
			}
		})
	}
}

func TestASlowDependencyKeepsNoReplicas(t *testing.T) {
	for name, delay := range map[string]func(window int) float64{
		"a step":  func(int) float64 { return 0.9 },
		"a ramp":  func(window int) float64 { return min(0.02*float64(window), 0.9) },
		"erratic": func(window int) float64 { return []float64{0.6, 1.5, 0.9, 2.5, 0.7}[window%5] },
	} {
		for signalName, signal := range monitorings {
			t.Run(name+" "+signalName, func(t *testing.T) {
				r := settled(t, 150, signal)
				before := r.step()
				var made decisions
				for window := range 64 {
					r.Dependency = delay(window)
					made = append(made, r.step())
				}
				made.last().wantStatus(t, step.Unreachable)
				made.last().wantReason(t, "scaling will not help")
				said := slices.IndexFunc(made, func(d decision) bool { return d.Status == step.Unreachable })
				made[:said].wantSomeReason(t, "they stay if it helps")
				for _, tier := range r.Tiers {
					size := before.size(tier.Name)
					made[54:].wantSizes(t, tier.Name, size-2, size+1)
					made.wantSizes(t, tier.Name, size-2, 3*size)
				}

				r.Dependency = 0
				r.run(time.Minute).last().wantStatus(t, step.OK)
				r.Score = sim.Score{}
				r.run(10*time.Minute).wantSizes(t, "app", before.size("app")-2, before.size("app")+2)
				r.wantMissedAtMost(1)
			})
		}
	}
}

func TestADependencyThatAlsoFailsKeepsNoReplicas(t *testing.T) {
	r := settled(t, 150)
	before := r.Size(app)
	r.Dependency = 1.2
	r.distortClasses(func(c *monitor.ClassWindow) { c.Errors, c.Rate = scaled(c.Rate, 0.2), scaled(c.Rate, 0.8) })
	made := r.run(15 * time.Minute)
	made.last().wantStatus(t, step.Unreachable)
	made[30:].wantSizes(t, "app", before-2, (5*before+3)/4)
}

func TestLoadIsFollowedDuringASlowDependency(t *testing.T) {
	r := settled(t, 120)
	r.Dependency = 0.9
	r.run(5 * time.Minute)
	for r.load < 240 {
		r.load += 3
		r.step()
	}
	d := r.run(10 * time.Minute).last() // after the second experiment
	d.wantStatus(t, step.Unreachable)
	wantNear(t, "app's utilisation", d.Tiers["app"].Utilization.Or(0), 0.55, 0.25)
}

func TestATierThatCannotGrowDoesNotDriveTheOthersUp(t *testing.T) {
	r := settled(t, 100, func(s *sim.Service) { s.Tiers[db].Min, s.Tiers[db].Max = 2, 2 })
	r.load = 240 // db needs 9.6 of its 8 cores
	made := r.run(15 * time.Minute)
	made.last().wantStatus(t, step.Unreachable)
	made.last().wantReason(t, "db")
	made.wantSizes(t, "db", 2, 2)
	made[20:].wantSizes(t, "app", 8, 24)
}

func TestAnObjectiveBelowTheDemandIsUnreachable(t *testing.T) {
	r := newTrial(t, 150, func(s *sim.Service) { s.Classes[0].P95 = 0.05 })
	made := r.run(15 * time.Minute)
	made.last().wantStatus(t, step.Unreachable)
	made.last().wantReason(t, "browse")
	made[30:].wantSizes(t, "app", 6, 25)
}

func TestAReleaseIsPickedUpWithinAFewWindows(t *testing.T) {
	for name, signal := range monitorings {
		t.Run(name, func(t *testing.T) {
			r := settled(t, 150, signal)
			before := r.step()
			r.Release(app, 1.5)
			early := r.run(3 * sim.Interval)
			if got := early.last().size("app"); float64(got) < 1.25*float64(before.size("app")) {
				t.Errorf("app is at %d after three windows, from %d", got, before.size("app"))
			}
			d := r.run(6 * time.Minute).last()
			wantNear(t, "app's demand", d.Tiers["app"].Demand["browse"], 1.5*before.Tiers["app"].Demand["browse"], 0.2)
			wantNear(t, "db's demand", d.Tiers["db"].Demand["browse"], before.Tiers["db"].Demand["browse"], 0.2)

			r.Release(app, 1)
			rolledBack := r.run(12 * time.Minute) // the way down is in small steps
			if !slices.ContainsFunc(rolledBack[:6], func(d decision) bool { return d.Recalibrated }) {
				t.Error("no recalibration followed the rollback")
			}
			rolledBack[38:].wantSizes(t, "app", before.size("app")-1, before.size("app")+4)
		})
	}
}

func TestOneThrashingReplicaIsRelieved(t *testing.T) {
	r := settled(t, 200, func(s *sim.Service) { s.Tiers[db].Cores, s.Sway = 4, 0 })
	r.configure(func(s *config.Service) { s.Tiers[db].Paused = true })
	r.Resize(db, 3) // two thirds busy, which a full queue never recovers from
	r.run(3 * time.Minute)
	r.configure(func(s *config.Service) { s.Tiers[db].Paused = false })
	r.Stall(db)
	made := r.run(5 * time.Minute)
	made[0].wantStatus(t, step.Untrusted)
	made[1:4].wantSizes(t, "db", 4, 12)
	r.Score = sim.Score{}
	r.run(10 * time.Minute)[20:].wantSizes(t, "db", 3, 5)
	r.wantMissedAtMost(0)
}

func TestWithoutCPUTheTierThatQueuesIsTheOneThatGrows(t *testing.T) {
	r := settled(t, 150, withoutCPU, func(s *sim.Service) {
		s.Tiers[app].Balancer, s.Classes[0].P95, s.Classes[1].P95 = model.RoundRobin, 0.8, 2
	})
	appBefore, dbBefore := r.Size(app), r.Size(db)
	r.Release(app, 1.7)
	made := r.run(5 * time.Minute)
	made[2:].wantSizes(t, "app", 3*appBefore/2, 5*appBefore)
	made.wantSizes(t, "db", 1, dbBefore+1)
	r.Score = sim.Score{}
	r.run(10 * time.Minute)
	r.wantMissedAtMost(0)
}

func TestIdleClocksDoNotCauseARunaway(t *testing.T) {
	r := settled(t, 150, func(s *sim.Service) {
		s.Tiers[app].Cores, s.Tiers[app].Slowdown, s.Tiers[app].Balancer = 4, 2.2, model.Random
	})
	d := r.run(30 * time.Minute).last()
	r.wantMissedAtMost(1)
	if used := d.Tiers["app"].Utilization.Or(0); used < 0.5 {
		t.Errorf("app is %.0f%% busy: %s", 100*used, d.Reason)
	}
	wantNear(t, "the demand at top frequency", d.Tiers["app"].Demand["browse"], 0.055, 0.25)
}

func TestAFractionalQuotaIsTheCapacity(t *testing.T) {
	r := settled(t, 100, func(s *sim.Service) { s.Tiers[web].Cores, s.Classes[0].P95 = 0.25, 0.8 })
	d := r.run(15 * time.Minute).last()
	r.wantMissedAtMost(1)
	// Its 1.3 busy cores overload five such replicas, where five whole cores would be a quarter busy.
	decisions{d}.wantSizes(t, "web", 7, 25)
	web := d.Tiers["web"]
	wantNear(t, "web's utilisation", web.Utilization.Or(0), (1.3+0.02*web.Current.Or(0))/(0.25*web.Current.Or(0)), 0.2)
}

func TestRequestsThatFailFastAreNoCheaperRelease(t *testing.T) {
	onMostSeeds(t, func(t testing.TB, seeded func(*sim.Service)) {
		r := settled(t, 150, seeded)
		before := r.step()
		r.load = 15
		r.distortClasses(func(c *monitor.ClassWindow) { c.Errors = scaled(c.Rate, 9) })
		outage := r.run(20 * time.Minute)
		outage.wantSizes(t, "app", before.size("app"), 2*before.size("app"))
		outage.last().wantReason(t, "% of requests fail")
		wantNear(t, "the demand", outage.last().Tiers["app"].Demand["browse"], before.Tiers["app"].Demand["browse"], 0.1)
		r.load, r.distort = 150, nil
		r.run(10 * time.Minute)
		r.wantMissedAtMost(0)
	})
}

func TestFailuresThatFollowAShrinkUndoIt(t *testing.T) {
	r := settled(t, 300)
	r.load = 100
	before := r.Size(app)
	for r.Size(app) > before/2 && r.Elapsed() < 2*time.Hour {
		r.step()
	}
	shrunk := r.Size(app)
	r.load = 50
	r.distortClasses(func(c *monitor.ClassWindow) { c.Errors = c.Rate })
	made := r.run(2 * time.Minute)
	made.wantSomeReason(t, "experiment")
	made[4:].wantSizes(t, "app", shrunk+1, before)
}

func TestALimitIsNamedForWhatItIs(t *testing.T) {
	t.Run("paused", func(t *testing.T) {
		r := settled(t, 100)
		r.configure(func(s *config.Service) { s.Tiers[app].Paused = true })
		r.load = 300
		r.run(time.Minute).last().wantReason(t, "its paused size of")
	})
	t.Run("fixed", func(t *testing.T) {
		r := settled(t, 100)
		r.configure(func(s *config.Service) { s.Tiers[web].MinReplicas, s.Tiers[web].MaxReplicas = 20, 20 })
		d := r.step()
		if d.wantReason(t, "is never scaled"); strings.Contains(d.Reason, "web from") {
			t.Error(d.Reason)
		}
	})
	t.Run("overloaded from the start", func(t *testing.T) {
		r := newTrial(t, 150, func(s *sim.Service) { s.Tiers[app].Min, s.Tiers[app].Max = 2, 3 })
		r.run(5*time.Minute).last().wantReason(t, "max_replicas of 3")
	})
}
