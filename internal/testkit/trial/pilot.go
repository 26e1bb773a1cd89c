package main

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"
)

const (
	pilotLength = 20 * time.Second
	pilotLevel  = 0.6
	// pilotReplicas leave so little queueing that response time is time on a worker.
	pilotReplicas = 5
)

// pilot measures the cores that a replica of each tier would use with all its workers busy.
// That depends on the machine, so CPU targets that suit the stack cannot be constants.
func pilot(parent *lab, seed uint64) ([]float64, error) {
	l := &lab{dir: parent.dir}
	l.ctx, l.fail = context.WithCancelCause(parent.ctx)
	defer l.close()
	s, err := startStack(l, usualPlan("pilot", pilotReplicas))
	if err != nil {
		return nil, err
	}
	load := arrivals(seed, pilotLength, func(float64) float64 { return pilotLevel })
	var failures atomic.Int64
	record := func(_ arrival, _ time.Duration, failed bool) {
		if failed {
			failures.Add(1)
		}
	}
	play(l.ctx, time.Now(), load[:len(load)/3], s.url(), record) // a worker's first requests cost more
	before := s.read()
	play(l.ctx, time.Now(), load, s.url(), record)
	if err := context.Cause(l.ctx); err != nil {
		return nil, err
	}
	if n := failures.Load(); n > 0 {
		return nil, fmt.Errorf("%d requests failed on ample replicas; see the logs in %s", n, l.dir)
	}
	var full []float64
	for k, r := range s.read() {
		if r.cpu == before[k].cpu {
			return nil, errors.New("this kernel has no /proc/PID/schedstat to read CPU from")
		}
		full = append(full, float64(s.tiers[k].workers)*float64(r.cpu-before[k].cpu)/float64(r.held-before[k].held))
	}
	return full, nil
}
