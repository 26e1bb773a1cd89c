package main

import (
	"context"
	"os"
	"sync"
	"time"
)

const (
	// startup holds a new replica back, as scheduling and a readiness probe would.
	startup     = 15 * time.Second
	maxReplicas = 12
)

type replica struct {
	process // zero until it is ready
	stop    context.CancelFunc
	counted time.Duration // of its CPU
}

// tier is a set of replicas that can be resized, as a Deployment is.
type tier struct {
	lab     *lab
	name    string
	workers int
	program program

	mu       sync.Mutex
	replicas []*replica // oldest first
	turn     int
	cpu      time.Duration
	held     time.Duration
}

// reading is a tier's state. Its times only grow.
type reading struct {
	size, ready int
	cpu         time.Duration // of replicas while ready: the HPA too sets aside those that are starting
	held        time.Duration // the sum of response times
}

// resize returns at once. New replicas serve after the delay, and the newest are the first to go.
func (t *tier) resize(size int, delay time.Duration) {
	size = min(max(size, 1), maxReplicas)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.countCPU()
	for len(t.replicas) < size && t.lab.ctx.Err() == nil {
		ctx, stop := context.WithCancel(t.lab.ctx)
		r := &replica{stop: stop}
		t.replicas = append(t.replicas, r)
		t.lab.tasks.Go(func() { t.start(ctx, r, time.Now().Add(delay)) })
	}
	for len(t.replicas) > size {
		last := len(t.replicas) - 1
		time.AfterFunc(requestTimeout, t.replicas[last].stop) // by then it has drained
		t.replicas = t.replicas[:last]
	}
}

func (t *tier) start(ctx context.Context, r *replica, readyAt time.Time) {
	p, err := t.lab.launch(ctx, t.program)
	if err != nil && ctx.Err() == nil {
		t.lab.fail(err)
	}
	if sleep(ctx, time.Until(readyAt)) {
		t.mu.Lock()
		defer t.mu.Unlock()
		r.process, r.counted = p, cpuTime(os.DirFS("/proc"), p.pid)
	}
}

func (t *tier) read() reading {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.countCPU()
	return reading{size: len(t.replicas), ready: len(t.ready()), cpu: t.cpu, held: t.held}
}

func (t *tier) size() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return len(t.replicas)
}

// next is the address of each ready replica in turn.
func (t *tier) next() (address string, ok bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	ready := t.ready()
	if len(ready) == 0 {
		return "", false
	}
	t.turn = (t.turn + 1) % len(ready)
	return ready[t.turn].address, true
}

func (t *tier) answered(took time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.held += took
}

// ready needs the lock.
func (t *tier) ready() (ready []*replica) {
	for _, r := range t.replicas {
		if r.pid != 0 {
			ready = append(ready, r)
		}
	}
	return ready
}

// countCPU needs the lock.
func (t *tier) countCPU() {
	for _, r := range t.ready() {
		used := cpuTime(os.DirFS("/proc"), r.pid)
		t.cpu, r.counted = t.cpu+max(0, used-r.counted), used
	}
}
