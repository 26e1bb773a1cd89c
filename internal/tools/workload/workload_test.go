package workload

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/files/requestlog"
	"github.com/apemd/apemd/monitor"
)

var fine = Options{MaxClasses: 5, SessionTimeout: 1800, TimeResolution: 1e-6, DurationResolution: 1e-6}

func seeded() *rand.Rand { return rand.New(rand.NewPCG(1, 2)) }

func characterize(requests []monitor.Request, options Options) Report {
	log, err := Collect(func(yield func(monitor.Request, error) bool) {
		for _, r := range requests {
			if !yield(r, nil) {
				return
			}
		}
	})
	if err != nil {
		panic(err)
	}
	return log.Characterize(options)
}

func within(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*want) {
		t.Errorf("%s is %.4g, want %.4g within %g%%", what, got, want, 100*tolerance)
	}
}

func TestFindsEachFamily(t *testing.T) {
	rng := seeded()
	families := map[string]func() float64{
		"constant":    func() float64 { return 0.02 },
		"exponential": func() float64 { return 0.02 * rng.ExpFloat64() },
		"erlang":      func() float64 { return 0.01 * (rng.ExpFloat64() + rng.ExpFloat64() + rng.ExpFloat64()) },
		"gamma":       func() float64 { return 0.1 * math.Pow(rng.NormFloat64(), 2) },
		"lognormal":   func() float64 { return 0.02 * math.Exp(0.9*rng.NormFloat64()) },
		"hyperexponential": func() float64 {
			if rng.Float64() < 0.2 {
				return 0.2 * rng.ExpFloat64()
			}
			return 0.01 * rng.ExpFloat64()
		},
	}
	for _, family := range slices.Sorted(maps.Keys(families)) {
		for _, resolution := range []float64{1e-6, 1e-3} {
			values := make([]float64, 20_000)
			for i := range values {
				values[i] = math.Round(families[family]()/resolution) * resolution
			}
			fit := describe(values, resolution).Fit
			if fit.Family != family || !fit.Good {
				t.Fatalf("%s in steps of %g: got %+v", family, resolution, fit)
			}
			switch family {
			case "erlang":
				within(t, "stages", fit.Shape, 3, 0)
			case "gamma":
				within(t, "shape", fit.Shape, 0.5, 0.06)
			case "lognormal":
				within(t, "sigma", fit.Sigma, 0.9, 0.03)
			case "hyperexponential":
				within(t, "slow share", fit.SlowShare, 0.2, 0.08)
				within(t, "slow mean", fit.SlowMean, 0.2, 0.08)
			}
		}
	}
}

func TestAPoorFitIsCalledPoor(t *testing.T) {
	if fit := describe(slices.Repeat([]float64{0.01, 0.5}, 500), 1e-3).Fit; fit.Good || fit.Distance < 0.1 {
		t.Errorf("got %+v", fit)
	}
}

func arriving(n int, gap func(i int) float64) []monitor.Request {
	rng, now := seeded(), 1.7e9
	requests := make([]monitor.Request, n)
	for i := range requests {
		now += gap(i)
		requests[i] = monitor.Request{Class: "a", Start: now, Duration: 0.005 * rng.ExpFloat64()}
	}
	return requests
}

func TestArrivalPatterns(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	for _, c := range []struct {
		name, pattern, queue string
		gap                  func(int) float64
	}{
		{"steady", Poisson, "M/M/c", func(int) float64 { return rng.ExpFloat64() / 50 }},
		{"a rate that swings is not a burst", Poisson, "M/M/c", func(i int) float64 { return rng.ExpFloat64() / (50 + 40*math.Sin(float64(i)/1000)) }},
		{"metronome", Regular, "D/M/c", func(int) float64 { return 0.02 }},
		{"batches", Bursty, "G/M/c", func(i int) float64 { return rng.ExpFloat64() * []float64{0.1, 1e-4, 1e-4, 1e-4, 1e-4}[i%5] }},
	} {
		requests := arriving(10_000, c.gap)
		if r := characterize(requests, fine); r.Arrivals.Pattern != c.pattern || r.Model.Kind != Open || r.Model.Queue != c.queue {
			t.Errorf("%s: got %s (%v) and %+v", c.name, r.Arrivals.Pattern, *r.Arrivals.Dispersion, r.Model)
		}
		coarse := fine
		coarse.TimeResolution = 1
		for i := range requests {
			requests[i].Start = math.Floor(requests[i].Start)
		}
		if r := characterize(requests, coarse); r.Arrivals.Pattern != c.pattern || r.Arrivals.Gaps != nil || !strings.Contains(r.Notes[0], "too coarse") {
			t.Errorf("%s in whole seconds: got %+v and %q", c.name, r.Arrivals, r.Notes)
		}
	}
}

