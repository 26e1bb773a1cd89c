package demo

import (
	"context"
	"crypto/sha256"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// timeSlice is the CPU time that a request gets before the next one has its turn.
const timeSlice = 500 * time.Microsecond

// slowCore holds a process to a fraction of a core without privileges. Requests take turns to
// compute for a slice, and each then waits for as long as a slower core would have needed.
// As in a cgroup, all of the process's CPU time counts, HTTP and garbage collection included.
type slowCore struct {
	speed   float64              // cores
	cpuTime func() time.Duration // of the process
	compute func()               // a few microseconds of work

	mu      sync.Mutex
	charged time.Duration // the CPU time already paid for
	free    time.Time     // when the last slice is paid off
}

func newSlowCore(speed float64) *slowCore {
	var page [8 << 10]byte
	hashPage := func() {
		digest := sha256.Sum256(page[:])
		copy(page[:], digest[:])
	}
	return &slowCore{speed: speed, cpuTime: processCPU, compute: hashPage, charged: processCPU()}
}

// run spends so much CPU time, sharing the core with other callers.
func (c *slowCore) run(ctx context.Context, work time.Duration) error {
	// Each turn starts when the last was due to end, not when the goroutine woke,
	// so that a busy machine's late wake-ups do not add up.
	due := time.Now()
	for work > 0 {
		var done time.Duration
		done, due = c.turn(min(work, timeSlice), due)
		work -= done
		if err := sleep(ctx, time.Until(due)); err != nil {
			return err
		}
	}
	return nil
}

// turn computes for a slice. It returns the CPU time that this took, and when that is paid off.
func (c *slowCore) turn(slice time.Duration, ready time.Time) (time.Duration, time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	start := c.cpuTime()
	now := start
	for now-start < slice {
		c.compute()
		now = c.cpuTime()
	}
	if ready.After(c.free) {
		c.free = ready
	}
	c.free = c.free.Add(time.Duration(float64(now-c.charged) / c.speed))
	c.charged = now
	return now - start, c.free
}

// processCPU is exact, where /proc counts in ticks of 10 ms.
func processCPU() time.Duration {
	var t unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &t); err != nil {
		panic(err) // only an unknown clock fails, and Linux and macOS both have this one
	}
	return time.Duration(t.Nano())
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}
