package loop

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/monitor"
)

// sharer is a rigService whose tier is the workload db. At 40ms it needs more than the rig's replicas, and at 10s fewer.
func sharer(name, objective, moreOfTier string) string {
	service := rigService(name, "workload: db, "+moreOfTier)
	return strings.NewReplacer("40ms", objective, "5m", "30s").Replace(service)
}

func withBackend(t *testing.T, test func(*loopRig)) {
	withLoop(t, func(r *loopRig) {
		r.replicas, r.options.History = 7, time.Hour
		test(r)
	})
}

func (r *loopRig) recommended(service string) int {
	return r.view(service).Decision.Tiers["app"].Recommended
}

func (r *loopRig) expectCount(count int, reason string, services ...string) {
	r.Helper()
	for _, name := range services {
		if d := r.view(name).Decision; r.recommended(name) != count || !strings.Contains(d.Reason, reason) {
			r.Errorf("%s recommends %d (%s), want %d and %q", name, r.recommended(name), d.Reason, count, reason)
		}
	}
}

func (r *loopRig) disturbOnly(name string, disturb func(*monitor.Window) error) {
	r.set(func() {
		r.disturb = func(_ context.Context, service string, w *monitor.Window) error {
			if service != name {
				return nil
			}
			return disturb(w)
		}
	})
}

func TestASharedWorkloadGetsTheStrictestNeedFromOneWriter(t *testing.T) {
	withBackend(t, func(r *loopRig) {
		r.start(sharer("lax", "10s", rigEffector), sharer("strict", "40ms", rigEffector), sharer("watcher", "10s", "replicas: up"),
			strings.Replace(sharer("alone", "40ms", "replicas: up"), "workload: db, ", "", 1))
		r.passes(8)
		need := r.recommended("alone")
		r.expectCount(need, "app is shared, and service strict sets it to", "lax", "strict", "watcher")
		if len(r.spies) != 1 || need <= 7 {
			r.Fatalf("%d effectors were made, and the need is %d", len(r.spies), need)
		}
		sent := r.spies[0].sent()
		if last := r.spies[0].calls[len(sent)-1]; slices.Min(sent) < 7 || last.Replicas != need || last.Service != "lax" || !strings.Contains(last.Reason, "service strict") {
			r.Errorf("it sent %v, and last %+v", sent, last)
		}
		if history := r.History("lax", time.Time{}); history[len(history)-1].Tiers["app"].Recommended != need {
			r.Errorf("the chart of lax ends with %+v", history[len(history)-1])
		}
		if got := r.view("watcher").Effectors["app"].Replicas; got != need {
			r.Errorf("watcher sees an effector that sent %d", got)
		}
	})
}

func TestOneServiceInDoubtKeepsASharedWorkloadFromShrinking(t *testing.T) {
	for doubt, disturb := range map[string]func(*monitor.Window) error{
		"has partial data": func(w *monitor.Window) error { w.Partial = true; return nil },
		"has no fresh data": func(w *monitor.Window) error {
			*w = monitor.Window{Time: w.Time}
			return errors.New("connection refused")
		},
	} {
		withBackend(t, func(r *loopRig) {
			r.replicas = 20
			r.disturbOnly("b", disturb)
			r.start(sharer("a", "10s", rigEffector), sharer("b", "10s", "replicas: up"))
			r.passes(20)
			r.expectCount(20, "service b", "a")
			if sent := r.spies[0].sent(); sent != nil {
				r.Errorf("while b %s it sent %v", doubt, sent)
			}
			if b := r.view("b").Decision; b.Status == step.Stale && r.recommended("b") != 0 {
				r.Errorf("a stale service recommends: %+v", b)
			}

			r.set(func() { r.disturb = nil })
			r.passes(20)
			if sent := r.spies[0].sent(); len(sent) == 0 || slices.Max(sent) >= 20 {
				r.Errorf("after b no longer %s it sent %v", doubt, sent)
			}
		})
	}
}

