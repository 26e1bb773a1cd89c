package advised

import (
	"context"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/shapes"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/testkit/sim"
	"github.com/apemd/apemd/monitor"
)

func named(name string, length time.Duration) sim.Scenario {
	all := sim.Misshapen(1, length)
	return all[slices.IndexFunc(all, func(s sim.Scenario) bool { return s.Name == name })]
}

func TestTheSavingComesTrue(t *testing.T) {
	for _, name := range []string{"small pool", "low limit"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			o := Follow(named(name, time.Hour))
			if o.Advice.Tiers == nil || math.Abs(o.Saving()/o.Advice.Saving-1) > 0.15 || o.After.Missed > 1 {
				t.Errorf("%s It saved %.1f%%, and missed %d minutes", o.Advice.Summary, 100*o.Saving(), o.After.Missed)
			}
		})
	}
}

// watched is a controller that has only watched a scenario, under a config that vary may change.
func watched(s sim.Scenario, length time.Duration, vary func(*config.Tier)) (*step.Controller, func(time.Duration)) {
	service, world := s.Config(Attainment), sim.New(s.Service)
	vary(&service.Tiers[0])
	controller := step.NewController(service, sim.Interval)
	watch := func(length time.Duration) {
		for range length / sim.Interval {
			controller.Step(world.Next())
		}
	}
	watch(length)
	return controller, watch
}

func study(t *testing.T, c *step.Controller) shapes.Advice {
	return c.ShapeStudy()(t.Context(), shapes.Advice{})
}

func TestAdviceKeepsToMemoryAndBounds(t *testing.T) {
	t.Parallel()
	c, _ := watched(named("small pool", 4*time.Hour), 10*time.Minute, func(tier *config.Tier) {
		tier.Memory, tier.MinReplicas = config.Memory{Limit: 1000, PerWorker: 120, Base: 100}, 5
	})
	a := study(t, c)
	if len(a.Tiers) != 1 || a.Tiers[0].Advised.Workers > 7 || a.Tiers[0].Advised.MeanReplicas < 5 || a.Tiers[0].PastEvidence < 1.3 {
		t.Errorf("got %+v", a)
	}
}

func TestNoAdviceWithoutGrounds(t *testing.T) {
	t.Parallel()
	asIs, unseen := func(*config.Tier) {}, named("learned pool", 4*time.Hour)
	unseen.Reports = nil
	for _, c := range []struct {
		scenario sim.Scenario
		length   time.Duration
		vary     func(*config.Tier)
		want     string
	}{
		{named("small pool", 4*time.Hour), time.Minute, asIs, "not trusted"},
		{named("small pool", 4*time.Hour), 4 * time.Minute, asIs, "too little load"},
		{named("small pool", 4*time.Hour), 10 * time.Minute, func(t *config.Tier) { t.MinReplicas = 10 }, "would save a tenth"},
		{named("well shaped", 4*time.Hour), 10 * time.Minute, asIs, "would save a tenth"},
		{unseen, 10 * time.Minute, asIs, "pool of known size"},
	} {
		controller, _ := watched(c.scenario, c.length, c.vary)
		if a := study(t, controller); a.Tiers != nil || !strings.Contains(a.Summary, c.want) {
			t.Errorf("%s after %v: %q; want %q", c.scenario.Name, c.length, a.Summary, c.want)
		}
	}
}

func TestAdviceStandsAndOutlastsARestart(t *testing.T) {
	t.Parallel()
	s := named("small pool", time.Hour)
	s.Load = func(time.Duration) float64 { return 100 }
	c, watch := watched(s, 15*time.Minute, func(*config.Tier) {})
	first := study(t, c)
	latest := first
	for minute := range 10 {
		watch(time.Minute)
		if latest = c.ShapeStudy()(t.Context(), latest); latest.Tiers == nil || latest.String() != first.String() {
			t.Fatalf("%q became, %d minutes later, %q", first, minute+1, latest)
		}
	}

	state, err := c.MarshalJSON()
	restored := step.NewController(s.Config(Attainment), sim.Interval)
	if err != nil || restored.Restore(state) != nil {
		t.Fatal("the state was not restored", err)
	}
	var w monitor.Window
	for world := sim.New(s.Service); world.Elapsed() <= 25*time.Minute; {
		w = world.Next()
	}
	restored.Step(w)
	if a := study(t, restored); a.Tiers == nil || a.Seconds < latest.Seconds {
		t.Errorf("after a restart: %+v", a)
	}
}

func BenchmarkStudy(b *testing.B) {
	for _, name := range []string{"small pool", "wide limit", "two pools"} {
		b.Run(name, func(b *testing.B) {
			_, c := Play(named(name, 30*time.Minute))
			for b.Loop() {
				c.ShapeStudy()(context.Background(), shapes.Advice{})
			}
		})
	}
}
