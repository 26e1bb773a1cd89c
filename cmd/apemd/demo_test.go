package main

import (
	"bufio"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"
)

// demoRun is `apemd demo` as a process, with a temporary directory of its own.
type demoRun struct {
	cmd   *exec.Cmd
	lines *bufio.Scanner
	said  string
	temp  string
	// alive is a pipe whose other end every process of the demo inherits, so it ends when the last does.
	alive *os.File
}

func startDemo(t *testing.T, args ...string) *demoRun {
	t.Helper()
	alive, inherited, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer inherited.Close()
	d := &demoRun{temp: t.TempDir(), alive: alive}
	d.cmd = exec.CommandContext(t.Context(), "apemd", append([]string{"demo", "--listen", "127.0.0.1:0"}, args...)...)
	d.cmd.Env, d.cmd.Dir, d.cmd.ExtraFiles = append(os.Environ(), "TMPDIR="+d.temp), d.temp, []*os.File{inherited}
	out, err := d.cmd.StdoutPipe()
	if err == nil {
		d.cmd.Stderr = d.cmd.Stdout
		err = d.cmd.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	d.lines = bufio.NewScanner(out)
	return d
}

// await reads up to a line that matches, and returns the match.
func (d *demoRun) await(t *testing.T, pattern string) string {
	t.Helper()
	for wanted := regexp.MustCompile(pattern); d.lines.Scan(); {
		d.said += d.lines.Text() + "\n"
		if match := wanted.FindString(d.lines.Text()); match != "" {
			return match
		}
	}
	t.Fatalf("the demo ended with no line like %s:\n%s", pattern, d.said)
	return ""
}

func (d *demoRun) signal(t *testing.T, s os.Signal) {
	t.Helper()
	if err := d.cmd.Process.Signal(s); err != nil {
		t.Fatal(err)
	}
}

func (d *demoRun) expectNothingLeft(t *testing.T) {
	t.Helper()
	defer d.alive.Close()
	if err := d.alive.SetReadDeadline(time.Now().Add(time.Minute)); err != nil {
		t.Fatal(err)
	}
	if _, err := io.Copy(io.Discard, d.alive); err != nil {
		t.Errorf("a process is left: %v", err)
	}
	if left, err := os.ReadDir(d.temp); err != nil || len(left) > 0 {
		t.Errorf("files are left: %v %v", left, err)
	}
}

// How soon and how well it scales depends on the machine, so that is measured and not tested.
func TestDemoPredictsRecordsAndEndsOnInterrupt(t *testing.T) {
	t.Parallel()
	record := filepath.Join(t.TempDir(), "shop")
	d := startDemo(t, "--record", record)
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
	d := startDemo(t)
	d.await(t, `Dashboard`)
	d.signal(t, syscall.SIGKILL)
	if err := d.cmd.Wait(); err == nil {
		t.Error("the demo had ended by itself")
	}
	d.expectNothingLeft(t)
}
