package backtest

import (
	"context"
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/apemd/apemd/internal/shapes"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/testkit/sim"
	"github.com/apemd/apemd/monitor"
)

func (o *oracle) ShapeStudy() shapes.Study {
	return func(context.Context, shapes.Advice) shapes.Advice { return shapes.Untrusted() }
}

func TestEveryFormOfTheReportAdvisesOnShapes(t *testing.T) {
	s := sim.Misshapen(1, time.Hour)[0]
	world, service := sim.New(s.Service), s.Config(0.99)
	var windows []monitor.Window
	for range 50 {
		windows = append(windows, world.Next())
	}
	r, err := Run(step.NewController(service, sim.Interval), each(windows), Options{Service: service, Interval: sim.Interval, Charts: true})
	if err != nil {
		t.Fatal(err)
	}
	var text, page, object strings.Builder
	if r.WriteText(&text) != nil || r.WriteHTML(&page) != nil || json.NewEncoder(&object).Encode(r) != nil {
		t.Fatal("the report was not written")
	}
	for form, evidence := range map[string]string{text.String(): "times the most", page.String(): "times the most", object.String(): "past_evidence"} {
		if form = strings.Join(strings.Fields(form), " "); !strings.Contains(form, "workers in place of 4 at app") || !strings.Contains(form, evidence) {
			t.Errorf("no advice, or none of its evidence, in %.3000s", form)
		}
	}
}
