package main

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"regexp"
	"testing"
	"time"
)

// process is a running apemd, with a temporary directory of its own.
type process struct {
	cmd   *exec.Cmd
	lines *bufio.Scanner
	said  string
	temp  string
	// alive is a pipe whose other end every child inherits, so it ends when the last does.
	alive *os.File
}

func start(t *testing.T, args ...string) *process {
	t.Helper()
	alive, inherited, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer inherited.Close()
	p := &process{temp: t.TempDir(), alive: alive}
	p.cmd = exec.CommandContext(t.Context(), "apemd", args...)
	p.cmd.Env, p.cmd.Dir, p.cmd.ExtraFiles = append(os.Environ(), "TMPDIR="+p.temp), p.temp, []*os.File{inherited}
	out, err := p.cmd.StdoutPipe()
	if err == nil {
		p.cmd.Stderr = p.cmd.Stdout
		err = p.cmd.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	p.lines = bufio.NewScanner(out)
	return p
}

// await reads up to a line that matches, and returns the match.
func (p *process) await(t *testing.T, pattern string) string {
	t.Helper()
	for wanted := regexp.MustCompile(pattern); p.lines.Scan(); {
		p.said += p.lines.Text() + "\n"
		if match := wanted.FindString(p.lines.Text()); match != "" {
			return match
		}
	}
	t.Fatalf("apemd ended with no line like %s:\n%s", pattern, p.said)
	return ""
}

func (p *process) signal(t *testing.T, s os.Signal) {
	t.Helper()
	if err := p.cmd.Process.Signal(s); err != nil {
		t.Fatal(err)
	}
}

func (p *process) expectNothingLeft(t *testing.T) {
	t.Helper()
	defer p.alive.Close()
	if err := p.alive.SetReadDeadline(time.Now().Add(time.Minute)); err != nil {
		t.Fatal(err)
	}
	if _, err := io.Copy(io.Discard, p.alive); err != nil {
		t.Errorf("a process is left: %v", err)
	}
	if left, err := os.ReadDir(p.temp); err != nil || len(left) > 0 {
		t.Errorf("files are left: %v %v", left, err)
	}
}
