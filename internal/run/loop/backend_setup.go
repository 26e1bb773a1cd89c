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
		b := &backend{seats: seats[name], claims: make([]claim, len(seats[name])), writer: writerOf(seats[name])}
		if w := b.writer; w.tier.Effector != nil {
			var err error
			if b.driver, err = l.driverFor(w.service, w.tier, old.setups[w.service]); err != nil {
				return nil, fmt.Errorf("the effector of service %q, tier %q: %w", w.service, w.tier.Name, err)
			}
		}
		if before != nil { // replicas that are on their way are still wanted until every seat has been heard
			b.verdict = before.latest()
			b.verdict.Replicas = min(b.verdict.Replicas, b.writer.tier.MaxReplicas)
		}
		backends[name] = b
	}
	return backends, nil
}

// writerOf is the first seat with an effector, and one that only rehearses if there is no other.
func writerOf(seats []seat) seat {
	rank := func(s seat) int {
		switch {
		case s.tier.Effector == nil:
			return 2
		case s.tier.Effector.DryRun:
			return 1
		}
		return 0
	}
	return slices.MinFunc(seats, func(a, b seat) int { return cmp.Compare(rank(a), rank(b)) })
}
