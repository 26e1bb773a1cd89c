package loop

import (
	"cmp"
	"fmt"
	"maps"
	"reflect"
	"slices"

	"github.com/apemd/apemd/config"
)

// seatsOf lists the seats of each shared workload, in the order of the services.
func seatsOf(services []config.Service) map[string][]seat {
	seats := map[string][]seat{}
	for _, s := range services {
		for _, tier := range s.Tiers {
			if tier.Shared != "" {
				seats[tier.Shared] = append(seats[tier.Shared], seat{s.Name, tier})
			}
		}
	}
	return seats
}

// shardNames gives each service the name that picks its shard: the least among those that it is
// linked to by shared workloads, so that one instance hears them all.
func shardNames(services []config.Service) func(service string) string {
	lesser := map[string]string{}
	least := func(name string) string {
		for lesser[name] != "" {
			name = lesser[name]
		}
		return name
	}
	for _, seats := range seatsOf(services) {
		for _, s := range seats[1:] {
			if a, b := least(seats[0].service), least(s.service); a != b {
				lesser[max(a, b)] = min(a, b)
			}
		}
	}
	return least
}

// prepareBackends keeps each backend whose seats are as they were.
func (l *Loop) prepareBackends(services []config.Service, old *fleet) (map[string]*backend, error) {
	seats, backends := seatsOf(services), map[string]*backend{}
	for _, name := range slices.Sorted(maps.Keys(seats)) {
		before := old.backends[name]
		if before != nil && reflect.DeepEqual(before.seats, seats[name]) {
			backends[name] = before
			continue
		}
		b := &backend{seats: seats[name], claims: make([]claim, len(seats[name]))}
		var tiers []config.Tier
		for _, s := range b.seats {
			tiers = append(tiers, s.tier)
		}
		b.most = config.SharedMaximum(tiers)
		for _, s := range writersOf(b.seats) {
			d, err := l.sharedDriver(s, before, old.setups[s.service])
			if err != nil {
				return nil, fmt.Errorf("the effector of service %q, tier %q: %w", s.service, s.tier.Name, err)
			}
			b.writers = append(b.writers, writer{s, d})
		}
		if len(b.writers) > 0 {
			b.writer, b.driver = b.writers[0].seat, b.writers[0].driver
		}
		if before != nil { // replicas that are on their way are still wanted until every seat has been heard
			b.verdict = before.latest()
			b.verdict.Replicas = min(b.verdict.Replicas, b.most)
		}
		backends[name] = b
	}
	return backends, nil
}

// sharedDriver keeps a writer's old driver where it can.
func (l *Loop) sharedDriver(s seat, before *backend, old *setup) (*driver, error) {
	for i := 0; before != nil && i < len(before.writers); i++ {
		if w := before.writers[i]; w.service == s.service && w.tier.Name == s.tier.Name && reflect.DeepEqual(w.tier.Effector, s.tier.Effector) {
			return w.driver, nil
		}
	}
	return l.driverFor(s.service, s.tier, old)
}

// writersOf is the first seat with each distinct effector, or one that only rehearses if there is no other.
// One that can see the workload comes first, and is the only one of its kind: two would take each other for rivals.
func writersOf(seats []seat) (writers []seat) {
	rank := func(s seat) int {
		switch e := s.tier.Effector; {
		case e.DryRun:
			return 3
		case s.tier.MinReplicas == s.tier.MaxReplicas:
			return 2
		case e.Kubernetes == nil:
			return 1
		}
		return 0
	}
	seats = slices.DeleteFunc(slices.Clone(seats), func(s seat) bool { return s.tier.Effector == nil })
	slices.SortStableFunc(seats, func(a, b seat) int { return cmp.Compare(rank(a), rank(b)) })
	for _, s := range seats {
		e := s.tier.Effector
		if !slices.ContainsFunc(writers, func(w seat) bool {
			return e.DryRun || reflect.DeepEqual(w.tier.Effector, e) || w.tier.Effector.Kubernetes != nil && e.Kubernetes != nil
		}) {
			writers = append(writers, s)
		}
	}
	return writers
}
