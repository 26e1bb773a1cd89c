package model

import (
	"math"

	"github.com/apemd/apemd/internal/queueing"
	"github.com/apemd/apemd/internal/tail"
)

const (
	// anyCrowd stands for callers without a pool. It is finite, so that the time at an overloaded
	// callee is too, and so the busy share of every pool above it.
	anyCrowd = 1e9
	// effortPerCell is what Result.Effort counts for one class at one tier or call.
	effortPerCell = 30
)

// layers solves a model whose tiers hold workers through their calls, after the method of layers of
// Rolia and Sevcik. Load goes down the call graph and times come back up. One pass is enough, because
// queueing.Confine says in closed form what a pool does to the queues below it.
type layers struct {
	Model
	graph
	nodes  []node
	cells  []cell        // by tier, then class
	flow   []ClassResult // the rates at one tier, as loadStage takes them
	effort float64
}

// node is a tier under load.
type node struct {
	stage              // its CPU
	rate       float64 // visits a second
	crowd      float64 // the most visits that can be present at once
	others     float64 // visits that come to one queue together with a given one
	workers    float64 // in all replicas
	pooled     bool    // visits can outnumber a queue's workers
	overloaded bool
	cpu        response  // as a visit with a worker meets it
	busy       float64   // share of the workers
	time       VisitTime // without spill
	// spill is the waiting that this tier causes, but that the crowd's limit moves to its callers.
	// They find idle workers for the share kept, which is then spent here after all.
	spill, kept float64
	callSpill   float64 // the part of spill that its callees pass on through it
	absorbed    float64 // the share of its callees' spill for which this tier has idle workers
	blame       blame
}

// cell is one class at one tier.
type cell struct {
	visits float64 // of one request
	// others is the calls made at once with a visit, to this same tier, summed over one request's visits.
	others float64
	rate   float64
	weight float64       // its share of the tier's visits
	bare   float64       // mean time of a visit when nothing queues
	calls  queueing.Time // of one visit
	time   queueing.Time // of one visit, without spill
	spill  queueing.Backlog
}

func newLayers(m Model) *layers {
	l := &layers{
		Model: m, graph: newGraph(m.Tiers), nodes: make([]node, len(m.Tiers)),
		cells: make([]cell, len(m.Tiers)*len(m.Classes)), flow: make([]ClassResult, len(m.Classes)),
	}
	l.countVisits()
	l.countCrowds()
	l.timeBare()
	return l
}

func (l *layers) row(tier int) []cell { return l.cells[tier*len(l.Classes):][:len(l.Classes)] }

func (l *layers) countVisits() {
	for place, i := range l.order {
		t, row := &l.Tiers[i], l.row(i)
		for c := range row {
			if !t.serves(c) {
				row[c].visits = 0
			} else if place < l.entries {
				row[c].visits = 1
			}
		}
		for k, callee := range l.callees(i) {
			below := l.row(callee)
			for c, count := range t.Calls[k].Count {
				below[c].visits += row[c].visits * count
				if whole := math.Floor(count); t.Parallel {
					below[c].others += row[c].visits * whole * (2*count - whole - 1)
				}
			}
		}
	}
}

func (l *layers) countCrowds() {
	for place, i := range l.order {
		t, n, row := &l.Tiers[i], &l.nodes[i], l.row(i)
		if place < l.entries {
			n.crowd = l.usersAt(i)
		}
		n.crowd = max(1, min(n.crowd, anyCrowd))
		n.workers = t.Workers * t.replicas()
		active := n.crowd
		if t.Workers > 0 {
			active = min(active, n.workers)
		}
		for k, callee := range l.callees(i) {
			atOnce := 0.0
			for c, count := range t.Calls[k].Count {
				if row[c].visits > 0 {
					atOnce = max(atOnce, math.Ceil(count))
				}
			}
			if !t.Parallel {
				atOnce = min(1, atOnce)
			}
			l.nodes[callee].crowd += active * atOnce
		}
	}
}

// usersAt is the crowd at an entry, which is limited if only closed classes come.
func (l *layers) usersAt(tier int) float64 {
	users := 0.0
	for c, cell := range l.row(tier) {
		switch {
		case cell.visits == 0:
		case l.Classes[c].hasUsers():
			users += float64(l.Classes[c].Users)
		case l.Classes[c].openRate() > 0:
			return anyCrowd
		}
	}
	if users == 0 {
		return anyCrowd
	}
	return users
}

