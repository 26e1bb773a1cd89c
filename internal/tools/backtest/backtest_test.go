package backtest

import (
	"bytes"
	"encoding/json"
	"errors"
	"iter"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/testkit/browsertest"
	"github.com/apemd/apemd/internal/testkit/viewtest"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

var nine = time.Date(2026, 1, 5, 9, 0, 0, 0, time.UTC)

func each(windows []monitor.Window) iter.Seq2[monitor.Window, error] {
	return func(yield func(monitor.Window, error) bool) {
		for _, w := range windows {
			if !yield(w, nil) {
				return
			}
		}
	}
}

// oneTier has M/M/1 replicas of 100 ms, so its objective holds up to 5 requests a second for each.
var oneTier = config.Service{
	Name: "api", Attainment: 0.99, Classes: []config.Class{{Name: "get", SLO: model.Latency{Mean: 0.2}}},
	Tiers: []config.Tier{{Name: "app", Cores: 2, Cost: 3, MaxReplicas: 100, Startup: 2 * time.Minute}},
}

// minutes makes a window for each rate, a minute apart, run on 10 replicas. A rate of -1 is a missing
// window, and 0 an empty one.
func minutes(rates ...float64) (windows []monitor.Window) {
	for i, rate := range rates {
		w := monitor.Window{Time: nine.Add(time.Duration(i+1) * time.Minute), Seconds: 60}
		if rate > 0 {
			w.Classes = map[string]monitor.ClassWindow{"get": {Rate: monitor.Read(rate), Latency: model.Latency{Mean: 0.1 / (1 - rate/100)}}}
			w.Tiers = map[string]monitor.TierWindow{"app": {Replicas: monitor.Read(10)}}
		}
		if rate >= 0 {
			windows = append(windows, w)
		}
	}
	return windows
}

// oracle knows oneTier's true model, predicts 10% high, and recommends a replica for each 4 requests
// a second. With it every figure can be worked out by hand.
type oracle struct {
	learning int // windows
	rate     float64
}

func (o *oracle) Step(w monitor.Window) step.Decision {
	seen, ok := w.Classes["get"]
	if !ok {
		return step.Decision{Time: w.Time, Status: step.Stale}
	}
	if o.rate, o.learning = seen.Rate.Or(0), o.learning-1; o.learning >= 0 {
		return step.Decision{Time: w.Time, Status: step.Learning}
	}
	return step.Decision{
		Time: w.Time, Status: step.OK, Tiers: map[string]step.TierDecision{"app": {Recommended: int(math.Ceil(o.rate / 4))}},
		Classes: map[string]step.ClassDecision{"get": {Observed: seen.Latency, Predicted: model.Latency{Mean: 1.1 * seen.Mean}}},
	}
}

func (o *oracle) Model() (model.Model, bool) {
	return model.Model{
		Classes: []model.Class{{Name: "get", Rate: o.rate}},
		Tiers:   []model.Tier{{Name: "app", Replicas: 10, Demand: []float64{0.1}}},
	}, true
}

func mustRun(t interface{ Fatal(...any) }, stepper Stepper, service config.Service, interval time.Duration, windows []monitor.Window) *Report {
	report, err := Run(stepper, each(windows), Options{Service: service, Interval: interval, Charts: true})
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func replicaMinutes(u Usage) int { return int(math.Round(u.CoreHours.Or(math.NaN()) * 60 / 2)) }

func TestStartingReplicasArePaidForAndDoNotServe(t *testing.T) {
	// Paid for: 10 2 2 8 8 8 8 2. Serving: 10 2 2 2 2 8 8 2, so the first three minutes at 32 miss.
	// No replica was seen to carry over 3.2 requests a second, so the three minutes at 4 are unproven.
	r := mustRun(t, &oracle{}, oneTier, time.Minute, minutes(8, 8, 32, 32, 32, 32, 8, 8))
	want := func(replicaMinutes, changes float64, m Minutes) Outcome {
		usage := Usage{monitor.Read(replicaMinutes / 60 * 2), monitor.Read(replicaMinutes / 60 * 3), monitor.Read(changes)}
		return Outcome{usage, m, map[string]Usage{"app": usage}, map[string]Minutes{"get": m}}
	}
	if diff := cmp.Diff([]Outcome{want(80, 0, Minutes{8, 0, 0}), want(48, 3, Minutes{8, 3, 3})}, []Outcome{r.Actual, r.Estimated}); diff != "" {
		t.Errorf("actual and estimated (-want +got):\n%s", diff)
	}
	if got := r.Errors["get"]["mean"]; got != (Error{8, 10, 10, 10, monitor.Read(0), 0}) || r.Check != (Minutes{8, 0, 0}) || len(r.Notes) != 1 || !strings.Contains(r.Notes[0], "For 6m a replica of app") {
		t.Errorf("error %+v, check %+v, notes %q", got, r.Check, r.Notes)
	}
}

func TestAShrinkCancelsStartingReplicas(t *testing.T) {
	// Paid for: 10 2 8 3 3 3. Of the six that were ordered, one comes, in the fifth minute.
	r := mustRun(t, &oracle{}, oneTier, time.Minute, minutes(8, 32, 12, 12, 12, 12))
	if got := replicaMinutes(r.Estimated.Usage); got != 29 || r.Estimated.Missed != 3 {
		t.Errorf("%d replica-minutes and %d missed, want 29 and 3", got, r.Estimated.Missed)
	}
}

func TestLearningAndGapsAreSaidAndNotJudged(t *testing.T) {
	r := mustRun(t, &oracle{learning: 2}, oneTier, time.Minute, minutes(8, 8, 8, 8, -1, -1, -1, 8, 0, 8))
	if want := (Coverage{OK: 240, Learning: 120, Stale: 60, Gaps: 180}); r.Seconds != want || r.To.Sub(r.From) != 10*time.Minute {
		t.Errorf("%+v over %v, want %+v", r.Seconds, r.To.Sub(r.From), want)
	}
	if actual, estimated := replicaMinutes(r.Actual.Usage), replicaMinutes(r.Estimated.Usage); actual != 60 || estimated != 36 || r.Estimated.Judged != 4 {
		t.Errorf("%d and %d replica-minutes, %d minutes judged; want 60, 36 and 4", actual, estimated, r.Estimated.Judged)
	}
	for _, want := range []string{"learning for 2m", "no windows for 3m", "no usable data for 1m"} {
		if !strings.Contains(strings.Join(r.Notes, "\n"), want) {
			t.Errorf("no note says %q: %q", want, r.Notes)
		}
	}
}

func TestAModelThatMisjudgesTheRealRunIsNoted(t *testing.T) {
	windows := minutes(8, 8, 8, 8)
	windows[3].Tiers["app"] = monitor.TierWindow{Replicas: monitor.Read(2)} // so that the advice is within the evidence
	windows[1].Classes["get"] = monitor.ClassWindow{Rate: monitor.Read(8), Latency: model.Latency{Mean: 3}}
	r := mustRun(t, &oracle{}, oneTier, time.Minute, windows)
	if r.Actual.Missed != 1 || len(r.Notes) != 1 || !strings.Contains(r.Notes[0], "expects 0% of minutes missed, and 25% were") {
		t.Errorf("%d missed, notes %q", r.Actual.Missed, r.Notes)
	}
}

func TestUnknownReplicasAreNotZero(t *testing.T) {
	windows := minutes(8, 8, 8)
	for i := range windows {
		windows[i].Tiers = nil
	}
	r := mustRun(t, &oracle{}, oneTier, time.Minute, windows)
	if r.Actual.CoreHours.Known() || replicaMinutes(r.Estimated.Usage) != 4 || !strings.Contains(r.Notes[0], "no replica count for app") {
		t.Errorf("actual %+v, estimated %+v, notes %q", r.Actual.Usage, r.Estimated.Usage, r.Notes)
	}
}

func TestTheNaiveGuessRepeatsTheObservationBefore(t *testing.T) {
	// The means are 125, 200, 250 and 125 ms, so repeating is off by 37.5%, 20% and 100%.
	got := mustRun(t, &oracle{}, oneTier, time.Minute, minutes(20, 50, 0, 60, 20)).Errors["get"]["mean"]
	if want := (Error{Windows: 4, Median: 10, P90: 10, Bias: 10, NaiveMedian: monitor.Read(37.5)}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if got := mustRun(t, &oracle{}, oneTier, time.Minute, minutes(20)).Errors["get"]["mean"]; got.NaiveMedian.Known() {
		t.Errorf("with no window before: %+v", got)
	}
}

func TestOverlappingWindowsAreCountedOnceAndNoted(t *testing.T) {
	windows := minutes(8, 8, 8, 8)
	noted := func() bool {
		return strings.Contains(strings.Join(mustRun(t, &oracle{}, oneTier, time.Minute, windows).Notes, " "), "windows overlap")
	}
	if noted() {
		t.Error("a note, though the windows only touch")
	}
	for i := range windows {
		windows[i].Seconds = 300
	}
	if got := replicaMinutes(mustRun(t, &oracle{}, oneTier, time.Minute, windows).Actual.Usage); got != 40 {
		t.Errorf("%d replica-minutes, want 40", got)
	}
	if !noted() {
		t.Error("no note, though the windows overlap")
	}
}

func TestNoUsableData(t *testing.T) {
	for _, windows := range [][]monitor.Window{nil, minutes(0, 0)} {
		if _, err := Run(&oracle{}, each(windows), Options{Service: oneTier, Interval: time.Minute}); !errors.Is(err, ErrNoData) {
			t.Errorf("%d empty windows gave %v", len(windows), err)
		}
	}
}

func TestAllTimeIsAccountedFor(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rates := rapid.SliceOfN(rapid.SampledFrom([]float64{-1, 0, 1, 8, 32, 90}), 0, 90).Draw(t, "rates")
		r := mustRun(t, &oracle{learning: rapid.IntRange(0, 5).Draw(t, "learning")}, oneTier, time.Minute, minutes(append(rates, 8)...))
		s := r.Seconds
		if sum := s.OK + s.Learning + s.Stale + s.Gaps; sum != r.To.Sub(r.From).Seconds() {
			t.Fatalf("%+v does not add up to %v", s, r.To.Sub(r.From))
		}
		var out bytes.Buffer
		if err := errors.Join(json.NewEncoder(&out).Encode(r), r.WriteText(&out)); err != nil || strings.Contains(out.String(), "NaN") {
			t.Fatalf("%v in %s", err, &out)
		}
	})
}

// swing is a Shop's load over a day of 720 windows.
func swing(i int) float64 { return 90 - 50*math.Cos(2*math.Pi*float64(i)/720) }

func oversized(shop config.Service, windows int) (all []monitor.Window) {
	for i := range windows {
		all = append(all, viewtest.Window(shop, nine.Add(time.Duration(i+1)*viewtest.Interval), swing(i), 4, 14))
	}
	return all
}

// Advice that is followed gathers evidence that a recording lacks, so it saves at least the estimate.
func TestTheEstimatePromisesNoMoreThanFollowingGives(t *testing.T) {
	shop := viewtest.Shop(t, "shop", "")
	estimate := mustRun(t, step.NewController(shop, viewtest.Interval), shop, viewtest.Interval, oversized(shop, 720))

	// The same load in closed loop, where new replicas serve two windows after they are asked for.
	controller, paid, asked := step.NewController(shop, viewtest.Interval), 0, [3][2]int{{4, 14}, {4, 14}, {4, 14}}
	for i := range 720 {
		serving := func(k int) int { return min(asked[0][k], asked[1][k], asked[2][k]) }
		paid += asked[2][0] + asked[2][1]
		d := controller.Step(viewtest.Window(shop, nine.Add(time.Duration(i+1)*viewtest.Interval), swing(i), serving(0), serving(1)))
		asked = [3][2]int{asked[1], asked[2], {d.Tiers["web"].Recommended, d.Tiers["app"].Recommended}}
	}
	followed, estimated := float64(paid)*viewtest.Interval.Hours(), estimate.Estimated.CoreHours.Or(0)
	if estimated < followed || estimated > 0.7*estimate.Actual.CoreHours.Or(0) {
		t.Errorf("estimated %.1f core-hours; following gives %.1f, and %.1f ran", estimated, followed, estimate.Actual.CoreHours.Or(0))
	}
	if e := estimate.Errors["browse"]["mean"]; e.Median > 6 || e.Windows < 700 {
		t.Errorf("with 3%% of noise the error is %+v", e)
	}
}

func TestHTMLInBrowser(t *testing.T) {
	tab := browsertest.Open(t)
	const markup = `"></title></svg></script><img id=injected src=x>`
	shop := viewtest.Shop(t, markup, markup)
	var page bytes.Buffer
	path := filepath.Join(t.TempDir(), "report.html")
	report := mustRun(t, step.NewController(shop, viewtest.Interval), shop, viewtest.Interval, oversized(shop, 60))
	if err := errors.Join(report.WriteHTML(&page), os.WriteFile(path, page.Bytes(), 0o600)); err != nil {
		t.Fatal(err)
	}

	tab.Do(t, chromedp.EmulateViewport(360, 740), chromedp.Navigate("file://"+path), chromedp.Focus(chromedp.CSS("#replicas-1-plot")), chromedp.KeyEvent(kb.Home))
	tab.Await(t, `document.querySelector(".readout")?.innerText.includes("really ran 14")`)
	for expression, want := range map[string]string{
		`document.querySelector("h1").textContent`:               "Backtest of " + markup,
		`document.getElementById("injected")`:                    "null",
		`document.querySelectorAll("figure").length`:             "9",
		`getComputedStyle(document.querySelector(".line")).fill`: "none",
		`document.body.innerText.includes("model's estimate")`:   "true",
		`document.documentElement.scrollWidth <= innerWidth`:     "true",
	} {
		if got := tab.Text(t, expression); got != want {
			t.Errorf("%s is %q, want %q", expression, got, want)
		}
	}
	if requests, complaints := tab.Requests(), tab.Complaints(); len(requests) != 1 || len(complaints) > 0 {
		t.Errorf("the report loads %q, and the browser complains of %q", requests, complaints)
	}
}

// BenchmarkWeek is a week of 15 s windows of two classes and two tiers, with the HTML report.
func BenchmarkWeek(b *testing.B) {
	shop := viewtest.Shop(b, "shop", "")
	windows := oversized(shop, 7*5760)
	var page bytes.Buffer
	for b.Loop() {
		page.Reset()
		if err := mustRun(b, step.NewController(shop, viewtest.Interval), shop, viewtest.Interval, windows).WriteHTML(&page); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric(float64(page.Len())/1000, "kB/report")
}
