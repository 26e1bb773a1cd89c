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

// These tests have a healthy service and monitoring that misleads.

func TestWithoutDataNothingIsRecommended(t *testing.T) {
	r := settled(t, 150)
	before := r.Size(app)
	r.distort = func(w *monitor.Window) { w.Classes, w.Tiers = nil, nil }
	for _, d := range r.run(5 * time.Minute) {
		d.wantStatus(t, step.Stale)
		if d.size("app") != 0 {
			t.Fatalf("recommended %d without data", d.size("app"))
		}
	}
	if _, ok := r.controller.Model(); !ok {
		t.Error("the model was lost")
	}
	r.distort, r.load = nil, 30
	after := r.run(r.config.Stabilization)
	after[0].wantStatus(t, step.OK)
	after.wantSizes(t, "app", before, before)
}

func TestMissingSignalsLetATierGrowButNotShrink(t *testing.T) {
	browse := func(edit func(*monitor.ClassWindow)) func(*trial) {
		return func(r *trial) {
			r.distort = func(w *monitor.Window) {
				class := w.Classes["browse"]
				edit(&class)
				w.Classes["browse"] = class
			}
		}
	}
	for name, distort := range map[string]func(*trial){
		"NaN rate":      browse(func(c *monitor.ClassWindow) { c.Rate = monitor.Read(math.NaN()) }),
		"negative rate": browse(func(c *monitor.ClassWindow) { c.Rate = monitor.Read(-3) }),
		"no latency":    browse(func(c *monitor.ClassWindow) { c.Latency = model.Latency{Mean: math.NaN(), P95: math.Inf(1)} }),
		"infinite CPU": func(r *trial) {
			r.distortTier("app", func(w *monitor.TierWindow) { w.CPU = monitor.Read(math.Inf(1)) })
		},
		"no count":  func(r *trial) { r.distortTier("web", func(w *monitor.TierWindow) { w.Replicas = monitor.Reading{} }) },
		"a warning": func(r *trial) { r.distort = func(w *monitor.Window) { w.Partial = true } },
	} {
		t.Run(name, func(t *testing.T) {
			r := settled(t, 150)
			before := r.Size(app)
			distort(r)
			r.load = 30
			quiet := r.run(10 * time.Minute)
			quiet.wantSizes(t, "app", before, before)
			quiet.last().wantReason(t, "so nothing shrinks")

			r.load = 260
			r.run(10 * time.Minute)
			if r.Size(app) <= before {
				t.Errorf("app stayed at %d under 260/s", r.Size(app))
			}
		})
	}
}

func TestAnIdleClassIsNoGapInTheData(t *testing.T) {
	r := settled(t, 150)
	before := r.Size(app)
	r.Classes[1].Share, r.load = 0, 60
	d := r.run(10 * time.Minute).last()
	d.wantStatus(t, step.OK)
	if d.Partial || d.size("app") >= before {
		t.Errorf("app is at %d, from %d: %s", d.size("app"), before, d.Reason)
	}
}

func TestARateInflatedForOneWindowIsNotBelieved(t *testing.T) {
	r := settled(t, 150)
	before := r.Size(app)
	r.distortClasses(func(c *monitor.ClassWindow) { c.Rate = scaled(c.Rate, 100) })
	inflated := r.step()
	inflated.wantReason(t, "not believed")
	r.distort = nil
	after := append(r.run(5*time.Minute), inflated)
	after.wantSizes(t, "app", before-1, before+1)
}

func TestCountsThatIncludeDeadOrSurgingPodsDoNotRatchet(t *testing.T) {
	onMostSeeds(t, func(t testing.TB, seeded func(*sim.Service)) {
		r := settled(t, 150, seeded)
		before := r.step()
		for range 3 {
			r.distortTier("app", func(w *monitor.TierWindow) { w.Replicas = scaled(w.Replicas, 1.5) })
			rollout := r.run(2 * time.Minute)
			r.distort = nil
			append(rollout, r.run(2*time.Minute)...).wantSizes(t, "app", before.size("app")-1, before.size("app")+1)
		}
		wantNear(t, "the demand", r.step().Tiers["app"].Demand["browse"], before.Tiers["app"].Demand["browse"], 0.15)
	})
}