func TestASharedWorkloadGrowsWhileItsWriterIsStale(t *testing.T) {
	withBackend(t, func(r *loopRig) {
		r.disturbOnly("a", func(w *monitor.Window) error { *w = monitor.Window{Time: w.Time}; return monitor.ErrNoData })
		r.start(sharer("a", "10s", rigEffector), sharer("b", "40ms", "replicas: up"))
		r.passes(4)
		if sent := r.spies[0].sent(); len(sent) == 0 || sent[len(sent)-1] != r.recommended("b") || r.recommended("b") <= 7 {
			r.Errorf("it sent %v, and b recommends %d", sent, r.recommended("b"))
		}
	})
}

func TestABackendShrinksOnlyOnDecisionsOfOnePass(t *testing.T) {
	withBackend(t, func(r *loopRig) {
		r.start(sharer("a", "10s", "replicas: up"), sharer("b", "10s", "replicas: up"))
		r.stop()
		f, began := r.fleet.Load(), time.Now()
		b := f.backends["workload db"]
		hear := func(service string, pass, replicas int) int {
			d := step.Decision{Status: step.OK, Tiers: map[string]step.TierDecision{"app": {Recommended: replicas}}}
			w := monitor.Window{Tiers: map[string]monitor.TierWindow{"app": {Replicas: monitor.Read(9)}}}
			b.hear(service, d, &reading{window: w, began: began.Add(time.Duration(pass) * time.Second), setup: f.setups[service]})
			return b.latest().Replicas
		}
		got := []int{hear("a", 1, 9), hear("b", 1, 4), hear("a", 2, 4), hear("b", 2, 9), hear("b", 3, 5), hear("a", 3, 4), hear("a", 4, 12)}
		if want := []int{9, 9, 9, 9, 9, 5, 12}; !slices.Equal(got, want) {
			r.Errorf("the counts are %v, want %v", got, want)
		}
		time.Sleep(freshIntervals*f.config.Interval + time.Minute) // b hangs
		if count := hear("a", 105, 4); count != 12 || b.latest().mayShrink {
			r.Errorf("with b silent, the verdict is %+v", b.latest())
		}
	})
}

func TestReloadsJoinAndPartSharers(t *testing.T) {
	withBackend(t, func(r *loopRig) {
		lax, strict := sharer("a", "10s", rigEffector), sharer("b", "40ms", rigEffector)
		r.start(lax)
		r.passes(8)
		alone := r.recommended("a")

		r.must(r.reload(lax, strict))
		r.passes(8)
		need := r.recommended("b")
		r.expectCount(need, "service b sets it", "a", "b")
		if sent := r.spies[0].sent(); len(r.spies) != 1 || need <= alone || sent[len(sent)-1] != need {
			r.Errorf("after b joined, %d effectors sent %v; a alone needs %d, and b %d", len(r.spies), sent, alone, need)
		}

		before := len(r.spies[0].sent())
		r.must(r.reload(sharer("a", "10s", "startup: 1m, "+rigEffector), strict))
		r.expectCount(need, "service b", "a", "b")
		r.passes(2)
		if since := r.spies[0].sent()[before:]; len(r.spies) != 1 || slices.ContainsFunc(since, func(n int) bool { return n < need }) {
			r.Errorf("after a change of a, %d effectors sent %v", len(r.spies), since)
		}

		r.must(r.reload(lax, strings.Replace(strict, "workload: db", "workload: other", 1)))
		r.passes(12)
		if a, b := r.spies[0].sent(), r.spies[len(r.spies)-1].sent(); len(r.spies) != 2 || a[len(a)-1] >= need || len(b) == 0 || b[len(b)-1] <= 7 {
			r.Errorf("after they parted, %d effectors sent %v and %v", len(r.spies), a, b)
		}

		r.must(r.reload(lax, strict))
		r.passes(2)
		before = len(r.spies[0].sent())
		r.must(r.reload(strict))
		r.passes(12)
		if len(r.spies[0].sent()) != before || len(r.spies) != 3 || len(r.spies[2].sent()) == 0 || strings.Contains(r.view("b").Decision.Reason, "shared") {
			r.Errorf("after the writer left there are %d effectors, and b says %s", len(r.spies), r.view("b").Decision.Reason)
		}
	})
}

