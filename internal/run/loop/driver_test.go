package loop

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/execute"
)

// spyEffector notes each call, and answers as it is told to.
type spyEffector struct {
	mu     sync.Mutex
	calls  []execute.Change
	times  []time.Time
	answer func(context.Context) error
}

func (e *spyEffector) Scale(ctx context.Context, change execute.Change) error {
	e.mu.Lock()
	e.calls, e.times = append(e.calls, change), append(e.times, time.Now())
	answer := e.answer
	e.mu.Unlock()
	if answer == nil {
		return nil
	}
	return answer(ctx)
}

func (e *spyEffector) answerWith(answer func(context.Context) error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.answer = answer
}

func (e *spyEffector) sent() (replicas []int) {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, call := range e.calls {
		replicas = append(replicas, call.Replicas)
	}
	return replicas
}

func failWith(err error) func(context.Context) error {
	return func(context.Context) error { return err }
}

func hangUntilCancelled(ctx context.Context) error {
	<-ctx.Done()
	return context.Cause(ctx)
}

type driverRig struct {
	*testing.T
	*driver
	spy     spyEffector
	standby atomic.Bool
	running sync.WaitGroup
}

func withDriver(t *testing.T, test func(*driverRig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &driverRig{T: t}
		r.driver = &driver{
			effector: &r.spy, settings: config.Effector{Timeout: 10 * time.Second, Retries: 2}, calls: newCallLimiter(),
			leading: func() bool { return !r.standby.Load() }, log: zap.NewNop(), view: EffectorView{State: EffectorIdle},
		}
		test(r)
		r.running.Wait()
	})
}

func orderOf(current, replicas int) order {
	return order{
		Change: execute.Change{Current: current, Replicas: replicas}, currentKnown: true, mayShrink: true,
		interval: 15 * time.Second, patience: time.Minute,
	}
}

// passes gives the same order in so many passes of 15 s.
func (r *driverRig) passes(count int, o order) {
	for range count {
		o.expires = time.Now().Add(45 * time.Second)
		r.offer(r.Context(), &r.running, o)
		time.Sleep(15 * time.Second)
		synctest.Wait()
	}
}

func (r *driverRig) expect(state EffectorState, sent ...int) {
	r.Helper()
	if got := r.state().State; got != state || !slices.Equal(r.spy.sent(), sent) {
		r.Errorf("%s after sending %v; want %s after %v", got, r.spy.sent(), state, sent)
	}
}

func TestDriverSendsAChangeOnce(t *testing.T) {
	withDriver(t, func(r *driverRig) {
		r.passes(3, orderOf(4, 4))
		r.expect(EffectorIdle)
		r.passes(3, orderOf(4, 6))
		r.expect(EffectorWaiting, 6)
		r.passes(100, orderOf(6, 6))
		r.expect(EffectorIdle, 6)
		r.passes(1, orderOf(3, 6)) // someone set it back
		r.expect(EffectorWaiting, 6, 6)
	})
}

func TestDriverTakesBackAChangeThatIsOnItsWay(t *testing.T) {
	withDriver(t, func(r *driverRig) {
		r.passes(1, orderOf(4, 9))
		r.passes(2, orderOf(4, 4))
		r.expect(EffectorIdle, 9, 4)
	})
}

func TestDriverRemindsOfAnUnfollowedChangeLessAndLess(t *testing.T) {
	withDriver(t, func(r *driverRig) {
		r.passes(4*36, orderOf(4, 6))
		r.expect(EffectorUnfollowed, 6, 6, 6, 6, 6, 6, 6)
		var minutes []float64
		for _, at := range r.spy.times {
			minutes = append(minutes, at.Sub(r.spy.times[0]).Minutes())
		}
		if want := []float64{0, 1, 3, 7, 15, 25, 35}; !slices.Equal(minutes, want) {
			t.Errorf("sent at minutes %v, want %v", minutes, want)
		}
	})
}

func TestDriverRetriesAndRecovers(t *testing.T) {
	withDriver(t, func(r *driverRig) {
		r.spy.answerWith(failWith(errors.New("busy")))
		r.passes(1, orderOf(4, 6))
		r.expect(EffectorFailing, 6, 6, 6)
		if view := r.state(); view.Failures != 1 || view.Retries != 2 || view.Error != "busy" {
			t.Errorf("view is %+v", view)
		}
		r.passes(240, orderOf(4, 6))
		if failures := r.state().Failures; failures < 40 || failures > 65 {
			t.Errorf("%d failures in an hour, want about one a minute", failures)
		}
		r.spy.answerWith(nil)
		r.passes(5, orderOf(4, 6))
		if view := r.state(); view.Changes == 0 || view.Error != "" {
			t.Errorf("view is %+v", view)
		}
	})
}

func TestDriverDoesNotRetryARefusalOrAnotherWriter(t *testing.T) {
	withDriver(t, func(r *driverRig) {
		r.spy.answerWith(failWith(fmt.Errorf("%w: an HPA", execute.ErrOtherWriter)))
		r.passes(2, orderOf(4, 6))
		r.expect(EffectorBackingOff, 6, 6)
		r.spy.answerWith(failWith(execute.Permanent(errors.New("forbidden"))))
		r.passes(1, orderOf(4, 7))
		r.expect(EffectorFailing, 6, 6, 7)
		if view := r.state(); view.Failures != 1 || view.Retries != 0 {
			t.Errorf("view is %+v", view)
		}
	})
}

