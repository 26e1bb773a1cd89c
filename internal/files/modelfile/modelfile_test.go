package modelfile_test

import (
	"bytes"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/apemd/apemd/internal/files/modelfile"
	"github.com/apemd/apemd/model"
)

// full sets every field of the model's types in at least one place.
func full(name string, x float64) model.Model {
	stats := model.Latency{Mean: x, P50: x / 3, P90: 2, P95: 3, P99: 4}
	return model.Model{
		Method: model.Approximate,
		Classes: []model.Class{
			{Name: name, Rate: x, Delay: x, Calibration: stats, SLO: stats},
			{Name: name + "1", Kind: model.Closed, Users: 7, Think: 1 + x},
			{Name: name + "2", Kind: model.SemiOpen, SessionRate: x, RequestsPerSession: 1 + x},
		},
		Tiers: []model.Tier{
			{
				Name: name, Cores: 2.5, Replicas: 3, Balancer: model.RoundRobin, Demand: []float64{x, 0, 0.1},
				Speedup: []model.SpeedupPoint{{Requests: 2, Speedup: 1.9}, {Requests: 10, Speedup: 2.1}},
				DFS:     model.DFS{Slowdown: 2.125, Sampling: x, Ramp: 0.8}, FCFS: true, SCV: model.ConstantDemand,
				Idle: 0.1, Queueing: 1.0 / 3, MinReplicas: 2, MaxReplicas: 9, Cost: x,
			},
			{Name: name + "1", Delay: true, SCV: 2, Demand: make([]float64, 3)},
			{
				Name: name + "2", Demand: make([]float64, 3), Quota: true, Workers: 2.5, Traffic: 1.5, PoolQueueing: 0.5, Parallel: true,
				Wait: []float64{0, x, 0.25}, WaitSCV: model.ConstantDemand,
				Shapes: []model.Shape{{Cores: 0.5, Workers: 3, Cost: x}, {}}, Memory: model.Memory{Limit: 900, PerWorker: 62.5, Base: 100},
				Calls: []model.Call{{Tier: name + "1", Count: []float64{2.5, 0, 1}}, {Tier: name + "3", Count: make([]float64, 3)}},
			},
			{Name: name + "3", Demand: make([]float64, 3)},
		},
	}
}

func roundTrip(t rapid.TB, m model.Model, comment string) {
	var file bytes.Buffer
	name := m.Tiers[0].Name
	comments := modelfile.Comments{Top: []string{comment}, Classes: map[string]string{name: comment}, Tiers: map[string]string{name: comment}}
	if err := modelfile.Write(&file, m, comments); err != nil {
		t.Fatal(err)
	}
	got, err := modelfile.Decode("model", file.Bytes())
	if diff := cmp.Diff(m, got); err != nil || diff != "" {
		t.Fatalf("%v\n%s\n%s", err, diff, &file)
	}
}

func TestRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		awkward := rapid.SampledFrom([]string{"null", "~", "<<", "1e3", "No", "a: b #c", "/items/{id}", strings.Repeat("long", 300)})
		m := full(rapid.OneOf(awkward, rapid.StringN(1, 20, -1)).Draw(t, "name"), rapid.Float64Range(1e-300, 1e12).Draw(t, "x"))
		roundTrip(t, m, rapid.String().Draw(t, "comment"))
		m.Classes[1].Users, m.Tiers[0].Limit = 0, 5
		roundTrip(t, m, "one\ntwo")
	})
}

// A field added to the model must be added to full, and so to the file.
func TestFullHasEveryField(t *testing.T) {
	m := full("a", 1)
	m.Tiers[0].Limit = 5
	for _, list := range []reflect.Value{reflect.ValueOf([]model.Model{m}), reflect.ValueOf(m.Classes), reflect.ValueOf(m.Tiers), reflect.ValueOf([]model.DFS{m.Tiers[0].DFS})} {
		for _, field := range reflect.VisibleFields(list.Type().Elem()) {
			set := false
			for i := range list.Len() {
				set = set || !list.Index(i).FieldByIndex(field.Index).IsZero()
			}
			if !set {
				t.Errorf("%s.%s is never set", list.Type().Elem(), field.Name)
			}
		}
	}
}

