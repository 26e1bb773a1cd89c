package main

import (
	"os"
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
