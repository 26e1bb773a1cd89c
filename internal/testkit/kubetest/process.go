package kubetest

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"
)

// process is a server that logs to a file.
type process struct {
	cmd    *exec.Cmd
	log    string
	exited chan struct{}
}

func spawn(t testing.TB, dir, program string, arguments ...string) *process {
	t.Helper()
	p := &process{exec.Command(Require(t, program), arguments...), filepath.Join(dir, program+".log"), make(chan struct{})}
	log, err := os.Create(p.log)
	check(t, err)
	defer log.Close()
	p.cmd.Dir, p.cmd.Stdout, p.cmd.Stderr, p.cmd.SysProcAttr = dir, log, log, dieWithParent()
	check(t, p.cmd.Start())
	go func() {
		_ = p.cmd.Wait() // it only ever ends by being killed, or before it is ready
		close(p.exited)
	}()
	return p
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill() // it may have gone already
	<-p.exited
}

// await returns nil once the URL answers 200, and otherwise the end of the log.
func (p *process) await(client *http.Client, url string) error {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	defer client.CloseIdleConnections()
	for !answers(ctx, client, url) {
		select {
		case <-time.After(50 * time.Millisecond):
			continue
		case <-ctx.Done():
		case <-p.exited:
		}
		const tail = 4000
		log, _ := os.ReadFile(p.log) // the failure is worth reporting without it
		return fmt.Errorf("%s did not become ready:\n%s", p.cmd.Path, log[max(0, len(log)-tail):])
	}
	return nil
}

func answers(ctx context.Context, client *http.Client, url string) bool {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return false
	}
	reply, err := client.Do(request)
	if err != nil {
		return false
	}
	defer reply.Body.Close()
	return reply.StatusCode == http.StatusOK
}