func TestCoresTakeSharingOutOfServiceTimes(t *testing.T) {
	// On one core, work of 2 from time 0 and of 1 from time 1 both end at 3.
	options := fine
	options.Cores = 1
	r := characterize([]monitor.Request{{Class: "a", Duration: 3}, {Class: "b", Start: 1, Duration: 2}}, options)
	if r.Service.Basis != "work" || r.Classes[0].Service.Mean != 2 || r.Classes[1].Service.Mean != 1 {
		t.Errorf("got %+v", r)
	}
}

func routed(meanByRoute map[string]float64, countByRoute map[string]int) (requests []monitor.Request) {
	rng := seeded()
	for _, route := range slices.Sorted(maps.Keys(meanByRoute)) {
		for range max(countByRoute[route], 2) {
			requests = append(requests, monitor.Request{Class: route, Start: 1000 * rng.Float64(), Duration: meanByRoute[route] * rng.ExpFloat64()})
		}
	}
	return requests
}

func TestRoutesClusterByTimeIntoClassesThatAConfigTakes(t *testing.T) {
	means := map[string]float64{"/": 0.01, "/items/{id}": 0.011, "/items/new": 0.1, "/it's": 0.11, "/report": 3}
	counts := map[string]int{"/": 3000, "/items/{id}": 4000, "/items/new": 500, "/it's": 400, "/report": 20}
	for i := range 80 {
		means[fmt.Sprintf("/users/%c%c", 'a'+i/26, 'a'+i%26)] = 0.01
	}
	report := characterize(routed(means, counts), fine)
	var got [][]string
	for _, c := range report.Classes {
		got = append(got, c.Routes)
	}
	if diff := cmp.Diff([][]string{{"/items/new", "/it's"}, {"/items/{id}", "/", "/users/{id}"}, {"/report"}}, got); diff != "" {
		t.Fatal(diff)
	}
	loaded := pasted(t, report)
	for path, want := range map[string]string{"/items/new": "new_etc", "/items/:id": "items_etc", "/users/zz": "items_etc", "/report": "report"} {
		i := slices.IndexFunc(loaded, func(c config.Class) bool { return regexp.MustCompile("^(?:" + c.Match + ")$").MatchString(path) })
		if i < 0 || loaded[i].Name != want {
			t.Errorf("%s is of class %d in\n%s", path, i, report.ClassesYAML())
		}
	}
}

func pasted(t rapid.TB, report Report) []config.Class {
	t.Helper()
	text := "services:\n  - name: s\n    tiers: [{name: app}]\n    " + strings.ReplaceAll(report.ClassesYAML(), "\n", "\n    ")
	loaded, err := config.Parse("apemd.yaml", []byte(text))
	if err != nil {
		t.Fatalf("%v in\n%s", err, text)
	}
	return loaded.Services[0].Classes
}

func TestChanceSplitsNoClass(t *testing.T) {
	means := map[string]float64{}
	for i := range 40 {
		means[fmt.Sprintf("/page%d", i)] = 0.02
	}
	if classes := characterize(routed(means, nil), fine).Classes; len(classes) != 1 {
		t.Errorf("got %d classes", len(classes))
	}
}

// shopping has 5 sessions a second. Each starts at browse and has 5 of them and 0.75 of buy on average.
func shopping(from, to float64) (requests []monitor.Request) {
	rng := seeded()
	for begin, user := 0.0, 0; begin < to; begin, user = begin+rng.ExpFloat64()/5, user+1 {
		add := func(class string, at float64) float64 {
			duration := 0.02 * rng.ExpFloat64()
			if at >= from && at < to {
				requests = append(requests, monitor.Request{Class: class, Start: at, Duration: duration, Session: fmt.Sprint(user)})
			}
			return at + duration + 7*rng.ExpFloat64()
		}
		now, next := add("browse", begin), rng.Float64()
		for ; next < 0.8; next = rng.Float64() {
			now = add("browse", now)
		}
		if next < 0.95 {
			add("buy", now)
		}
	}
	return requests
}

func TestSessionsThatTheLogCutsKeepTheirLength(t *testing.T) {
	requests := shopping(300, 600)
	r := characterize(requests, fine)
	if r.Model.Kind != SemiOpen {
		t.Fatalf("got %+v", r.Model)
	}
	if counted := float64(len(requests)) / float64(r.Sessions.Count); counted > 5.3 {
		t.Fatalf("a plain count gives %v, so the log cuts too few sessions to test with", counted)
	}
	within(t, "requests per session", r.Model.RequestsPerSession, 5.75, 0.05)
	within(t, "session rate", r.Model.SessionRate, 5, 0.06)
	within(t, "think", r.Model.Think, 7, 0.05)
	within(t, "browse after browse", r.Sessions.Transitions["browse"]["browse"], 0.8, 0.03)
	within(t, "exit after buy", r.Sessions.Exit["buy"], 1, 0)
	within(t, "entry at browse", r.Sessions.Entry["browse"], 1, 0)
	within(t, "pasted requests per session", pasted(t, r)[0].RequestsPerSession, 5, 0.05)

	seeded().Shuffle(len(requests), func(i, j int) { requests[i], requests[j] = requests[j], requests[i] })
	if characterize(requests, fine).Text() != r.Text() {
		t.Error("the order of rows changed the report")
	}
}

