package backtest

import (
	"math"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/monitor"
)

// follower is a tier that follows every recommendation. New replicas are paid for at once and
// serve after the start-up time; a shrink takes effect at once, and cancels the newest first.
type follower struct {
	startup  time.Duration
	ready    int
	starting []batch // oldest first
}

type batch struct {
	readyAt  time.Time
	replicas int
}

// size counts the replicas that are paid for. It is 0 until the tier has been given one.
func (f *follower) size() int {
	size := f.ready
	for _, b := range f.starting {
		size += b.replicas
	}
	return size
}

func (f *follower) resize(now time.Time, size int) {
	surplus := f.size() - size
	if surplus < 0 {
		f.starting = append(f.starting, batch{now.Add(f.startup), -surplus})
		return
	}
	for surplus > 0 && len(f.starting) > 0 {
		newest := &f.starting[len(f.starting)-1]
		cancelled := min(surplus, newest.replicas)
		newest.replicas -= cancelled
		surplus -= cancelled
		if newest.replicas == 0 {
			f.starting = f.starting[:len(f.starting)-1]
		}
	}
	f.ready -= surplus
}

// advance puts into service the replicas that are ready by now.
func (f *follower) advance(now time.Time) {
	for len(f.starting) > 0 && !f.starting[0].readyAt.After(now) {
		f.ready += f.starting[0].replicas
		f.starting = f.starting[1:]
	}
}

// tierAccount keeps what a tier really used beside what its follower would have.
type tierAccount struct {
	config.Tier
	follower follower

	lastActual                     int // 0 until the replicas have been seen
	actualChanges, followedChanges int
	// In replica-seconds. The first two cover the same time: that in which the real count is known.
	actual, followed, followedUnseen float64
	seen                             bool
}

// mostReplicas is the count above which a reading is a glitch, and so unknown.
const mostReplicas = 1e6

// pay charges the seconds that a window stands for.
func (a *tierAccount) pay(replicas monitor.Reading, seconds float64) {
	actual, known := replicas.Get()
	if !known || actual > mostReplicas {
		a.followedUnseen += float64(a.follower.size()) * seconds
		return
	}
	if whole := int(math.Round(actual)); whole != a.lastActual {
		if a.seen {
			a.actualChanges++
		}
		a.lastActual = whole
	}
	if a.follower.size() == 0 {
		a.follower.ready = a.lastActual
	}
	a.seen = true
	a.actual += actual * seconds
	a.followed += float64(a.follower.size()) * seconds
}

func (a *tierAccount) follow(now time.Time, recommended int) {
	switch size := a.follower.size(); {
	case recommended == 0 || recommended == size:
	case size == 0 && !a.seen:
		a.follower.ready = recommended
	default:
		a.follower.resize(now, recommended)
		a.followedChanges++
	}
}

func (a *tierAccount) usage() (actual, estimated Usage) {
	of := func(replicaSeconds float64, changes int) Usage {
		return a.usageOf(replicaSeconds, monitor.Read(float64(changes)))
	}
	switch {
	case a.seen:
		return of(a.actual, a.actualChanges), of(a.followed, a.followedChanges)
	case a.followedUnseen > 0:
		return Usage{}, of(a.followedUnseen, a.followedChanges)
	default:
		return Usage{}, Usage{}
	}
}

// withinEvidence is the estimated usage with more replica-seconds. It is unknown where the real size is.
func (a *tierAccount) withinEvidence(more float64) Usage {
	if !a.seen {
		return Usage{}
	}
	return a.usageOf(a.followed+more, monitor.Reading{})
}

func (a *tierAccount) usageOf(replicaSeconds float64, changes monitor.Reading) Usage {
	hours := replicaSeconds / 3600
	return Usage{monitor.Read(hours * a.Cores), monitor.Read(hours * a.Cost), changes}
}

// plus adds the usages, or gives the one that is known.
func (u Usage) plus(other Usage) Usage {
	if !other.CoreHours.Known() {
		return u
	}
	sum := func(a, b monitor.Reading) monitor.Reading { return monitor.Read(a.Or(0) + b.Or(math.NaN())) }
	return Usage{sum(u.CoreHours, other.CoreHours), sum(u.Cost, other.Cost), sum(u.Changes, other.Changes)}
}
