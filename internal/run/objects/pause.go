package objects

import (
	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/kube"
)

// pause is what an object's annotations ask of its tiers.
type pause struct {
	on       bool
	pinned   bool // at replicas, and otherwise as it is
	replicas int
	problem  string // with an annotation, which then pauses as it is
}

func pauseOf(o *object) pause {
	on, replicas, err := kube.PauseOf(o.Annotations)
	p := pause{on: on}
	if replicas != nil {
		p.pinned, p.replicas = true, *replicas
	}
	if err != nil {
		p.problem = err.Error()
	}
	return p
}

// applyPauses takes them by service. A shared workload is paused for all who share it, or the others would go on scaling it.
func applyPauses(services []config.Service, pauses map[string]pause) {
	shared := map[string]pause{}
	for _, s := range services {
		for _, t := range s.Tiers {
			if p, other := pauses[s.Name], shared[t.Shared]; p.on && t.Shared != "" && (!other.pinned || p.replicas > other.replicas) {
				shared[t.Shared] = p
			}
		}
	}
	for _, s := range services {
		for i := range s.Tiers {
			t, p := &s.Tiers[i], pauses[s.Name]
			if t.Shared != "" {
				p = shared[t.Shared]
			}
			switch {
			case !p.on || t.MinReplicas == t.MaxReplicas: // never scaled, not even to a pause's count
			case p.pinned:
				t.PausedReplicas = &p.replicas
			default:
				t.Paused, t.PausedReplicas = true, nil
			}
		}
	}
}
