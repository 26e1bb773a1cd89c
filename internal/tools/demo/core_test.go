package demo

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"gonum.org/v1/gonum/stat"
)

// pretendCore is a tenth of a core whose CPU clock moves only when it computes, or when the test moves it.
func pretendCore() (core *slowCore, cpu *time.Duration) {
	cpu = new(time.Duration)
	return &slowCore{
		speed:   0.1,
		cpuTime: func() time.Duration { return *cpu },
		compute: func() { *cpu += 10 * time.Microsecond },
	}, cpu
}

func timeRun(t *testing.T, core *slowCore, work time.Duration) time.Duration {
	start := time.Now()
	if err := core.run(t.Context(), work); err != nil {
		t.Error(err)
	}
	return time.Since(start)
}

func TestAnIdleCoreIsSlowAndSavesNothingUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		core, _ := pretendCore()
		for range 2 {
			if took := timeRun(t, core, 2*time.Millisecond); took != 20*time.Millisecond {
				t.Errorf("2ms of work took %v on a tenth of a core", took)
			}
			time.Sleep(time.Minute)
		}
	})
}

func TestAShortRequestSharesTheCoreWithALongOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		core, _ := pretendCore()
		var long time.Duration
		var running sync.WaitGroup
		running.Go(func() { long = timeRun(t, core, 10*time.Millisecond) })
		synctest.Wait()
		short := timeRun(t, core, 2*time.Millisecond)
		running.Wait()
		if short != 40*time.Millisecond || long != 120*time.Millisecond {
			t.Errorf("took %v and %v; want 40ms at half speed, and 120ms for all the work", short, long)
		}
	})
}

func TestOverheadCountsAgainstTheQuota(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		core, cpu := pretendCore()
		*cpu += time.Millisecond
		if took := timeRun(t, core, time.Millisecond); took != 20*time.Millisecond {
			t.Errorf("1ms of work after 1ms of overhead took %v", took)
		}
	})
}

func TestAnAbandonedRequestStopsWorking(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		core, cpu := pretendCore()
		ctx, cancel := context.WithTimeout(t.Context(), 12*time.Millisecond)
		defer cancel()
		if err := core.run(ctx, time.Second); !errors.Is(err, context.DeadlineExceeded) || *cpu != 3*timeSlice {
			t.Errorf("got %v after %v of work", err, *cpu)
		}
	})
}

// Only lower bounds are checked, which a busy machine cannot break.
func TestTheRealCoreComputesAndKeepsToItsQuota(t *testing.T) {
	const work = 10 * time.Millisecond
	before := processCPU()
	took := timeRun(t, newSlowCore(0.1), work)
	if used := processCPU() - before; used < work || took < 10*work {
		t.Errorf("used %v of CPU in %v", used, took)
	}
}

func TestArrivalsArePoissonAndFollowTheSwing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		class := classes[0]
		ctx, cancel := context.WithTimeout(t.Context(), swing)
		defer cancel()
		start := time.Now()
		counts := make([]float64, swing/time.Second+1)
		arrive(ctx, class, rand.New(rand.NewPCG(1, 2)), func(time.Duration) { counts[time.Since(start)/time.Second]++ })

		var residuals []float64
		for second, count := range counts[:len(counts)-1] {
			want := class.rate(time.Duration(second)*time.Second + time.Second/2)
			residuals = append(residuals, (count-want)/math.Sqrt(want))
		}
		if mean, deviation := stat.MeanStdDev(residuals, nil); math.Abs(mean) > 0.2 || math.Abs(deviation-1) > 0.15 {
			t.Errorf("standardised counts have mean %.2f and deviation %.2f; want 0 and 1", mean, deviation)
		}
	})
}
