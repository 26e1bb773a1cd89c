package loop

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/monitor"
)

func TestLoopGrowsOnlyTiersThatMayBeScaled(t *testing.T) {
	withLoop(t, func(r *loopRig) {
		r.start(rigService("a", rigEffector), rigService("b-paused", rigEffector+", paused: true"),
			rigService("c-fixed", rigEffector+", min_replicas: 9, max_replicas: 9"), rigService("d-watched", "replicas: up"))
		r.passes(12)
		r.expectStatus("a", step.OK)
		sent := r.spies[0].sent()
		if len(sent) == 0 || sent[len(sent)-1] < 8 || r.spies[0].calls[0].Current != 6 || r.spies[0].calls[0].Reason == "" {
			t.Errorf("sent %+v", r.spies[0].calls)
		}
		if watched := r.view("d-watched"); watched.Decision.Tiers["app"].Recommended < 8 || watched.Effectors != nil {
			t.Errorf("without an effector: %+v", watched)
		}
		if len(r.spies) != 3 || r.spies[1].sent() != nil || r.spies[2].sent() != nil {
			t.Error("a paused or fixed tier was scaled")
		}
	})
}

func TestLoopHoldsWithoutItsSource(t *testing.T) {
	withLoop(t, func(r *loopRig) {
		r.replicas = 30
		r.start(rigService("shop", rigEffector))
		r.passes(12)
		lastData := r.view("shop").LastData
		r.sourceGoesDown()
		r.passes(60)
		r.expectStatus("shop", step.Stale)
		view := r.view("shop")
		if _, ok := r.Model("shop"); !ok || view.SourceErrors != 60 || view.SourceError == "" || !view.LastData.Equal(lastData) {
			t.Errorf("has a model: %t; view: %+v", ok, view)
		}
		if sent := r.spies[0].sent(); sent != nil {
			t.Errorf("sent %v", sent)
		}
		if lines := r.logs.FilterMessage("reading windows failed").Len(); lines != 3 {
			t.Errorf("%d warnings in 15 minutes", lines)
		}
	})
}

func TestLoopAnswerIsFreshForThreeIntervals(t *testing.T) {
	withLoop(t, func(r *loopRig) {
		r.start(rigService("shop", "replicas: up"))
		r.passes(12)
		release := make(chan struct{})
		defer close(release)
		r.set(func() { r.disturb = func(context.Context, string, *monitor.Window) error { <-release; return nil } })
		r.passes(2)
		r.expectStatus("shop", step.OK)
		r.passes(1)
		if d := r.view("shop").Decision; d.Status != step.Stale || d.Tiers["app"].Recommended != 0 {
			t.Errorf("still serves %+v", d)
		}
	})
}

func TestLoopSlowServiceOrEffectorDelaysNoOther(t *testing.T) {
	withLoop(t, func(r *loopRig) {
		var quick atomic.Int32
		r.options.Observe = func(w monitor.Window, d step.Decision) {
			if d.Service != "a-slow" && time.Since(w.Time) == 0 {
				quick.Add(1)
			}
		}
		r.disturb = func(ctx context.Context, service string, w *monitor.Window) error {
			if service != "a-slow" {
				return nil
			}
			*w = monitor.Window{Time: w.Time}
			return hangUntilCancelled(ctx)
		}
		r.start(rigService("a-slow", "replicas: up"), rigService("b-stuck", "replicas: up, effector: {exec: {command: [hangs]}, timeout: 1h}"),
			rigService("c", rigEffector))
		r.passes(19)
		if quick.Load() != 2*20 || len(r.spies[0].sent()) != 1 || r.spies[1].sent() == nil {
			t.Errorf("%d of 40 decisions on time; sent %v and %v", quick.Load(), r.spies[0].sent(), r.spies[1].sent())
		}
	})
}

