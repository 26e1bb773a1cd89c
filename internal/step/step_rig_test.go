package step_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/testkit/sim"
	"github.com/apemd/apemd/monitor"
)

// The tiers of sim.Shop.
const (
	web = iota
	app
	db
)

// trial runs a controller against a simulated service, on the simulation's clock.
type trial struct {
	*sim.World
	t          testing.TB
	config     config.Service
	controller *step.Controller
	// load is the requests per second from now on.
	load float64
	// distort changes what monitoring reports, if set.
	distort func(*monitor.Window)
	// ignored leaves the recommendations undone.
	ignored bool
}

// newTrial starts the shop at a steady load. Edits come before the controller is made.
func newTrial(t testing.TB, load float64, edits ...func(*sim.Service)) *trial {
	t.Helper()
	if test, own := t.(*testing.T); own {
		test.Parallel()
	}
	r := &trial{t: t, load: load}
	service := sim.Shop(func(time.Duration) float64 { return r.load })
	for _, edit := range edits {
		edit(&service)
	}
	r.World, r.config = sim.New(service), service.Config(0.99)
	r.controller = step.NewController(r.config, sim.Interval)
	return r
}

// settled is a trial whose model has been learned and whose sizes have come to rest.
func settled(t testing.TB, load float64, edits ...func(*sim.Service)) *trial {
	t.Helper()
	r := newTrial(t, load, edits...)
	r.run(20*time.Minute).last().wantStatus(t, step.OK)
	r.Score = sim.Score{}
	return r
}

func (r *trial) configure(edit func(*config.Service)) {
	r.config.Tiers, r.config.Classes = slices.Clone(r.config.Tiers), slices.Clone(r.config.Classes)
	edit(&r.config)
	r.controller.Reconfigure(r.config, sim.Interval)
}

// distortTier changes what monitoring reports of one tier.
func (r *trial) distortTier(name string, edit func(*monitor.TierWindow)) {
	r.distort = func(w *monitor.Window) {
		tier := w.Tiers[name]
		edit(&tier)
		w.Tiers[name] = tier
	}
}

func (r *trial) distortClasses(edit func(*monitor.ClassWindow)) {
	r.distort = func(w *monitor.Window) {
		for name, class := range w.Classes {
			edit(&class)
			w.Classes[name] = class
		}
	}
}

func (r *trial) step() decision {
	w := r.Next()
	if r.distort != nil {
		r.distort(&w)
	}
	d := r.controller.Step(w)
	if d.Reason == "" {
		r.t.Fatalf("the decision at %v has no reason", r.Elapsed())
	}
	for k, tier := range r.Tiers {
		if size := d.Tiers[tier.Name].Recommended; size > 0 && !r.ignored {
			r.Resize(k, size)
		}
	}
	trace(r, decision{d})
	return decision{d}
}

func (r *trial) run(length time.Duration) (made decisions) {
	for range length / sim.Interval {
		made = append(made, r.step())
	}
	return made
}

// decline lowers the load as an evening does, by 15% a minute.
func (r *trial) decline(load float64) (made decisions) {
	for r.load > load {
		r.load = max(0.96*r.load, load)
		made = append(made, r.step())
	}
	return made
}

func (r *trial) wantMissedAtMost(minutes int) {
	r.t.Helper()
	if r.Score.Missed > minutes {
		r.t.Errorf("%d of %d minutes missed an objective, want at most %d", r.Score.Missed, r.Score.Minutes, minutes)
	}
}

type decision struct{ step.Decision }

func (d decision) size(tier string) int { return d.Tiers[tier].Recommended }

func (d decision) wantStatus(t testing.TB, want step.Status) {
	t.Helper()
	if d.Status != want {
		t.Fatalf("status at %s is %s, want %s: %s", d.Time.Format(time.TimeOnly), d.Status, want, d.Reason)
	}
}

func (d decision) wantReason(t testing.TB, part string) {
	t.Helper()
	if !strings.Contains(d.Reason, part) {
		t.Errorf("reason %q lacks %q", d.Reason, part)
	}
}

type decisions []decision

func (ds decisions) last() decision { return ds[len(ds)-1] }

func (ds decisions) sizes(tier string) (sizes []int) {
	for _, d := range ds {
		sizes = append(sizes, d.size(tier))
	}
	return sizes
}

func (ds decisions) wantSizes(t testing.TB, tier string, least, most int) {
	t.Helper()
	if sizes := ds.sizes(tier); slices.Min(sizes) < least || slices.Max(sizes) > most {
		t.Errorf("%s was sized %v, want %d to %d", tier, sizes, least, most)
	}
}

func (ds decisions) wantSomeReason(t testing.TB, part string) {
	t.Helper()
	if !slices.ContainsFunc(ds, func(d decision) bool { return strings.Contains(d.Reason, part) }) {
		t.Errorf("no reason has %q; the last is %q", part, ds.last().Reason)
	}
}

func wantNear(t testing.TB, what string, got, want, share float64) {
	t.Helper()
	if !(got >= want*(1-share) && got <= want*(1+share)) {
		t.Errorf("%s is %.4g, want %.4g within %.0f%%", what, got, want, 100*share)
	}
}

func scaled(r monitor.Reading, factor float64) monitor.Reading { return monitor.Read(r.Or(0) * factor) }

// onMostSeeds is for a check that one minute missed by chance would fail. As for incidents, the median seed decides.
func onMostSeeds(t *testing.T, check func(t testing.TB, seeded func(*sim.Service))) {
	t.Parallel()
	const seeds = 5
	failed := 0
	for seed := range uint64(seeds) {
		one := &noting{TB: t}
		if check(one, func(s *sim.Service) { s.Seed = seed + 1 }); one.failed {
			failed++
		}
	}
	if failed > seeds/2 {
		t.Errorf("%d of %d seeds failed", failed, seeds)
	}
}

// noting logs errors in place of failing on them.
type noting struct {
	testing.TB
	failed bool
}

func (n *noting) Errorf(format string, args ...any) {
	n.Helper()
	n.failed = true
	n.Logf(format, args...)
}
