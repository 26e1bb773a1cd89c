package graybox

import (
	"math"
	"sync"

	"github.com/apemd/apemd/internal/queueing"
)

// Level holds the factors by which a tier's recent work and waits differ from those fitted.
type Level struct{ Work, Wait float64 }

// tierState is a tier's response to one sample, with its slopes. Times are by class, for one
// request to the service.
type tierState struct {
	load
	response
	byWork, byIdle, byQueueing slope
	frozen                     []paceSlope // by class, under a quota

	cpuTime, waitTime []float64
	// hold is the time for which workers are held, and total that and the queue for them.
	hold, total []float64
	atOnce      []callSlope // by class and then callee, where calls are parallel

	busy, full float64 // workers in use, and their share of all
	queue      float64 // a visit's seconds waiting for one
	// How the logarithm of queue changes with those of full, of the pool's size and of spread.
	byFull, byWorkers, bySpread float64
	square                      float64 // the mean square of a visit's hold

	// What a residual owes to each part of a request's time, while its gradient is worked out.
	toOwn, toCalls, toQueue []float64
	owed                    bool
}

// callSlope holds how the seconds of parallel calls change with the logarithms of one callee's
// mean and count.
type callSlope struct{ mean, count float64 }

// evaluator solves the network for one sample after another, without allocating.
type evaluator struct {
	*Network
	graph
	tiers         []tierState
	gradient      []float64
	means, counts []float64 // of one tier's calls
	room          []float64 // behind the other slices
}

// spareEvaluators saves each window the garbage of several.
var spareEvaluators sync.Pool

func zeroed[T any](spare []T, size int) []T { return append(spare[:0], make([]T, size)...) }

func newEvaluator(n *Network) *evaluator {
	const perTier = 7
	classes := len(n.Delay)
	e, _ := spareEvaluators.Get().(*evaluator)
	if e == nil {
		e = new(evaluator)
	}
	*e = evaluator{Network: n, graph: n.graph(), tiers: zeroed(e.tiers, len(n.Tiers)), room: zeroed(e.room, (perTier*classes+2)*len(n.Tiers)+n.scaleAt()+1)}
	room := e.room
	take := func(size int) (part []float64) {
		part, room = room[:size:size], room[size:]
		return part
	}
	for k := range e.tiers {
		t := &e.tiers[k]
		for _, part := range [perTier]*[]float64{&t.cpuTime, &t.waitTime, &t.hold, &t.total, &t.toOwn, &t.toCalls, &t.toQueue} {
			*part = take(classes)
		}
		if n.Tiers[k].Quota {
			t.frozen = make([]paceSlope, classes)
		}
		if n.Tiers[k].Parallel {
			t.atOnce = make([]callSlope, classes*len(e.callees[k]))
		}
	}
	e.means, e.counts, e.gradient = take(len(n.Tiers)), take(len(n.Tiers)), room
	return e
}

// evaluate solves the call graph from its leaves up, as the method of layers does. With levels it
// predicts from rates, replicas and clocks alone. Without, it follows the measured CPU.
func (e *evaluator) evaluate(s *Sample, levels []Level, slopes bool) {
	for i := len(e.order) - 1; i >= 0; i-- {
		k := e.order[i]
		t, state, level := &e.Tiers[k], &e.tiers[k], Level{1, 1}
		if levels != nil {
			level = levels[k]
		}
		state.load = t.loadIn(s, k)
		state.work *= level.Work
		state.response = t.respond(state.load, levels == nil)
		if slopes {
			state.byWork = t.slopeInWork(state.load, state.response, true)
			state.byIdle = t.slopeIn(&t.Idle, state.load, state.response)
			state.byQueueing = t.slopeIn(&t.Queueing, state.load, state.response)
		}
		if state.WaitEra != 0 {
			level.Wait *= math.Exp(state.WaitEra)
		}
		state.busy = 0
		if t.Quota {
			e.throttle(s, k, level.Work, slopes)
		}
		for c, class := range s.Classes {
			if state.waitTime[c] = t.wait(c) * level.Wait; !t.Quota {
				state.cpuTime[c] = t.Demand[c] * level.Work * state.pace
			}
			state.hold[c] = state.cpuTime[c] + state.waitTime[c] + e.calls(k, c, slopes)
			state.busy += state.traffic * class.Rate * state.hold[c]
		}
		e.queueFor(s, k, slopes)
		for c := range s.Classes {
			state.total[c] = state.hold[c] + t.VisitsBy(c)*state.queue
		}
	}
}

// calls is the time that a class's request spends in a tier's callees.
func (e *evaluator) calls(tier, class int, slopes bool) (seconds float64) {
	t, callees := &e.Tiers[tier], e.callees[tier]
	for i, j := range callees {
		visits := e.Tiers[j].VisitsBy(class)
		e.means[i], e.counts[i] = e.tiers[j].total[class]/visits, visits/e.callers[j]/t.VisitsBy(class)
		seconds += e.tiers[j].total[class] / e.callers[j]
	}
	if !t.Parallel {
		return seconds
	}
	longest := func() float64 { return t.VisitsBy(class) * queueing.Longest(e.means[:len(callees)], e.counts) }
	if seconds = longest(); !slopes {
		return seconds
	}
	slopeIn := func(input *float64) float64 {
		before := *input
		*input *= 1 + nudge
		nudged := longest()
		*input = before
		return (nudged - seconds) / nudge
	}
	for i := range callees {
		e.tiers[tier].atOnce[class*len(callees)+i] = callSlope{slopeIn(&e.means[i]), slopeIn(&e.counts[i])}
	}
	return seconds
}

