package observe_test

import (
	"strings"
	"testing"

	"github.com/apemd/apemd/analyze/internal/observe/observetest"
	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/monitor"
)

func TestReaderMissesWhatIsUsualUntilReset(t *testing.T) {
	for missing, c := range map[string]struct {
		edit      func(*monitor.ClassWindow, *monitor.TierWindow)
		loadKnown bool
	}{
		"rate of all": {func(c *monitor.ClassWindow, _ *monitor.TierWindow) {
			c.Rate, c.Errors = monitor.Reading{}, monitor.Read(1)
		}, false},
		"latency of all": {func(c *monitor.ClassWindow, _ *monitor.TierWindow) { c.Mean, c.P95 = 0, 0 }, true},
		"of app":         {func(_ *monitor.ClassWindow, t *monitor.TierWindow) { t.CPU = monitor.Read(1e6) }, true},
	} {
		f := observetest.NewFeed()
		for range 3 {
			if o := f.Next(observetest.Usual); o.Missing != "" || !o.Teaches() {
				t.Fatalf("a whole window reads as %+v", o)
			}
		}
		w := observetest.Usual.At(3)
		class, tier := w.Classes["all"], w.Tiers["app"]
		c.edit(&class, &tier)
		w.Classes["all"], w.Tiers["app"] = class, tier
		if o, _ := f.Read(w, observetest.Interval); !strings.Contains(o.Missing, missing) || o.LoadKnown != c.loadKnown {
			t.Errorf("%s: %q, and the load is known: %v", missing, o.Missing, o.LoadKnown)
		}
		f.Reset()
		if o, _ := f.Read(w, observetest.Interval); o.Missing != "" {
			t.Errorf("after a reset, %s", o.Missing)
		}
	}
}

func TestOnlyARareClassMayVanish(t *testing.T) {
	for rate, whole := range map[float64]bool{0: true, 0.01: true, 2: false} {
		service := observetest.Service()
		service.Classes = append(service.Classes, config.Class{Name: "export"})
		f := observetest.NewFeed()
		f.Arrange(&service)
		for i := range 3 {
			w := observetest.Usual.At(i)
			w.Classes["export"] = monitor.ClassWindow{Rate: monitor.Read(rate), Errors: monitor.Read(0)}
			f.Read(w, observetest.Interval)
		}
		if o, _ := f.Read(observetest.Usual.At(3), observetest.Interval); o.LoadKnown != whole || (o.Missing == "") != whole {
			t.Errorf("after %v/s: %q, and the load is known: %v", rate, o.Missing, o.LoadKnown)
		}
	}
}

func TestArrangeKnowsWhenThePastNoLongerApplies(t *testing.T) {
	for name, c := range map[string]struct {
		edit  func(*config.Service)
		alike bool
	}{
		"other bounds":  {func(s *config.Service) { s.Tiers[0].MaxReplicas = 9 }, true},
		"a new class":   {func(s *config.Service) { s.Classes = append(s.Classes, config.Class{Name: "new"}) }, true},
		"other cores":   {func(s *config.Service) { s.Tiers[0].Cores = 2 }, false},
		"a class gone":  {func(s *config.Service) { s.Classes = nil }, false},
		"another tier ": {func(s *config.Service) { s.Tiers[0].Name = "api" }, false},
	} {
		service := observetest.Service()
		c.edit(&service)
		if _, alike := observetest.NewFeed().Arrange(&service); alike != c.alike {
			t.Errorf("%s: alike is %v", name, alike)
		}
	}
}
