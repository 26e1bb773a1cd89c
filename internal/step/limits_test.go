package step_test

import (
	"errors"
	"testing"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/testkit/sim"
	"github.com/apemd/apemd/monitor"
)

func TestCoresFollowTheLimitAcrossARestore(t *testing.T) {
	r := newTrial(t, 60)
	report := func(cores monitor.Reading) {
		r.distortTier("app", func(w *monitor.TierWindow) { w.Cores = cores })
	}
	wantCores := func(when string, want float64) {
		t.Helper()
		if m, modelled := r.controller.Model(); !modelled || m.Tiers[1].Cores != want {
			t.Fatalf("%s, want app to have %v cores in %+v", when, want, m.Tiers)
		}
	}
	for _, c := range []struct {
		when        string
		limit, want float64
	}{{"after a rounding error", 2.01, 2}, {"after a raise", 4, 4}, {"after a limit of 0", 0, 4}, {"after an absurd limit", 1e6, 4}} {
		report(monitor.Read(c.limit))
		r.run(time.Minute)
		wantCores(c.when, c.want)
	}

	state, err := r.controller.MarshalJSON()
	r.controller = step.NewController(r.config, sim.Interval)
	if err = errors.Join(err, r.controller.Restore(state)); err != nil {
		t.Fatal(err)
	}
	wantCores("after a restore", 4)
	report(monitor.Reading{})
	r.run(time.Minute)
	wantCores("without the signal", 4)

	r.configure(func(s *config.Service) { s.Tiers[1].Cores = 3 })
	r.run(time.Minute)
	wantCores("after the config changed", 3)
}
