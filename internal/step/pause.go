package step

import (
	"maps"
	"slices"

	"github.com/apemd/apemd/config"
)

// Pause holds a tier: as it is, or at a count. The zero value does not.
type Pause struct {
	AsIs    bool
	AtCount bool
	Count   int
}

// PauseOf reads a tier's paused and paused_replicas.
func PauseOf(paused bool, replicas *int) Pause {
	if replicas != nil {
		return Pause{AtCount: true, Count: *replicas}
	}
	return Pause{AsIs: paused}
}

// Pauses are by tier. They come from outside the config, and win over it.
type Pauses map[string]Pause

// Apply returns the service with the pauses as its tiers' own.
func (p Pauses) Apply(service config.Service) config.Service {
	if len(p) == 0 {
		return service
	}
	service.Tiers = slices.Clone(service.Tiers)
	for k := range service.Tiers {
		switch t, pause := &service.Tiers[k], p[service.Tiers[k].Name]; {
		case t.MinReplicas == t.MaxReplicas: // it is never scaled
		case pause.AtCount:
			t.PausedReplicas = &pause.Count
		case pause.AsIs:
			t.Paused, t.PausedReplicas = true, nil
		}
	}
	return service
}

// Pause replaces the pauses from outside the config, and reports whether they have changed.
func (c *Controller) Pause(pauses Pauses) bool {
	if maps.Equal(c.pauses, pauses) {
		return false
	}
	c.pauses = pauses
	c.Reconfigure(c.service, c.interval)
	return true
}

// asLearned is the service as its model sees it, in which a tier has a replica at least.
func asLearned(service config.Service) config.Service {
	if !slices.ContainsFunc(service.Tiers, func(t config.Tier) bool { return t.MinReplicas == 0 }) {
		return service
	}
	service.Tiers = slices.Clone(service.Tiers)
	for k := range service.Tiers {
		service.Tiers[k].MinReplicas = max(service.Tiers[k].MinReplicas, 1)
	}
	return service
}
