package sim

import (
	"cmp"
	"math/rand/v2"
	"slices"

	"github.com/apemd/apemd/model"
)

const (
	// usualSkew gives demands a squared coefficient of variation of 1.25.
	usualSkew = 0.9
	// failingWork is the share of its work that a request does before it fails.
	failingWork = 0.05
)

type tier struct {
	*Tier
	rng    *rand.Rand
	factor float64 // on every demand
	sums   tierSums

	stage   *stage
	onward  *tier   // where requests go next, within the stage
	callees []*tier // one for each of Calls
	called  bool
	// punctual is set once anything in the stage waits for the end of a request's work. Until
	// then the tier needs no events, which makes it faster to play.
	punctual bool

	asked int
	// replicas are in the order in which they were asked for, so the ready ones come first.
	replicas []*replica
	ready    int
	retired  []*replica
	next     int
}

// provide brings the replicas to what is asked for and has room.
func (t *tier) provide(readyAt float64) {
	size := t.asked
	if t.Room > 0 {
		size = min(size, t.Room)
	}
	for len(t.replicas) < size {
		t.replicas = append(t.replicas, &replica{tier: t, processor: processor{readyAt: readyAt, clock: max(readyAt, 0)}})
	}
	t.retired = append(t.retired, t.replicas[min(size, t.ready):t.ready]...)
	t.replicas, t.ready = t.replicas[:size], min(size, t.ready)
}

// open lets traffic reach the replicas that have started.
func (t *tier) open(now float64) {
	t.punctual = t.punctual || t.Workers > 0 || t.Wait != nil || len(t.stage.tiers) > 1
	for t.ready < len(t.replicas) && t.replicas[t.ready].readyAt <= now {
		t.ready++
	}
}

func (t *tier) catchUp(now float64) {
	for _, r := range t.replicas[:t.ready] {
		r.catchUp(now)
	}
	t.retired = slices.DeleteFunc(t.retired, func(r *replica) bool {
		r.catchUp(now)
		return r.held == 0
	})
}

// choose returns the place of the replica that the balancer picks, which it brings up to date.
func (t *tier) choose(now float64) int {
	look := func(i int) int {
		t.replicas[i].catchUp(now)
		return i
	}
	switch {
	case t.Hot > 1 && chance(t.rng, (t.Hot-1)/(t.Hot-1+float64(t.ready))):
		return look(0)
	case t.Balancer == model.RoundRobin:
		t.next++
		return look(t.next % t.ready)
	case t.Balancer == model.LeastRequest:
		a, b := look(t.rng.IntN(t.ready)), look(t.rng.IntN(t.ready))
		if t.replicas[b].held < t.replicas[a].held {
			return b
		}
		return a
	default:
		return look(t.rng.IntN(t.ready))
	}
}

func (t *tier) arrive(v visit) {
	if v.failed || !t.serves(v.class) {
		t.pass(v)
		return
	}
	t.sums.arrived++
	place := t.choose(v.arrived)
	r := t.replicas[place]
	if v.failed = float64(r.held) >= t.limit(); v.failed {
		t.pass(v)
		return
	}
	v.work = t.factor * t.Demand[v.class] * logNormal(t.rng, cmp.Or(t.Skew, usualSkew))
	if v.failed = t.Sound > 0 && place >= t.Sound || chance(t.rng, t.Failing); v.failed {
		v.work *= failingWork
	}
	r.admit(v)
}

func (t *tier) finish(v visit, now float64) {
	t.sums.finished++
	t.sums.spent = t.sums.spent + now - v.arrived
	v.arrived = now
	t.pass(v)
}

func (t *tier) pass(v visit) {
	switch {
	case v.caller != nil:
		v.caller.answered(v)
	case t.onward != nil:
		t.onward.arrive(v)
	default:
		t.stage.left = append(t.stage.left, v)
	}
}
