package sim_test

import (
	"reflect"
	"testing"
	"time"

	"github.com/apemd/apemd/internal/testkit/sim"
)

func TestShareOfRequestsThatFail(t *testing.T) {
	for name, c := range map[string]struct {
		edit           func(*sim.Service)
		served, failed float64
	}{
		"failing fast":       {func(s *sim.Service) { s.Tiers[1].Failing = 0.3 }, 70, 30},
		"replicas past four": {func(s *sim.Service) { s.Tiers[1].Sound = 4 }, 80, 20},
		"either of two calls": {func(s *sim.Service) {
			s.Tiers[0].Calls[0].Count[0], s.Tiers[1].Failing = 2, 0.5
		}, 25, 75},
		// A request is tried 1/(1 - 0.5 × 0.8) times.
		"retries":      {func(s *sim.Service) { s.Tiers[1].Failing, s.Retry = 0.5, 0.8 }, 50 / 0.6, 50 / 0.6},
		"rate limiter": {func(s *sim.Service) { s.Strays = []sim.Stray{{Rate: 200, Fails: true}} }, 100, 200},
		// e⁻¹ of exponential waits are longer than their mean.
		"timeouts": {func(s *sim.Service) { s.Tiers[1].Demand[0], s.Tiers[1].Wait, s.Timeout = 0, []float64{2}, 2 }, 63.2, 36.8},
		// The first replica is sent 4/8 of the requests, and can serve 20 a second.
		"hot replica": {func(s *sim.Service) {
			s.Tiers[1].Demand[0], s.Tiers[1].Wait, s.Tiers[1].Workers, s.Tiers[1].Hot = 0, []float64{0.1}, 2, 4
		}, 70, 30},
	} {
		t.Run(name, func(t *testing.T) {
			s := steady(100, caller("a", "b", 0, 1), fixed("b", 5, 0.01))
			s.Tiers[0].Limit = 1000
			c.edit(&s)
			_, seen := measure(s, 5*time.Minute)
			wantNear(t, "the rate", seen.Classes["all"].Rate.Or(0), c.served, 0.04)
			wantNear(t, "errors", seen.Classes["all"].Errors.Or(0), c.failed, 0.04)
		})
	}
}

func TestFastFailuresCostLittle(t *testing.T) {
	tier := fixed("a", 2, 0.01)
	tier.Failing = 1
	_, seen := measure(steady(100, tier), time.Minute)
	wantNear(t, "CPU", seen.Tiers["a"].CPU.Or(0), 0.05, 0.06)
}

func TestServerWorksOnForClientsThatHaveGone(t *testing.T) {
	tier := fixed("a", 1, 0.05)
	tier.Workers, tier.Limit = 1, 100000
	s := steady(60, tier)
	s.Timeout = 2
	seen := play(sim.New(s), time.Minute)
	wantNear(t, "the rate", seen.Classes["all"].Rate.Or(-1), 0, 0)
	wantNear(t, "errors, which do not wait for the backlog,", seen.Classes["all"].Errors.Or(0), 60, 0.1)
	wantNear(t, "CPU", seen.Tiers["a"].CPU.Or(0), 1, 0.001)
}

func TestStraysAreSeenButNotScored(t *testing.T) {
	s := steady(10, fixed("a", 4, 0.01))
	s.Strays = []sim.Stray{{PerReplica: 2, Seconds: 0.001}, {Rate: 2, Seconds: 600}, {Rate: 50, Fails: true}}
	w, seen := measure(s, 10*time.Minute)
	wantNear(t, "the rate", seen.Classes["all"].Rate.Or(0), 20, 0.03)
	wantNear(t, "the mean", seen.Classes["all"].Mean, 60, 0.1)
	wantNear(t, "CPU", seen.Tiers["a"].CPU.Or(0), 0.1, 0.05)
	if w.Score.Minutes != 10 || w.Score.Missed != 0 || w.Minutes[9].Failed != 0 {
		t.Errorf("the score is %+v, and the last minute %+v", w.Score, w.Minutes[9])
	}
}

