package demo

import (
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

var epoch = time.Date(2026, 1, 5, 9, 0, 0, 0, time.UTC)

func decisionAt(second int, status step.Status, predicted, observed float64) step.Decision {
	one := step.TierDecision{Current: monitor.Read(1)}
	class := step.ClassDecision{
		Rate:      monitor.Read(20),
		Predicted: model.Latency{Mean: predicted / 2, P95: predicted},
		Observed:  model.Latency{Mean: observed / 2, P95: observed},
	}
	return step.Decision{
		Time: epoch.Add(time.Duration(second) * time.Second), Status: status,
		Classes: map[string]step.ClassDecision{"browse": class, "checkout": class},
		Tiers:   map[string]step.TierDecision{"web": one, "app": one, "api": one, "db": one},
	}
}

func TestTheReport(t *testing.T) {
	var out strings.Builder
	r := newReport(&out, false, epoch, func(err error) { t.Error(err) })
	r.decided(step.Decision{Time: epoch, Status: step.Stale})
	r.decided(decisionAt(5, step.Learning, 0, 0.2))
	r.scaled(epoch.Add(6*time.Second), scaleRequest{Tier: "db", Replicas: 2, Reason: "db is busy"}, 1)
	r.decided(decisionAt(10, step.OK, 0.36, 0.4))
	r.warnIfStarved(time.Millisecond)
	reason := "browse would reach p95 420ms at the forecast 25/s; app is the bottleneck, and web has room to spare"
	r.scaled(epoch.Add(11*time.Second), scaleRequest{Tier: "app", Replicas: 3, Reason: reason}, 1)
	r.scaled(epoch.Add(12*time.Second), scaleRequest{Tier: "web", Replicas: 1, Reason: reason}, 2)
	r.decided(step.Decision{Time: epoch.Add(15 * time.Second), Status: step.Stale, Reason: "no data"})
	r.warnIfStarved(25 * time.Millisecond)
	r.warnIfStarved(30 * time.Millisecond)
	var used usage
	used.resize(epoch, 3)
	used.resize(epoch.Add(10*time.Second), 5)
	used.resize(epoch.Add(15*time.Second), 5)
	r.summarize(epoch.Add(15*time.Second), newMinuteJudge(epoch), used)

	want := `
                browse p95 (ms)   checkout mean (ms)         replicas
 time req/s  predicted observed   predicted observed  web app api  db  status
 0:05    40          -      200           -      100    1   1   1   1  learning
       Reason: db is busy
       ▲ scaled db 1 → 2: started 1 process
 0:10    40        360      400!        180      200    1   1   1   1  ok
       Reason: browse would reach p95 420ms at the forecast 25/s; app is the
       bottleneck, and web has room to spare
       ▲ scaled app 1 → 3: started 2 processes
       ▼ scaled web 2 → 1: retired 1 process
 0:15     -          -        -           -        -    -   -   -   -  stale
       Reason: no data
       This machine is busy: the demo waits 25ms for its turn on a core. That
       adds latency which no replica removes.

After 0:15 and 0 requests, of which 0 failed:

  First ok change   carried out at 0:11
  Median error      browse mean 10%, browse p95 10%, checkout mean 10%
  90th percentile   browse mean 10%, browse p95 10%, checkout mean 10%
  Within objectives 50% of the time (1 of 2 windows)
  Replica-seconds   55, against 75 at the peak's 5 replicas throughout
  Changes           2 up, 1 down
  Machine too busy  in 2 windows
`
	if diff := cmp.Diff(want, out.String()); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestMinutesAreJudgedByEachClassesOwnStatistic(t *testing.T) {
	judge := newMinuteJudge(epoch)
	// Of a hundred requests a minute: 4 slow ones keep p95, 6 break it, and so do 6 quick failures.
	for minute, bad := range []int{4, 6, 6, 50} {
		for i := range 100 {
			latency, failed := 10*time.Millisecond, minute == 2 && i < bad
			if i < bad && !failed {
				latency = time.Second
			}
			judge.record(epoch.Add(time.Duration(minute)*time.Minute), "browse", latency, failed)
		}
	}
	minutes, requests, failed := judge.verdict(epoch.Add(3*time.Minute + 30*time.Second))
	if minutes != (tally{held: 1, total: 3}) || requests != 400 || failed != 6 {
		t.Errorf("got %+v of the whole minutes, %d requests and %d failures", minutes, requests, failed)
	}
}
