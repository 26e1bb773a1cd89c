package model

import (
	"math"

	"github.com/apemd/apemd/internal/queueing"
)

// These keep the moments within floating point, as where overloaded tiers call each other many levels deep.
const shortestHold, longestHold = 1e-60, 1e40

// serve finds the time of a visit to a tier whose callees are solved.
func (l *layers) serve(tier int) {
	n, row := &l.nodes[tier], l.row(tier)
	t := n.tier
	n.pooled = t.Workers > 0 && t.Workers*n.pool < n.crowd
	n.bunch(row)
	held, spilled := n.confineCPU()
	if n.meet(held); n.pooled && !t.FCFS {
		n.cpu.variance = 0 // sharing slows all holders together, which the spill accounts for
	}

	var hold, square float64
	var backlog queueing.Backlog
	for c := range row {
		if cell := &row[c]; cell.visits > 0 {
			l.call(tier, c)
			cell.time = n.hold(c, cell.calls)
			hold += cell.weight * cell.time.Mean
			square += cell.weight * (cell.time.Variance + cell.time.Mean*cell.time.Mean)
			backlog = backlog.Plus(cell.spill.Plus(n.spillOf(c, spilled)).Share(cell.weight))
		}
	}
	n.busy, n.absorbed = 0, 0
	if t.Workers > 0 {
		n.busy = n.rate * hold / n.workers
	}
	var queue queueing.Time
	var beyond queueing.Backlog
	if n.pooled && hold > shortestHold {
		queue, beyond = n.queue(hold, max(0, square/(hold*hold)-1), backlog)
		n.meet(held + n.absorbed*spilled)
	}

	n.time, n.spill, n.callSpill = VisitTime{Queue: queue.Mean}, 0, 0
	for c := range row {
		cell := &row[c]
		if cell.visits == 0 {
			continue
		}
		if !n.pooled {
			n.callSpill += cell.weight * cell.spill.Mean
			beyond = cell.spill.Plus(n.spillOf(c, spilled))
		} else {
			cell.calls = cell.calls.Plus(cell.spill.Share(n.absorbed).Time())
			cell.time = n.hold(c, cell.calls)
		}
		cell.time, cell.spill = cell.time.Plus(queue), beyond
		n.time.CPU += cell.weight * n.residence(t.Demand[c], n.cpu.stretch)
		n.time.Wait += cell.weight * t.wait(c)
		n.time.Calls += cell.weight * cell.calls.Mean
		n.spill += cell.weight * beyond.Mean
	}
}

// bunch allows for parallel calls to the tier, which get in each other's way however light the load.
func (n *node) bunch(row []cell) {
	n.others = 0
	for c := range row {
		if row[c].others > 0 && row[c].visits > 0 {
			n.others += row[c].weight * row[c].others / row[c].visits
		}
	}
	if n.balanced() {
		n.others = max(0, n.others+1-n.queues)
	}
	n.others /= n.queues
	if t := n.tier; n.others > 0 && !t.Delay && !t.Quota && !math.IsInf(n.stretch, 1) {
		others := n.others
		if t.Workers > 0 {
			others = min(others, t.Workers*n.pool-1)
		}
		n.stretch += n.alone * orOne(t.Queueing) * queueing.Bunching(n.load, n.capacity, others)
		n.variance = max(n.variance, n.stretchVariance(n.stretch, n.alone))
	}
}

// confineCPU divides the CPU's open stretch by how many requests can be on it at once.
func (n *node) confineCPU() (held, spilled float64) {
	if n.tier.Delay || n.tier.Limit > 0 {
		return n.stretch, 0
	}
	capacity := n.saturation() / n.queues
	if math.IsInf(n.stretch, 1) {
		n.alone = max(1, 1/n.capacity) * n.capacity / capacity
		n.service = min(1, n.alone)
	}
	crowd, queues := n.crowd, n.queues
	if n.pooled {
		crowd, queues = n.tier.Workers*n.pool, 1
	}
	held, spilled = queueing.Confine(max(0, n.stretch/n.alone-1), n.load, capacity*n.alone, queues, crowd)
	return n.alone * (1 + held), n.alone * spilled
}

// meet sets the stretch that a visit with a worker meets.
func (n *node) meet(stretch float64) {
	n.cpu = n.response
	n.cpu.stretch = stretch
	if stretch < n.stretch && n.stretch > n.alone {
		share := (stretch - n.alone) / (n.stretch - n.alone)
		lone := 0.0 // a quota freezes even a request that is alone
		if n.tier.Quota {
			lone = min(n.variance, n.freezeVariance(&response{stretch: n.alone, service: n.service}, 0))
		}
		n.cpu.variance = lone + share*share*(n.variance-lone)
	}
}

