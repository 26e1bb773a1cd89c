package sim

import (
	"cmp"
	"math"
	"slices"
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
)

// visit is a request at a tier, or on its way to one.
type visit struct {
	class   int
	born    float64 // when it reached the service
	arrived float64 // when it reached the tier
	// doneAt is the value of its replica's attained service at which it is finished.
	doneAt float64
}

// replica is a processor-sharing queue. It is only brought up to date when it is looked at.
type replica struct {
	readyAt  float64
	clock    float64
	attained float64 // work received by a request that had been present all along
	activity float64 // the governor's view of utilisation
	present  []visit // the last finishes first
}

// catchUp plays a replica until now, and hands finished requests to its tier.
func (r *replica) catchUp(t *tier, now float64) {
	for r.clock < now {
		n := float64(len(r.present))
		busy, frequency := min(n, cmp.Or(t.Usable, t.Cores)), 1.0
		if t.Slowdown > 1 {
			frequency = min(1, (1+(t.Slowdown-1)*r.activity/fullClockAt)/t.Slowdown)
		}
		span, finishes := now-r.clock, false
		if n > 0 {
			cold := 1 + coldPenalty*max(0, 1-(r.clock-r.readyAt)/coldSeconds)
			speed := min(busy, t.Cores-idleCores) / n * frequency / cold / (1 + thrashing*(n-busy))
			if needed := max(r.present[len(r.present)-1].doneAt-r.attained, 0) / speed; needed <= span {
				span, finishes = needed, true
			}
			r.attained += span * speed
		}
		t.busy, t.cycles, t.present = t.busy+span*busy, t.cycles+span*busy*frequency, t.present+span*n
		if t.Slowdown > 1 {
			r.activity -= (busy/t.Cores - r.activity) * math.Expm1(-span/governorLag)
		}
		if !finishes {
			r.clock = now
			return
		}
		r.clock += span
		t.finish(r.present[len(r.present)-1], r.clock)
		r.present = r.present[:len(r.present)-1]
	}
}

func (r *replica) admit(v visit, work float64) {
	v.doneAt = r.attained + work
	at, _ := slices.BinarySearchFunc(r.present, v, func(a, b visit) int { return cmp.Compare(b.doneAt, a.doneAt) })
	r.present = slices.Insert(r.present, at, v)
}
