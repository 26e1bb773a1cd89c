package sim

import (
	"math"
	"slices"
)

// client waits for an answer until its timeout.
type client struct {
	class int
	sent  float64
	gone  bool // answered, or given up
}

// send returns the next second's requests, in order.
func (w *World) send() []visit {
	const persistence = 0.75 // of a burst, from one second to the next
	begin := w.elapsed.Seconds()
	w.swing = persistence*w.swing + math.Sqrt(1-persistence*persistence)*w.arrivals.NormFloat64()
	rate := w.Load(w.elapsed) * math.Exp(w.Burst*(w.swing-w.Burst/2))

	upTo, total := make([]float64, len(w.Classes)), 0.0
	for c, class := range w.Classes {
		period := float64(3000 + 1300*c)
		total += class.Share * (1 + w.Sway*math.Cos(2*math.Pi*begin/period+2.5*float64(c)))
		upTo[c] = total
	}
	w.incoming = w.incoming[:0]
	for at := begin + w.arrivals.ExpFloat64()/rate; at < begin+1; at += w.arrivals.ExpFloat64() / rate {
		class, _ := slices.BinarySearch(upTo, total*w.arrivals.Float64())
		w.incoming = append(w.incoming, visit{class: class, born: at, arrived: at})
	}
	if len(w.retries) > 0 {
		for _, class := range w.retries {
			at := begin + w.rng.Float64()
			w.incoming = append(w.incoming, visit{class: class, born: at, arrived: at})
		}
		w.retries = w.retries[:0]
		w.incoming = new(sorter).byArrival(w.incoming, begin)
	}
	if w.Timeout > 0 {
		for i := range w.incoming {
			v := &w.incoming[i]
			v.client = &client{class: v.class, sent: v.born}
			w.waiting = append(w.waiting, v.client)
		}
	}
	return w.incoming
}

// answer hands a request that has left the last tier to its client, if that is still there.
func (w *World) answer(v visit) {
	if v.client != nil {
		if v.client.gone {
			return
		}
		v.client.gone = true
	}
	if v.failed {
		w.fail(v.class)
		return
	}
	outside := (w.Classes[v.class].Delay + w.Dependency) * (0.6 + 0.4*w.rng.ExpFloat64())
	if chance(w.rng, w.Straggling) {
		outside += w.StraggleFor
	}
	if latency := v.arrived - v.born + outside; w.Timeout > 0 && latency > w.Timeout {
		w.fail(v.class)
	} else {
		w.classes[v.class].served.add(latency)
	}
}

// giveUp counts a timeout when it happens, which may be long before the work is done.
func (w *World) giveUp() {
	for len(w.waiting) > 0 && w.waiting[0].sent+w.Timeout <= w.elapsed.Seconds() {
		if c := w.waiting[0]; !c.gone && w.Timeout > 0 {
			c.gone = true
			w.fail(c.class)
		}
		w.waiting = w.waiting[1:]
	}
}

func (w *World) fail(class int) {
	w.classes[class].failed++
	if chance(w.rng, w.Retry) {
		w.retries = append(w.retries, class)
	}
}
