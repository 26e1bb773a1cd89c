package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"
)

// program says how to start a server.
type program struct {
	name      string // of its log
	readyPath string
	command   func(address string) (*exec.Cmd, error)
}

// process is a server that has answered.
type process struct {
	pid     int
	address string
}

// launch starts a server that runs until ctx ends, and waits until it answers.
// One that fails ends the trial, whose figures would mean nothing.
func (l *lab) launch(ctx context.Context, p program) (process, error) {
	log, err := os.OpenFile(filepath.Join(l.dir, p.name+".log"), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return process{}, err
	}
	defer log.Close()
	address, err := reservePort(ctx)
	if err != nil {
		return process{}, err
	}
	cmd, err := p.command(address)
	if err != nil {
		return process{}, err
	}
	cmd.Dir, cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = l.dir, log, log, ownGroup()
	if err := cmd.Start(); err != nil {
		return process{}, err
	}
	alive, early := l.supervise(ctx, cmd), fmt.Errorf("%s ended early; see %s", p.name, log.Name())
	context.AfterFunc(alive, func() {
		if ctx.Err() == nil {
			l.fail(early)
		}
	})
	if !answers(alive, "http://"+address+p.readyPath) {
		return process{}, cmp.Or(context.Cause(ctx), early)
	}
	return process{cmd.Process.Pid, address}, nil
}

// supervise stops a command when ctx ends. The context that it returns also ends with the command.
func (l *lab) supervise(ctx context.Context, cmd *exec.Cmd) context.Context {
	alive, ended := context.WithCancel(ctx)
	reaped := make(chan struct{})
	l.tasks.Go(func() {
		_ = cmd.Wait() // its log says how it ended
		close(reaped)
		ended()
	})
	l.tasks.Go(func() {
		<-alive.Done()
		_ = cmd.Process.Signal(syscall.SIGTERM) // fails only if it has ended
		select {
		case <-reaped:
		case <-time.After(5 * time.Second):
		}
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) // for any worker that is left
	})
	return alive
}

func answers(ctx context.Context, url string) bool {
	for sleep(ctx, 200*time.Millisecond) {
		if _, err := fetch(ctx, oneShot, url); err == nil {
			return true
		}
	}
	return false
}