func TestSilenceEndsASession(t *testing.T) {
	r := characterize([]monitor.Request{
		{Class: "a", Session: "x"}, {Class: "a", Session: "x", Start: 1000}, {Class: "a", Session: "x", Start: 3000}, {Class: "a", Session: "y", Start: 5},
	}, fine)
	if r.Sessions.Count != 3 || r.Sessions.Users != 2 || r.Sessions.Think.Mean != 1000 {
		t.Errorf("got %+v", r.Sessions)
	}
}

func TestClosedWorkloads(t *testing.T) {
	rng := seeded()
	users := func(n int, think float64, named bool) (requests []monitor.Request) {
		for user := range n {
			for now := think * rng.Float64(); now < 100; now += think * rng.ExpFloat64() {
				r := monitor.Request{Class: "a", Start: now, Duration: 0.2 * rng.ExpFloat64()}
				if named {
					r.Session = fmt.Sprint(user)
				}
				requests, now = append(requests, r), now+r.Duration
			}
		}
		return requests
	}
	if m := characterize(users(30, 1, true), fine).Model; m.Kind != Closed || m.Users != 30 || math.Abs(m.Think-1) > 0.05 {
		t.Errorf("30 named users: got %+v", m)
	}
	if m := characterize(users(8, 0.001, false), fine).Model; m.Kind != Closed || m.Users != 8 {
		t.Errorf("8 workers: got %+v", m)
	}
	proxied := arriving(5000, func(int) float64 { return rng.ExpFloat64() / 100 })
	for i := range proxied {
		proxied[i].Session = fmt.Sprint(rng.IntN(3))
	}
	if m := characterize(proxied, fine).Model; m.Kind != Open || !strings.Contains(m.Reason, "proxies") {
		t.Errorf("3 proxies: got %+v", m)
	}
}

func TestAnyLogGivesNumbersAndValidClasses(t *testing.T) {
	moment := rapid.OneOf(rapid.SampledFrom([]float64{0, 0, 1e-9, 1, 86400}), rapid.Float64Range(1e-6, 100))
	request := rapid.Custom(func(t *rapid.T) monitor.Request {
		return monitor.Request{
			Class: rapid.SampledFrom([]string{"a", "true", "{x}", "/", "/{id}", "/a", "/a/{id}", "/{id}/b", "/a/b", "/é: #'\\", monitor.OtherClass}).Draw(t, "class"),
			Start: moment.Draw(t, "start"), Duration: moment.Draw(t, "duration"), Session: rapid.StringMatching("[a-c]?").Draw(t, "session"),
		}
	})
	rapid.Check(t, func(t *rapid.T) {
		options := fine
		options.Cores, options.MaxClasses = float64(rapid.IntRange(0, 2).Draw(t, "cores")), rapid.IntRange(1, 5).Draw(t, "classes")
		requests := slices.Repeat(rapid.SliceOfN(request, 1, 60).Draw(t, "requests"), rapid.IntRange(1, 9).Draw(t, "copies"))
		report := characterize(requests, options)
		text, err := json.Marshal(report) // which refuses NaN and infinity
		if err != nil || strings.Contains(string(text), `":-`) || strings.Contains(report.Text(), "%!") {
			t.Fatalf("%v\n%s", err, text)
		}
		counted := 0
		for _, c := range report.Classes {
			counted += c.Requests
		}
		if counted != len(requests) || len(pasted(t, report)) > options.MaxClasses {
			t.Fatalf("%d of %d requests in\n%s", counted, len(requests), report.ClassesYAML())
		}
	})
}

func TestGivenClassesKeepTheirOrderAndPatterns(t *testing.T) {
	options := fine
	options.Classes = []requestlog.Class{{Name: "rare", Source: "/a/b"}, {Name: "common", Source: "/a/.*"}, {Name: "rare", Source: "/c"}}
	got := characterize(routed(map[string]float64{"rare": 1, "common": 1}, map[string]int{"common": 9}), options).ClassesYAML()
	if want := "classes:\n  - name: 'rare'\n    match: '/a/b|/c'\n  - name: 'common'\n    match: '/a/.*'\n"; got != want {
		t.Errorf("got\n%s", got)
	}
}

func BenchmarkMillionRequests(b *testing.B) {
	requests := shopping(0, 1e6/28.75)
	b.ReportAllocs()
	for b.Loop() {
		characterize(requests, fine)
	}
}
