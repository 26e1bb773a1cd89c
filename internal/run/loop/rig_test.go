package loop

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/execute"
	"github.com/apemd/apemd/internal/run/knowledge"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

// rigService is a service for loopRig's config. With six replicas and 200 requests a second
// of 20 ms each, its mean is 60 ms, and it needs eight.
func rigService(name, moreOfTier string) string {
	return `{name: ` + name + `, stabilization: 5m, requests: {histogram: x_seconds}, classes: [{name: buy, slo: {mean: 40ms}}],
	  tiers: [{name: app, cpu: cpu_seconds_total, ` + moreOfTier + `}]}`
}

const rigEffector = "replicas: up, effector: {exec: {command: [spy]}}"

// loopRig runs a Loop on a fake clock, between a source and effectors that a test controls.
type loopRig struct {
	*testing.T
	*Loop
	dir     string
	options Options
	logs    *observer.ObservedLogs
	stop    func()

	mu       sync.Mutex
	spies    []*spyEffector // in order of making
	replicas float64
	sources  int // made, less closed
	// born is when the series began. For a minute after, rates read low and windows are partial, as monitor gives them.
	born time.Time
	// disturb may change or hold up a live window.
	disturb func(ctx context.Context, service string, w *monitor.Window) error
	// beforeHistory may fail or hold up a call of History.
	beforeHistory func(ctx context.Context) error
}

func withLoop(t *testing.T, test func(*loopRig)) {
	synctest.Test(t, func(t *testing.T) {
		core, logs := observer.New(zap.InfoLevel)
		r := &loopRig{T: t, dir: t.TempDir(), replicas: 6, logs: logs, stop: func() {}}
		r.options = Options{Log: zap.New(core), NewSource: r.newSource, NewEffector: r.newEffector}
		defer func() {
			if r.stop(); r.sources != 0 {
				t.Errorf("%d sources were left open", r.sources)
			}
		}()
		test(r)
	})
}

func (r *loopRig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *loopRig) set(change func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change()
}

func (r *loopRig) parse(services ...string) (*config.Config, error) {
	text := "{state_dir: '" + r.dir + "', prometheus: {url: 'http://localhost'}, services: [" + strings.Join(services, ", ") + "]}"
	return config.Parse(filepath.Join(r.dir, "apemd.yaml"), []byte(strings.ReplaceAll(text, "\t", " ")))
}

// start returns half an interval after the first pass.
func (r *loopRig) start(services ...string) {
	r.Helper()
	c, err := r.parse(services...)
	r.must(err)
	r.Loop, err = NewLoop(c, r.options)
	r.must(err)
	ctx, cancel := context.WithCancel(r.Context())
	ended := make(chan error)
	go func() { ended <- r.Loop.Run(ctx) }()
	r.stop = sync.OnceFunc(func() {
		cancel()
		r.must(<-ended)
	})
	time.Sleep(c.Interval / 2)
	synctest.Wait()
}

func (r *loopRig) passes(count int) {
	time.Sleep(time.Duration(count) * r.Instance().Interval)
	synctest.Wait()
}

// crash goes on from the store as it is on disk now, without what a clean stop would add.
func (r *loopRig) crash() {
	content, err := os.ReadFile(filepath.Join(r.dir, knowledge.FileName))
	r.must(err)
	r.stop()
	r.must(os.WriteFile(filepath.Join(r.dir, knowledge.FileName), content, 0o600))
}

func (r *loopRig) reload(services ...string) error {
	return r.Reload(r.Context(), func() (*config.Config, error) { return r.parse(services...) })
}

func (r *loopRig) view(service string) ServiceView {
	r.Helper()
	view, ok := r.Service(service)
	if !ok {
		r.Fatalf("no service %s", service)
	}
	return view
}

func (r *loopRig) expectStatus(service string, want step.Status) {
	r.Helper()
	if d := r.view(service).Decision; d.Status != want {
		r.Errorf("%s is %s (%s), want %s", service, d.Status, d.Reason, want)
	}
}

func (r *loopRig) sourceGoesDown() {
	r.set(func() {
		r.disturb = func(_ context.Context, _ string, w *monitor.Window) error {
			*w = monitor.Window{Time: w.Time}
			return errors.New("connection refused")
		}
	})
}

func (r *loopRig) newEffector(settings config.Effector, _ *zap.Logger) (execute.Effector, error) {
	spy := &spyEffector{}
	r.set(func() { r.spies = append(r.spies, spy) })
	switch settings.Exec.Command[0] {
	case "missing":
		return nil, errors.New("no such program")
	case "hangs":
		spy.answerWith(hangUntilCancelled)
	case "sizes":
		return sizingSpy{spy, r}, nil
	}
	return spy, nil
}

type sizingSpy struct {
	*spyEffector
	rig *loopRig
}

func (s sizingSpy) Size(context.Context) (size int, err error) {
	if s.rig.set(func() { size = int(s.rig.replicas) }); size == 0 {
		err = errors.New("forbidden")
	}
	return size, err
}

type rigSource struct {
	*loopRig
	config *config.Config
}

func (r *loopRig) newSource(c *config.Config) (Source, error) {
	r.set(func() { r.sources++ })
	return rigSource{r, c}, nil
}

func (s rigSource) Close() { s.set(func() { s.sources-- }) }

func (s rigSource) window(service config.Service, at time.Time) monitor.Window {
	var replicas float64
	s.set(func() { replicas = max(s.replicas, 5) })
	rate := 200 + float64(at.Unix()/15%7) // so that a lost window would show
	seen := rate * min(at.Sub(s.born).Minutes(), 1)
	if seen <= 0 {
		return monitor.Window{Time: at.UTC(), Seconds: 60}
	}
	tier := monitor.TierWindow{CPU: monitor.Read(seen * 0.02)}
	if service.Tiers[0].Replicas.Given() {
		tier.Replicas = monitor.Read(replicas)
	}
	buy := monitor.ClassWindow{Rate: monitor.Read(seen)}
	if seen == rate {
		buy.Latency = model.Latency{Mean: 0.02 / (1 - rate*0.02/replicas)}
	}
	return monitor.Window{
		Time: at.UTC(), Seconds: 60, Partial: seen < rate,
		Tiers: map[string]monitor.TierWindow{"app": tier}, Classes: map[string]monitor.ClassWindow{"buy": buy},
	}
}

func (s rigSource) Collect(ctx context.Context, now time.Time, deliver func(string, monitor.Window, error)) {
	s.mu.Lock()
	disturb := s.disturb
	s.mu.Unlock()
	var group sync.WaitGroup
	for _, service := range s.config.Services {
		group.Go(func() {
			var err error
			w := s.window(service, now)
			if w.Classes == nil {
				err = monitor.ErrNoData
			}
			if disturb != nil {
				err = disturb(ctx, service.Name, &w)
			}
			deliver(service.Name, w, err)
		})
	}
	group.Wait()
}

func (s rigSource) History(ctx context.Context, from, to time.Time, deliver func(string, monitor.Window) error) error {
	if s.beforeHistory != nil {
		if err := s.beforeHistory(ctx); err != nil {
			return err
		}
	}
	for _, service := range s.config.Services {
		for at := from; !at.After(to); at = at.Add(s.config.Interval) {
			if err := deliver(service.Name, s.window(service, at)); err != nil {
				return err
			}
		}
	}
	return nil
}