func TestLoopStandbyStaysWarm(t *testing.T) {
	withLoop(t, func(r *loopRig) {
		var leading atomic.Bool
		r.options.Leading, r.options.Owns = leading.Load, func(name string) bool { return name == "ours" }
		r.start(rigService("ours", rigEffector), rigService("theirs", rigEffector))
		r.passes(12)
		r.expectStatus("ours", step.OK)
		if len(r.Services()) != 1 || r.Instance().Leading || r.spies[0].sent() != nil {
			t.Errorf("%d services, and sent %v", len(r.Services()), r.spies[0].sent())
		}
		leading.Store(true)
		if r.passes(1); len(r.spies[0].sent()) != 1 {
			t.Errorf("the new leader sent %v", r.spies[0].sent())
		}
	})
}

func TestLoopAsksTheEffectorWhereThereIsNoReplicasSignal(t *testing.T) {
	withLoop(t, func(r *loopRig) {
		r.start(rigService("shop", "effector: {exec: {command: [sizes]}}"))
		if current := r.view("shop").Decision.Tiers["app"].Current; current != monitor.Read(6) {
			t.Errorf("current is %v", current)
		}
		r.set(func() { r.replicas = 0 })
		r.passes(1)
		if view := r.view("shop"); !view.Decision.Partial || view.SourceError != "the size of app: forbidden" {
			t.Errorf("view is %+v", view)
		}
	})
}

func TestReloadKeepsWhatWasLearned(t *testing.T) {
	withLoop(t, func(r *loopRig) {
		r.start(rigService("gone", "replicas: up"), rigService("shop", rigEffector))
		r.passes(12)
		r.must(r.reload(rigService("new", "replicas: up"), rigService("shop", rigEffector+", min_replicas: 20")))
		r.passes(1)
		r.expectStatus("shop", step.OK)
		r.expectStatus("new", step.Learning)
		if _, ok := r.Service("gone"); ok || len(r.spies) != 1 || !slices.Contains(r.spies[0].sent(), 20) {
			t.Errorf("gone is there: %t; %d effectors; sent %v", ok, len(r.spies), r.spies[0].sent())
		}
		r.must(r.reload(rigService("gone", "replicas: up")))
		r.passes(1)
		r.expectStatus("gone", step.OK)
	})
}

func TestBadReloadChangesNothing(t *testing.T) {
	withLoop(t, func(r *loopRig) {
		r.start(rigService("shop", rigEffector))
		loaded := r.Instance().Reloaded
		for _, bad := range []string{"replicsa: up", "effector: {exec: {command: [missing]}}"} {
			err := r.reload(rigService("shop", rigEffector+", min_replicas: 20"), rigService("web", bad))
			r.passes(6)
			if got := r.Instance(); err == nil || got.ReloadError != err.Error() || got.Reloaded != loaded {
				t.Errorf("%s: error %v, instance %+v", bad, err, got)
			}
		}
		r.expectStatus("shop", step.OK)
		if len(r.Services()) != 1 || r.view("shop").Config.Tiers[0].MinReplicas != 1 {
			t.Error("part of a bad config is in use")
		}
		source := r.fleet.Load().source
		r.must(r.reload(rigService("shop", rigEffector+", paused: true")))
		if r.Instance().ReloadError != "" || r.fleet.Load().source != source {
			t.Error("the error stayed, or the source was replaced for nothing")
		}
	})
}

func TestPausingStopsRetries(t *testing.T) {
	withLoop(t, func(r *loopRig) {
		const hangs = "replicas: up, min_replicas: 20, effector: {exec: {command: [hangs]}}"
		r.start(rigService("shop", hangs))
		r.must(r.reload(rigService("shop", hangs+", paused: true")))
		if r.passes(10); len(r.spies[0].sent()) != 1 {
			t.Errorf("sent %v", r.spies[0].sent())
		}
	})
}

