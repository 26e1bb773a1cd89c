package main

import (
	"context"
	"errors"
	"net"
	"net/http"
	"os"
	"sync"
	"time"
)

// anyPort keeps every server on loopback.
const anyPort = "127.0.0.1:0"

// lab owns all that the trial starts. When its context ends, so does every process and server.
type lab struct {
	ctx   context.Context
	fail  context.CancelCauseFunc
	dir   string
	tasks sync.WaitGroup
}

func newLab(ctx context.Context) (*lab, error) {
	dir, err := os.MkdirTemp("", "apemd-trial-")
	if err != nil {
		return nil, err
	}
	l := &lab{dir: dir}
	l.ctx, l.fail = context.WithCancelCause(ctx)
	// Under root, Apache's workers read their pages as another user.
	return l, errors.Join(os.Chmod(dir, 0o755), writePages(dir))
}

// close returns once everything has ended.
func (l *lab) close() {
	l.fail(nil)
	l.tasks.Wait()
}

// serve returns the handler's address.
func (l *lab) serve(handler http.Handler) (string, error) {
	listener, err := net.Listen("tcp", anyPort)
	if err != nil {
		return "", err
	}
	server := &http.Server{Handler: handler, ReadHeaderTimeout: requestTimeout}
	context.AfterFunc(l.ctx, func() { server.Close() })
	l.tasks.Go(func() { l.fail(server.Serve(listener)) })
	return listener.Addr().String(), nil
}

// sleep reports whether the time passed before ctx ended.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return ctx.Err() == nil
	}
}