func TestNewPodsThatBurnCPUStartNoMorePods(t *testing.T) {
	calm := sim.New(sim.Shop(func(time.Duration) float64 { return 210 }))
	r := settled(t, 150)
	var counts []float64
	r.distortTier("app", func(w *monitor.TierWindow) {
		// Each burns most of its cores for its first minute.
		counts = append(counts, w.Replicas.Or(0))
		fresh := max(w.Replicas.Or(0)-counts[max(len(counts)-5, 0)], 0)
		w.CPU = monitor.Read(min(w.CPU.Or(0)+1.6*fresh, 2*w.Replicas.Or(0)))
	})
	var made decisions
	for range 60 {
		r.load = min(r.load+2, 210)
		made = append(made, r.step())
	}
	// A fresh simulation starts at under half utilisation, which is ample.
	made.wantSizes(t, "app", 1, calm.Size(app))
	made.last().wantStatus(t, step.OK)
}

func TestNoReadyReplicaShrinksNothing(t *testing.T) {
	r := settled(t, 150)
	sizes := []int{r.Size(web), r.Size(app), r.Size(db)}
	r.distort = func(w *monitor.Window) {
		for name := range w.Classes {
			w.Classes[name] = monitor.ClassWindow{Rate: monitor.Read(0), Errors: monitor.Read(0)}
		}
		for name := range w.Tiers {
			w.Tiers[name] = monitor.TierWindow{Replicas: monitor.Read(0), CPU: monitor.Read(0)}
		}
	}
	made := r.run(10 * time.Minute)
	for k, tier := range r.Tiers {
		made.wantSizes(t, tier.Name, sizes[k], sizes[k]+1)
	}
	made.last().wantReason(t, "has no ready replica")
}

func TestFrequencyIsOptionalAndOneReadingMovesLittle(t *testing.T) {
	governed := func(s *sim.Service) { s.Tiers[app].Slowdown, s.Classes[0].P95, s.Classes[1].P95 = 2, 0.6, 1.5 }
	t.Run("no gauge", func(t *testing.T) {
		r := newTrial(t, 150, governed)
		r.distortTier("app", func(w *monitor.TierWindow) { w.Frequency = monitor.Reading{} })
		r.run(15 * time.Minute)
		r.Score = sim.Score{}
		d := r.run(30 * time.Minute).last()
		d.wantStatus(t, step.OK)
		if d.Partial || d.Tiers["app"].Utilization.Or(0) < 0.45 {
			t.Errorf("app is %.0f%% busy: %s", 100*d.Tiers["app"].Utilization.Or(0), d.Reason)
		}
		r.wantMissedAtMost(1)
	})
	t.Run("an idle host reads high", func(t *testing.T) {
		r := settled(t, 150, governed)
		before := r.Size(app)
		r.distortTier("app", func(w *monitor.TierWindow) { w.Frequency = scaled(w.Frequency, 1.4) })
		odd := r.step()
		r.distort = nil
		append(r.run(3*time.Minute), odd).wantSizes(t, "app", before-1, before+1)
	})
}

func TestAModelThatKeepsMissingGivesWayToUtilization(t *testing.T) {
	r := settled(t, 150)
	turn := 0
	r.distortClasses(func(c *monitor.ClassWindow) {
		turn++
		factor := []float64{0.3, 0.3, 0.9, 0.9, 0.15, 0.15}[turn%6]
		c.Mean, c.P95 = factor*c.Mean, factor*c.P95
	})
	d := r.run(10 * time.Minute).last()
	d.wantStatus(t, step.Untrusted)
	d.wantReason(t, "sized for 60% utilisation")
	wantNear(t, "app's utilisation", d.Tiers["app"].Utilization.Or(0), 0.6, 0.2)

	r.distort = nil
	r.run(10*time.Minute).last().wantStatus(t, step.OK)
}

func TestOneOddWindowMovesNothing(t *testing.T) {
	for name, edit := range map[string]func(*monitor.ClassWindow){
		"errors a hundredfold": func(c *monitor.ClassWindow) { c.Errors = scaled(c.Rate, 100) },
		"half the rate":        func(c *monitor.ClassWindow) { c.Rate = scaled(c.Rate, 0.5) },
	} {
		t.Run(name, func(t *testing.T) {
			r := settled(t, 150)
			before := r.Size(app)
			r.distortClasses(edit)
			odd := r.step()
			if name == "half the rate" {
				odd.wantReason(t, "not believed")
			}
			r.distort = nil
			append(r.run(3*time.Minute), odd).wantSizes(t, "app", before-1, before+1)
		})
	}
}

func TestARateThatIsCountedAnewIsLearnedAnew(t *testing.T) {
	for name, factor := range map[string]float64{"half": 0.5, "fourfold": 4} {
		t.Run(name, func(t *testing.T) {
			r := settled(t, 150)
			before := r.step()
			r.distortClasses(func(c *monitor.ClassWindow) { c.Rate = scaled(c.Rate, factor) })
			made := r.run(15 * time.Minute)
			made.wantSomeReason(t, "still learning")
			made.last().wantStatus(t, step.OK)
			made.wantSizes(t, "app", before.size("app")-2, 3*before.size("app")/2)
			r.wantMissedAtMost(1)
		})
	}
}