func TestLoopLearnsFromHistoryWithoutActingOnIt(t *testing.T) {
	withLoop(t, func(r *loopRig) {
		r.replicas, r.options.History = 30, 15*time.Minute
		calls := 0
		r.beforeHistory = func(context.Context) error {
			if calls++; calls == 1 {
				time.Sleep(10 * time.Second)
				return errors.New("starting up")
			}
			return nil
		}
		r.start(rigService("shop", rigEffector))
		if r.expectStatus("shop", step.Learning); !r.Ready() {
			t.Error("history delays readiness")
		}
		r.passes(3)
		r.expectStatus("shop", step.OK)
		history := r.History("shop", time.Time{})
		inOrder := slices.IsSortedFunc(history, func(a, b step.Decision) int { return a.Time.Compare(b.Time) })
		if len(history) != 60+4 || !inOrder || history[50].Tiers["app"].Recommended != 0 || history[50].Classes["buy"].Predicted.Mean == 0 {
			t.Errorf("%d decisions, in order: %t", len(history), inOrder)
		}
		if r.passes(15); r.spies[0].sent() != nil {
			t.Errorf("shrank to %v before a live stabilisation period", r.spies[0].sent())
		}
		if r.passes(40); r.spies[0].sent() == nil {
			t.Error("never shrank")
		}
		r.stop()
		if r.start(rigService("shop", rigEffector)); calls != 2 {
			t.Errorf("history was read %d times", calls)
		}
	})
}

func TestHistoryLeavesOutTheLowRatesOfNewSeries(t *testing.T) {
	withLoop(t, func(r *loopRig) {
		r.born, r.options.History = time.Now().Add(-5*time.Minute), time.Hour
		r.start(rigService("shop", "replicas: up"))
		r.passes(2)
		r.expectStatus("shop", step.OK)
		for _, d := range r.History("shop", time.Time{}) {
			if buy := d.Classes["buy"]; buy.Rate.Or(200) < 200 {
				t.Errorf("learned from %+v", buy)
			}
		}
	})
}

func TestLoopFollowsARequestLog(t *testing.T) {
	withLoop(t, func(r *loopRig) {
		demands := make(chan map[string]float64, 10)
		r.options.Observe = func(w monitor.Window, _ step.Decision) { demands <- w.Tiers["app"].Demand }
		path := filepath.Join(r.dir, "access.log")
		serve := func(count int, duration float64) {
			file, err := os.OpenFile(path, os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o600)
			r.must(err)
			defer file.Close()
			for i := range count {
				fmt.Fprintf(file, `{"start": %d.%06d, "duration": %g, "path": "/cart/%d"}`+"\n", time.Now().Unix()+int64(i/10), i%10*100_003, duration, i)
			}
			r.passes(1)
		}
		r.start(rigService("shop", "replicas: up, request_log: {path: access.log, classes: {buy: /cart/.*}}"))
		if view := r.view("shop"); view.Decision.Status == step.Stale || !strings.Contains(view.SourceError, "the request log of app") {
			t.Errorf("without the file: %+v", view)
		}
		serve(60, 0.020123)
		serve(60, 0.020123)
		r.must(os.Rename(path, path+".1"))
		serve(120, 0.030123)
		var got []float64
		for range 4 {
			got = append(got, math.Round((<-demands)["buy"]*1000))
		}
		if diff := cmp.Diff([]float64{0, 0, 20, 30}, got); diff != "" {
			t.Error(diff)
		}
	})
}

func TestBoundsApplyWithoutData(t *testing.T) {
	withLoop(t, func(r *loopRig) {
		lax := func(bounds string) string {
			return strings.Replace(rigService("shop", rigEffector+bounds), "40ms", "10s", 1)
		}
		r.start(lax(""))
		r.passes(2)
		if r.Blind() {
			t.Error("it is blind with data")
		}
		r.sourceGoesDown()
		r.passes(3)
		before := len(r.spies[0].sent())
		r.must(r.reload(lax(", min_replicas: 20")))
		r.passes(3)
		r.must(r.reload(lax(", max_replicas: 12")))
		r.passes(3)
		if sent := r.spies[0].sent()[before:]; !slices.Equal(sent, []int{20, 12}) || !r.Blind() || r.recommended("shop") != 0 {
			t.Errorf("it sent %v; blind: %v", sent, r.Blind())
		}
	})
}
