package model

// blame is the resource that holds back a tier, at it or below it.
type blame struct {
	tier int
	pool bool
	// load is the share of the resource that its visits need when nothing queues. Unlike the busy
	// share, it does not rise with trouble further down. It is negative where nothing can queue.
	load float64
	full bool // something at or below the tier is overloaded
}

func (b blame) worseThan(o blame) bool {
	if b.full != o.full {
		return b.full
	}
	return b.load > o.load
}

func (l *layers) report(r *Result) {
	r.Effort = l.effort
	if r.Stable {
		l.returnSpill()
	}
	for i := range l.nodes {
		n, t := &l.nodes[i], &r.Tiers[i]
		t.Visits, t.Refused, t.Busy = n.rate, n.refused*n.arrivals, n.busy
		if !n.tier.Delay {
			t.Utilization = n.utilization(n.response.busy)
		}
		if !r.Stable {
			continue
		}
		if t.Time = n.time; n.tier.Quota {
			running := 0.0
			for c, cell := range l.row(i) {
				running += cell.weight * n.tier.Demand[c] * n.service
			}
			t.Time.Throttled = max(0, t.Time.CPU-running)
			t.Time.CPU -= t.Time.Throttled
		}
		t.Queue = (t.Visits - t.Refused) * t.Time.Total()
	}
	if worst := l.blame(); worst.load >= 0 {
		r.Bottleneck, r.PoolBound = l.Tiers[worst.tier].Name, worst.pool
	}
}

// returnSpill books at each tier the part of its spill for which its callers had workers.
func (l *layers) returnSpill() {
	for place, i := range l.order {
		n := &l.nodes[i]
		if place < l.entries {
			n.kept = 1
		}
		absorbed := n.absorbed
		if n.pooled {
			n.time.Queue += n.kept * n.spill
		} else {
			absorbed = n.kept
			n.time.Calls += n.kept * n.callSpill
			n.time.CPU += n.kept * max(0, n.spill-n.callSpill)
			if n.workers > 0 {
				n.busy = min(1, n.rate*n.time.Total()/n.workers)
			}
		}
		for k, callee := range l.callees(i) {
			if below := &l.nodes[callee]; below.rate > 0 {
				for c, count := range n.tier.Calls[k].Count {
					below.kept += absorbed * count * l.row(i)[c].rate / below.rate
				}
			}
		}
	}
}

// blame finds the bottleneck from the leaves up.
func (l *layers) blame() blame {
	for place := len(l.order) - 1; place >= 0; place-- {
		i := l.order[place]
		n := &l.nodes[i]
		worst := blame{load: -1}
		for _, callee := range l.callees(i) {
			if below := l.nodes[callee].blame; below.worseThan(worst) {
				worst = below
			}
		}
		// The deepest that is full comes first: callees, then the CPU, then the workers that wait for both.
		if cpu := (blame{i, false, n.load, n.load >= nearlyAll && n.tier.Limit == 0}); !worst.full && !n.tier.Delay && cpu.worseThan(worst) {
			worst = cpu
		}
		if pool := (blame{i, true, l.bareLoad(i), false}); !worst.full && n.workers > 0 && pool.load*nearlyAll > worst.load {
			worst = pool
		}
		worst.full = worst.full || n.overloaded
		n.blame = worst
	}
	worst := blame{load: -1}
	for _, i := range l.order[:l.entries] {
		if l.nodes[i].blame.worseThan(worst) {
			worst = l.nodes[i].blame
		}
	}
	return worst
}

// bareLoad is the busy share of a tier's workers if nothing queued.
func (l *layers) bareLoad(tier int) float64 {
	n, held := &l.nodes[tier], 0.0
	if n.workers == 0 {
		return 0
	}
	for _, cell := range l.row(tier) {
		held += cell.rate * cell.bare
	}
	return held * orOne(n.tier.Traffic) / n.workers
}