func TestMistakesNameTheirLine(t *testing.T) {
	for _, c := range []struct{ class, tier, want string }{
		{"rate: 1, users: 2", "", "line 2: class \"a\" needs exactly one of"},
		{"think: 1", "", "line 2: class \"a\" needs exactly one of"},
		{"rate: -1", "", "line 2: class \"a\": rate is -1, and cannot be negative"},
		{"rate: 1, slo: {p95: 0}", "", "line 2: p95 must be above 0"},
		{"rate: 1, slo: {p97: 1}", "", "line 2: "},
		{"users: 1", "", "line 2: class \"a\": users would send requests infinitely fast"},
		{"session_rate: 1", "", "exactly one of requests_per_session and session"},
		{"session_rate: 1, requests_per_session: 0.5", "", "must be at least 1"},
		{"session_rate: 1, session: {start: x, transitions: {x: {x: 1}}}", "", "never end"},
		{"session_rate: 1, session: {start: home, transitions: {home: {hom: 0.5}}}", "", `did you mean "home"?`},
		{"rate: 1}\n  - {name: a, rate: 1", "", "line 3: there is a class named \"a\" already"},
		{"rate: 1", "demand: {A: 1}", `line 5: there is no class "A"; did you mean "a"?`},
		{"rate: 1", "wait: {A: 1}", `line 5: there is no class "A"; did you mean "a"?`},
		{"rate: 1", "workers: 0", "line 5: workers must be above 0"},
		{"rate: 1", "wait_scv: -1", "line 5: wait_scv cannot be negative"},
		{"rate: 1", "calls:\n      apl: {a: 1}\n  - {name: api}", `line 6: tier "t" calls "apl", but there is no such tier; did you mean "api"?`},
		{"rate: 1", "calls: {u: {a: 1}}\n  - {name: u, calls: {t: {a: 1}}}", `line 6: tier "u": calls form a cycle, t -> u -> t; remove one`},
		{"rate: 1", "calls: {u: {a: -1}}\n  - {name: u}", `line 5: tier "t": calls is -1`},
		{"rate: 1", "workers: 2\n    limit: 9", `line 6: tier "t": limit cannot be solved together with workers`},
		{"rate: 1", "replicas: 0", "line 5: replicas must be above 0"},
		{"rate: 1", "idle: 1", "line 5: tier \"t\": idle is 1"},
		{"rate: 1", "balancer: leastconn", "line 5: tier \"t\": balancer"},
		{"rate: 1", "discipline: lifo", "line 5: discipline"},
		{"rate: 1", "speedup: {0: 1}", "line 5: tier \"t\": speedup"},
		{"rate: 1", "dfs: {sampling: 10ms}", "line 5: dfs needs either"},
		{"rate: 1", "dfs: {slowdown: 0.5}", "line 5: tier \"t\": dfs.slowdown is 0.5, and must be at least 1"},
		{"rate: 1", "dfs: {min_frequency: 3e9, max_frequency: 1e9}", "line 5: dfs needs a min_frequency"},
	} {
		_, err := modelfile.Decode("m.yaml", []byte("classes:\n  - {name: a, "+c.class+"}\ntiers:\n  - name: t\n    "+c.tier+"\n"))
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s; %s: got %v, want %q", c.class, c.tier, err, c.want)
		}
	}
}

func TestExamplesSolve(t *testing.T) {
	paths, _ := filepath.Glob("../../../examples/models/*.yaml")
	if len(paths) == 0 {
		t.Fatal("no examples")
	}
	for _, path := range paths {
		m, err := modelfile.Load(path)
		if err != nil {
			t.Fatal(err)
		}
		if r, err := model.Solve(m); err != nil || !r.Stable {
			t.Errorf("%s: %+v, %v", path, r, err)
		}
	}
}

func FuzzDecode(f *testing.F) {
	var seed bytes.Buffer
	if err := modelfile.Write(&seed, full("a", 0.5), modelfile.Comments{}); err != nil {
		f.Fatal(err)
	}
	f.Add(seed.Bytes())
	f.Add([]byte("{classes: [{name: a, session_rate: 1, session: {start: x, transitions: {x: {x: 0.5}}}}], tiers: [{name: t, limit: 3}]}"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if m, err := modelfile.Decode("model", data); err == nil {
			roundTrip(t, m, "")
		}
	})
}