func TestDriverTimesOutAndMovesToTheLatestOrder(t *testing.T) {
	withDriver(t, func(r *driverRig) {
		r.spy.answerWith(hangUntilCancelled)
		r.passes(1, orderOf(4, 6))
		r.spy.answerWith(nil)
		r.passes(1, orderOf(4, 8))
		r.expect(EffectorWaiting, 6, 6, 8)
	})
}

func TestDriverDropsAFailedShrinkWhenDataGoes(t *testing.T) {
	withDriver(t, func(r *driverRig) {
		r.spy.answerWith(hangUntilCancelled)
		r.passes(1, orderOf(8, 4))
		r.passes(20, order{})
		r.expect(EffectorFailing, 4, 4)
	})
}

func TestDriverStopsRetryingAnOrderThatHasAged(t *testing.T) {
	withDriver(t, func(r *driverRig) {
		r.settings.Retries = 10
		r.spy.answerWith(hangUntilCancelled)
		began := time.Now()
		r.passes(1, orderOf(8, 4))
		r.running.Wait()
		if last := r.spy.times[len(r.spy.times)-1].Sub(began); last >= 45*time.Second {
			t.Errorf("still tried after %s", last)
		}
	})
}

func TestDriverOnlyGrowsOnIncompleteData(t *testing.T) {
	withDriver(t, func(r *driverRig) {
		for _, o := range []order{orderOf(8, 4), orderOf(8, 12), orderOf(8, 10)} {
			o.mayShrink = false
			r.passes(1, o)
		}
		r.expect(EffectorWaiting, 12)
	})
}

func TestDriverGrowsPastTheLastSizeItKnew(t *testing.T) {
	withDriver(t, func(r *driverRig) {
		blind := func(replicas int) order {
			o := orderOf(0, replicas)
			o.currentKnown, o.mayShrink = false, false
			return o
		}
		r.passes(1, blind(20)) // it may be running 30
		r.expect(EffectorIdle)
		for _, o := range []order{orderOf(8, 8), blind(6), blind(8), blind(12), blind(12), blind(10), blind(14)} {
			r.passes(1, o)
		}
		r.expect(EffectorIdle, 12, 14)
	})
}

func TestDriverOnStandbyWritesNothingAndForgets(t *testing.T) {
	withDriver(t, func(r *driverRig) {
		r.passes(1, orderOf(4, 6))
		r.standby.Store(true)
		r.passes(1, orderOf(4, 7))
		r.expect(EffectorStandby, 6)
		r.standby.Store(false)
		r.passes(1, orderOf(4, 6))
		r.expect(EffectorWaiting, 6, 6)
	})
}

func TestDriverWritesAFileBeforeTheFirstChange(t *testing.T) {
	withDriver(t, func(r *driverRig) {
		r.settings.File = &config.FileEffector{}
		r.passes(10, orderOf(4, 4))
		r.expect(EffectorIdle, 4)
	})
}

func TestDriverDryRunIsNeverUnfollowed(t *testing.T) {
	withDriver(t, func(r *driverRig) {
		r.settings.DryRun = true
		r.passes(30, orderOf(4, 6))
		r.expect(EffectorIdle, 6)
	})
}

func TestAServicesChangesAreSentInTurn(t *testing.T) {
	const quick = 100 * time.Millisecond
	for name, c := range map[string]struct {
		service     string // of the second change
		takes, wait time.Duration
	}{
		"the same service":    {"shop", quick, quick},
		"another service":     {"blog", quick, 0},
		"the first one hangs": {"shop", 9 * time.Second, longestHold},
	} {
		withDriver(t, func(r *driverRig) {
			r.spy.answerWith(func(context.Context) error { time.Sleep(c.takes); return nil })
			other := &driver{effector: &r.spy, settings: r.settings, calls: r.calls, leading: r.leading, log: r.log}
			o := orderOf(5, 4)
			o.Service, o.expires = "shop", time.Now().Add(time.Minute)
			r.offer(r.Context(), &r.running, o)
			synctest.Wait()
			o.Service = c.service
			other.offer(r.Context(), &r.running, o)
			r.running.Wait()
			r.calls.mu.Lock()
			defer r.calls.mu.Unlock()
			if times := r.spy.times; len(times) != 2 || times[1].Sub(times[0]) != c.wait || len(r.calls.latest) > 0 {
				r.Errorf("%s: sent at %v, want %v apart; %d queues are left", name, times, c.wait, len(r.calls.latest))
			}
		})
	}
}

func TestHangingCallsGiveUpTheirPlaces(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		limiter, began := newCallLimiter(), time.Now()
		for range cap(limiter.places) {
			defer limiter.enter(t.Context())()
		}
		limiter.enter(t.Context())()
		if waited := time.Since(began); waited != time.Second {
			t.Errorf("waited %s", waited)
		}
	})
}
