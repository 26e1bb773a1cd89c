// Package advised checks the advice on shapes by following it in the simulator.
package advised

import (
	"context"

	"github.com/apemd/apemd/internal/shapes"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/testkit/sim"
	"github.com/apemd/apemd/monitor"
)

// Attainment is the share of minutes that must hold.
const Attainment = 0.99

// Outcome sets the advice beside what came of it.
type Outcome struct {
	Advice        shapes.Advice
	Before, After sim.Score // After is zero without advice
}

// Saving is the share of the core-hours that following the advice saved.
func (o Outcome) Saving() float64 { return 1 - o.After.CoreHours/o.Before.CoreHours }

// Follow plays a scenario under apemd and takes its advice. It then plays the same traffic with the
// advised shapes, under an apemd that starts with no model and no evidence.
func Follow(s sim.Scenario) (o Outcome) {
	var controller *step.Controller
	o.Before, controller = Play(s)
	o.Advice = controller.ShapeStudy()(context.Background(), shapes.Advice{})
	for _, c := range o.Advice.Tiers {
		s = s.Reshaped(c.Tier, c.Advised.Cores, c.Advised.Workers)
	}
	if o.Advice.Tiers != nil {
		o.After, _ = Play(s)
	}
	return o
}

// Play runs a scenario in closed loop.
func Play(s sim.Scenario) (sim.Score, *step.Controller) {
	controller := step.NewController(s.Config(Attainment), sim.Interval)
	return s.Play(func(w *sim.World, seen monitor.Window) {
		d := controller.Step(seen)
		for k, t := range s.Tiers {
			if size, has := d.Tiers[t.Name].Size(); has {
				w.Resize(k, size)
			}
		}
	}), controller
}
