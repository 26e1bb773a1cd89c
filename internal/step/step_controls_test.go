package step_test

import (
	"encoding/json"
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

// Simulations begin at midnight UTC on a Monday, and a settled one has run for 20 minutes.
var halfPastToTenTo = config.Span{Days: []string{"mon"}, From: "01:30", To: "01:50", TimeZone: "Europe/Berlin"}

func blind(w *monitor.Window) { *w = monitor.Window{Time: w.Time} }

func TestAPauseAtACountHoldsWithOrWithoutData(t *testing.T) {
	r := settled(t, 150)
	before := r.Size(app)
	r.controller.Pause(step.Pauses{"app": {AtCount: true, Count: 30}})
	made := r.run(2 * time.Minute)
	made[0].wantReason(t, "to 30: app is paused at 30")
	r.distort = blind
	made = append(made, r.run(time.Minute)...)
	made.wantSizes(t, "app", 30, 30)
	made.last().wantReason(t, "app is paused at 30")

	r.distort = nil
	r.controller.Pause(nil)
	r.run(10 * time.Minute)[38:].wantSizes(t, "app", before-2, before+2)
}

func TestAScheduledMinimumIsReadyByItsStart(t *testing.T) {
	r := settled(t, 150)
	r.configure(func(s *config.Service) {
		s.Tiers[app].MaxStepUp, s.Tiers[app].Schedule = 1, []config.ScheduledMinimum{{MinReplicas: 30, Span: halfPastToTenTo}}
	})
	r.run(8*time.Minute).wantSizes(t, "app", 1, 20)
	ahead := r.run(2 * time.Minute)
	ahead.wantSomeReason(t, "to 30: the schedule keeps app at 30 or more")
	if ready := ahead.last().Tiers["app"].Current.Or(0); ready != 30 {
		t.Errorf("%v replicas are ready at the start", ready)
	}
	r.run(20*time.Minute).wantSizes(t, "app", 30, 30)
	r.run(10 * time.Minute)[38:].wantSizes(t, "app", 1, 20)
}

func TestAFallbackOnlyEverAddsReplicas(t *testing.T) {
	r := settled(t, 150)
	r.configure(func(s *config.Service) {
		s.Tiers[app].Fallback = &config.Fallback{Replicas: 30, After: 5 * time.Minute}
		s.Tiers[web].Fallback = &config.Fallback{Replicas: 1, After: 5 * time.Minute}
	})
	webBefore := r.Size(web)
	r.distort = blind
	r.run(5*time.Minute).wantSizes(t, "app", 0, 0)
	made := r.run(time.Minute)
	made.wantSizes(t, "app", 30, 30)
	made.last().wantStatus(t, step.Stale)
	made.last().wantReason(t, "after 5m without data, the fallback keeps app at 30 or more")
	if r.Size(web) != webBefore || webBefore < 2 {
		t.Errorf("web went from %d to %d", webBefore, r.Size(web))
	}
	r.distort = nil
	made = r.run(10 * time.Minute)
	made[:3].wantSizes(t, "app", 30, 30)
	made[38:].wantSizes(t, "app", 1, 20)

	r.controller, r.distort = step.NewController(r.config, sim.Interval), blind
	r.run(6*time.Minute).wantSizes(t, "app", 0, 0) // for all that it knows, there are more
}

func TestAPlannedEventIsMetAheadAndCountedOnce(t *testing.T) {
	for name, distort := range map[string]func(*monitor.ClassWindow){
		"by the model":    func(*monitor.ClassWindow) {},
		"without a model": func(c *monitor.ClassWindow) { c.Latency = model.Latency{} },
	} {
		t.Run(name, func(t *testing.T) {
			r := newTrial(t, 80)
			r.distortClasses(distort)
			r.configure(func(s *config.Service) {
				s.Events = []config.Event{{Name: "sale", LoadFactor: 3, Span: halfPastToTenTo}}
			})
			r.run(28 * time.Minute)
			usual := r.Size(app)
			r.run(2*time.Minute).wantSomeReason(t, "the event sale plans for")
			ahead := r.Size(app)
			r.load, r.Score = 240, sim.Score{}
			during := r.run(20 * time.Minute)
			if ahead < 2*usual || slices.Max(during.sizes("app")) > ahead*3/2 {
				t.Errorf("app had %d, then %d, and in the event %v", usual, ahead, during.sizes("app"))
			}
			r.wantMissedAtMost(1)
			r.decline(80)
			r.run(15 * time.Minute)[58:].wantSizes(t, "app", 1, usual+2)
		})
	}
}

func TestAnEventThatIsFirstSeenUnderWayMultipliesNothing(t *testing.T) {
	r := settled(t, 150)
	before := r.Size(app)
	r.configure(func(s *config.Service) {
		s.Events = []config.Event{{Name: "sale", LoadFactor: 3, Span: config.Span{From: "2026-03-02T00:10", To: "2026-03-02T03:00"}}}
	})
	made := r.run(time.Minute)
	made.wantSizes(t, "app", 1, before+2)
	made.last().wantReason(t, "the traffic before the event sale is not known")
}

// sleeper is a tier behind an ingress, which has the replicas last recommended.
type sleeper struct {
	*testing.T
	service    config.Service
	controller *step.Controller
	now        time.Time
	replicas   int
}

func newSleeper(t *testing.T, replicas int) *sleeper {
	c, err := config.Parse("f", []byte(`services: [{name: s, tiers: [{name: app, min_replicas: 0, counted_upstream: true, sleep_after: 5m}]}]`))
	if err != nil {
		t.Fatal(err)
	}
	return &sleeper{t, c.Services[0], step.NewController(c.Services[0], sim.Interval), sim.Start, replicas}
}

// see gives windows in which the class is as given, and wants some or no replicas after them.
func (s *sleeper) see(windows int, class monitor.ClassWindow, wantAwake bool) (d step.Decision) {
	s.Helper()
	for range windows {
		s.now = s.now.Add(sim.Interval)
		tier := monitor.TierWindow{Replicas: monitor.Read(float64(s.replicas))}
		if s.replicas > 0 && class.Rate.Known() {
			tier.CPU = monitor.Read(0.01 + 0.02*class.Rate.Or(0))
		}
		d = s.controller.Step(monitor.Window{
			Time: s.now, Seconds: 15, Classes: map[string]monitor.ClassWindow{"all": class}, Tiers: map[string]monitor.TierWindow{"app": tier},
		})
		if size, ok := d.Tiers["app"].Size(); ok {
			s.replicas = size
		}
	}
	if (s.replicas > 0) != wantAwake {
		s.Fatalf("%d replicas at %s: %s", s.replicas, s.now.Format(time.TimeOnly), d.Reason)
	}
	return d
}

func (s *sleeper) restart() {
	state, err := s.controller.MarshalJSON()
	s.controller, s.now = step.NewController(s.service, sim.Interval), s.now.Add(time.Hour)
	if err != nil || s.controller.Restore(state) != nil {
		s.Fatal("the state is not restored", err)
	}
}

var (
	unknown = monitor.ClassWindow{}
	quiet   = monitor.ClassWindow{Rate: monitor.Read(0), Errors: monitor.Read(0)}
	refused = monitor.ClassWindow{Rate: monitor.Read(0), Errors: monitor.Read(0.02)}
	served  = monitor.ClassWindow{Rate: monitor.Read(20), Latency: model.Latency{Mean: 0.03}}
)

func TestATierSleepsWithoutRequestsAndWakesOnTheFirst(t *testing.T) {
	s := newSleeper(t, 1)
	s.see(40, served, true)
	s.see(20, quiet, true)
	decision{s.see(1, quiet, false)}.wantReason(t, "to 0: app sleeps until the next request")
	d := s.see(500, quiet, false)
	if text, _ := json.Marshal(d); !strings.Contains(string(text), `"recommended":0`) || d.Partial || d.Status != step.OK {
		t.Errorf("asleep, it says %s", text)
	}
	s.restart()
	s.see(1, quiet, false)
	decision{s.see(1, refused, true)}.wantReason(t, "app wakes")
	s.see(20, quiet, true)
	s.see(1, quiet, false)
	s.see(1, refused, true)
	if d = s.see(40, served, true); d.Status != step.OK || s.replicas > 2 {
		t.Errorf("awake again, it is %s with %d replicas: %s", d.Status, s.replicas, d.Reason)
	}
}

func TestUnknownTrafficIsNotNone(t *testing.T) {
	s := newSleeper(t, 2)
	s.see(100, unknown, true)
	s.see(15, quiet, true)
	s.restart()
	s.see(15, quiet, true)
	s.see(1, unknown, true)
	s.see(20, quiet, true)
	s.see(1, quiet, false)
	s.see(3, unknown, false)
	s.see(1, quiet, false)
	decision{s.see(4, unknown, true)}.wantReason(t, "requests for it might go unseen")
}

func TestATierFoundAsleepStaysSoUntilItIsNeeded(t *testing.T) {
	s := newSleeper(t, 0)
	s.see(4, quiet, false)
	s.service.Tiers = slices.Clone(s.service.Tiers)
	s.service.Tiers[0].Schedule = []config.ScheduledMinimum{{MinReplicas: 3, Span: config.Span{From: "00:10", To: "00:20"}}}
	s.controller.Reconfigure(s.service, sim.Interval)
	s.see(31, quiet, false)
	if s.see(44, quiet, true); s.replicas != 3 {
		t.Errorf("%d replicas on the schedule", s.replicas)
	}
	s.see(1, quiet, false)
	s.see(1, refused, true)
	newSleeper(t, 0).see(1, refused, true)
}
