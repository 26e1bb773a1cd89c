package queueing_test

import (
	"math"
	"testing"

	"github.com/apemd/apemd/internal/queueing"
)

func TestKnownValues(t *testing.T) {
	longest := func(count float64, means ...float64) float64 {
		return queueing.Longest(means, []float64{count, count}[:len(means)])
	}
	for name, c := range map[string][3]float64{ // got, want, relative error
		"M/M/1":            {queueing.PoolWait(0.8, 1, 5, "", 1), 4, 1e-12},
		"M/D/1":            {queueing.PoolWait(0.8, 1, 1, "", 0), 2, 1e-12},
		"M/M/2":            {queueing.PoolWait(0.5, 1, 2, queueing.Pooled, 1), 1.0 / 3, 1e-12},
		"batches of three": {queueing.Bunching(0.5, 1, 2), 2, 1e-12},
		"two unlike calls": {longest(1, 1, 3), 4 - 0.75, 1e-12},
		"a rare call":      {longest(0.1, 2), 0.2, 1e-12},
		"two calls or one": {longest(1.5, 1), 1.25, 1e-12},
		"ten calls":        {longest(10, 1), 2.929, 0.03},
		"a thousand calls": {longest(1000, 1), 7.485, 0.05},
	} {
		if !(math.Abs(c[0]/c[1]-1) <= c[2]) {
			t.Errorf("%s: got %g, want %g", name, c[0], c[1])
		}
	}
}

func TestPoolWaitFallsSteadilyWithWorkers(t *testing.T) {
	for _, balancer := range []queueing.Balancer{"", queueing.RoundRobin, queueing.LeastRequest, queueing.Pooled} {
		for workers := 1.0; workers < 12; workers += 0.01 {
			wait, next := queueing.PoolWait(0.8, workers, 4, balancer, 1), queueing.PoolWait(0.8, workers+0.01, 4, balancer, 1)
			if !(next < wait && next > 0.97*wait) {
				t.Fatalf("%q: %g at %.2f workers, and then %g", balancer, wait, workers, next)
			}
		}
	}
}

func TestNothingAllocates(t *testing.T) {
	if n := testing.AllocsPerRun(10, func() {
		queueing.PoolWait(0.8, 7.5, 4, queueing.LeastRequest, 1)
		queueing.Longest([]float64{1, 2}, []float64{40, 0.5})
	}); n > 0 {
		t.Errorf("%g allocations", n)
	}
}
