package loop

import (
	"context"
	"strings"
	"testing"

	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

func TestLoopAdvisesOnShapesWhileItHasData(t *testing.T) {
	withLoop(t, func(r *loopRig) {
		// A visit of 20 ms has 2 ms of work, so a replica of one worker is mostly idle.
		r.replicas, r.disturb = 12, func(_ context.Context, _ string, w *monitor.Window) error {
			w.Classes["buy"] = monitor.ClassWindow{Rate: monitor.Read(200), Latency: model.Latency{Mean: 0.03}}
			w.Tiers["app"] = monitor.TierWindow{Replicas: monitor.Read(12), CPU: monitor.Read(0.4), Busy: monitor.Read(4)}
			return nil
		}
		r.start(rigService("shop", "replicas: up, busy: busy, workers: 1, memory_mib: {limit: 300, per_worker: 100}"))
		r.passes(40)
		if a := r.view("shop").ShapeAdvice(); !strings.HasPrefix(a.Summary, "3 workers in place of 1 at app") {
			t.Errorf("got %+v", a)
		}
		r.sourceGoesDown()
		r.passes(1)
		if a := r.view("shop").ShapeAdvice(); a.Tiers != nil || !strings.Contains(a.Summary, "stale") {
			t.Errorf("without data: %+v", a)
		}
	})
}
