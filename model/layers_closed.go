package model

import (
	"math"
	"slices"
)

// crowding finds the throughputs of closed classes in a layered model.
//
// As in fixedPoint, a user meets the tiers as open arrivals would at a somewhat lower load: that of
// the others, where its own part is weighed by the variance of the queues. With latency R and think
// time Z at the load met, that load is users/(Z+R) - 1/(R + Z/dispersion). Newton's method solves this
// for all classes at once, since those that share a full pool move only together.
type crowding struct {
	*layers
	closed     []int
	users      float64
	offered    []ClassResult
	dispersion []float64 // by closed class, as are the loads and times below
}

// solveClosed completes results that hold the open load, under which the tiers keep up.
func (l *layers) solveClosed(results []ClassResult) {
	w := crowding{layers: l, offered: slices.Clone(results)}
	for c := range l.Classes {
		if l.Classes[c].hasUsers() {
			w.closed, w.dispersion = append(w.closed, c), append(w.dispersion, 1)
			w.users += float64(l.Classes[c].Users)
		}
	}
	met, times := w.settle()
	rates, seen := make([]float64, len(met)), make([]float64, len(met))
	for k, c := range w.closed {
		rates[k] = float64(l.Classes[c].Users) / (w.away(k) + times[k])
	}
	w.timesAt(met, times)
	w.fitCapacity(rates)
	for k, c := range w.closed {
		extra := float64(l.Classes[c].Users)/rates[k] - w.away(k) - times[k]
		results[c] = ClassResult{Throughput: rates[k], Latency: l.latency(c, max(0, extra))}
		seen[k] = met[k] + max(0, rates[k]-met[k])/w.dispersion[k]
	}
	// Open arrivals meet every user.
	if len(w.closed) < len(results) {
		if !w.timesAt(seen, times) {
			w.timesAt(met, times)
		}
		for c := range results {
			if !l.Classes[c].hasUsers() {
				results[c].Latency = l.latency(c, 0)
			}
		}
		w.timesAt(met, times)
	}
	w.restate(results)
}

// away is a user's time outside the tiers.
func (w *crowding) away(k int) float64 {
	return w.Classes[w.closed[k]].Think + w.Classes[w.closed[k]].Delay
}

// timesAt solves the tiers for these closed loads, and reports whether they keep up.
func (w *crowding) timesAt(loads, times []float64) bool {
	for k, c := range w.closed {
		w.offered[c].Throughput = loads[k]
	}
	stable := w.pass(w.offered)
	for k, c := range w.closed {
		times[k] = w.meanTime(c)
	}
	return stable
}

// target is the load that a user meets if its requests take this long.
func (w *crowding) target(k int, time float64) float64 {
	users, away := float64(w.Classes[w.closed[k]].Users), w.away(k)
	return max(0, users/(away+time)-users/w.users/(time+away/w.dispersion[k]))
}

// gap is how far loads are from their targets, in shares of each class's throughput.
func (w *crowding) gap(loads, times []float64) float64 {
	sum := 0.0
	for k, c := range w.closed {
		off := (loads[k] - w.target(k, times[k])) / (loads[k] + float64(w.Classes[c].Users)/(w.away(k)+times[k]))
		sum += off * off
	}
	return math.Sqrt(sum)
}

func (w *crowding) settle() (loads, times []float64) {
	const steps, halvings, near = 200, 60, 1e-10
	n := len(w.closed)
	loads, times = make([]float64, n), make([]float64, n)
	trial, trialTimes := make([]float64, n), make([]float64, n)
	system := make([]float64, n*(n+1))
	w.timesAt(loads, times)
	for step := 0; step < steps && w.effort < exactEffort; step++ {
		w.linearize(system, loads, times, trial, trialTimes)
		gap := w.gap(loads, times)
		if gap < near {
			break
		}
		eliminate(system, n)
		w.effort += float64(n * n * n / 3)
		closer := false
		for tried, length := 0, 1.0; tried < halvings && !closer; tried, length = tried+1, length/2 {
			for k := range trial {
				trial[k] = max(loads[k]/16, loads[k]+length*system[k*(n+1)+n])
			}
			closer = w.timesAt(trial, trialTimes) && w.gap(trial, trialTimes) <= gap
		}
		if !closer || slices.Equal(trial, loads) {
			break
		}
		copy(loads, trial)
		copy(times, trialTimes)
	}
	return loads, times
}

