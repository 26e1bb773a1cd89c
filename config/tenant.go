package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/apemd/apemd/internal/files/strictyaml"
)

// Tenant is a service that a Kubernetes object adds. It is confined to the object's namespace.
type Tenant struct {
	Service
	at strictyaml.Place
}

// origin is what validating a file's services took, and a tenant's takes too.
type origin struct {
	in       scope
	services strictyaml.Place
}

var errNotWatching = errors.New("the config takes no objects; set kubernetes: {watch: true}")

func (k Kubernetes) checkWatch(at strictyaml.Place) error {
	const needsWatch = "goes with watch: true"
	return cmp.Or(
		require(at, "watch_namespace", k.Watch || k.WatchNamespace == "", needsWatch),
		require(at, "watch_namespace", k.WatchNamespace == "" || isObjectName(k.WatchNamespace), "must be the name of one namespace"),
		require(at, "allow", k.Watch || k.Allow == Allow{}, needsWatch),
		oneOf(at.Key("allow"), "series", k.Allow.Series, ownSeries, unlabelledSeries, allSeries),
	)
}

// ParseTenant validates an object's service, which is YAML with a file's keys but no name, as the file's own were.
// The service is named NAME.NAMESPACE, which no other object can be, as a namespace has no dot.
func (c *Config) ParseTenant(namespace, name string, service []byte) (Tenant, error) {
	if c.origin == nil {
		return Tenant{}, errNotWatching
	}
	var s Service
	at, err := strictyaml.Decode(name, service, &s)
	if err != nil {
		return Tenant{}, err
	}
	s.Name, s.Namespace = name, cmp.Or(s.Namespace, namespace) // a preset's workload defaults to the plain name
	fence := fence{c.Kubernetes.Allow, namespace}
	if err := cmp.Or(fence.admit(at, &s), s.finish(at, c.origin.in), s.requireRequests(at)); err != nil {
		return Tenant{}, err
	}
	if err := cmp.Or(fence.confine(at, &s), s.checkOwnRivals(at)); err != nil {
		return Tenant{}, err
	}
	s.Name += "." + namespace
	if slices.ContainsFunc(c.Services, func(other Service) bool { return other.Name == s.Name }) {
		return Tenant{}, fmt.Errorf("the daemon's config has a service named %q already; rename one of them", s.Name)
	}
	return Tenant{s, at}, names{}.add(at, "service", s.Name)
}

// checkOwnRivals finds now what would later fail the tenants as a whole.
func (s *Service) checkOwnRivals(at strictyaml.Place) error {
	byTarget := map[target][]sharer{}
	for i := range s.Tiers {
		tier := sharer{&s.Tiers[i], s.Name, at.Key("tiers").Index(i)}
		t, label := tier.target()
		byTarget[t] = append(byTarget[t], tier)
		if err := checkRivals(byTarget[t], label); err != nil {
			return err
		}
	}
	return nil
}

// With returns a config that has the tenants' services after the file's, and takes no more.
func (c *Config) With(tenants []Tenant) (*Config, error) {
	if c.origin == nil {
		return nil, errNotWatching
	}
	all := *c
	all.Services, all.origin = slices.Grow(slices.Clone(c.Services), len(tenants)), nil
	var places []strictyaml.Place
	for i := range c.Services {
		places = append(places, c.origin.services.Index(i))
	}
	for _, t := range tenants {
		all.Services, places = append(all.Services, t.Service), append(places, t.at)
	}
	for i := range all.Services {
		all.Services[i].Tiers = slices.Clone(all.Services[i].Tiers) // they are about to be marked
	}
	if err := all.markShared(strictyaml.Join("services", places)); err != nil {
		return nil, err
	}
	return &all, nil
}
