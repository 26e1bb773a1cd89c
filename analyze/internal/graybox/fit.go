package graybox

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// freedom is that of the Student distribution which the errors are taken to follow. Its heavy
// tails are the outlier gate: a window ten deviations out counts a twentieth.
const freedom = 4

// Fit moves the network to the most probable one given the history, by at most so many
// Levenberg-Marquardt steps from where it stands. Windows count by weights.
func (n *Network) Fit(history []Sample, weights []float64, steps int) {
	if len(history) == 0 {
		return
	}
	first, leastScale := n.firstEstimate(history)
	n.adopt(&first, history, leastScale)
	for k := range n.Tiers {
		n.alignEras(history, k)
		n.fitClock(history, weights, k)
	}
	const stepsPerWeighing = 5
	p := newProblem(n, &first, history, weights)
	p.leastScale = leastScale
	for done := 0; done < steps; done += stepsPerWeighing {
		p.choose()
		p.weigh()
		p.descend(min(stepsPerWeighing, steps-done))
	}
	p.judge()
}

// adopt takes the first estimate for whatever has none yet.
func (n *Network) adopt(first *Network, history []Sample, leastScale float64) {
	scale := min(max(cmp.Or(n.Scale, 1), leastScale), 1)
	for c := range n.Delay {
		n.Delay[c] *= cmp.Or(n.Scale, 1) / scale
		seen := n.Knows(c) || slices.ContainsFunc(history, func(s Sample) bool { return s.Classes[c].Rate > 0 })
		for k := range n.Tiers {
			t := &n.Tiers[k]
			if !t.Pinned[c] && (t.Demand[c] == 0 || !n.Knows(c)) {
				t.Demand[c] = first.Tiers[k].Demand[c]
			}
			if n.Layered && (t.Wait[c] == 0 || !n.Knows(c)) {
				t.Wait[c], t.Visits[c] = first.Tiers[k].Wait[c], first.Tiers[k].Visits[c]
				n.Delay[c] = min(n.Delay[c], first.Delay[c]) // the waits take it over
			}
		}
		if seen && !n.Knows(c) {
			n.Delay[c] = first.Delay[c]
		}
	}
	n.Scale = scale
	for k := range n.Tiers {
		t, guess := &n.Tiers[k], &first.Tiers[k]
		if t.Queueing == 0 {
			t.Idle, t.Queueing = guess.Idle, 1
		}
		if math.IsInf(t.Workers, 1) {
			t.Workers = guess.Workers
		}
		t.Idle, t.PoolQueueing, t.Others = min(t.Idle, t.mostIdle()), cmp.Or(t.PoolQueueing, guess.PoolQueueing), cmp.Or(t.Others, guess.Others)
	}
}

// weigh sets each observation's noise: what chance predicts, scaled to the scatter that its
// signal really shows.
func (p *problem) weigh() {
	const (
		medianDeviation = 0.6745 // of a standard normal
		leastScatter    = 0.7
	)
	signals := p.signals()
	scatter := make([][]float64, signals)
	store := make([]float64, signals*len(p.history))
	for signal := range scatter {
		scatter[signal] = store[signal*len(p.history):][:0]
	}
	for i := range p.history {
		s := &p.history[i]
		p.each(s, false, func(r residual) {
			noise := p.noise(s, r.signal)
			p.noises[i*signals+r.signal] = noise
			scatter[r.signal] = append(scatter[r.signal], math.Abs(r.miss)/noise)
		})
	}
	for signal, misses := range scatter {
		factor := max(Median(misses)/medianDeviation, leastScatter)
		for i := range p.history {
			p.noises[i*signals+signal] *= factor
		}
	}
}

// cost is the negative logarithm of the posterior. With slopes it also builds the normal equations.
func (p *problem) cost(slopes bool) float64 {
	if slopes {
		clear(p.curvature)
		clear(p.pull)
	}
	total := 0.0
	add := func(r residual, noise, weight float64) {
		z := r.miss / noise
		total += weight * (freedom + 1) / 2 * math.Log1p(z*z/freedom)
		if slopes {
			p.accumulate(r, weight*(freedom+1)/(freedom+z*z)/(noise*noise))
		}
	}
	signals := p.signals()
	for i := range p.history {
		p.each(&p.history[i], slopes, func(r residual) { add(r, p.noises[i*signals+r.signal], p.weights[i]) })
	}
	one := []float64{1}
	for at, prior := range p.priors {
		if prior.spread > 0 {
			add(residual{miss: math.Log(prior.centre / *p.unknowns[at]), from: at, gradient: one}, prior.spread, 1)
			add(residual{miss: math.Log(prior.last / *p.unknowns[at]), from: at, gradient: one}, lastSpread, 1)
		}
	}
	// Edge latency cannot say which tier queues more, so tiers are taken to be alike until it can.
	for k := range p.Tiers {
		r := residual{gradient: p.gradient}
		clear(r.gradient)
		for j := range p.Tiers {
			r.gradient[p.queueingAt(j)] = -1 / float64(len(p.Tiers))
			r.miss += math.Log(p.Tiers[j].Queueing/p.Tiers[k].Queueing) / float64(len(p.Tiers))
		}
		r.gradient[p.queueingAt(k)]++
		add(r, kinSpread, 1)
	}
	return total
}

