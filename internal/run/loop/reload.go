package loop

import (
	"context"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/apemd/apemd/config"
)

// fleet is all that one version of the config file makes. It does not change once it is in use.
type fleet struct {
	config   *config.Config // with this shard's services only
	loaded   time.Time
	source   *sharedSource
	elder    *elder     // nil unless a scraper has been replaced
	services []*service // in order of name
	byName   map[string]*service
	setups   map[string]*setup
	backends map[string]*backend // by config.Tier.Shared
}

// setup is one service's share of a config. A reload that leaves the service as it was keeps the same one.
type setup struct {
	config.Service
	interval, window time.Duration
	drivers          map[string]*driver  // by tier; those of backends belong to other services too
	backends         map[string]*backend // by tier
	logs             map[string]*logReader
}

type reload struct {
	config   *config.Config
	complete bool
	done     chan error
}

// Reload replaces the config with the one that load returns, and keeps what was learned.
// After an error the old config runs on, untouched. Run must be running, with a ctx that ends when this one does.
func (l *Loop) Reload(ctx context.Context, load func() (*config.Config, error)) error {
	c, err := load()
	if err == nil {
		err = l.submit(ctx, reload{config: c})
	}
	if err != nil {
		l.reloadError.Store(new(err.Error()))
		return err
	}
	l.reloadError.Store(nil)
	return nil
}

// SetObjects is Reload after a change of the cluster's objects, which says nothing of the file's health.
// Until the first, a loop that watches them keeps the stored knowledge of services that it has not met.
func (l *Loop) SetObjects(ctx context.Context, c *config.Config) error {
	return l.submit(ctx, reload{config: c, complete: true})
}

func (l *Loop) submit(ctx context.Context, r reload) error {
	r.done = make(chan error, 1)
	select {
	case l.reloads <- r:
		return <-r.done
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Vet returns the error with which one service's effectors or request logs would fail a whole reload.
func (l *Loop) Vet(s config.Service) error {
	_, err := l.prepareService(s, &fleet{config: l.fleet.Load().config}, nil)
	return err
}

// prepare does all that can fail, and touches nothing that is in use.
func (l *Loop) prepare(c *config.Config, old *fleet) (*fleet, error) {
	own, shardName := *c, shardNames(c.Services)
	own.Services = slices.DeleteFunc(slices.Clone(c.Services), func(s config.Service) bool {
		return l.options.Owns != nil && !l.options.Owns(shardName(s.Name))
	})
	slices.SortFunc(own.Services, func(a, b config.Service) int { return strings.Compare(a.Name, b.Name) })

	backends, err := l.prepareBackends(own.Services, old)
	if err != nil {
		return nil, err
	}
	f := &fleet{config: &own, backends: backends, loaded: time.Now(), byName: map[string]*service{}, setups: map[string]*setup{}}
	for _, configured := range own.Services {
		next, err := l.prepareService(configured, f, old.setups[configured.Name])
		if err != nil {
			return nil, err
		}
		s := old.byName[configured.Name]
		if s == nil {
			s = newService(l, next)
		}
		f.services, f.byName[configured.Name], f.setups[configured.Name] = append(f.services, s), s, next
	}
	return f, l.prepareSource(f, old)
}

func (l *Loop) prepareService(configured config.Service, f *fleet, old *setup) (*setup, error) {
	next := &setup{
		Service: configured, interval: f.config.Interval, window: f.config.Window,
		drivers: map[string]*driver{}, backends: map[string]*backend{}, logs: map[string]*logReader{},
	}
	for _, tier := range configured.Tiers {
		if tier.Shared != "" {
			next.backends[tier.Name] = f.backends[tier.Shared]
		}
	}
	if old != nil && old.interval == next.interval && old.window == next.window &&
		reflect.DeepEqual(old.Service, configured) && maps.Equal(old.backends, next.backends) {
		return old, nil
	}
	for _, tier := range configured.Tiers {
		var err error
		if tier.RequestLog != nil {
			if next.logs[tier.Name], err = newLogReader(configured, tier, l.tierLog(configured.Name, tier.Name)); err != nil {
				return nil, fmt.Errorf("the request log of service %q, tier %q: %w", configured.Name, tier.Name, err)
			}
		}
		switch b := next.backends[tier.Name]; {
		case b != nil && b.driver != nil:
			next.drivers[tier.Name] = b.driver
		case tier.Effector != nil:
			if next.drivers[tier.Name], err = l.driverFor(configured.Name, tier, old); err != nil {
				return nil, fmt.Errorf("the effector of service %q, tier %q: %w", configured.Name, tier.Name, err)
			}
		}
	}
	return next, nil
}

// tierLog encodes its fields only once something is logged, which most of a fleet's tiers seldom do.
func (l *Loop) tierLog(service, tier string) *zap.Logger {
	return l.options.Log.WithLazy(zap.String("service", service), zap.String("tier", tier))
}

// driverFor keeps the old driver where it can, with its memory of what was sent.
func (l *Loop) driverFor(service string, tier config.Tier, old *setup) (*driver, error) {
	settings := *tier.Effector
	if old != nil {
		// A backend's driver stays with its writer, or two services that part would both keep it.
		d, b := old.drivers[tier.Name], old.backends[tier.Name]
		if d != nil && reflect.DeepEqual(d.settings, settings) && (b == nil || b.writer.service == service && b.writer.tier.Name == tier.Name) {
			return d, nil
		}
	}
	log := l.tierLog(service, tier.Name)
	effector, err := l.options.NewEffector(settings, log)
	if err != nil {
		return nil, err
	}
	return &driver{
		effector: effector, settings: settings, leading: l.options.Leading, calls: l.calls, log: log,
		view: EffectorView{Kind: settings.Kind(), DryRun: settings.DryRun, State: EffectorIdle},
	}, nil
}

func (l *Loop) apply(ctx context.Context, c *config.Config) error {
	old := l.fleet.Load()
	next, err := l.prepare(c, old)
	if err != nil {
		return err
	}
	var added, changed, removed []*service
	for _, s := range next.services {
		switch before := old.setups[s.name]; {
		case before == nil:
			added = append(added, s)
		case before != next.setups[s.name]:
			changed = append(changed, s)
		}
	}
	for _, s := range old.services {
		if next.byName[s.name] == nil {
			removed = append(removed, s)
		}
	}
	l.eachService(removed, func(s *service) {
		s.close()
		l.keeper.store.Release(s.name)
	})
	l.eachService(changed, func(s *service) { s.reconfigure(next.setups[s.name]) })
	l.admit(ctx, next, added)
	l.fleet.Store(next)
	for _, source := range old.sources() {
		if !slices.Contains(next.sources(), source) {
			l.running.Go(source.retire)
		}
	}
	l.options.Log.Info("config reloaded",
		zap.Int("added", len(added)), zap.Int("changed", len(changed)), zap.Int("removed", len(removed)))
	return nil
}

// admit gives new services their stored knowledge, and sends those without any to learn from the past.
func (l *Loop) admit(ctx context.Context, f *fleet, services []*service) {
	if len(services) == 0 {
		return
	}
	l.restore(services)
	l.learnFromPast(ctx, f, slices.DeleteFunc(slices.Clone(services), func(s *service) bool {
		_, known := s.model()
		return known
	}))
}