// queueFor finds the wait for a worker. Past steadyLimit the curve goes on as that of the CPU does.
func (e *evaluator) queueFor(s *Sample, tier int, slopes bool) {
	t, state := &e.Tiers[tier], &e.tiers[tier]
	if state.queue, state.full = 0, 0; t.Workers == 0 || state.busy == 0 {
		return
	}
	replicas, mean, square := t.Replicas(state.TierSample), state.busy/state.rate, 0.0
	for c, class := range s.Classes {
		square += state.traffic * class.Rate * state.hold[c] * state.hold[c] / t.VisitsBy(c) / state.rate
	}
	spread := (1 + WaitSCV) * square / (mean * mean) // 1 + the hold's SCV
	wait := func(full, workers, spread float64) float64 {
		beyond := 1.0
		if full *= state.others; full > steadyLimit {
			full, beyond = steadyLimit, 1+steepness*math.Log(full/steadyLimit)
		}
		return beyond*queueing.PoolWait(full, workers, float64(replicas), queueing.Balancer(t.Balancer), spread-1) + 1e-12
	}
	state.full = state.busy / (float64(replicas) * t.Workers)
	at := wait(state.full, t.Workers, spread)
	state.queue = t.PoolQueueing * at * mean
	if slopes {
		state.byFull = (wait(state.full*(1+nudge), t.Workers, spread)/at - 1) / nudge
		state.byWorkers = (wait(state.full/(1+nudge), t.Workers*(1+nudge), spread)/at - 1) / nudge
		state.square, state.bySpread = square, (wait(state.full, t.Workers, spread*(1+nudge))/at-1)/nudge
	}
}

// WaitSCV is the variability that waits are taken to have. The scales on queueing and on each
// percentile make up for the rest.
const WaitSCV = 0.5

// latency is a class's mean in the sample just evaluated, before Scale.
func (e *evaluator) latency(class int) float64 {
	seconds := e.Delay[class]
	for k := range e.tiers {
		if e.callers[k] == 0 {
			seconds += e.tiers[k].total[class]
		}
	}
	return seconds
}

// Latencies calls visit with each sample's index and each class's mean latency at its load, from
// its rates, replicas and clocks alone.
func (n *Network) Latencies(samples []Sample, levels []Level, visit func(sample int, means []float64)) {
	e, means := newEvaluator(n), make([]float64, len(n.Delay))
	defer spareEvaluators.Put(e)
	for i := range samples {
		e.evaluate(&samples[i], levels, false)
		for c := range means {
			means[c] = n.Scale * e.latency(c)
		}
		visit(i, means)
	}
}

// Measure is what the network makes of one sample.
type Measure struct {
	// Noise is what chance alone does to the logarithm of each class's latency.
	Noise []float64
	Tiers []TierMeasure
}

// TierMeasure is one tier in a Measure.
type TierMeasure struct {
	Noise float64 // what chance does to its drifts
	// Full is the share of its workers in use, and Queued the requests that wait for one.
	Full, Queued float64
}

// Measure sets a sample against the network, and notes each tier's drifts in it.
func (n *Network) Measure(s *Sample) Measure {
	e := newEvaluator(n)
	defer spareEvaluators.Put(e)
	e.evaluate(s, nil, false)
	m := Measure{Noise: make([]float64, len(n.Delay)), Tiers: make([]TierMeasure, len(n.Tiers))}
	for c := range m.Noise {
		m.Noise[c] = e.noise(s, e.classSignal(c))
	}
	for k := range m.Tiers {
		state := &e.tiers[k]
		m.Tiers[k] = TierMeasure{e.noise(s, signalOf(k, cpuSignal)), state.full, state.queue * state.rate}
		if workers := n.Tiers[k].Workers; state.Busy > 0 && workers > 0 {
			m.Tiers[k].Full = state.Busy / (workers * float64(n.Tiers[k].Replicas(state.TierSample)))
		}
	}
	e.noteDrifts(s)
	return m
}

// NoteDrifts sets each tier's drifts in some samples.
func (n *Network) NoteDrifts(samples []Sample) {
	e := newEvaluator(n)
	defer spareEvaluators.Put(e)
	for i := range samples {
		if n.Layered {
			e.evaluate(&samples[i], nil, false)
		}
		e.noteDrifts(&samples[i])
	}
}

func (e *evaluator) noteDrifts(s *Sample) {
	for k := range s.Tiers {
		s.Tiers[k].Drift = Rounded(e.Drift(s, k))
		if e.Layered {
			s.Tiers[k].WaitDrift = Rounded(e.waitDrift(s, k))
		}
	}
}

// waitDrift is the logarithm of the waits that a tier's signals show over those fitted, in the
// sample just evaluated. It is 0 where they are too small a part of what is measured to tell.
func (e *evaluator) waitDrift(s *Sample, tier int) float64 {
	const telling, unqueued, most = 0.3, 0.6, 3
	t, state := &e.Tiers[tier], &e.tiers[tier]
	held := state.Busy
	if held == 0 && (t.Workers == 0 || state.Present < unqueued*t.Workers*float64(t.Replicas(state.TierSample))) {
		held = state.Present - state.queue*state.rate
	}
	var waiting, calling float64
	for c, class := range s.Classes {
		waiting += state.traffic * class.Rate * state.waitTime[c]
		calling += state.traffic * class.Rate * (state.hold[c] - state.waitTime[c] - state.cpuTime[c])
	}
	if held <= 0 || waiting <= telling*state.busy {
		return 0
	}
	if below, seen := e.below(s, &e.graph, tier); seen && !t.Parallel {
		held -= below - calling
	}
	// Never exactly 0, which stands for unmeasured.
	return min(math.Log(max(1+(held-state.busy)/waiting, math.Exp(-most))), most) + 1e-9
}
