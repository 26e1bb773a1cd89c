package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/apemd/apemd/internal/testkit/promtest"
)

// The scripts run init, check --live and export against a real Prometheus, whose URL is in $PROMETHEUS.
func TestScriptsWithPrometheus(t *testing.T) {
	t.Parallel()
	// The samples run into the future, so that they are still fresh on a slow machine.
	history := promtest.Cluster(time.Now().Add(4 * time.Minute))
	server := promtest.Prometheus(t, promtest.Options{History: history})
	testscript.Run(t, testscript.Params{
		Dir: "testdata/prometheus",
		Setup: func(env *testscript.Env) error {
			env.Setenv("PROMETHEUS", server.URL)
			env.Setenv("FROM", history.At(8).UTC().Format(time.RFC3339))
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			// source FILE puts the server at the head of a config.
			"source": func(ts *testscript.TestScript, _ bool, args []string) {
				text := "prometheus: {url: " + server.URL + "}\n" + ts.ReadFile(args[0])
				ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(text), 0o600))
			},
		},
	})
}

func TestTheReadmesFourCommandsWorkInARow(t *testing.T) {
	t.Parallel()
	server := promtest.Prometheus(t, promtest.Options{History: promtest.Cluster(time.Now().Add(4 * time.Minute))})
	draft, err := exec.Command("apemd", "init", "--prometheus", server.URL).Output()
	if err != nil {
		t.Fatal(err)
	}
	file := filepath.Join(t.TempDir(), "apemd.yaml")
	if err := os.WriteFile(file, append(draft, "listen: 127.0.0.1:0\n"...), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, command := range []string{"check --live", "backtest --from 24h"} {
		if output, err := exec.Command("apemd", append(strings.Fields(command), "--config", file)...).CombinedOutput(); err != nil {
			t.Fatalf("%s: %v\n%s", command, err, output)
		}
	}

	daemon := start(t, "run", "--config", file, "--log-level", "debug")
	const services = 12
	for decided := map[string]bool{}; len(decided) < services; {
		line := daemon.await(t, `\tdecision\t.*`)
		service, _, _ := strings.Cut(line, ",")
		if decided[service] = true; strings.Contains(line, `"stale"`) {
			t.Errorf("no data: %s", line)
		}
	}
	daemon.signal(t, syscall.SIGTERM)
	daemon.await(t, `\tstopped`)
	if err := daemon.cmd.Wait(); err != nil {
		t.Errorf("%v:\n%s", err, daemon.said)
	}
}