func TestLinkedServicesStayOnOneShard(t *testing.T) {
	for owned, want := range map[string][]string{"a": {"a", "b", "c"}, "b": nil, "c": nil, "d": {"d"}} {
		withLoop(t, func(r *loopRig) {
			r.options.Owns = func(service string) bool { return service == owned }
			r.start(rigService("c", "workload: db}, {name: cache, workload: cache"), rigService("b", "workload: db"),
				rigService("a", "workload: cache"), rigService("d", "workload: own"))
			var got []string
			for _, s := range r.Services() {
				got = append(got, s.Config.Name)
			}
			if !slices.Equal(got, want) {
				r.Errorf("the shard of %s has %v, want %v", owned, got, want)
			}
		})
	}
}

func TestSharersThatDifferAreCombined(t *testing.T) {
	const other = "replicas: up, effector: {exec: {command: [other]}}"
	for name, c := range map[string]struct {
		a, b     string
		want     int // 0 for no count
		reason   string
		receives int // effectors
	}{
		"the highest minimum":     {"min_replicas: 2, " + rigEffector, "min_replicas: 15, replicas: up", 15, "service b sets it", 1},
		"the writer's maximum":    {"max_replicas: 12, " + rigEffector, "min_replicas: 15, replicas: up", 12, "service b sets it", 1},
		"each distinct effector":  {"max_replicas: 12, " + rigEffector, "min_replicas: 15, " + other, 15, "service b sets it", 2},
		"a pause by either":       {"min_replicas: 15, " + rigEffector, "paused: true, replicas: up", 0, "pause", 0},
		"a pause at a count":      {"min_replicas: 15, paused: true, " + rigEffector, "paused_replicas: 3, replicas: up", 3, "service b pauses it at 3", 1},
		"a schedule by a watcher": {rigEffector, "schedule: [{min_replicas: 20, from: '00:00', to: '24:00'}], replicas: up", 20, "the schedule keeps", 1},
	} {
		withBackend(t, func(r *loopRig) {
			r.start(sharer("a", "10s", c.a), sharer("b", "10s", c.b))
			r.passes(8)
			r.expectCount(c.want, c.reason, "a", "b")
			receives := 0
			for _, spy := range r.spies {
				if sent := spy.sent(); len(sent) > 0 {
					if receives++; sent[len(sent)-1] != c.want {
						r.Errorf("%s: an effector was sent %v", name, sent)
					}
				}
			}
			if receives != c.receives {
				r.Errorf("%s: %d effectors were called", name, receives)
			}
		})
	}
}

func TestASharedWorkloadSleepsOnlyWhenAllItsServicesAreQuiet(t *testing.T) {
	withBackend(t, func(r *loopRig) {
		const sleeps = "min_replicas: 0, counted_upstream: true, sleep_after: 1m, "
		hush := func(services ...string) {
			r.set(func() {
				r.disturb = func(_ context.Context, service string, w *monitor.Window) error {
					if slices.Contains(services, service) {
						w.Classes = map[string]monitor.ClassWindow{"buy": {Rate: monitor.Read(0)}}
					}
					return nil
				}
			})
		}
		last := func() int { sent := r.spies[0].sent(); return sent[len(sent)-1] }
		hush("a")
		r.start(sharer("a", "10s", sleeps+rigEffector), sharer("b", "40ms", sleeps+"replicas: up"))
		if r.passes(10); slices.Min(r.spies[0].sent()) < 7 {
			r.Errorf("while b has traffic, it sent %v", r.spies[0].sent())
		}
		hush("a", "b")
		if r.passes(8); last() != 0 || !r.view("b").Decision.Tiers["app"].Off {
			r.Errorf("with both quiet, it sent %v", r.spies[0].sent())
		}
		hush("a")
		if r.passes(1); last() == 0 {
			r.Errorf("after b's first request, it sent %v", r.spies[0].sent())
		}
	})
}

func TestASharedWorkloadFallsBackWithoutData(t *testing.T) {
	withBackend(t, func(r *loopRig) {
		r.start(sharer("a", "10s", rigEffector), sharer("b", "10s", "fallback: {replicas: 20, after: 1m}, replicas: up"))
		r.passes(2)
		r.sourceGoesDown()
		r.passes(8)
		if sent := r.spies[0].sent(); len(sent) == 0 || sent[len(sent)-1] != 20 || r.recommended("b") != 20 {
			r.Errorf("it sent %v, and b recommends %d", sent, r.recommended("b"))
		}
	})
}