func (p *problem) accumulate(r residual, weight float64) {
	low, high := len(p.free), 0
	for i, slope := range r.gradient {
		if at := p.place[r.from+i]; at >= 0 {
			if p.row[at] = slope; slope != 0 {
				low, high = min(low, at), at+1
			}
		}
	}
	for i := low; i < high; i++ {
		weighted := weight * p.row[i]
		if weighted == 0 {
			continue
		}
		p.pull[i] += weighted * r.miss
		rest := p.row[i:high]
		curvature := p.curvature[i*len(p.free)+i:][:len(rest)]
		for j, other := range rest {
			curvature[j] += weighted * other
		}
	}
}

// factorize decomposes the damped normal equations.
func (p *problem) factorize(damping float64, into *mat.Cholesky) bool {
	a := mat.NewSymDense(len(p.free), slices.Clone(p.curvature))
	for i := range p.free {
		a.SetSym(i, i, a.At(i, i)+damping)
	}
	return into.Factorize(a)
}

func (p *problem) descend(steps int) {
	const settled = 0.05 // a gain in log-probability that is not worth another step
	before := make([]float64, len(p.free))
	var cholesky mat.Cholesky
	var step mat.VecDense
	damping := 1.0
	for range steps {
		cost := p.cost(true)
		for i, at := range p.free {
			before[i] = *p.unknowns[at]
		}
		gain := 0.0
		for ; !(gain > 0) && damping < 1e9; damping *= 10 {
			if p.factorize(damping, &cholesky) && cholesky.SolveVecTo(&step, mat.NewVecDense(len(p.free), p.pull)) == nil {
				p.move(before, step.RawVector().Data)
				gain = cost - p.cost(false)
			}
		}
		if !(gain > 0) {
			for i, at := range p.free {
				*p.unknowns[at] = before[i]
			}
		}
		if !(gain > settled) {
			return
		}
		damping = max(damping/100, 0.1)
	}
}

func (p *problem) move(from, step []float64) {
	const (
		longest                     = 1.5
		leastQueueing, mostQueueing = 0.1, 20
	)
	shorten := 1.0
	for _, s := range step {
		shorten = min(shorten, longest/max(math.Abs(s), longest))
	}
	for i, at := range p.free {
		*p.unknowns[at] = from[i] * math.Exp(shorten*step[i])
	}
	p.Scale = min(max(p.Scale, p.leastScale), 1)
	for k := range p.Tiers {
		t := &p.Tiers[k]
		t.Idle = min(t.Idle, t.mostIdle())
		t.Queueing = min(max(t.Queueing, leastQueueing), mostQueueing)
		if t.Workers > 0 {
			t.Workers, t.PoolQueueing = min(max(t.Workers, 1), mostWorkers), min(max(t.PoolQueueing, leastQueueing), mostQueueing)
		}
	}
}

// judge reads uncertainties off the posterior's curvature, and finds the pairs of demands that
// can trade against each other without changing the fit.
func (p *problem) judge() {
	const vague, opposed = 0.25, -0.6
	var cholesky mat.Cholesky
	var covariance mat.SymDense
	if !p.factorize(0, &cholesky) || cholesky.InverseTo(&covariance) != nil {
		return
	}
	deviation := func(at int) float64 {
		if i := p.place[at]; i >= 0 {
			return math.Sqrt(covariance.At(i, i))
		}
		return 0
	}
	for k := range p.Tiers {
		t := &p.Tiers[k]
		if p.place[p.idleAt(k)] < 0 {
			continue // not its turn
		}
		if p.Layered {
			t.WorkersError = deviation(p.workersAt(k))
		}
		t.Confounded = nil
		strongest := opposed
		for a := range t.Demand {
			t.Error[a] = deviation(p.demandAt(k, a))
			for b := range a {
				if max(t.Error[a], t.Error[b]) < vague || min(t.Error[a], t.Error[b]) == 0 {
					continue
				}
				if r := covariance.At(p.place[p.demandAt(k, a)], p.place[p.demandAt(k, b)]) / (t.Error[a] * t.Error[b]); r < strongest {
					strongest, t.Confounded = r, []int{b, a}
				}
			}
		}
	}
}
