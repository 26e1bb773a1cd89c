// Package loop runs the decision step for each service, keeps its state and drives effectors.
package loop

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/execute"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/monitor"
)

// freshIntervals is how long a decision may be served and acted on.
const freshIntervals = 3

// Source is what the loop needs of monitor.Source.
type Source interface {
	Collect(ctx context.Context, now time.Time, deliver func(service string, w monitor.Window, err error))
	History(ctx context.Context, from, to time.Time, deliver func(service string, w monitor.Window) error) error
	Close()
}

// Options are a Loop's surroundings.
type Options struct {
	Log *zap.Logger
	// NewSource makes the source of a config's services.
	NewSource func(*config.Config) (Source, error)
	// NewEffector makes one tier's effector.
	NewEffector func(config.Effector, *zap.Logger) (execute.Effector, error)
	// History is how far back a service without a model learns from, where the source has a past.
	History time.Duration

	// The rest may be nil.

	// Leading reports whether this instance may call effectors. A standby does everything else.
	Leading func() bool
	// Owns picks the services of this instance's shard. Of those that share workloads, it is asked about one for all.
	Owns func(service string) bool
	// Observe sees each live decision, before the effectors. Calls for different services may overlap.
	Observe func(monitor.Window, step.Decision)
}

// Loop runs the step for every service, once an interval, and carries the decisions out.
// Services share the source, the store and their backends, and never wait for each other.
type Loop struct {
	options Options
	keeper  *keeper
	calls   *callLimiter
	// steps keeps a pass from queueing a thousand goroutines ahead of the HTTP server's.
	steps   chan struct{}
	running sync.WaitGroup
	ready   atomic.Bool

	fleet       atomic.Pointer[fleet]
	reloads     chan reload
	reloadError atomic.Pointer[string]
	outage      outage
	// complete ends the store's hold. It does nothing without one.
	complete func()
}

// NewLoop makes the source and the effectors. Its errors are faults of the config.
func NewLoop(c *config.Config, options Options) (*Loop, error) {
	if options.Leading == nil {
		options.Leading = func() bool { return true }
	}
	l := &Loop{
		options:  options,
		keeper:   newKeeper(options.Log),
		calls:    newCallLimiter(),
		steps:    make(chan struct{}, 2*runtime.GOMAXPROCS(0)),
		reloads:  make(chan reload),
		complete: func() {},
	}
	first, err := l.prepare(c, &fleet{})
	if err != nil {
		return nil, err
	}
	l.fleet.Store(first)
	return l, nil
}

// Discard releases a loop that will not be run.
func (l *Loop) Discard() { l.fleet.Load().source.Close() }

// Ready reports whether the loop has loaded its knowledge and is running.
func (l *Loop) Ready() bool { return l.ready.Load() }

// Run runs the loop until ctx ends, and then saves what it knows. It fails only if the store cannot be opened.
func (l *Loop) Run(ctx context.Context) error {
	first := l.fleet.Load()
	if err := l.keeper.open(first.config.StateDir); err != nil {
		l.Discard()
		return err
	}
	if first.config.Kubernetes.Watch {
		l.complete = sync.OnceFunc(l.keeper.store.Hold())
	}
	l.admit(ctx, first, first.services)
	l.ready.Store(true)
	l.running.Go(func() { l.keeper.run(ctx, func() time.Duration { return l.fleet.Load().config.Interval }) })
	l.running.Go(func() { l.studyShapes(ctx) })

	l.cycle(ctx)

	l.ready.Store(false)
	l.running.Wait()
	last := l.fleet.Load()
	for _, source := range last.sources() {
		source.Close()
	}
	l.eachService(last.services, (*service).close)
	l.running.Wait()
	l.keeper.close()
	return nil
}

// cycle starts a pass at each tick, and applies reloads without waiting for the pass.
func (l *Loop) cycle(ctx context.Context) {
	ticker := time.NewTicker(l.fleet.Load().config.Interval)
	defer ticker.Stop()
	passed := l.startPass(ctx)
	for {
		tick := ticker.C
		if passed != nil {
			tick = nil // a pass ends within an interval, and the tick waits for it
		}
		select {
		case <-ctx.Done():
			return
		case <-passed:
			passed = nil
		case <-tick:
			passed = l.startPass(ctx)
		case r := <-l.reloads:
			before := l.fleet.Load().config.Interval
			err := l.apply(ctx, r.config)
			if err == nil && r.complete {
				l.complete()
			}
			if err == nil && r.config.Interval != before {
				ticker.Reset(r.config.Interval)
			}
			r.done <- err
		}
	}
}

func (l *Loop) startPass(ctx context.Context) <-chan struct{} {
	f, began, passed := l.fleet.Load(), time.Now(), make(chan struct{})
	l.outage.report(l.options.Log)
	for _, source := range f.sources() {
		source.passes.Add(1)
	}
	l.running.Go(func() {
		defer close(passed)
		for _, source := range f.sources() {
			defer source.passes.Done()
		}
		limited, cancel := context.WithTimeout(ctx, f.config.Interval)
		defer cancel()
		f.collect(limited, began, func(name string, window monitor.Window, err error) {
			// A pass that shutdown cut short says nothing of the service.
			if s := f.byName[name]; s != nil && ctx.Err() == nil {
				s.deliver(ctx, reading{window: window, err: err, began: began, setup: f.setups[name]})
			}
		})
	})
	return passed
}

// eachService works on all cores, and returns when it is done.
func (l *Loop) eachService(services []*service, work func(*service)) {
	var group sync.WaitGroup
	for _, s := range services {
		l.steps <- struct{}{}
		group.Go(func() {
			defer func() { <-l.steps }()
			work(s)
		})
	}
	group.Wait()
}

// outage logs failing sources in one line for the whole fleet, every few minutes.
type outage struct {
	mu      sync.Mutex
	logged  time.Time // zero while all is well
	windows int       // since the latest pass began
	failed  int
	example string
	err     error
}

func (o *outage) note(service string, err error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.windows++; err != nil {
		o.failed, o.example, o.err = o.failed+1, service, err
	}
}

func (o *outage) report(log *zap.Logger) {
	o.mu.Lock()
	defer o.mu.Unlock()
	switch {
	case o.windows > 0 && o.failed == 0 && !o.logged.IsZero():
		o.logged = time.Time{}
		log.Info("windows are read without errors again")
	case o.failed > 0 && time.Since(o.logged) >= 5*time.Minute:
		o.logged = time.Now()
		log.Warn("reading windows failed", zap.Int("services", o.failed), zap.String("example", o.example), zap.Error(o.err))
	}
	o.windows, o.failed = 0, 0
}
