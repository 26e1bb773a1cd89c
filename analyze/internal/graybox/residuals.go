package graybox

import (
	"math"
	"slices"
)

// The unknowns form one vector of logarithms. Each tier has its demands, idle cost and queueing
// scale, and in a layered network its waits, visits, workers, pool's queueing scale and other
// callers. Then come each class's delay, and the scale on all latencies.

func (n *Network) demandAt(tier, class int) int {
	if n.Layered {
		return tier*(3*len(n.Delay)+5) + class
	}
	return tier*(len(n.Delay)+2) + class
}

func (n *Network) idleAt(tier int) int          { return n.demandAt(tier, len(n.Delay)) }
func (n *Network) queueingAt(tier int) int      { return n.idleAt(tier) + 1 }
func (n *Network) waitAt(tier, class int) int   { return n.idleAt(tier) + 2 + class }
func (n *Network) visitsAt(tier, class int) int { return n.waitAt(tier, len(n.Delay)) + class }
func (n *Network) workersAt(tier int) int       { return n.visitsAt(tier, len(n.Delay)) }
func (n *Network) poolQueueingAt(tier int) int  { return n.workersAt(tier) + 1 }
func (n *Network) othersAt(tier int) int        { return n.workersAt(tier) + 2 }
func (n *Network) delayAt(class int) int        { return n.demandAt(len(n.Tiers), class) }
func (n *Network) scaleAt() int                 { return n.delayAt(len(n.Delay)) }

func (n *Network) unknowns() []*float64 {
	all := make([]*float64, 0, n.scaleAt()+1)
	each := func(values []float64) {
		for c := range values {
			all = append(all, &values[c])
		}
	}
	for k := range n.Tiers {
		t := &n.Tiers[k]
		each(t.Demand)
		if all = append(all, &t.Idle, &t.Queueing); n.Layered {
			each(t.Wait)
			each(t.Visits)
			all = append(all, &t.Workers, &t.PoolQueueing, &t.Others)
		}
	}
	each(n.Delay)
	return append(all, &n.Scale)
}

// A signal is numbered too: these for each tier, and then each class's latency.
const (
	cpuSignal = iota
	inflightSignal
	presentSignal
	busySignal
	rateSignal
	tierSignals
)

func signalOf(tier, kind int) int            { return tier*tierSignals + kind }
func (n *Network) classSignal(class int) int { return len(n.Tiers)*tierSignals + class }
func (n *Network) signals() int              { return n.classSignal(len(n.Delay)) }

// residual sets one observation against the network.
type residual struct {
	signal int
	miss   float64 // the logarithm of observed over predicted
	// gradient is that of the prediction's logarithm, by the unknowns from index from on.
	from     int
	gradient []float64
}

// each calls visit for every signal of a sample. Without slopes the gradients mean nothing.
func (e *evaluator) each(s *Sample, slopes bool, visit func(residual)) {
	e.evaluate(s, nil, slopes)
	for k := range e.tiers {
		state := &e.tiers[k]
		if state.CPU > 0 {
			visit(e.cpuResidual(s, k))
		}
		if state.work == 0 {
			continue
		}
		for kind, seen := range [...]float64{inflightSignal: state.Inflight, presentSignal: state.Present, busySignal: state.Busy} {
			if seen > 0 && (e.Layered || state.CPU == 0) {
				visit(e.presenceResidual(s, k, kind, seen, slopes))
			}
		}
		if state.Rate > 0 && e.Layered {
			visit(e.rateResidual(s, k))
		}
	}
	for c, class := range s.Classes {
		if class.Mean > 0 && class.Rate > 0 {
			visit(e.latencyResidual(s, c, slopes))
		}
	}
}

// own clears the part of the gradient that holds a tier's own unknowns, and returns it.
func (e *evaluator) own(tier int) (from int, gradient []float64) {
	from = e.demandAt(tier, 0)
	gradient = e.gradient[from:e.demandAt(tier+1, 0)]
	clear(gradient)
	return from, gradient
}

func (e *evaluator) cpuResidual(s *Sample, tier int) residual {
	state := &e.tiers[tier]
	from, gradient := e.own(tier)
	e.addWork(s, tier, state.byWork.cpu)
	e.gradient[e.idleAt(tier)] = state.byIdle.cpu
	return residual{signalOf(tier, cpuSignal), math.Log(state.CPU / state.cpu), from, gradient}
}

