package sim

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

// skew is the standard deviation of a demand's logarithm, for a squared coefficient of variation of 1.25.
const skew = 0.9

type tier struct {
	Tier
	factor float64 // on every demand
	// replicas are in the order in which they were asked for, so the ready ones come first.
	replicas []*replica
	ready    int
	retired  []*replica
	next     int
	left     []visit // requests that have finished here during this second

	busy, cycles, present, served, spent float64 // sums over the window
}

func (t *tier) finish(v visit, at float64) {
	t.served, t.spent = t.served+1, t.spent+at-v.arrived
	v.arrived = at
	t.left = append(t.left, v)
}

func (t *tier) resize(size int, readyAt float64) {
	for len(t.replicas) < size {
		t.replicas = append(t.replicas, &replica{readyAt: readyAt, clock: max(readyAt, 0)})
	}
	t.retired = append(t.retired, t.replicas[min(size, t.ready):t.ready]...)
	t.replicas, t.ready = t.replicas[:size], min(size, t.ready)
}

func (t *tier) choose(rng *rand.Rand, at float64) *replica {
	look := func(i int) *replica {
		t.replicas[i].catchUp(t, at)
		return t.replicas[i]
	}
	switch t.Balancer {
	case model.RoundRobin:
		t.next++
		return look(t.next % t.ready)
	case model.LeastRequest:
		pair := []*replica{look(rng.IntN(t.ready)), look(rng.IntN(t.ready))}
		return slices.MinFunc(pair, func(a, b *replica) int { return len(a.present) - len(b.present) })
	default:
		return look(rng.IntN(t.ready))
	}
}

// play takes a second's arrivals, in order, and returns its departures, in order. No request
// comes back to a tier, so each tier can play the whole second before the next one does.
func (t *tier) play(rng *rand.Rand, arrivals []visit, end float64, refuse func(visit)) []visit {
	for t.ready < len(t.replicas) && t.replicas[t.ready].readyAt <= end-1 {
		t.ready++
	}
	t.left = t.left[:0]
	for _, v := range arrivals {
		if t.Demand[v.class] == 0 {
			t.left = append(t.left, v)
		} else if r := t.choose(rng, v.arrived); float64(len(r.present)) >= queuePerCPU*max(t.Cores, 1) {
			refuse(v)
		} else {
			r.admit(v, t.factor*t.Demand[v.class]*math.Exp(skew*(rng.NormFloat64()-skew/2)))
		}
	}
	for _, r := range t.replicas[:t.ready] {
		r.catchUp(t, end)
	}
	t.retired = slices.DeleteFunc(t.retired, func(r *replica) bool {
		r.catchUp(t, end)
		return len(r.present) == 0
	})
	slices.SortFunc(t.left, func(a, b visit) int { return cmp.Compare(a.arrived, b.arrived) })
	return t.left
}

// report ends a window, with every signal.
func (t *tier) report() monitor.TierWindow {
	seconds, n := Interval.Seconds(), float64(t.ready)
	busy := t.busy / seconds
	w := monitor.TierWindow{
		Replicas: monitor.Read(n),
		CPU:      monitor.Read(busy + idleCores*max(n-busy/t.Cores, 0)),
		Inflight: monitor.Read(t.present / seconds),
		Latency:  monitor.Read(t.spent / t.served),
	}
	if t.Slowdown > 1 {
		w.Frequency = monitor.Read(topHertz * t.cycles / t.busy)
	}
	t.busy, t.cycles, t.present, t.served, t.spent = 0, 0, 0, 0, 0
	return w
}
