package step

import (
	"maps"
	"math"
	"slices"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/monitor"
)

// limits holds the CPU limits that windows have shown, by tier. They stand in for the config's cores.
type limits map[string]limit

type limit struct {
	Cores float64 `json:"cores"`
	// Configured and Signal are what the config said then. The limit lapses when that changes.
	Configured float64 `json:"configured"`
	Signal     bool    `json:"signal"`
}

// follow takes a window's limits, and reports whether any has changed.
func (l limits) follow(service *config.Service, w monitor.Window) (changed bool) {
	const least, most, same = 0.001, 4096, 0.01
	for _, t := range service.Tiers {
		cores, before := w.Tiers[t.Name].Cores.Or(0), t.Cores
		if known, ok := l[t.Name]; ok {
			before = known.Cores
		}
		if cores >= least && cores <= most && math.Abs(cores/before-1) > same {
			l[t.Name], changed = limit{cores, t.Cores, t.CPULimit.Given()}, true
		}
	}
	return changed
}

// apply returns the service with each limit as its tier's cores.
func (l limits) apply(service config.Service) config.Service {
	maps.DeleteFunc(l, func(name string, known limit) bool {
		return !slices.ContainsFunc(service.Tiers, func(t config.Tier) bool {
			return t.Name == name && t.Cores == known.Configured && t.CPULimit.Given() == known.Signal
		})
	})
	if len(l) == 0 {
		return service
	}
	service.Tiers = slices.Clone(service.Tiers)
	for k := range service.Tiers {
		t := &service.Tiers[k]
		if known, ok := l[t.Name]; ok {
			if t.Cores = known.Cores; t.CostFollowsCores {
				t.Cost = t.Cores
			}
		}
	}
	return service
}
