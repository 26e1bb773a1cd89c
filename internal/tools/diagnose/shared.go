package diagnose

import (
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/step"
)

// Combined says what becomes of the settings in which the tiers of one shared workload differ. It is empty where they agree.
func Combined(tiers []config.Tier) string {
	first, least := tiers[0], 0
	var bounds, steps, pauses bool
	var effectors []*config.Effector
	for _, t := range tiers {
		least = max(least, t.MinReplicas)
		bounds = bounds || t.MinReplicas != first.MinReplicas || t.MaxReplicas != first.MaxReplicas
		steps = steps || t.MaxStepUp != first.MaxStepUp || t.MaxStepDown != first.MaxStepDown
		pauses = pauses || step.PauseOf(t.Paused, t.PausedReplicas) != step.PauseOf(first.Paused, first.PausedReplicas)
		known := slices.ContainsFunc(effectors, func(e *config.Effector) bool { return reflect.DeepEqual(e, t.Effector) })
		if t.Effector != nil && !t.Effector.DryRun && !known {
			effectors = append(effectors, t.Effector)
		}
	}
	var rules []string
	if most := config.SharedMaximum(tiers); bounds {
		rules = append(rules, fmt.Sprintf("it has from %d to %d replicas", min(least, most), most))
	}
	if steps {
		rules = append(rules, "each service's count keeps to its own step limits")
	}
	if pauses {
		rules = append(rules, "the pause holds for all")
	}
	if len(effectors) > 1 {
		rules = append(rules, "each distinct effector gets the one count")
	}
	return strings.Join(rules, ", and ")
}
