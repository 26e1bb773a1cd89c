package loop

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/cenkalti/backoff/v5"
	"go.uber.org/zap"

	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/monitor"
)

const (
	// longestCatchUp is the live windows after which a service has no more need of its past.
	longestCatchUp = 120
	// pastBatch services learn at a time, so that the first are useful while a fleet's last still wait.
	pastBatch    = 25
	pastAttempts = 5
)

// pupil learns a service's past while the service's own controller handles the present.
// Its decisions never reach an effector.
type pupil struct {
	setup      *setup
	controller *step.Controller // nil before the service's first data
	chronicle  chronicle
	reached    time.Time // of the latest window, empty or not
	failed     bool
}

// learnFromPast returns at once. Each service moves to what was learned when that is complete.
func (l *Loop) learnFromPast(ctx context.Context, f *fleet, waiting []*service) {
	if f.config.Prometheus == nil || l.options.History < f.config.Interval || len(waiting) == 0 {
		return
	}
	for _, s := range waiting {
		s.stepMu.Lock()
		s.catchUp = []monitor.Window{}
		s.stepMu.Unlock()
	}
	began, interval := time.Now(), f.config.Interval
	present := began.Add(-f.config.Prometheus.Offset)
	course := course{loop: l, fleet: f, from: present.Add(-l.options.History), to: present.Add(-interval / 2)}
	l.running.Go(func() {
		limited, cancel := context.WithTimeout(ctx, longestCatchUp*interval)
		defer cancel()
		pause := backoff.NewExponentialBackOff()
		pause.InitialInterval, pause.MaxInterval = interval, 8*interval
		_, err := backoff.Retry(limited, func() (_ struct{}, err error) {
			var left []*service
			for batch := range slices.Chunk(waiting, pastBatch) {
				failed, batchErr := course.teach(limited, batch)
				left, err = append(left, failed...), cmp.Or(err, batchErr)
			}
			waiting = left
			return struct{}{}, err
		}, backoff.WithBackOff(pause), backoff.WithMaxTries(pastAttempts), backoff.WithMaxElapsedTime(0))
		for _, s := range waiting {
			s.graduate(&pupil{})
		}
		if course.taught > 0 {
			l.options.Log.Info("learned from history", zap.Int("services", course.taught), zap.Duration("took", time.Since(began)))
		}
		if err != nil && ctx.Err() == nil {
			l.options.Log.Warn("cannot read history; learning from live windows", zap.Int("services", len(waiting)), zap.Error(err))
		}
	})
}

// course is a range of the past.
type course struct {
	loop     *Loop
	fleet    *fleet
	from, to time.Time
	taught   int
}

// teach returns the services whose past could not be read to its end.
func (c *course) teach(ctx context.Context, batch []*service) (failed []*service, err error) {
	part, pupils := *c.fleet.config, map[string]*pupil{}
	part.Services = nil
	for _, s := range batch {
		pupils[s.name] = &pupil{setup: c.fleet.setups[s.name]}
		part.Services = append(part.Services, pupils[s.name].setup.Service)
	}
	source, err := c.loop.options.NewSource(&part)
	if err != nil {
		return batch, err
	}
	defer source.Close()
	err = source.History(ctx, c.from, c.to, func(name string, w monitor.Window) error {
		pupils[name].learn(w, chartLength(len(c.fleet.services)))
		return ctx.Err()
	})
	for _, s := range batch {
		switch p := pupils[s.name]; {
		case err != nil && c.to.Sub(p.reached) > part.Interval:
			failed = append(failed, s)
		case s.graduate(p):
			c.taught++
		}
	}
	return failed, err
}

func (p *pupil) learn(w monitor.Window, length int) {
	if p.reached = w.Time; readsLow(w) {
		w = monitor.Window{Time: w.Time} // its rates would look like a ramp, and the past has windows enough
	}
	if p.failed || p.controller == nil && len(w.Classes) == 0 {
		return
	}
	if p.controller == nil {
		p.controller = step.NewController(p.setup.Service, p.setup.interval)
	}
	d, err := guardedStep(p.controller, w)
	p.failed = err != nil
	// The charts show what happened and what was predicted, but no advice that was never given.
	tiers := make(map[string]step.TierDecision, len(d.Tiers))
	for name, tier := range d.Tiers {
		tiers[name] = step.TierDecision{Current: tier.Current, Utilization: tier.Utilization}
	}
	d.Tiers = tiers
	p.chronicle.addPoint(d, length)
}

// readsLow recognises a window that reaches into a gap in the series, from which the source takes the latencies.
func readsLow(w monitor.Window) bool {
	for _, class := range w.Classes {
		if class.Mean > 0 {
			return false
		}
	}
	return w.Partial
}

// graduate shows a pupil the live windows that it missed, and puts it in charge.
func (s *service) graduate(p *pupil) bool {
	s.stepMu.Lock()
	defer s.stepMu.Unlock()
	missed := s.catchUp
	s.catchUp = nil
	if p.controller == nil || p.failed || missed == nil {
		return false
	}
	if _, learned := p.controller.Model(); !learned {
		return false
	}
	if p.setup != s.setup {
		p.controller.Reconfigure(s.setup.Service, s.setup.interval)
	}
	p.controller.Resume()
	for _, w := range missed {
		if _, err := guardedStep(p.controller, w); err != nil {
			return false
		}
	}
	past := p.chronicle.since(s.name, time.Time{})
	for _, d := range s.chronicle.since(s.name, past[len(past)-1].Time) {
		p.chronicle.addPoint(d, s.chartLength())
	}
	s.controller, s.chronicle.Names, s.chronicle.Points = p.controller, p.chronicle.Names, p.chronicle.Points
	s.snapshot()
	return true
}
