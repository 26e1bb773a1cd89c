package loop

import (
	"context"
	"fmt"
	"maps"
	"runtime/debug"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

// reading is one pass's outcome for one service.
type reading struct {
	window monitor.Window
	err    error
	began  time.Time   // of the pass; the decision's age counts from here
	setup  *setup      // whose queries were asked
	pauses step.Pauses // of the workloads themselves
}

// service is the loop's state for one service. It has a goroutine only while it has a window to work on.
type service struct {
	name  string
	loop  *Loop
	log   *zap.Logger
	began time.Time

	// stepMu is held while computing, and never across I/O. It is taken before mu.
	stepMu        sync.Mutex
	controller    *step.Controller
	chronicle     chronicle
	untilSnapshot int
	epoch         int              // the keeper's, at the latest snapshot
	catchUp       []monitor.Window // live windows while the past is being learned; nil at other times
	closed        bool
	seconds       float64 // of the last whole window
	doubted       bool    // the last window gave a reason for being partial

	// mu is held only for moments, so that the API never waits for a step.
	mu      sync.Mutex
	setup   *setup // written under both locks
	waiting *reading
	working bool
	view    ServiceView
	pauses  step.Pauses // behind view.Decision
	decided time.Time   // when the pass behind view.Decision began
}

func newService(l *Loop, first *setup) *service {
	return &service{
		name:          first.Name,
		loop:          l,
		began:         time.Now(),
		log:           l.options.Log.WithLazy(zap.String("service", first.Name)),
		setup:         first,
		controller:    step.NewController(first.Service, first.interval),
		untilSnapshot: firstSnapshot(first.Name),
		epoch:         l.keeper.currentEpoch(),
	}
}

// deliver hands a reading over without waiting. It replaces one that the service has not got round to.
func (s *service) deliver(ctx context.Context, r reading) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if r.setup != s.setup {
		return
	}
	s.waiting = &r
	if !s.working {
		s.working = true
		s.loop.running.Go(func() { s.work(ctx) })
	}
}

func (s *service) work(ctx context.Context) {
	for {
		s.mu.Lock()
		r := s.waiting
		s.waiting, s.working = nil, r != nil
		s.mu.Unlock()
		if r == nil {
			return
		}
		r.askEffectors(ctx)
		r.readLogs()
		if ctx.Err() != nil {
			continue
		}
		if d, ok := s.decide(r); ok {
			if s.loop.options.Observe != nil {
				s.loop.options.Observe(r.window, d)
			}
			s.act(ctx, r, d)
		}
	}
}

func (r *reading) fail(err error) {
	if r.err != nil {
		err = fmt.Errorf("%w; %w", r.err, err)
	}
	r.err = err
}

// amend changes one tier of the window, in a copy of the source's map.
func (r *reading) amend(tier string, change func(*monitor.TierWindow)) {
	tiers := make(map[string]monitor.TierWindow, len(r.window.Tiers)+1)
	maps.Copy(tiers, r.window.Tiers)
	changed := tiers[tier]
	change(&changed)
	tiers[tier], r.window.Tiers = changed, tiers
}

// decide runs the step, and records and publishes its decision. It declines a reading that a reload has overtaken.
func (s *service) decide(r *reading) (step.Decision, bool) {
	s.loop.steps <- struct{}{}
	defer func() { <-s.loop.steps }()
	s.stepMu.Lock()
	defer s.stepMu.Unlock()
	if s.closed || r.setup != s.setup {
		return step.Decision{}, false
	}
	if s.controller.Pause(r.pauses) {
		s.untilSnapshot = 0 // the journal must not be replayed across the change
	}
	own := s.step(r.window)
	for _, b := range s.setup.backends {
		b.hear(s.name, own, r)
	}
	d := s.setup.withVerdicts(own)
	event, happened := s.chronicle.add(d, s.setup.Tiers, s.chartLength())
	s.remember(r.window)
	if s.catchUp != nil {
		if s.catchUp = append(s.catchUp, r.window); len(s.catchUp) > longestCatchUp {
			s.catchUp = nil
		}
	}
	s.publish(r, own) // a backend's count may change before this service decides again
	s.loop.outage.note(s.name, r.err)
	s.logWindow(&r.window)
	s.log.Debug("decision", zap.Reflect("window", &r.window), zap.Reflect("decision", &d))
	if happened {
		s.logEvent(event, r.err)
	}
	return d, true
}

