package step_test

import (
	"flag"
	"slices"
	"testing"
	"time"

	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/testkit/sim"
	"github.com/apemd/apemd/monitor"
)

// incident is something that happens to a service, and what may come of it. Times are minutes.
type incident struct {
	service sim.Service
	minutes int
	load    func(minute float64) float64
	// change runs before each window, if set.
	change func(w *sim.World, minute float64)
	// meddle does too, but only under apemd: it may distort windows, or change the config.
	meddle func(r *trial, minute float64)
	limits []limit
	// everySeed holds each seed to the limits, and not only their median.
	everySeed bool
	// witness is a simple policy that keeps the limits, which shows that they ask nothing impossible.
	witness sim.Scaler
}

// limit is the most that a figure may be, over the minutes from first up to last.
type limit struct {
	figure      figure
	first, last int
	most        float64
}

type figure struct {
	name string
	of   func(minutes []sim.Minute, replicas []float64) float64
}

var (
	missedMinutes = figure{"missed minutes", func(minutes []sim.Minute, _ []float64) (missed float64) {
		for _, m := range minutes {
			if m.Missed {
				missed++
			}
		}
		return missed
	}}
	percentFailed = figure{"percent failed", func(minutes []sim.Minute, _ []float64) float64 {
		failed, all := 0, 0
		for _, m := range minutes {
			failed, all = failed+m.Failed, all+m.Failed+m.Served
		}
		return 100 * float64(failed) / float64(max(all, 1))
	}}
	meanReplicas = figure{"mean replicas", func(_ []sim.Minute, replicas []float64) (mean float64) {
		for _, n := range replicas {
			mean += n
		}
		return mean / float64(len(replicas))
	}}
	mostReplicas = figure{"most replicas", func(_ []sim.Minute, replicas []float64) float64 { return slices.Max(replicas) }}
)

// check plays the incident with the witness on one seed, and with apemd on three.
func (in incident) check(t *testing.T) {
	t.Parallel()
	t.Run("witness", func(t *testing.T) {
		w := in.start(1)
		in.judge(t, in.play(w, func() { in.witness(w, w.Next()) }))
	})
	t.Run("apemd", func(t *testing.T) {
		var seeds [][]float64
		for seed := range uint64(3) {
			r := &trial{World: in.start(seed + 1), t: t, config: in.service.Config(0.99)}
			r.controller = step.NewController(r.config, sim.Interval)
			seeds = append(seeds, in.play(r.World, func() {
				if in.meddle != nil {
					in.meddle(r, r.Elapsed().Minutes())
				}
				r.step()
			}))
		}
		in.judge(t, seeds...)
	})
}

var tracing = flag.Bool("decisions", false, "log every decision")

func trace(r *trial, d decision) {
	if !*tracing {
		return
	}
	var sizes []int
	for k := range r.Tiers {
		sizes = append(sizes, r.Size(k))
	}
	var used []int
	for _, t := range r.Tiers {
		used = append(used, int(100*d.Tiers[t.Name].Utilization.Or(0)))
	}
	r.t.Logf("seed %d, %v, %d missed: %v at %v%%, %s: %s", r.Seed, r.Elapsed(), r.Score.Missed, sizes, used, d.Status, d.Reason)
}

func (in incident) start(seed uint64) *sim.World {
	s := in.service
	s.Seed, s.Load = seed, func(at time.Duration) float64 { return in.load(at.Minutes()) }
	return sim.New(s)
}

// play returns the figure for each limit. Replicas are those asked for, summed over tiers.
func (in incident) play(w *sim.World, playWindow func()) (figures []float64) {
	const perMinute = int(time.Minute / sim.Interval)
	replicas := make([]float64, in.minutes*perMinute)
	for i := range replicas {
		if in.change != nil {
			in.change(w, w.Elapsed().Minutes())
		}
		for k := range w.Tiers {
			replicas[i] += float64(w.Size(k))
		}
		playWindow()
	}
	for _, l := range in.limits {
		figures = append(figures, l.figure.of(w.Minutes[l.first:l.last], replicas[l.first*perMinute:l.last*perMinute]))
	}
	return figures
}

func (in incident) judge(t *testing.T, seeds ...[]float64) {
	t.Helper()
	for i, l := range in.limits {
		var got []float64
		for _, figures := range seeds {
			got = append(got, figures[i])
		}
		judged := slices.Sorted(slices.Values(got))[len(got)/2]
		if in.everySeed {
			judged = slices.Max(got)
		}
		report := t.Logf
		if judged > l.most {
			report = t.Errorf
		}
		report("%s from minute %d to %d: %.3g by seed, want at most %g", l.figure.name, l.first, l.last, got, l.most)
	}
}

// sized is a policy that knows the right size of each tier.
func sized(sizes ...int) sim.Scaler {
	return func(w *sim.World, _ monitor.Window) {
		for k, size := range sizes {
			w.Resize(k, size)
		}
	}
}

// ramp is low until from, high from to, and a straight line between.
func ramp(minute, from, to, low, high float64) float64 {
	return low + (high-low)*min(max((minute-from)/(to-from), 0), 1)
}

func constant(rate float64) func(float64) float64 { return func(float64) float64 { return rate } }

// during is inside from one minute up to another, and otherwise outside.
func during(minute, from, to, inside, outside float64) float64 {
	if minute >= from && minute < to {
		return inside
	}
	return outside
}
