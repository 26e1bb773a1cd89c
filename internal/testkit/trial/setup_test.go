package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/apemd/apemd/config"
)

// The trial runs outside CI, so a change to the config's keys would otherwise break it unseen.
func TestConfigIsValid(t *testing.T) {
	file := filepath.Join(t.TempDir(), "apemd.yaml")
	if err := os.WriteFile(file, []byte(configText(usualPlan("copy", 1), "127.0.0.1:1", "127.0.0.1:2", "127.0.0.1:3")), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := config.Load(file); err != nil {
		t.Error(err)
	}
}

func TestMissingProgramsAreNamedWithTheirPackages(t *testing.T) {
	err := requirePackages(func(program string) (string, error) {
		if program == gunicorn {
			return program, nil
		}
		return "", exec.ErrNotFound
	})
	if err == nil || !strings.HasSuffix(err.Error(), "apt-get install prometheus apache2-bin python3-httpbin") {
		t.Errorf("got %v", err)
	}
}

func TestCPUTimeAddsTheWorkersThatAreLeft(t *testing.T) {
	proc := fstest.MapFS{
		"7/task/7/children": {Data: []byte("8 9 ")},
		"7/schedstat":       {Data: []byte("100 5 1\n")},
		"8/schedstat":       {Data: []byte("20 5 1\n")},
	}
	if got := cpuTime(proc, 7); got != 120 {
		t.Errorf("got %v, want 120ns", got)
	}
}

func TestLowTargetsAreSharesOfAFullPoolsCPU(t *testing.T) {
	entrants := hpaEntrants([]float64{0.01, 0.02})
	if usual := entrants[0]; usual.hindsight || usual.targets[1] != usualTarget {
		t.Errorf("the first is %+v", usual)
	}
	for i, fill := range fills {
		near(t, "web's target", entrants[i+1].targets[0], 0.01*fill, 1e-9)
		near(t, "api's target", entrants[i+1].targets[1], 0.02*fill, 1e-9)
	}
}
