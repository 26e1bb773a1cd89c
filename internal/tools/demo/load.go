package demo

import (
	"context"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

// gateway is the shop's front door. Like an ingress proxy, it times whole requests.
type gateway struct {
	web       *balancer
	durations *prometheus.HistogramVec
	// Since lateness was last called: the requests sent, and the nanoseconds by which they were late.
	sent, late atomic.Int64
}

func newGateway() *gateway {
	g := &gateway{
		web: newBalancer(),
		durations: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name:    "http_request_duration_seconds",
			Help:    "Time to answer a request, through all tiers.",
			Buckets: prometheus.ExponentialBucketsRange(0.02, requestTimeout.Seconds(), 40),
		}, []string{"route", "code"}),
	}
	for _, class := range classes {
		// A series that is born with a count loses it to the first rate.
		g.durations.WithLabelValues(class.name, "200")
		g.durations.WithLabelValues(class.name, "503")
	}
	return g
}

// offerLoad sends every class's requests until ctx ends.
func (g *gateway) offerLoad(ctx context.Context, judge *minuteJudge) {
	defer g.web.transport.CloseIdleConnections()
	var running sync.WaitGroup
	for _, class := range classes {
		running.Go(func() {
			arrive(ctx, class, rand.New(rand.NewPCG(rand.Uint64(), 0)), func(late time.Duration) {
				g.late.Add(int64(late))
				g.sent.Add(1)
				running.Go(func() { g.request(ctx, class.name, judge) })
			})
		})
	}
	running.Wait()
}

// lateness is how late the average request was sent since the last call: a measure of how busy the machine is.
func (g *gateway) lateness() time.Duration {
	return time.Duration(g.late.Swap(0) / max(1, g.sent.Swap(0)))
}

func (g *gateway) request(ctx context.Context, class string, judge *minuteJudge) {
	limited, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	start := time.Now()
	err := g.web.call(limited, class)
	if ctx.Err() != nil {
		return // cut short by the end of the demo, not by the shop
	}
	latency, code := time.Since(start), "200"
	if err != nil {
		code = "503"
	}
	g.durations.WithLabelValues(class, code).Observe(latency.Seconds())
	judge.record(time.Now(), class, latency, err != nil)
}

// arrive calls send at the instants of a Poisson process with the class's changing rate.
// The load is open: a slow shop does not slow it.
func arrive(ctx context.Context, class classSpec, random *rand.Rand, send func(late time.Duration)) {
	start := time.Now()
	for at := time.Duration(0); ; {
		at += time.Duration(random.ExpFloat64() / class.rate(at) * float64(time.Second))
		if sleep(ctx, at-time.Since(start)) != nil {
			return
		}
		late := time.Since(start) - at
		if late > time.Second {
			at += late // the process was suspended: do not send all that it missed at once
		}
		send(late)
	}
}
