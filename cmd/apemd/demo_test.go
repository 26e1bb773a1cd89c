package main

import (
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// How soon and how well it scales depends on the machine, so that is measured and not tested.
func TestDemoPredictsRecordsAndEndsOnInterrupt(t *testing.T) {
	t.Parallel()
	record := filepath.Join(t.TempDir(), "shop")
	d := start(t, "demo", "--listen", "127.0.0.1:0", "--record", record)
	dashboard := d.await(t, `http://\S+`)
	d.await(t, `^ *\d:\d\d( +\d+!?){9}  \w+$`) // a row in which nothing is unknown

	answer, err := http.Get(dashboard)
	if err != nil {
		t.Fatal(err)
	}
	defer answer.Body.Close()
	if page, err := io.ReadAll(answer.Body); err != nil || !strings.Contains(string(page), "scales 4 of 4 tiers") {
		t.Errorf("the dashboard does not show the shop: %v\n%s", err, page)
	}

	d.signal(t, os.Interrupt)
	d.await(t, `Median error +browse mean \d+%`)
	d.await(t, `Changes`)
	if err := d.cmd.Wait(); err != nil {
		t.Errorf("%v:\n%s", err, d.said)
	}
	d.expectNothingLeft(t)

	backtest := exec.Command("apemd", "backtest", "--config", filepath.Join(record, "apemd.yaml"), filepath.Join(record, "windows.jsonl"))
	if report, err := backtest.CombinedOutput(); err != nil || !strings.Contains(string(report), "Prediction error") {
		t.Errorf("backtest of the recording: %v\n%s", err, report)
	}
}

func TestAKilledDemoLeavesNothing(t *testing.T) {
	t.Parallel()
	d := start(t, "demo", "--listen", "127.0.0.1:0")
	d.await(t, `Dashboard`)
	d.signal(t, syscall.SIGKILL)
	if err := d.cmd.Wait(); err == nil {
		t.Error("the demo had ended by itself")
	}
	d.expectNothingLeft(t)
}