func TestStragglersMissTheObjective(t *testing.T) {
	s := steady(50, fixed("a", 1, 0.001))
	s.Straggling, s.StraggleFor = 0.1, 2
	w, seen := measure(s, 5*time.Minute)
	wantNear(t, "the mean", seen.Classes["all"].Mean, 0.2, 0.06)
	if w.Score.Missed != 5 || !w.Minutes[0].Missed {
		t.Errorf("the score is %+v, want every minute missed", w.Score)
	}
}

func TestLostReplicasReturnOnceThereIsRoom(t *testing.T) {
	tier := fixed("a", 8, 0.01)
	tier.Startup = 30 * time.Second
	w := sim.New(steady(10, tier))
	for _, step := range []struct {
		room, ready int
		after       time.Duration
	}{{0, 8, time.Minute}, {3, 3, sim.Interval}, {3, 3, time.Minute}, {0, 3, 30 * time.Second}, {0, 8, sim.Interval}} {
		w.Tiers[0].Room = step.room
		if ready := play(w, step.after).Tiers["a"].Replicas.Or(0); int(ready) != step.ready || w.Size(0) != 8 {
			t.Errorf("at %v, %v of %d replicas are ready, want %d of 8", w.Elapsed(), ready, w.Size(0), step.ready)
		}
	}
}

func TestRetiredReplicasFinishTheirRequests(t *testing.T) {
	tier := pool("a", 2, 0.5)
	tier.Max, tier.First = 8, 8
	s := steady(0, tier)
	s.Load = func(at time.Duration) float64 { return 40 * float64(1-min(at/sim.Interval, 1)) }
	s.Window = time.Minute
	w := sim.New(s)
	w.Next()
	w.Resize(0, 1)
	seen := play(w, 45*time.Second)
	wantNear(t, "the served rate", seen.Classes["all"].Rate.Or(0), w.Signals(0).Rate.Or(-1), 0)
}

func TestLongWindowIsTheMeanOfItsIntervals(t *testing.T) {
	s := sim.Shop(sim.Wave(20, 100, 4*time.Minute))
	short := sim.New(s)
	s.Window = time.Minute
	long := sim.New(s)
	play(short, time.Minute)
	var rate, present, cpu float64
	for range 4 {
		seen := short.Next()
		buy := seen.Classes["buy"]
		rate, present, cpu = rate+buy.Rate.Or(0)/4, present+buy.Rate.Or(0)*buy.Mean/4, cpu+seen.Tiers["app"].CPU.Or(0)/4
	}
	seen := play(long, 2*time.Minute)
	wantNear(t, "seconds", seen.Seconds, 60, 0)
	wantNear(t, "the rate", seen.Classes["buy"].Rate.Or(0), rate, 1e-9)
	wantNear(t, "the mean", seen.Classes["buy"].Mean, present/rate, 1e-9)
	wantNear(t, "CPU", seen.Tiers["app"].CPU.Or(0), cpu, 1e-9)
}

func TestSlowScrapesRepeatAWindow(t *testing.T) {
	s := steady(20, fixed("a", 1, 0.01))
	s.Window, s.Scrape = 4*time.Minute, time.Minute
	w := sim.New(s)
	if early := play(w, 45*time.Second); early.Classes != nil || early.Tiers != nil {
		t.Errorf("before the first scrape the window is %+v", early)
	}
	first := w.Next()
	for i := 1; i <= 4; i++ {
		next := w.Next()
		same := reflect.DeepEqual(next.Classes, first.Classes) && reflect.DeepEqual(next.Tiers, first.Tiers)
		if same != (i < 4) || next.Time.Sub(first.Time) != time.Duration(i)*sim.Interval {
			t.Errorf("%d intervals after %+v comes %+v", i, first, next)
		}
	}
}

func TestChangesToAWorldLeaveItsServiceAlone(t *testing.T) {
	s := steady(20, caller("a", "b", 2, 1), pool("b", 2, 0.05))
	w := sim.New(s)
	first := play(w, time.Minute)
	w.Tiers[1].Failing = 1
	if again := play(sim.New(s), time.Minute); !reflect.DeepEqual(first, again) {
		t.Errorf("one seed gave %+v and then %+v", first, again)
	}
}
