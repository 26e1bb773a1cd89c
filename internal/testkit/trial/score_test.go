package main

import (
	"strings"
	"testing"
	"time"
)

func TestScore(t *testing.T) {
	c := newCard(6)
	for m, minute := range []struct{ slow, failed, replicas int }{
		{slow: 100, replicas: 50}, // the warm-up
		{replicas: 2},
		{slow: 4, replicas: 4},
		{slow: 6, replicas: 4},
		{failed: 6, replicas: 4},
		{failed: 1, replicas: 6},
	} {
		at := time.Duration(m) * time.Minute
		c.count(at, minute.replicas)
		for i := range 100 {
			latency := time.Millisecond
			if i < minute.slow {
				latency = time.Second
			}
			c.record(arrival{at: at}, latency, i < minute.failed)
			c.record(arrival{at: at, class: 1}, time.Second, false) // within this class's objective
		}
	}
	got := c.total()
	if got.minutes != 5 || got.missed != 2 || got.failed != 7 {
		t.Errorf("got %+v, want 2 of 5 minutes missed and 7 failures", got)
	}
	near(t, "replicas", got.replicas, 4, 1e-9)
	near(t, "the worst p95", got.worst, 5, 1e-9)
}

func TestHindsightPicksFewestMissesThenFewestReplicas(t *testing.T) {
	text := table([]result{
		{"apemd", false, score{replicas: 1}},
		{"ample", true, score{missed: 1, replicas: 9}},
		{"enough", true, score{minutes: 15, missed: 1, replicas: 8, worst: 1.1, failed: 3}},
		{"tight", true, score{missed: 2, replicas: 7}},
	})
	if strings.Count(text, "hindsight") != 1 || !strings.Contains(text, "| enough, the best with hindsight | 1 of 15 | 8.00 | 1.10 | 3 |") {
		t.Error(text)
	}
}
