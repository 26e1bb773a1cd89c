package demo

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"syscall"
	"time"
)

// ChildCommand is the hidden command through which the demo starts its own binary again.
const ChildCommand = "demo-process"

const janitorRole = "janitor"

// RunChild is the whole life of one of the demo's processes: a replica of the named tier, or the
// janitor. It prints one line when it is ready, and returns when its standard input closes,
// which happens however the parent ends.
func RunChild(role string) error {
	if role == janitorRole {
		return runJanitor(os.Stdin, os.Stdout)
	}
	if i := tierIndex(role); i >= 0 {
		return runReplica(tiers[i], os.Stdin, os.Stdout)
	}
	return fmt.Errorf("no process of the demo is called %q; run 'apemd demo'", role)
}

// runJanitor owns the demo's directory, so that it is removed even if the parent is killed.
func runJanitor(in io.Reader, out io.Writer) error {
	signal.Ignore(os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	dir, err := os.MkdirTemp("", "apemd-demo-")
	if err != nil {
		return err
	}
	fmt.Fprintln(out, dir)
	_, err = io.Copy(io.Discard, in)
	return errors.Join(err, os.RemoveAll(dir))
}

// child is the parent's hold on a process.
type child struct {
	cmd      *exec.Cmd
	stdin    io.WriteCloser
	greeting string        // a replica's address, or the janitor's directory
	exited   chan struct{} // closed once the process has been reaped
}

func startChild(role string) (*child, error) {
	binary, err := os.Executable()
	if err != nil {
		return nil, err
	}
	cmd := exec.Command(binary, ChildCommand, role)
	cmd.Env = append(os.Environ(), "GOMAXPROCS=1")
	// In a session of its own it is spared the terminal's Ctrl-C, so the parent stops things in order.
	// Linux also shares the CPU between sessions first (autogroup), so a big build does not starve it.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	var stderr strings.Builder
	cmd.Stderr = &stderr
	stdin, err := cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	stdout, err := cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, fmt.Errorf("start the %s process: %w", role, err)
	}
	greeting, err := bufio.NewReader(stdout).ReadString('\n')
	if err != nil {
		err = cmd.Wait()
		return nil, fmt.Errorf("the %s process ended with %w: %s", role, err, strings.TrimSpace(stderr.String()))
	}
	c := &child{cmd: cmd, stdin: stdin, greeting: strings.TrimSuffix(greeting, "\n"), exited: make(chan struct{})}
	go func() {
		_ = cmd.Wait() // how it ended changes nothing
		close(c.exited)
	}()
	return c, nil
}

// stop ends the process and waits for it. It may be called more than once.
func (c *child) stop() {
	c.stdin.Close()
	select {
	case <-c.exited:
	case <-time.After(10 * time.Second): // it has been suspended, say
		_ = c.cmd.Process.Kill() // fails only if it has ended after all
		<-c.exited
	}
}
