package loop

import (
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

func chronicled(second int64, status step.Status, recommended int) step.Decision {
	return step.Decision{
		Service: "shop", Time: time.Unix(second, 0).UTC(), Status: status, MPARD: monitor.Read(0), Recalibrated: true,
		Classes: map[string]step.ClassDecision{
			"app":  {Rate: monitor.Read(81.25), Observed: model.Latency{Mean: 0.125, P99: 2}, Predicted: model.Latency{P50: 0.5}},
			"idle": {Rate: monitor.Read(0)},
		},
		Tiers: map[string]step.TierDecision{"app": {Current: monitor.Read(4), Recommended: recommended}},
	}
}

func TestChronicleKeepsUnknownApartFromZeroAndIsBounded(t *testing.T) {
	var c chronicle
	for n := range 200 {
		c.add(chronicled(int64(n), step.OK, n), []config.Tier{{Name: "app"}}, 10)
	}
	want := []step.Decision{chronicled(198, step.OK, 198), chronicled(199, step.OK, 199)}
	if diff := cmp.Diff(want, c.since("shop", time.Unix(197, 0))); diff != "" || c.Points.count != 10 || len(c.Events) != 20 {
		t.Errorf("%d points, %d events\n%s", c.Points.count, len(c.Events), diff)
	}
}

func TestChronicleTellsOnlyChanges(t *testing.T) {
	var c chronicle
	for _, d := range []step.Decision{
		chronicled(0, step.OK, 5), chronicled(1, step.OK, 5), chronicled(2, step.Stale, 0), chronicled(3, step.Stale, 0), chronicled(4, step.OK, 5), chronicled(5, step.OK, 3),
	} {
		c.add(d, []config.Tier{{Name: "app"}}, 10)
	}
	want := []Event{
		{Time: time.Unix(0, 0), Status: step.OK, Changes: []TierChange{{"app", 4, 5}}},
		{Time: time.Unix(2, 0), Status: step.Stale},
		{Time: time.Unix(4, 0), Status: step.OK},
		{Time: time.Unix(5, 0), Status: step.OK, Changes: []TierChange{{"app", 5, 3}}},
	}
	if diff := cmp.Diff(want, c.Events); diff != "" {
		t.Error(diff)
	}
}

func FuzzChroniclePoint(f *testing.F) {
	var c chronicle
	f.Add(c.pack(chronicled(1, step.OK, 5)))
	f.Fuzz(func(t *testing.T, point []byte) {
		d, ok := c.unpack(point)
		if !ok || d.Status == "" {
			return
		}
		if again, _ := c.unpack(c.pack(d)); again.MPARD != d.MPARD || !cmp.Equal(again.Classes, d.Classes) {
			t.Errorf("%+v came back as %+v", d, again)
		}
	})
}