func (e *evaluator) rateResidual(s *Sample, tier int) residual {
	t, state := &e.Tiers[tier], &e.tiers[tier]
	from, gradient := e.own(tier)
	own := state.rate / state.traffic
	e.addVisits(s, tier, own/(own+t.Others))
	e.gradient[e.othersAt(tier)] = t.Others / (own + t.Others)
	return residual{signalOf(tier, rateSignal), math.Log(state.Rate / (own + t.Others)), from, gradient}
}

// presenceResidual is for the requests in a tier alone, in it and its callees, or holding its workers.
func (e *evaluator) presenceResidual(s *Sample, tier, kind int, seen float64, slopes bool) residual {
	t, state := &e.Tiers[tier], &e.tiers[tier]
	calls, queue, predicted := 1.0, 1.0, 0.0
	switch kind {
	case inflightSignal:
		calls = 0
	case busySignal:
		queue = 0
	}
	for c, class := range s.Classes {
		own := state.cpuTime[c] + state.waitTime[c]
		predicted += state.traffic * class.Rate * (own + calls*(state.hold[c]-own) + queue*t.VisitsBy(c)*state.queue)
	}
	if slopes {
		clear(e.gradient)
		for c, class := range s.Classes {
			weight := state.traffic * class.Rate / predicted
			state.owe(c, weight, calls*weight, queue*weight)
		}
		e.addTraffic(s, tier, 1)
		e.backward(s)
	}
	return residual{signalOf(tier, kind), math.Log(seen / predicted), 0, e.gradient}
}

func (e *evaluator) latencyResidual(s *Sample, class int, slopes bool) residual {
	inside := e.Scale * e.latency(class)
	predicted := inside + s.Classes[class].Outside
	if slopes {
		clear(e.gradient)
		weight := e.Scale / predicted
		for k := range e.tiers {
			if e.callers[k] == 0 {
				e.tiers[k].owe(class, weight, weight, weight)
			}
		}
		e.backward(s)
		e.gradient[e.delayAt(class)], e.gradient[e.scaleAt()] = weight*e.Delay[class], inside/predicted
	}
	return residual{e.classSignal(class), math.Log(s.Classes[class].Mean / predicted), 0, e.gradient}
}

func (t *tierState) owe(class int, own, calls, queue float64) {
	t.toOwn[class], t.toCalls[class], t.toQueue[class], t.owed = t.toOwn[class]+own, t.toCalls[class]+calls, t.toQueue[class]+queue, true
}

// backward takes what a residual owes to each tier's times down the call graph, and adds it to
// the gradient: evaluate's chain rule, in reverse.
func (e *evaluator) backward(s *Sample) {
	for _, k := range e.order {
		state := &e.tiers[k]
		if !state.owed {
			continue
		}
		if state.queue > 0 {
			e.backwardQueue(s, k)
		}
		var to paceSlope
		for c := range s.Classes {
			owed, by := state.toOwn[c]*state.cpuTime[c], state.paceSlope(c)
			to.work, to.idle, to.queueing = to.work+owed*by.work, to.idle+owed*by.idle, to.queueing+owed*by.queueing
			if e.gradient[e.demandAt(k, c)] += owed * (1 + by.size); e.Layered {
				e.gradient[e.visitsAt(k, c)] -= owed * by.size
				e.gradient[e.waitAt(k, c)] += state.toOwn[c] * state.waitTime[c]
			}
			if state.toCalls[c] != 0 {
				e.backwardCalls(k, c)
			}
			state.toOwn[c], state.toCalls[c], state.toQueue[c] = 0, 0, 0
		}
		e.addWork(s, k, to.work)
		e.gradient[e.idleAt(k)] += to.idle
		e.gradient[e.queueingAt(k)] += to.queueing
		state.owed = false
	}
}

// backwardCalls passes on what is owed to a tier's calls. Made at once, they also depend on how
// many visits a callee's time is split into.
func (e *evaluator) backwardCalls(tier, class int) {
	state, callees := &e.tiers[tier], e.callees[tier]
	for i, j := range callees {
		owed, total := state.toCalls[class], e.tiers[j].total[class]
		weight := owed / e.callers[j]
		if state.atOnce != nil && total > 0 {
			by := state.atOnce[class*len(callees)+i]
			weight = owed * by.mean / total
			e.gradient[e.visitsAt(j, class)] += owed * (by.count - by.mean)
			e.gradient[e.visitsAt(tier, class)] -= owed * (by.count - by.mean)
		}
		e.tiers[j].owe(class, weight, weight, weight)
	}
}