// linearize fills the rows of Newton's equations and renews the dispersions. The tiers must be
// solved at loads. It takes differences downward, where they are sure to keep up.
func (w *crowding) linearize(system, loads, times, lower, lowerTimes []float64) {
	n, free := len(loads), 1.0
	for i := range w.nodes {
		if node := &w.nodes[i]; !node.tier.Delay {
			free = min(free, 1-node.load, 1-node.busy)
		}
	}
	clear(system)
	for j := range loads {
		copy(lower, loads)
		if lower[j] *= 1 - max(1e-14, 1e-4*free); lower[j] < loads[j] {
			w.timesAt(lower, lowerTimes)
			for k := range loads {
				system[k*(n+1)+j] = (times[k] - lowerTimes[k]) / (loads[j] - lower[j])
			}
		}
	}
	for k := range loads {
		row, rise := system[k*(n+1):][:n+1], 0.0
		for j, load := range loads {
			rise += load * row[j]
		}
		if times[k] > 0 {
			w.dispersion[k] = 1 + max(0, rise/times[k])
		}
		target, nudge := w.target(k, times[k]), 1e-6*(w.away(k)+times[k])
		slope := (w.target(k, times[k]+nudge) - target) / nudge
		for j := range loads {
			row[j] *= -slope
		}
		row[k]++
		row[n] = target - loads[k]
	}
}

// eliminate solves n equations, each a row that ends in its right side, and leaves the solution there.
func eliminate(system []float64, n int) {
	row := func(k int) []float64 { return system[k*(n+1):][:n+1] }
	for k := range n {
		best := k
		for j := k + 1; j < n; j++ {
			if math.Abs(row(j)[k]) > math.Abs(row(best)[k]) {
				best = j
			}
		}
		pivot, other := row(k), row(best)
		scale := orOne(other[k])
		for i := range pivot {
			other[i], pivot[i] = pivot[i], other[i]
			pivot[i] /= scale
		}
		for j := range n {
			if other, factor := row(j), row(j)[k]; j != k {
				for i := k; i <= n; i++ {
					other[i] -= factor * pivot[i]
				}
			}
		}
	}
}

// fitCapacity lowers throughputs that pass a tier's capacity, as they can by a user's worth where
// times vary little. The tiers must be solved at the load that users meet.
func (w *crowding) fitCapacity(rates []float64) {
	for i := range w.nodes {
		n, row := &w.nodes[i], w.row(i)
		if !n.tier.Delay {
			w.fit(rates, row, n.saturation(), func(c int) float64 { return n.tier.Demand[c] })
		}
		if n.workers > 0 {
			w.fit(rates, row, n.workers, func(c int) float64 { return row[c].time.Mean - n.time.Queue })
		}
	}
}

// fit shares out a resource of which each visit of a class uses so much.
func (w *crowding) fit(rates []float64, row []cell, room float64, use func(class int) float64) {
	wanted := 0.0
	for c := range row {
		room -= w.Classes[c].openRate() * row[c].visits * use(c)
	}
	for k, c := range w.closed {
		wanted += rates[k] * row[c].visits * use(c)
	}
	for k, c := range w.closed {
		if wanted > room && room > 0 && row[c].visits*use(c) > 0 {
			rates[k] *= room / wanted
		}
	}
}

// restate keeps the times that users meet, and puts the true throughputs in place of the loads met.
func (w *crowding) restate(results []ClassResult) {
	for i := range w.nodes {
		n, row := &w.nodes[i], w.row(i)
		work, held := 0.0, 0.0
		n.rate = 0
		for c := range row {
			row[c].rate = row[c].visits * results[c].Throughput
			n.rate += row[c].rate
			work += row[c].rate * n.tier.Demand[c]
			held += row[c].rate * (row[c].time.Mean - n.time.Queue)
		}
		if n.workers > 0 {
			n.busy = min(1, held/n.workers)
		}
		n.load = min(work/n.saturation(), 1-1e-13)
		n.response.busy = n.respond(n.load * n.saturation()).busy
	}
}