func TestASurgeDoesNotRatchetWhileDataIsMissing(t *testing.T) {
	r := settled(t, 150)
	before, surge := r.Size(app), 1.0
	r.distortTier("app", func(w *monitor.TierWindow) { w.CPU, w.Replicas = monitor.Reading{}, scaled(w.Replicas, surge) })
	r.run(time.Minute)
	surge = 1.25
	rollout := r.run(5 * time.Minute)
	rollout.last().wantReason(t, "is left alone")
	for _, d := range rollout {
		if size := d.size("app"); size > 0 && float64(size) < math.Round(d.Tiers["app"].Current.Or(0)) {
			t.Fatalf("recommended %d of %v replicas: %s", size, d.Tiers["app"].Current, d.Reason)
		}
	}
	surge = 0
	r.step().wantReason(t, "app last had")
	surge = 1
	r.run(time.Minute).wantSizes(t, "app", before, before+1)
}

func TestCPUThatReadsLowDoesNotEmptyATier(t *testing.T) {
	r := settled(t, 150)
	// Too few pods are measured, so the tier is full at what reads as half.
	r.distortTier("app", func(w *monitor.TierWindow) { w.CPU = scaled(w.CPU, 0.5) })
	made := r.run(40 * time.Minute)
	made.wantSomeReason(t, "a replica of app has not been seen to carry")
	made.last().wantStatus(t, step.OK)
	r.wantMissedAtMost(5)
}

func TestPercentilesAloneCarryTheModel(t *testing.T) {
	r := newTrial(t, 150)
	r.distortClasses(func(c *monitor.ClassWindow) { c.Mean = 0 })
	r.run(20 * time.Minute)
	r.Score = sim.Score{}
	before := r.run(20 * time.Minute).last()
	before.wantStatus(t, step.OK)
	r.wantMissedAtMost(1)
	if browse := before.Classes["browse"]; browse.Observed.Mean != 0 || !strings.Contains(strings.Join(before.Notes, ""), "inferred from a percentile") {
		t.Errorf("observed %+v, with notes %q", browse.Observed, before.Notes)
	}
	r.Dependency = 0.9
	slow := r.run(15 * time.Minute)
	slow.last().wantStatus(t, step.Unreachable)
	slow[30:].wantSizes(t, "app", before.size("app")-2, 3*before.size("app")/2)
}

func TestReadingsThatCannotBeTrueAreUnknown(t *testing.T) {
	t.Run("no CPU under load", func(t *testing.T) {
		r := newTrial(t, 150)
		r.distortClasses(func(c *monitor.ClassWindow) { c.Latency = model.Latency{} })
		before := r.run(10 * time.Minute).last()
		before.wantStatus(t, step.Untrusted)
		untimed := r.distort
		r.distortTier("app", func(w *monitor.TierWindow) { w.CPU = monitor.Read(0) })
		idle := r.distort
		r.distort = func(w *monitor.Window) { untimed(w); idle(w) }
		r.run(10*time.Minute).wantSizes(t, "app", before.size("app")-2, before.size("app")+2)
	})
	t.Run("a clock of 90 GHz", func(t *testing.T) {
		r := settled(t, 150, func(s *sim.Service) { s.Tiers[app].Slowdown, s.Classes[0].P95, s.Classes[1].P95 = 2, 0.6, 1.5 })
		r.configure(func(s *config.Service) { s.Tiers[app].DFS = config.DFS{} })
		before := r.step().Tiers["app"].Demand["browse"]
		r.distortTier("app", func(w *monitor.TierWindow) { w.Frequency = monitor.Read(90e9) })
		r.step()
		r.distort = nil
		wantNear(t, "the demand", r.run(5 * time.Minute).last().Tiers["app"].Demand["browse"], before, 0.15)
	})
}

func TestUsualSignalsAreRememberedAcrossALongGap(t *testing.T) {
	r := settled(t, 150)
	before := r.Size(app)
	r.load, r.distort = 30, func(w *monitor.Window) {
		w.Time = w.Time.Add(48 * time.Hour)
		delete(w.Classes, "browse")
	}
	back := r.run(5 * time.Minute)
	back.wantSizes(t, "app", before, before)
	back.last().wantReason(t, "the rate of browse is missing")
}
