package main

import (
	"context"
	"math"
	"math/rand/v2"
	"sync"
	"time"
)

type class struct {
	name  string
	peak  float64 // requests a second
	calls int
	p95   time.Duration // the objective
}

var classes = []class{
	{name: "item", peak: 18, calls: 1, p95: 800 * time.Millisecond},
	{name: "basket", peak: 10, calls: 2, p95: 1300 * time.Millisecond},
}

// A call's wait in the api is log-normal.
const (
	meanWait  = 250 * time.Millisecond
	waitSigma = 0.4
)

type arrival struct {
	at    time.Duration
	class int
	waits []time.Duration // of each call
}

// wave is the share of the peak rate at a share of the run: a climb, a dip, and a second, lower crest.
func wave(at float64) float64 {
	corners := []struct{ at, level float64 }{{0, 0.3}, {0.17, 0.3}, {0.45, 1}, {0.55, 1}, {0.7, 0.45}, {0.83, 0.7}, {1, 0.3}}
	from := corners[0]
	for _, to := range corners[1:] {
		if at <= to.at {
			return from.level + (to.level-from.level)*(at-from.at)/(to.at-from.at)
		}
		from = to
	}
	return from.level
}

// arrivals draws a Poisson process at each class's peak, and thins it to the shape.
func arrivals(seed uint64, length time.Duration, shape func(at float64) float64) (load []arrival) {
	random := rand.New(rand.NewPCG(seed, 0))
	for at := time.Duration(0); ; {
		// The class whose next request is the soonest; the others' draws have no memory, and are dropped.
		next, gap := 0, math.Inf(1)
		for c, class := range classes {
			if drawn := random.ExpFloat64() / class.peak; drawn < gap {
				next, gap = c, drawn
			}
		}
		if at += time.Duration(gap * float64(time.Second)); at >= length {
			return load
		}
		if random.Float64() >= shape(float64(at)/float64(length)) {
			continue
		}
		a := arrival{at: at, class: next}
		for range classes[next].calls {
			a.waits = append(a.waits, time.Duration(float64(meanWait)*math.Exp(waitSigma*random.NormFloat64()-waitSigma*waitSigma/2)))
		}
		load = append(load, a)
	}
}

// play sends each request on time, however slow the stack is, and times it from when it was due.
func play(ctx context.Context, start time.Time, load []arrival, url string, record func(a arrival, latency time.Duration, failed bool)) {
	var requests sync.WaitGroup
	defer requests.Wait()
	for _, a := range load {
		if !sleep(ctx, a.at-time.Since(start)) {
			return
		}
		requests.Go(func() {
			page, err := fetch(ctx, pooled, url+a.path())
			record(a, time.Since(start)-a.at, err != nil || !a.whole(page))
		})
	}
}
