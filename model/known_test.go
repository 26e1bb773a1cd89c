package model_test

import (
	"bytes"
	"encoding/json"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/apemd/apemd/internal/files/modelfile"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/model/internal/simulate"
)

// fataler is what testing and rapid have in common.
type fataler interface {
	Helper()
	Fatalf(string, ...any)
}

func solve(t fataler, m model.Model) model.Result {
	t.Helper()
	r, err := model.Solve(m)
	if err != nil {
		t.Fatalf("%v", err)
	}
	return r
}

func near(t fataler, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*math.Abs(want)+1e-15) {
		t.Fatalf("%s is %.12g, want %.12g", what, got, want)
	}
}

func parse(t fataler, text string) model.Model {
	t.Helper()
	m, err := modelfile.Decode("model", []byte(text))
	if err != nil {
		t.Fatalf("%v", err)
	}
	return m
}

// The answers are from Octave's queueing package, the papers, and exact arithmetic.
func TestKnownAnswers(t *testing.T) {
	data, err := os.ReadFile("testdata/known.jsonl")
	if err != nil {
		t.Fatal(err)
	}
	for line := range bytes.Lines(data) {
		var known struct {
			Name      string
			Model     json.RawMessage
			Tolerance float64
			Expect    struct {
				Classes map[string]struct{ Mean, Throughput float64 }
				Tiers   map[string]struct{ Utilization float64 }
			}
		}
		if err := json.Unmarshal(line, &known); err != nil {
			t.Fatal(err)
		}
		t.Run(known.Name, func(t *testing.T) {
			m := parse(t, string(known.Model))
			r := solve(t, m)
			if !r.Exact {
				t.Error("not exact")
			}
			for c, class := range m.Classes {
				if want, ok := known.Expect.Classes[class.Name]; ok {
					near(t, "mean", r.Classes[c].Mean, want.Mean, known.Tolerance)
					if want.Throughput > 0 {
						near(t, "throughput", r.Classes[c].Throughput, want.Throughput, known.Tolerance)
					}
				}
			}
			for i, tier := range m.Tiers {
				if want, ok := known.Expect.Tiers[tier.Name]; ok {
					near(t, "utilisation", r.Tiers[i].Utilization, want.Utilization, known.Tolerance)
				}
			}
		})
	}
}

func TestClosedForms(t *testing.T) {
	for name, c := range map[string]struct {
		class, tier string
		mean        float64
		exact       bool
	}{
		"M/D/1":              {"rate: 0.8", "discipline: fcfs, scv: 0", 1 + 0.8/(2*0.2), true},
		"M/G/1":              {"rate: 0.8", "discipline: fcfs, scv: 3", 1 + 0.8*4/(2*0.2), true},
		"M/G/1-PS":           {"rate: 0.8", "scv: 3", 5, true},
		"M/M/1/2":            {"rate: 2", "limit: 2", (1 + 2*2) / 3.0, true},
		"Erlang loss":        {"rate: 9", "cores: 4, limit: 4", 1, true},
		"quota":              {"rate: 0.25", "cores: 0.5", 4, true},
		"idle cost":          {"rate: 0.5", "idle: 0.25", 4, true},
		"throttling waits":   {"rate: 0.25", "cores: 0.5, queueing: 0.5", 2.5, false},
		"ramp":               {"rate: 0.28", "dfs: {slowdown: 2, ramp: 1}", 1 / 0.7 / 0.6, false},
		"past the ramp":      {"rate: 0.9", "dfs: {slowdown: 2, ramp: 0.8}", 10, false},
		"no load":            {"rate: 0", "cores: 4, dfs: {slowdown: 2}", 2, true},
		"no users":           {"users: 0", "cores: 4", 1, true},
		"delay, calibration": {"rate: 0.5, delay: 1, calibration: {mean: 1.5}", "cores: 1", 4.5, true},
		"a million users":    {"users: 1000000, think: 1000", "cores: 8", 1e6/8 - 1000, true},
		"a billion users":    {"users: 1000000000, think: 1000", "cores: 8", 1e9/8 - 1000, false},
	} {
		t.Run(name, func(t *testing.T) {
			r := solve(t, parse(t, "{classes: [{name: a, "+c.class+"}], tiers: [{name: t, demand: {a: 1}, "+c.tier+"}]}"))
			near(t, "mean", r.Classes[0].Mean, c.mean, 1e-6)
			if r.Exact != c.exact {
				t.Errorf("Exact is %t", r.Exact)
			}
		})
	}
}

func TestExactSaturationIsOverload(t *testing.T) {
	r := solve(t, parse(t, `{classes: [{name: a, rate: 100}], tiers: [{name: u}, {name: t, cores: 29, demand: {a: 0.29}}]}`))
	if r.Stable || r.Bottleneck != "t" || r.Tiers[1].Utilization != 1 || r.Classes[0].Latency != (model.Latency{}) {
		t.Errorf("got %+v", r)
	}
}

