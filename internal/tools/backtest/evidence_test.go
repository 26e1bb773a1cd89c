package backtest

import (
	"bytes"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/testkit/viewtest"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

// ran is a minute of oneTier. The oracle would serve 8 requests a second with 2 replicas.
type ran struct{ rate, errors, mean, replicas, cpu float64 }

func recording(minutes ...ran) (windows []monitor.Window) {
	for i, m := range minutes {
		windows = append(windows, monitor.Window{
			Time: nine.Add(time.Duration(i+1) * time.Minute), Seconds: 60,
			Classes: map[string]monitor.ClassWindow{"get": {Rate: monitor.Read(m.rate), Errors: monitor.Read(m.errors), Latency: model.Latency{Mean: m.mean}}},
			Tiers:   map[string]monitor.TierWindow{"app": {Replicas: monitor.Read(m.replicas), CPU: monitor.Read(m.cpu)}},
		})
	}
	return windows
}

func TestMinutesPastTheEvidenceAreUnproven(t *testing.T) {
	roomy := ran{8, 0, 0.11, 10, 0.8}
	for name, test := range map[string]struct {
		minutes          []ran
		learning         int
		unproven, within int // the latter in replica-minutes
	}{
		"always oversized":                {[]ran{roomy, roomy, roomy}, 0, 2, 10 + 9 + 9},
		"seen to carry it, though later":  {[]ran{roomy, roomy, {8, 0, 0.17, 2, 0.8}}, 0, 0, 10 + 2 + 2},
		"seen to carry it while learning": {[]ran{{8, 0, 0.17, 2, 0.8}, roomy, roomy}, 1, 0, 2 + 2 + 2},
		"seen to carry nearly as much":    {[]ran{roomy, roomy, {7, 0, 0.16, 2, 0.7}}, 0, 0, 10 + 2 + 2},
		"seen only while it missed":       {[]ran{roomy, roomy, {8, 0, 0.5, 2, 0.8}}, 0, 2, 10 + 9 + 9},
		"seen only to refuse it":          {[]ran{roomy, roomy, {2, 6, 0.11, 2, 0.8}}, 0, 2, 10 + 7 + 7},
		"as many requests, but more CPU":  {[]ran{{8, 0, 0.17, 2, 0.8}, roomy, {8, 0, 0.11, 10, 1.6}}, 0, 1, 2 + 2 + 4},
		"as much CPU, but more requests":  {[]ran{{4, 0, 0.17, 2, 0.8}, {4, 0, 0.11, 10, 0.4}}, 0, 1, 2 + 2},
		"never seen to hold":              {[]ran{{8, 0, 0.5, 10, 0.8}, {8, 0, 0.5, 10, 0.8}}, 0, 2, 10 + 10},
	} {
		r := mustRun(t, &oracle{learning: test.learning}, oneTier, time.Minute, recording(test.minutes...))
		if within := replicaMinutes(r.WithinEvidence.Usage); r.Estimated.Unproven != test.unproven || r.Estimated.Classes["get"] != r.Estimated.Minutes || within != test.within {
			t.Errorf("%s: %+v, and %d replica-minutes within the evidence; want %d unproven and %d", name, r.Estimated, within, test.unproven, test.within)
		}
		if r.Actual.Unproven+r.Check.Unproven > 0 {
			t.Errorf("%s: what really ran is unproven", name)
		}
	}
}

func TestAMeanFarBelowAPercentilesObjectiveProvesIt(t *testing.T) {
	service := oneTier
	service.Classes = []config.Class{{Name: "get", SLO: model.Latency{P95: 0.25}}}
	windows := recording(ran{8, 0, 0.012, 10, 0.8}, ran{8, 0, 0.013, 10, 0.8})
	if r := mustRun(t, &oracle{}, service, time.Minute, windows); r.Actual.Minutes != (Minutes{Judged: 1}) {
		t.Errorf("%+v, want only the first minute judged, and held", r.Actual.Minutes)
	}
}

func TestAHistoryTooShortToLearnFromPromisesNothing(t *testing.T) {
	if r := mustRun(t, &oracle{learning: 2}, oneTier, time.Minute, minutes(8, 8)); strings.Contains(r.headline(), "core-hours") {
		t.Errorf("the headline is %q", r.headline())
	}
}

func TestSlowRequestsWeighMoreThanFastOnes(t *testing.T) {
	// A replica has served 100 requests a second, but fast ones. Those of the last minute are fewer, and slow.
	windows := recording(ran{0.1, 0, 0.11, 1, 0}, ran{4, 0, 0.11, 10, 0})
	windows[0].Classes["asset"] = monitor.ClassWindow{Rate: monitor.Read(100), Latency: model.Latency{Mean: 0.001}}
	if r := mustRun(t, &oracle{}, oneTier, time.Minute, windows); r.Estimated.Unproven != 1 {
		t.Errorf("%+v, want one minute unproven", r.Estimated.Minutes)
	}
}

func TestATierOfFixedSizeNeedsNoReplicaCount(t *testing.T) {
	windows := minutes(8, 8, 8)
	for i := range windows {
		windows[i].Tiers = nil
	}
	fixed := oneTier
	fixed.Tiers = []config.Tier{{Name: "app", Cores: 2, MinReplicas: 2, MaxReplicas: 2}}
	unproven := func(s config.Service) int { return mustRun(t, &oracle{}, s, time.Minute, windows).Estimated.Unproven }
	if unproven(fixed) != 0 || unproven(oneTier) != 2 {
		t.Errorf("%d minutes are unproven at a fixed size and %d at an unknown one, want 0 and 2", unproven(fixed), unproven(oneTier))
	}
}

func TestEveryFormOfTheReportQualifiesTheSaving(t *testing.T) {
	r := mustRun(t, &oracle{}, oneTier, time.Minute, minutes(8, 8, 8, 8, 8))
	var text, page, object bytes.Buffer
	if err := errors.Join(r.WriteText(&text), r.WriteHTML(&page), json.NewEncoder(&object).Encode(r)); err != nil {
		t.Fatal(err)
	}
	shared := []string{"64% fewer core-hours, but 4 of 5 minutes are unproven", "Within the evidence it uses 8% fewer", "20% (1 of 5), 4 unproven", "up to 5 times"}
	for form, wants := range map[*bytes.Buffer][]string{
		&text: shared, &page: slices.Concat(shared, []string{">past the evidence*<", "Core-hours within the evidence*"}),
		&object: {`"minutes_unproven":4`, `"estimated_within_evidence":{"core_hours":1.53`},
	} {
		for _, want := range wants {
			if !strings.Contains(strings.Join(strings.Fields(form.String()), " "), want) {
				t.Errorf("no %q in %.2000s", want, form)
			}
		}
	}
}

func TestWithoutAnObjectiveTheSavingIsStillQualified(t *testing.T) {
	aimless := oneTier
	aimless.Classes = []config.Class{{Name: "get"}}
	got := mustRun(t, &oracle{}, aimless, time.Minute, minutes(8, 8, 8, 8, 8)).headline()
	if !strings.Contains(got, "but that is unproven") || !strings.Contains(got, "Within the evidence it uses 8% fewer") {
		t.Error(got)
	}
}

// The real step decides here, so only the rule is checked: whatever it advises, a minute at a size that
// the recording does not vouch for is not held.
func TestTheStepsAdviceIsHeldToTheEvidence(t *testing.T) {
	shop := viewtest.Shop(t, "shop", "")
	var windows []monitor.Window
	for i := range 240 {
		windows = append(windows, viewtest.Window(shop, nine.Add(time.Duration(i+1)*viewtest.Interval), 60, 4, 14))
	}
	r := mustRun(t, step.NewController(shop, viewtest.Interval), shop, viewtest.Interval, windows)
	floor, advised := r.Actual.CoreHours.Or(0)/clearlyMore, r.Estimated.CoreHours.Or(0)
	if within := r.WithinEvidence.CoreHours.Or(0); within < max(floor, advised) || advised < floor && r.Estimated.Unproven == 0 {
		t.Errorf("%.1f core-hours are advised and %.1f within the evidence, which vouches for %.1f; %+v", advised, within, floor, r.Estimated.Minutes)
	}
}

// forgetful is an oracle that has no prediction, or no model, at 9 requests a second.
type forgetful struct {
	oracle
	ofModel bool
}

func (f *forgetful) Step(w monitor.Window) step.Decision {
	d := f.oracle.Step(w)
	if f.rate == 9 && !f.ofModel {
		d.Classes = nil
	}
	return d
}

func (f *forgetful) Model() (model.Model, bool) {
	m, _ := f.oracle.Model()
	return m, f.rate != 9 || !f.ofModel
}

func TestAMissingPredictionIsAMiss(t *testing.T) {
	windows := minutes(9, 12, 9, 9) // the first is of learning
	r := mustRun(t, &forgetful{oracle: oracle{learning: 1}}, oneTier, time.Minute, windows)
	if e := r.Errors["get"]["mean"]; e.Windows != 3 || e.Unpredicted != 2 || e.Median != 100 || e.Bias != 10 {
		t.Errorf("error %+v, want 2 of 3 windows off by 100%%", e)
	}
	if !strings.Contains(strings.Join(r.Notes, " "), "no prediction in 2 of the windows") {
		t.Errorf("notes %q", r.Notes)
	}
	for _, r := range []*Report{r, mustRun(t, &forgetful{oracle{learning: 1}, true}, oneTier, time.Minute, windows)} {
		if r.Estimated.Judged != 3 || r.Estimated.Missed != 2 || r.Check.Missed != 2 || r.Actual.Missed != 0 {
			t.Errorf("estimated %+v, check %+v, actual %+v; want 2 of 3 missed in the first two", r.Estimated.Minutes, r.Check, r.Actual.Minutes)
		}
	}
	if e := mustRun(t, &forgetful{}, oneTier, time.Minute, minutes(9, 9)).Errors["get"]["mean"]; e.Unpredicted != 2 || e.P90 != 100 {
		t.Errorf("with no prediction at all: %+v", e)
	}
}
