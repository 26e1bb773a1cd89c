package solution_test

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/apemd/apemd/internal/files/modelfile"
	"github.com/apemd/apemd/internal/tools/solution"
	"github.com/apemd/apemd/model"
)

// FuzzSolve holds that whatever a model file may say gives a result without a negative number,
// and without a NaN or an infinity, which JSON refuses.
func FuzzSolve(f *testing.F) {
	paths, _ := filepath.Glob("../../../examples/models/*.yaml")
	for _, path := range paths {
		example, err := os.ReadFile(path)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(example)
	}
	f.Add([]byte("{classes: [{name: a, rate: 1e15, slo: {p50: 1e-9}}], tiers: [{name: t, limit: 3, scv: 0, demand: {a: 1e15}}]}"))
	f.Add([]byte("{method: seidmann, classes: [{name: a, users: 9}, {name: b, rate: 0}], tiers: [{name: t, cores: 0.1, demand: {a: 1e-9}}]}"))
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := modelfile.Decode("model", data)
		if err != nil || !isQuick(m) {
			return
		}
		s, err := solution.Solve(m)
		if err == nil {
			err = s.Analyze()
		}
		if err != nil {
			t.Fatal(err)
		}
		checkNumbers(t, s)
	})
}

func checkNumbers(t *testing.T, s solution.Solution) {
	var text bytes.Buffer
	if _, err := json.Marshal(s); err != nil || s.WriteText(&text) != nil {
		t.Fatalf("%v in %+v", err, s)
	}
	for name, class := range s.Classes {
		for stat := model.Mean; stat <= model.P99; stat++ {
			if class.At(stat) < 0 || !s.Stable && class.At(stat) != 0 {
				t.Errorf("%s has a %s of %g in\n%s", name, stat, class.At(stat), &text)
			}
		}
	}
	for name, tier := range s.Tiers {
		if tier.Utilization < 0 || tier.Queue != nil && *tier.Queue < 0 {
			t.Errorf("%s is negative in\n%s", name, &text)
		}
	}
}

// isQuick leaves out models that may take seconds, which the fuzzer would call a hang.
func isQuick(m model.Model) bool {
	for _, t := range m.Tiers {
		points := t.Speedup
		if t.Cores > 64 || t.Replicas > 64 || t.Limit > 1000 || len(points) > 0 && points[len(points)-1].Requests > 1000 {
			return false
		}
	}
	populations := 1.0
	for _, c := range m.Classes {
		populations *= float64(c.Users + 1)
	}
	return populations < 2000
}
