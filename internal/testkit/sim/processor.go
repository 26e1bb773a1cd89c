package sim

import (
	"math"
)

// What every replica has in common.
const (
	idleCores   = 0.02  // burned without traffic
	coldSeconds = 45    // how long a new replica is slower,
	coldPenalty = 0.6   // and by how much at first
	thrashing   = 0.003 // speed lost for each request beyond the cores
	queuePerCPU = 80    // requests held for each core before more are refused
	governorLag = 0.1   // seconds over which the governor averages
	fullClockAt = 0.85  // the utilisation at which it picks the top clock
	quotaPeriod = 0.1
	instant     = 1e-9 // longer than any rounding error, and shorter than anything real
)

// processor is a replica's processor-sharing queue.
type processor struct {
	readyAt  float64
	clock    float64
	attained float64 // work received by a request that had been present all along
	activity float64 // the governor's view of utilisation
	running  []visit // the last finishes first

	periodEnd float64
	budget    float64 // core-seconds of quota left in this period
	frozen    bool
}

// pace is how a processor runs until its next change.
type pace struct {
	busy, frequency float64
	speed           float64 // of each request
	lasts           float64
}

func (p *processor) run(v visit) {
	v.work += p.attained
	at := len(p.running)
	p.running = append(p.running, v)
	for ; at > 0 && p.running[at-1].work <= v.work; at-- {
		p.running[at] = p.running[at-1]
	}
	p.running[at] = v
}

// catchUp plays a replica until now.
func (r *replica) catchUp(now float64) {
	t, sums := r.tier, &r.tier.sums
	for r.clock < now {
		p, finishes := r.pace()
		span := min(now-r.clock, p.lasts)
		r.attained, r.budget = r.attained+span*p.speed, r.budget-span*p.busy
		sums.busy += span * p.busy
		sums.cycles += span * p.busy * p.frequency
		sums.present += span * float64(r.held)
		sums.working += span * float64(r.held-len(r.queue))
		if t.Slowdown > 1 {
			r.activity -= (p.busy/t.width() - r.activity) * math.Expm1(-span/governorLag)
		}
		if span < p.lasts {
			r.clock = now
			return
		}
		r.clock += span
		if last := len(r.running) - 1; finishes {
			v := r.running[last]
			r.running = r.running[:last]
			r.worked(v)
		}
	}
}

// pace also reports whether the next change is a request's end.
func (r *replica) pace() (pace, bool) {
	if len(r.running) == 0 {
		return pace{lasts: math.Inf(1)}, false
	}
	t, n := r.tier, float64(len(r.running))
	width := t.width()
	p := pace{busy: min(n, width), frequency: 1}
	if t.Usable > 0 {
		p.busy = min(n, t.Usable)
	}
	if t.Slowdown > 1 {
		p.frequency = min(1, (1+(t.Slowdown-1)*r.activity/fullClockAt)/t.Slowdown)
	}
	cold := 1 + coldPenalty*max(0, 1-(r.clock-r.readyAt)/coldSeconds)
	p.speed = min(p.busy, width-t.idle()) / n * p.frequency / cold / (1 + thrashing*(n-p.busy))
	p.lasts = max(r.running[len(r.running)-1].work-r.attained, 0) / p.speed
	if t.Quota > 0 {
		return r.throttle(p)
	}
	return p, true
}

// throttle lets a replica run at full speed until its period's quota is spent, and then not at
// all. Like Linux, it counts only the periods in which there was something to run.
func (r *replica) throttle(p pace) (pace, bool) {
	if late := r.clock + instant - r.periodEnd; late >= 0 {
		r.periodEnd += quotaPeriod * (math.Floor(late/quotaPeriod) + 1)
		r.budget, r.frozen = r.tier.Quota*quotaPeriod, false
		r.tier.sums.periods++
	}
	left := r.periodEnd - r.clock
	if r.budget < instant {
		if !r.frozen {
			r.frozen = true
			r.tier.sums.throttled++
		}
		return pace{lasts: left}, false
	}
	if left = min(left, r.budget/p.busy); left < p.lasts {
		p.lasts = left
		return p, false
	}
	return p, true
}