func (s *service) chartLength() int { return chartLength(len(s.loop.fleet.Load().services)) }

// step keeps a bug that one service's data sets off from ending the others, now or when the journal is replayed.
func (s *service) step(w monitor.Window) step.Decision {
	d, err := guardedStep(s.controller, w)
	if err != nil {
		s.log.Error("the step failed, so this service learns afresh; please report it", zap.Error(err))
		s.controller, s.untilSnapshot = step.NewController(s.setup.Service, s.setup.interval), 0
		return step.Decision{Service: s.name, Time: w.Time, Status: step.Stale, Reason: "an internal error; see the log"}
	}
	return d
}

func guardedStep(c *step.Controller, w monitor.Window) (d step.Decision, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%v\n%s", cause, debug.Stack())
		}
	}()
	return c.Step(w), nil
}

func (s *service) publish(r *reading, d step.Decision) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.view.Decision, s.view.SourceError, s.decided, s.pauses = d, "", r.began, r.pauses
	if d.Status != step.Stale {
		s.view.LastData = r.began
	}
	if r.err != nil {
		s.view.SourceError = r.err.Error()
		s.view.SourceErrors++
	}
	if d.Recalibrated {
		s.view.Recalibrations++
	}
}

// logWindow says why data has become partial, and when the source has changed the window's length.
func (s *service) logWindow(w *monitor.Window) {
	if w.Doubt != "" && !s.doubted {
		s.log.Warn("the data may be incomplete, so nothing shrinks", zap.String("cause", w.Doubt))
	}
	if s.doubted = w.Doubt != ""; w.Partial || len(w.Classes) == 0 {
		return
	}
	const wider = 1.4 // more than scrapes that come early or late account for
	if s.seconds > 0 && w.Seconds > wider*s.seconds {
		s.log.Info("the window is now longer; check --live says why", zap.Float64("seconds", w.Seconds))
	}
	s.seconds = w.Seconds
}

func (s *service) logEvent(e Event, cause error) {
	fields := []zap.Field{zap.String("status", string(e.Status)), zap.String("reason", e.Reason), zap.Error(cause)}
	for _, change := range e.Changes {
		s.log.Info("recommendation", append([]zap.Field{
			zap.String("tier", change.Tier), zap.Int("from", change.From), zap.Int("to", change.To),
		}, fields...)...)
	}
	if e.Changes == nil {
		s.log.Info("status", fields...)
	}
}

// act gives each effector its order. The lock keeps a reload, which withdraws orders, from coming between.
func (s *service) act(ctx context.Context, r *reading, d step.Decision) {
	s.stepMu.Lock()
	defer s.stepMu.Unlock()
	if s.closed || r.setup != s.setup {
		return
	}
	for _, tier := range r.pauses.Apply(s.setup.Service).Tiers {
		if b := s.setup.backends[tier.Name]; b != nil {
			b.act(ctx, &s.loop.running)
		} else if driver := s.setup.drivers[tier.Name]; driver != nil {
			driver.offer(ctx, &s.loop.running, orderFor(tier, d, r))
		}
	}
}

func (s *service) reconfigure(next *setup) {
	s.stepMu.Lock()
	defer s.stepMu.Unlock()
	s.retireSetup()
	s.controller.Reconfigure(next.Service, next.interval)
	s.mu.Lock()
	s.setup = next
	s.mu.Unlock()
	s.snapshot() // the journal must not be replayed across the change
}

func (s *service) close() {
	s.stepMu.Lock()
	defer s.stepMu.Unlock()
	s.retireSetup()
	s.closed, s.catchUp = true, nil
	s.snapshot()
}

// retireSetup withdraws the orders that were decided under it.
func (s *service) retireSetup() {
	for _, reader := range s.setup.logs {
		s.loop.running.Go(reader.close) // it may be reading
	}
	for _, b := range s.setup.backends {
		b.forget(s.name)
	}
	for _, d := range s.setup.drivers {
		d.withdraw()
	}
}

func (s *service) model() (model.Model, bool) {
	s.stepMu.Lock()
	defer s.stepMu.Unlock()
	return s.controller.Model()
}