// backwardQueue follows queue = scale × wait(full, workers, spread) × busy / rate.
func (e *evaluator) backwardQueue(s *Sample, tier int) {
	t, state := &e.Tiers[tier], &e.tiers[tier]
	toQueue := 0.0
	for c := range s.Classes {
		owed := state.toQueue[c] * t.VisitsBy(c) * state.queue
		toQueue, e.gradient[e.visitsAt(tier, c)] = toQueue+owed, e.gradient[e.visitsAt(tier, c)]+owed
	}
	e.gradient[e.poolQueueingAt(tier)] += toQueue
	e.gradient[e.workersAt(tier)] += toQueue * state.byWorkers
	toSpread := toQueue * state.bySpread
	e.addVisits(s, tier, toSpread-toQueue)
	e.addTraffic(s, tier, toQueue*state.byFull)
	for c, class := range s.Classes {
		rate := state.traffic * class.Rate
		ofSquare := rate * state.hold[c] / t.VisitsBy(c) / (state.rate * state.square) // its share, for each second held
		e.gradient[e.visitsAt(tier, c)] -= toSpread * ofSquare * state.hold[c]
		weight := (toQueue*(1+state.byFull)-2*toSpread)*rate/state.busy + 2*toSpread*ofSquare
		state.owe(c, weight, weight, 0)
	}
}

// addWork, addVisits and addTraffic add a slope in the logarithm of a tier's work, of the visits
// that requests make, or of its own rate over those, to the unknowns that make it up.
func (e *evaluator) addWork(s *Sample, tier int, slope float64) {
	state := &e.tiers[tier]
	if state.work == 0 {
		return
	}
	for c, class := range s.Classes {
		e.gradient[e.demandAt(tier, c)] += slope * state.traffic * class.Rate * e.Tiers[tier].Demand[c] / state.work
	}
	e.addTraffic(s, tier, slope)
}

func (e *evaluator) addVisits(s *Sample, tier int, slope float64) {
	t, state := &e.Tiers[tier], &e.tiers[tier]
	for c, class := range s.Classes {
		if t.Demand[c] > 0 {
			e.gradient[e.visitsAt(tier, c)] += slope * state.traffic * class.Rate * t.VisitsBy(c) / state.rate
		}
	}
}

func (e *evaluator) addTraffic(s *Sample, tier int, slope float64) {
	if e.Layered && e.tiers[tier].Rate > 0 {
		e.addVisits(s, tier, -slope)
	}
}

// noise is the standard deviation that chance alone gives a signal's logarithm in the sample
// just evaluated: it falls with the number of requests, and rises near saturation.
func (e *evaluator) noise(s *Sample, signal int) float64 {
	const floor = 0.015
	perRequest := func(rate float64) float64 { return countingVariance(rate, s) }
	// swing is the variance of a time. Queues amplify chance by about 1/(1-utilisation).
	swing := func(state *tierState, onCPU, queued float64) float64 {
		used, full := min(state.used, steadyLimit), min(state.full, steadyLimit)
		gain := onCPU*used/(1-used) + 2*queued/(1-full)
		unsettled := (onCPU + 2*queued) * state.Unsettled
		return gain*gain*perRequest(state.rate) + unsettled*unsettled
	}
	variance := floor * floor
	if class := signal - e.classSignal(0); class >= 0 {
		total := e.latency(class)
		for k := range e.tiers {
			state := &e.tiers[k]
			queued := e.Tiers[k].VisitsBy(class) * state.queue / total
			variance += swing(state, state.cpuTime[class]/total, queued)
			if queued > 0 {
				// The mean wait rests on the few requests that wait at all.
				waiting := min(2*state.queue*state.rate/state.busy*e.Tiers[k].Workers*max(1-state.full, 0.05), 1)
				variance += queued * queued * 2 * perRequest(s.Classes[class].Rate*waiting)
			}
		}
		return math.Sqrt(variance + perRequest(s.Classes[class].Rate))
	}
	state := &e.tiers[signal/tierSignals]
	switch kind := signal % tierSignals; {
	case kind == cpuSignal:
		variance += state.Unsettled * state.Unsettled
	case kind != rateSignal && slices.Max(state.hold) > 0:
		queued := state.queue * state.rate
		if kind == busySignal {
			queued = 0
		}
		all := state.busy + queued + 1e-12
		variance += swing(state, state.work*state.pace/all, queued/all)
	}
	return math.Sqrt(variance + perRequest(state.rate))
}

// countingVariance is that of the logarithm of a mean over the requests of a sample, at a rate.
func countingVariance(rate float64, s *Sample) float64 {
	const variability = 2.5 // 1 + the squared coefficient of variation of a typical demand
	return variability / max(rate*s.Seconds, 1)
}
