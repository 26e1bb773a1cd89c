package backtest

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/signals"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

// carried keeps what the tiers carried in each window, since the evidence for a minute may come after it.
type carried struct {
	// judge takes the minutes of learning too: they are evidence like any other.
	judge     *judge
	latencies map[string][]float32 // by class
	minutes   []carriedMinute
}

type carriedMinute struct {
	minute
	advised bool // some window of it was neither learning nor stale
	windows []carriedWindow
}

type carriedWindow struct {
	seconds float64
	traffic []traffic
	tiers   []carriedTier
}

type traffic struct {
	class          string
	served, failed float64 // a second
}

type carriedTier struct {
	cpu         float64 // 0 when unknown
	ran         float64 // ready replicas; 0 when unknown
	ready, paid int     // of the follower
}

func newCarried(classes []config.Class) *carried {
	return &carried{judge: newJudge(classes), latencies: map[string][]float32{}}
}

func (c *carried) add(w monitor.Window, span time.Duration, tiers []tierAccount, advised bool) {
	if span <= 0 {
		return
	}
	c.judge.observe(w, span)
	window := carriedWindow{seconds: span.Seconds(), tiers: make([]carriedTier, len(tiers))}
	for _, name := range slices.Sorted(maps.Keys(w.Classes)) {
		seen := w.Classes[name]
		served, failed := min(seen.Rate.Or(0), signals.Rate.Most), min(seen.Errors.Or(0), signals.Errors.Most)
		window.traffic = append(window.traffic, traffic{name, served, failed})
		if latency := cmp.Or(seen.Mean, seen.P50, seen.P90, seen.P95, seen.P99); latency > 0 && served > 0 {
			c.latencies[name] = append(c.latencies[name], float32(min(latency, signals.Stats[model.Mean].Most)))
		}
	}
	for k, a := range tiers {
		seen := w.Tiers[a.Name]
		ran := seen.Replicas.Or(0)
		if !seen.Replicas.Known() && !a.seen && a.MinReplicas == a.MaxReplicas {
			ran = float64(a.MinReplicas)
		}
		if ran > mostReplicas {
			ran = 0
		}
		window.tiers[k] = carriedTier{cpu: seen.CPU.Or(0), ran: ran, ready: a.follower.ready, paid: a.follower.size()}
	}
	if last := len(c.minutes) - 1; last < 0 || c.minutes[last].minute != c.judge.open {
		c.minutes = append(c.minutes, carriedMinute{minute: c.judge.open})
	}
	m := &c.minutes[len(c.minutes)-1]
	m.windows, m.advised = append(m.windows, window), m.advised || advised
}

// unloaded is each class's latency without a queue: a low one of those seen, as the lowest is noise.
// A class that was never timed counts as the slowest.
func (c *carried) unloaded() func(class string) float64 {
	seconds, slowest := map[string]float64{}, 0.0
	for class, seen := range c.latencies {
		slices.Sort(seen)
		seconds[class] = float64(seen[len(seen)/10])
		slowest = max(slowest, seconds[class])
	}
	return func(class string) float64 { return cmp.Or(seconds[class], slowest, 1) }
}
