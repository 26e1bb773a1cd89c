package viewtest

import (
	"testing"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/run/loop"
	"github.com/apemd/apemd/internal/testkit/sim"
)

// RunCramped adds a service whose one tier has too few workers, steps it through a quarter of an
// hour up to end, and studies its shapes.
func (v *View) RunCramped(t testing.TB, name, tier string, end time.Time) config.Service {
	const windows = 60
	s := sim.Misshapen(1, time.Hour)[0]
	s.Name, s.Tiers[0].Name = name, tier
	service, world := s.Config(0.99), sim.New(s.Service)
	v.Add(service)
	for i := range windows {
		w := world.Next()
		w.Time = end.Add(time.Duration(i+1-windows) * Interval)
		v.Step(name, w)
	}
	v.Change(name, func(view *loop.ServiceView) {
		view.Studied = v.services[name].controller.ShapeStudy()(t.Context(), view.Studied)
	})
	return service
}
