package main

import (
	"slices"
	"sync"
	"time"

	"gonum.org/v1/gonum/stat"
)

// warmUp is the minutes that are not scored. They end before the load climbs.
func warmUp(minutes int) int { return minutes / 6 }

// minute holds the requests that were due in it.
type minute struct {
	latencies map[int][]float64 // by class
	failed    int
	replicas  []float64
}

// card is what one copy's clients met. It owes nothing to any policy's monitoring.
type card struct {
	mu      sync.Mutex
	minutes []minute
}

// score sums up some minutes.
type score struct {
	minutes, missed, failed int
	replicas                float64 // the mean, summed over tiers
	worst                   float64 // the highest p95 of a class in a minute, over its objective
}

func newCard(minutes int) *card {
	c := &card{minutes: make([]minute, minutes)}
	for m := range c.minutes {
		c.minutes[m].latencies = map[int][]float64{}
	}
	return c
}

// record counts a request that failed as having taken its whole timeout.
func (c *card) record(a arrival, latency time.Duration, failed bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	m := &c.minutes[a.at/time.Minute]
	if failed {
		m.failed, latency = m.failed+1, requestTimeout
	}
	m.latencies[a.class] = append(m.latencies[a.class], latency.Seconds())
}

func (c *card) count(at time.Duration, replicas int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	m := &c.minutes[at/time.Minute]
	m.replicas = append(m.replicas, float64(replicas))
}

func (c *card) total() score { return c.score(warmUp(len(c.minutes)), len(c.minutes)) }

func (c *card) score(from, to int) score {
	c.mu.Lock()
	defer c.mu.Unlock()
	s := score{minutes: to - from}
	for _, m := range c.minutes[from:to] {
		worst := 0.0
		for class, sample := range m.latencies {
			slices.Sort(sample)
			worst = max(worst, stat.Quantile(0.95, stat.Empirical, sample, nil)/classes[class].p95.Seconds())
		}
		if worst > 1 {
			s.missed++
		}
		s.worst, s.failed = max(s.worst, worst), s.failed+m.failed
		s.replicas += stat.Mean(m.replicas, nil) / float64(s.minutes)
	}
	return s
}