// timeBare finds the least that visits can take. Parallel calls take at least the slowest one's mean.
func (l *layers) timeBare() {
	for place := len(l.order) - 1; place >= 0; place-- {
		i := l.order[place]
		t, row := &l.Tiers[i], l.row(i)
		s := newStation(t, l.Method)
		fastest := s.leastStretch()
		for c := range row {
			calls := 0.0
			for k, callee := range l.callees(i) {
				if count, bare := t.Calls[k].Count[c], l.row(callee)[c].bare; t.Parallel {
					calls = max(calls, min(1, count)*bare)
				} else {
					calls += count * bare
				}
			}
			row[c].bare = t.Demand[c]*fastest + t.wait(c) + calls
		}
	}
}

func (l *layers) bareLatency(class int) float64 {
	total := 0.0
	for _, i := range l.order[:l.entries] {
		total += l.row(i)[class].bare
	}
	return total
}

func (l *layers) solve(r *Result) {
	r.Method = methodLayers
	closed := false
	for c := range l.Classes {
		r.Classes[c].Throughput = l.Classes[c].openRate()
		closed = closed || l.Classes[c].hasUsers()
	}
	switch r.Stable = l.pass(r.Classes); {
	case !r.Stable:
		for c := range r.Classes {
			r.Classes[c].Throughput = l.Classes[c].openRate()
		}
	case closed:
		l.solveClosed(r.Classes)
	default:
		for c := range r.Classes {
			r.Classes[c].Latency = l.latency(c, 0)
		}
	}
	l.report(r)
}

// pass solves the tiers for open arrivals at these throughputs, less any that a Limit refuses, and
// reports whether all keep up.
func (l *layers) pass(classes []ClassResult) (stable bool) {
	l.effort += effortPerCell * float64((len(l.Classes)+2)*(len(l.nodes)+len(l.targets)))
	l.spread(classes)
	stable = true
	for place := len(l.order) - 1; place >= 0; place-- {
		i := l.order[place]
		n := &l.nodes[i]
		l.serve(i)
		n.overloaded = math.IsInf(n.stretch, 1) || n.busy >= nearlyAll
		stable = stable && !n.overloaded
	}
	return stable
}

// spread sends the load down the graph, and solves each tier's CPU as if nothing limited its crowd.
func (l *layers) spread(classes []ClassResult) {
	for k := range l.cells {
		l.cells[k].rate = 0
	}
	for place, i := range l.order {
		n, row := &l.nodes[i], l.row(i)
		n.stage, n.rate = stage{}, 0
		visits, traffic := 0.0, orOne(l.Tiers[i].Traffic)
		for c := range row {
			if place < l.entries || row[c].visits == 0 {
				row[c].rate = row[c].visits * classes[c].Throughput
			}
			l.flow[c].Throughput = row[c].rate * traffic
			n.rate, visits = n.rate+row[c].rate*traffic, visits+row[c].visits
		}
		for c := range row {
			if n.rate > 0 {
				row[c].weight = l.flow[c].Throughput / n.rate
			} else if visits > 0 {
				row[c].weight = row[c].visits / visits
			}
		}
		l.loadStage(&n.stage, i, l.flow, true)
		if n.refused > 0 {
			n.refuse(classes)
		}
		for k, callee := range l.callees(i) {
			below := l.row(callee)
			for c, count := range n.tier.Calls[k].Count {
				below[c].rate += row[c].rate * count
			}
		}
	}
}

// meanTime is a class's mean time in the tiers.
func (l *layers) meanTime(class int) float64 {
	total := 0.0
	for _, i := range l.order[:l.entries] {
		cell := &l.row(i)[class]
		total += cell.visits * (cell.time.Mean + cell.spill.Mean)
	}
	return total
}

// latency sums a class's visits to the entries, and a fixed extra time.
func (l *layers) latency(class int, extra float64) Latency {
	sum := tail.Sum{Mean: extra}
	for _, i := range l.order[:l.entries] {
		if cell := &l.row(i)[class]; cell.visits > 0 {
			var part tail.Part
			time := cell.time.Plus(cell.spill.Time())
			part.SetCumulants(time.Mean, time.Variance, time.Third)
			sum.Add(&part)
		}
	}
	return l.Classes[class].latency(&sum)
}
