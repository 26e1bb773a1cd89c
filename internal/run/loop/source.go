package loop

import (
	"context"
	"maps"
	"reflect"
	"slices"
	"sync"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/monitor"
)

// sharedSource is a source that passes may still be reading after a reload has replaced it.
type sharedSource struct {
	Source
	passes sync.WaitGroup
}

func (s *sharedSource) retire() {
	s.passes.Wait()
	s.Close()
}

// elder is a scraper that has been replaced. Its successor needs two passes for a rate, so it goes on
// for the services whose signals are the same. Otherwise a change to one would blind them all.
type elder struct {
	*sharedSource
	serves map[string]bool
	until  time.Time
}

func (f *fleet) sources() []*sharedSource {
	if f.elder != nil {
		return []*sharedSource{f.source, f.elder.sharedSource}
	}
	return []*sharedSource{f.source}
}

// prepareSource keeps the old source where it would be asked the same.
func (l *Loop) prepareSource(f, old *fleet) error {
	was, is := old.config, f.config
	sameSettings := was != nil && was.Interval == is.Interval && was.Window == is.Window &&
		reflect.DeepEqual(was.Prometheus, is.Prometheus) && reflect.DeepEqual(was.Scrape, is.Scrape)
	unchanged := map[string]bool{}
	for name, next := range f.setups {
		if before := old.setups[name]; before == next || before != nil && reflect.DeepEqual(signalsOf(before.Service), signalsOf(next.Service)) {
			unchanged[name] = true
		}
	}
	if sameSettings && len(unchanged) == len(f.setups) && len(unchanged) == len(old.setups) {
		f.source, f.elder = old.source, old.elder
		return nil
	}
	if sameSettings && len(is.Scrape) > 0 {
		f.elder = &elder{old.source, unchanged, f.loaded.Add(2 * is.Interval)}
		if e := old.elder; e != nil && f.loaded.Before(e.until) { // the source in between has no rates yet either
			maps.DeleteFunc(unchanged, func(name string, _ bool) bool { return !e.serves[name] })
			f.elder.sharedSource = e.sharedSource
		}
	}
	source, err := l.options.NewSource(is)
	f.source = &sharedSource{Source: source}
	if next, ok := source.(*monitor.Source); ok && err == nil && sameSettings {
		if earlier, ok := old.source.Source.(*monitor.Source); ok {
			next.Succeed(earlier)
		}
	}
	return err
}

// collect gives each service one window.
func (f *fleet) collect(ctx context.Context, now time.Time, deliver func(service string, w monitor.Window, err error)) {
	var collecting sync.WaitGroup
	defer collecting.Wait()
	e := f.elder
	serving := e != nil && len(e.serves) > 0 && now.Before(e.until)
	for _, source := range f.sources() {
		if isElder := source != f.source; !isElder || serving {
			collecting.Go(func() {
				source.Collect(ctx, now, func(service string, w monitor.Window, err error) {
					if isElder == (serving && e.serves[service]) {
						deliver(service, w, err)
					}
				})
			})
		}
	}
}

// signalsOf copies a service without the settings that are often changed and that no source reads.
func signalsOf(s config.Service) config.Service {
	s.Epsilon, s.Attainment, s.Stabilization, s.Events, s.Tiers = 0, 0, 0, nil, slices.Clone(s.Tiers)
	for j := range s.Tiers {
		t := &s.Tiers[j]
		t.MinReplicas, t.MaxReplicas, t.MaxStepUp, t.MaxStepDown = 0, 0, 0, 0
		t.Cost, t.Startup, t.Paused, t.Effector = 0, 0, false, nil
		t.PausedReplicas, t.Fallback, t.Schedule, t.SleepAfter, t.CountedUpstream = nil, nil, nil, 0, false
		t.CostFollowsCores, t.Shared, t.Workers, t.Calls, t.Parallel = false, "", 0, nil, false
	}
	return s
}