// spillOf is a class's part of the waiting for the CPU that backs up before it.
func (n *node) spillOf(class int, spilled float64) queueing.Backlog {
	demand := n.tier.Demand[class]
	if spilled == 0 || demand == 0 {
		return queueing.Backlog{}
	}
	mean := n.residence(demand, n.alone+spilled) - n.residence(demand, n.alone)
	// A long queue drains as that of one fast server does.
	length := n.ahead * n.queues / (n.saturation() * (1 - n.load))
	return queueing.Backlog{Mean: mean, Square: mean * length}
}

// call finds the time that one visit spends in calls, and what they spill.
func (l *layers) call(tier, class int) {
	t := &l.Tiers[tier]
	var calls queueing.Time
	var spill queueing.Backlog
	inTurn := 0.0
	for k, callee := range l.callees(tier) {
		count, below := t.Calls[k].Count[class], &l.row(callee)[class]
		if count == 0 {
			continue
		}
		if t.Parallel {
			calls = calls.Beside(below.time, count)
		} else {
			calls = calls.Plus(below.time.InTurn(count))
		}
		spill, inTurn = spill.Plus(below.spill.Share(count)), inTurn+count*below.time.Mean
	}
	if t.Parallel && inTurn > 0 {
		spill = spill.Share(calls.Mean / inTurn) // waits overlap as the calls do
	}
	if !(calls.Mean < longestHold) {
		calls = queueing.Time{Mean: longestHold}
	}
	cell := &l.row(tier)[class]
	cell.calls, cell.spill = calls, spill
}

// hold is the time for which a visit keeps its worker.
func (n *node) hold(class int, calls queueing.Time) queueing.Time {
	t := n.tier
	if wait := t.wait(class); wait > 0 {
		calls = calls.Plus(queueing.Spread(wait, max(0, orOne(t.WaitSCV))*wait*wait))
	}
	if demand := t.Demand[class]; demand > 0 {
		calls = calls.Plus(queueing.Spread(n.moments(demand, &n.cpu)))
	}
	return calls
}

// queue returns the wait for a worker: that at the tier, and that which backs up into its callers.
// backlog is what the CPU and the callees spill. It first takes any idle workers, which adds to busy.
func (n *node) queue(hold, scv float64, backlog queueing.Backlog) (here queueing.Time, beyond queueing.Backlog) {
	t, busy := n.tier, n.busy
	servers := t.Workers * n.pool
	if busy >= nearlyAll {
		held, _ := queueing.Confine(math.Inf(1), busy, servers, n.queues, n.crowd)
		return queueing.Time{Mean: hold * held}, beyond
	}
	if backlog.Mean > 0 {
		// A backlog's size is exponential, so this share of it fits into the idle workers.
		n.absorbed = -math.Expm1(-n.workers * (1 - busy) / (n.rate * backlog.Length()))
		n.busy += n.rate * n.absorbed * backlog.Mean / n.workers
	}
	wait := n.ownWait(hold, busy, scv).Plus(backlog.Share(1 - n.absorbed))
	scale := orOne(t.PoolQueueing)
	wait = queueing.Backlog{Mean: scale * wait.Mean, Square: scale * scale * wait.Square}
	if wait.Mean == 0 {
		return wait.Time(), beyond
	}
	hold += n.absorbed * backlog.Mean
	held, spilled := queueing.Confine(wait.Mean/hold, n.busy, servers, n.queues, n.crowd)
	share := held * hold / wait.Mean
	here = queueing.Backlog{Mean: share * wait.Mean, Square: share * share * wait.Square}.Time()
	return here, wait.Share(spilled * hold / wait.Mean)
}

// ownWait is the wait for a worker if holding times did not depend on each other.
func (n *node) ownWait(hold, busy, scv float64) queueing.Backlog {
	servers := n.tier.Workers * n.pool
	mean := queueing.PoolWait(busy, servers, n.queues, queueing.Balancer(n.tier.Balancer), scv)
	// Those who wait at all wait as at one fast server.
	length := (1 + scv) / (2 * servers * (1 - busy))
	if n.balanced() && mean > 0 {
		// A balancer shortens the waits as well as making them rarer.
		random := queueing.PoolWait(busy, servers, 1, "", scv)
		length = max(length*(1-busy), mean+(length-random)*math.Sqrt(min(1, mean/random)))
	}
	if bunched := queueing.Bunching(busy, servers, n.others); bunched > 0 {
		mean, length = mean+bunched*(1+scv)/2, length*(1+n.others/2)
	}
	return queueing.Backlog{Mean: hold * mean, Square: hold * hold * mean * length}
}
