package loop

import (
	"context"
	"sync"
	"time"
)

// longestHold is how long a call keeps others waiting even if it goes on, so that effectors that hang cannot hold them up.
const longestHold = time.Second

// callLimiter keeps a fleet from starting thousands of commands or connections at once.
type callLimiter struct {
	places chan struct{}

	mu     sync.Mutex
	latest map[string]chan struct{} // by service; closed when its last queued change lets the next one go
}

func newCallLimiter() *callLimiter {
	return &callLimiter{places: make(chan struct{}, 64), latest: map[string]chan struct{}{}}
}

// enter waits for a place, or for the end of ctx.
func (l *callLimiter) enter(ctx context.Context) (leave func()) {
	select {
	case l.places <- struct{}{}:
		return hold(func() { <-l.places })
	case <-ctx.Done():
		return func() {}
	}
}

// queue waits for the service's earlier changes, or for the end of ctx. Its tiers often share a script
// that rewrites one balancer's config, and two runs at once can leave a stopped replica in it.
func (l *callLimiter) queue(ctx context.Context, service string) (leave func()) {
	own := make(chan struct{})
	l.mu.Lock()
	earlier := l.latest[service]
	l.latest[service] = own
	l.mu.Unlock()
	if earlier != nil {
		select {
		case <-earlier:
		case <-ctx.Done():
		}
	}
	return hold(func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		if close(own); l.latest[service] == own {
			delete(l.latest, service)
		}
	})
}

// hold calls release once: on leaving, or after longestHold.
func hold(release func()) (leave func()) {
	timer := time.AfterFunc(longestHold, release)
	return func() {
		if timer.Stop() {
			release()
		}
	}
}