func TestFCFSClassesWaitAlike(t *testing.T) {
	r := solve(t, parse(t, `{classes: [{name: a, rate: 4}, {name: b, rate: 0.2}],
		tiers: [{name: t, discipline: fcfs, scv: 0, demand: {a: 0.1, b: 2}}]}`))
	wait := (4*0.1*0.1 + 0.2*2*2) / (2 * 0.2)
	near(t, "a", r.Classes[0].Mean, 0.1+wait, 1e-12)
	near(t, "b", r.Classes[1].Mean, 2+wait, 1e-12)
}

func TestRefusalsSpareLaterTiers(t *testing.T) {
	r := solve(t, parse(t, `{classes: [{name: a, rate: 2}], tiers: [{name: gate, limit: 2, demand: {a: 1}}, {name: t, demand: {a: 1}}]}`))
	near(t, "refused", r.Classes[0].Refused, 2*4.0/7, 1e-12)
	near(t, "throughput", r.Classes[0].Throughput, 2*3.0/7, 1e-12)
	near(t, "utilisation", r.Tiers[1].Utilization, 2*3.0/7, 1e-12)
}

func TestSeidmann(t *testing.T) {
	open := solve(t, parse(t, `{method: seidmann, classes: [{name: a, rate: 3}], tiers: [{name: t, cores: 2, replicas: 2, demand: {a: 1}}]}`))
	near(t, "open", open.Classes[0].Mean, 0.75+0.25/(1-0.75), 1e-12)
	closed := solve(t, parse(t, `{method: seidmann, classes: [{name: a, users: 9, think: 2}], tiers: [{name: t, cores: 4, demand: {a: 1}}]}`))
	split := solve(t, parse(t, `{classes: [{name: a, users: 9, think: 2}], tiers: [{name: t, demand: {a: 0.25}}, {name: d, delay: true, demand: {a: 0.75}}]}`))
	near(t, "closed", closed.Classes[0].Mean, split.Classes[0].Mean, 1e-12)
	if closed.Exact || !strings.Contains(closed.Method, "Seidmann") {
		t.Errorf("got method %q, exact %t", closed.Method, closed.Exact)
	}
}

// Table 2 of Menascé, Computing Missing Service Demand Parameters for Performance Models.
func TestSensitivityTable(t *testing.T) {
	m := parse(t, `{classes: [{name: a, rate: 5.5}, {name: b, rate: 6}], tiers: [
		{name: cpu, demand: {a: 0.030, b: 0.045}}, {name: disk1, demand: {a: 0.025, b: 0.038}}, {name: disk2, demand: {a: 0.050, b: 0.045}}]}`)
	table := [2][3][2]float64{
		{{2.29, 0.56}, {1.92, 0.37}, {3.53, 1.45}},
		{{0.78, 2.62}, {0.52, 2.14}, {1.20, 3.50}},
	}
	for tier := range m.Tiers {
		for by := range m.Classes {
			slopes, err := model.Sensitivity(m, tier, by)
			if err != nil {
				t.Fatal(err)
			}
			for of, slope := range slopes {
				near(t, "derivative", math.Round(slope*100)/100, table[of][tier][by], 1e-9)
			}
		}
	}
	if s, err := model.Savings(m, 0.1); err != nil || !(s[2] > s[0] && s[0] > s[1]) {
		t.Errorf("savings are %v, %v; want disk2 first, as the paper finds", s, err)
	}
}

// The paper's text gives 3.445, 6.264 and 10.957; its rounded tables give these.
// In M/M/1 the mean is D/(1-λD), whose derivative is 1/(1-λD)².
func TestSensitivityNearSaturation(t *testing.T) {
	for _, free := range []float64{0.5, 1e-3, 1e-6} {
		slopes, err := model.Sensitivity(model.Model{
			Classes: []model.Class{{Rate: 100 * (1 - free)}}, Tiers: []model.Tier{{Demand: []float64{0.01}}},
		}, 0, 0)
		if err != nil || math.Abs(slopes[0]*free*free-1) > 1e-4 {
			t.Errorf("%g free: got %v, %v, want %g", free, slopes, err, 1/(free*free))
		}
	}
}

func TestRequestsPerSession(t *testing.T) {
	m, err := modelfile.Load("testdata/tpcw.yaml")
	if err != nil {
		t.Fatal(err)
	}
	for c, want := range []float64{3.448, 6.251, 10.960} {
		near(t, m.Classes[c].Name, m.Classes[c].RequestsPerSession, want, 2e-4)
	}
	if _, err := model.RequestsPerSession([][]float64{{0, 0.5}, {0, 1}}, 0); err == nil {
		t.Error("an endless loop was accepted")
	}
	if n, err := model.RequestsPerSession([][]float64{{0.5, 0}, {0, 1}}, 0); n != 2 || err != nil {
		t.Errorf("got %g, %v beside a loop that no session reaches", n, err)
	}
}

func TestWarnings(t *testing.T) {
	const falling = "cores: 8, speedup: {1: 1, 8: 7.5, 16: 7, 64: 2}"
	for _, c := range []struct{ class, tier, want string }{
		{"rate: 130", "replicas: 2", "needs at least 3 replicas"},
		{"rate: 20", "cores: 8, dfs: {slowdown: 2}", ""},
		{"rate: 20", "cores: 8, dfs: {slowdown: 2, sampling: 1}", "is below P(0)"},
		{"users: 500, think: 2", falling, "collapsed equilibrium"},
		{"users: 100, think: 2", falling, ""},
		{"users: 5000, think: 2", falling, ""},
		{"rate: 200", falling, "collapsed equilibrium"},
		{"rate: 200", falling + ", limit: 16", ""},
		{"rate: 50", falling, ""},
	} {
		m := parse(t, "{classes: [{name: a, "+c.class+"}], tiers: [{name: t, demand: {a: 0.02}, "+c.tier+"}]}")
		got := strings.Join(m.Warnings(solve(t, m)), "\n")
		if !strings.Contains(got, c.want) || c.want == "" && got != "" {
			t.Errorf("%s, %s: got %q, want %q", c.class, c.tier, got, c.want)
		}
	}
}

func TestHighestLoad(t *testing.T) {
	for _, c := range []struct {
		class, tier string
		factor      float64
	}{
		{"rate: 0.25", "cores: 1", 4},
		{"rate: 0.25, slo: {mean: 2}", "cores: 1", 2},
		{"rate: 2, slo: {mean: 2}", "cores: 1", 0.25},
		{"rate: 0.25, slo: {mean: 0.5}", "cores: 1", 0},
		{"users: 4, slo: {mean: 10.5}", "cores: 1", 2.5},
		{"users: 4", "cores: 1", math.Inf(1)},
		// Missed now, for the low clock, but met at 95% of the cores.
		{"rate: 10, slo: {mean: 1.1013}", "cores: 100, dfs: {slowdown: 2, ramp: 0.8}", 9.5},
	} {
		h, err := model.HighestLoad(parse(t, "{classes: [{name: a, "+c.class+"}], tiers: [{name: t, demand: {a: 1}, "+c.tier+"}]}"))
		if err != nil || h.Factor != c.factor && !(math.Abs(h.Factor/c.factor-1) < 1e-4) {
			t.Errorf("%s: got %+v, %v; want %g", c.class, h, err, c.factor)
		}
	}
}

func TestApproximationsAgainstSimulation(t *testing.T) {
	for name, c := range map[string]struct{ class, tier string }{
		"random":               {"rate: 8.4", "cores: 2, replicas: 6"},
		"round robin":          {"rate: 8.4", "cores: 2, replicas: 6, balancer: round_robin"},
		"least request":        {"rate: 8.4", "replicas: 10, balancer: least_request"},
		"closed least request": {"users: 60, think: 3", "replicas: 10, balancer: least_request"},
		"closed round robin":   {"users: 40, think: 3", "cores: 2, replicas: 5, balancer: round_robin"},
		"fcfs":                 {"rate: 2.8", "cores: 4, discipline: fcfs, scv: 0.5"},
	} {
		t.Run(name, func(t *testing.T) {
			m := parse(t, "{classes: [{name: a, "+c.class+"}], tiers: [{name: t, demand: {a: 1}, "+c.tier+"}, {name: u, cores: 8, demand: {a: 0.5}}]}")
			got, want := solve(t, m).Classes[0], simulate.Run(m, 150_000, 1)[0]
			near(t, "mean", got.Mean, want.Mean, 0.05)
			for s := model.P50; s <= model.P99; s++ {
				near(t, s.String(), got.At(s), want.At(s), 0.12)
			}
		})
	}
}

func TestStretchAllocatesNothing(t *testing.T) {
	curve := []model.SpeedupPoint{{Requests: 4, Speedup: 3.5}}
	stretch := func() { // the tier too must stay on the stack
		tier := model.Tier{Cores: 4, Replicas: 3, Balancer: model.LeastRequest, DFS: model.DFS{Slowdown: 2}, Speedup: curve}
		tier.Stretch(100, 5)
	}
	if n := testing.AllocsPerRun(10, stretch); n != 0 {
		t.Errorf("%g allocations", n)
	}
}
