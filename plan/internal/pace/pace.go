// Package pace turns the size that each window calls for into advice over time: growth at once,
// shrinking only after a stabilisation period, and both within the config's limits.
package pace

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/apemd/apemd/internal/step/reshape"
	"github.com/apemd/apemd/monitor"
	"github.com/apemd/apemd/plan/internal/draft"
	"github.com/apemd/apemd/plan/internal/reason"
)

// Pace remembers each tier's size and the advice given.
type Pace struct {
	Tiers   []tier `json:"tiers"`
	Resumed bool   `json:"resumed"`
	// Held is the last time that too little was known for anything to shrink.
	Held time.Time `json:"held,omitzero"`
}

type tier struct {
	Ready int `json:"ready"` // the last count above 0
	// Found is the ready replicas when the last hold began.
	Found int `json:"found,omitempty"`
	// Target is the size aimed at, and Said the last advice, which step limits may hold back.
	Target int `json:"target"`
	Said   int `json:"said"`
	// Wishes holds the sizes wished for in the stabilisation period that no later one has matched.
	Wishes []wish `json:"wishes"`
	// Waiting is since when fewer replicas are ready than were advised.
	Waiting time.Time `json:"waiting,omitzero"`
	// Presumed stands in for a count that no signal gives, and Asked is when the advice last rose above it.
	Presumed int       `json:"presumed,omitempty"`
	Asked    time.Time `json:"asked,omitzero"`
}

type wish struct {
	Time     time.Time `json:"time"`
	Replicas int       `json:"replicas"`
}

// Reshape follows a change of tiers.
func (p *Pace) Reshape(tierAt []int) { p.Tiers = reshape.Pick(p.Tiers, tierAt) }

// Reset lets nothing shrink until a whole stabilisation period has been seen again.
func (p *Pace) Reset() { p.Resumed = true }

// Open tells the draft each tier's size and bounds.
func (p *Pace) Open(d *draft.Draft) {
	// Holds that follow each other closely are one, or each would take in a surge anew.
	const apart = 10 * time.Minute
	now := d.Seen.Time
	for k := range d.Tiers {
		t, state := &d.Tiers[k], &p.Tiers[k]
		if now.Sub(p.Held).Abs() > apart {
			state.Found = 0
		}
		state.Ready = cmp.Or(int(math.Round(t.Seen.Replicas.Or(0))), state.Ready)
		if state.Target == 0 && state.Ready == 0 && len(d.Seen.Model.Tiers) > k {
			state.Target = d.Seen.Model.Tiers[k].Replicas
		}
		state.Target = min(max(cmp.Or(state.Target, state.Ready), t.MinReplicas), t.MaxReplicas)
		if t.Running = t.Seen.Replicas.Or(0); state.Ready == 0 && !t.Seen.Replicas.Known() {
			t.Running = float64(state.presume(t, now))
		}
		if cmp.Or(state.Ready, state.Presumed) >= state.Said {
			state.Waiting = time.Time{}
		} else {
			state.Waiting = cmp.Or(state.Waiting, now)
			t.Waiting = now.Sub(state.Waiting) + d.Interval
		}
		t.Ready, t.Least, t.Most = state.Ready, t.MinReplicas, t.MaxReplicas
		if t.Paused {
			t.Least = cmp.Or(t.Planned, state.Ready, state.Target)
			t.Most = t.Least
		}
		t.Held = t.Bound(float64(state.Target))
		t.Wish = t.Held
	}
	if d.OnHold() {
		p.Held = now
	}
}

// presume takes advice for followed once it has had time to start. Without that, a tier whose
// replicas are not counted would never have evidence, and its experiments would never begin.
func (s *tier) presume(t *draft.Tier, now time.Time) int {
	if s.Said > s.Presumed {
		if s.Asked = cmp.Or(s.Asked, now); now.Sub(s.Asked).Abs() < t.Startup {
			return s.Presumed
		}
	}
	s.Presumed, s.Asked = cmp.Or(s.Said, s.Presumed), time.Time{}
	return s.Presumed
}

// Settle sets each tier's advice, and records what changes and what is held back.
func (p *Pace) Settle(d *draft.Draft) {
	var waits []reason.Reason
	for k := range d.Tiers {
		t, state := &d.Tiers[k], &p.Tiers[k]
		if t.PausedReplicas != nil {
			t.Advised = p.Pin(k, *t.PausedReplicas)
			continue
		}
		if t.Paused {
			// No count is advised: whoever followed that of the ready replicas would lose one for each that is not.
			state.Wishes, state.Target, state.Said = nil, state.Ready, state.Ready
			d.Note(reason.Paused(t.Name))
			continue
		}
		t.Wish = max(t.Wish, t.Planned)
		before := cmp.Or(state.Said, state.Ready)
		state.aim(t, d, p.Resumed || len(state.Wishes) == 0)
		wanted := max(state.Target, t.Trial)
		if state.Said = state.limitStep(t, wanted); state.Ready == 0 && t.Scalable() && d.OnHold() {
			state.Said = 0 // any number might be a shrink
		}
		t.Advised = state.Said
		switch {
		case !t.Scalable() && state.Ready > 0 && state.Ready != t.Least:
			d.Note(reason.Foreign{Tier: t.Name, Ready: state.Ready, Asked: t.Least, Fixed: true, Earlier: t.Running == 0})
		case d.OnHold() && state.Said < min(state.Ready, t.Most):
			// Replicas that were not asked for may be a rollout's surge, which must not be advised,
			// or someone's decision, which must not be undone. So no number is right.
			t.Advised = 0
			d.Note(reason.Foreign{Tier: t.Name, Ready: state.Ready, Asked: state.Said, Earlier: t.Running == 0})
		case state.Said > 0 && state.Said != wanted:
			d.Note(reason.Stepping{Tier: t.Name, To: wanted})
		case t.Wish < state.Target && t.Trial == 0 && !d.OnHold():
			waits = append(waits, state.waiting(t, d))
		}
		// Replicas on their way count, and a shrink that was not followed does not.
		if from := max(before, state.Ready); t.Advised > 0 && t.Scalable() && before > 0 && t.Advised != before && t.Advised != from {
			d.Changes = append(d.Changes, reason.Change{Tier: t.Name, From: from, To: t.Advised})
		}
	}
	d.Notes, p.Resumed = append(d.Notes, waits[:min(len(waits), 1)]...), false
}

// Pin holds a tier at a count, from which it goes on when the pause ends.
func (p *Pace) Pin(k, count int) int {
	if state := &p.Tiers[k]; count > 0 {
		state.Wishes, state.Target, state.Said = nil, count, count
	}
	return count
}

// Raise advises a tier to have floor replicas or more while there is no data. It returns 0 where
// the advice might be a shrink, which it cannot be for one that is coming back from none.
func (p *Pace) Raise(k, floor, most int, ready monitor.Reading, fromNone bool) int {
	state := &p.Tiers[k]
	size, known := min(max(floor, state.Said), most), ready.Known() || state.Ready > 0 || state.Said > 0
	if !fromNone && (!known || math.Round(ready.Or(float64(state.Ready))) > float64(size)) {
		return 0
	}
	state.Target, state.Said = max(state.Target, size), size
	return size
}

// aim sets the target to the largest size wished for during the stabilisation period.
func (s *tier) aim(t *draft.Tier, d *draft.Draft, resumed bool) {
	size, now := t.Wish, d.Seen.Time
	if s.Said > 0 && s.Said < s.Target {
		// What step limits held back, and is no longer wanted, is forgotten.
		s.Target = min(s.Target, max(s.Said, size))
		for i := range s.Wishes {
			s.Wishes[i].Replicas = min(s.Wishes[i].Replicas, s.Target)
		}
	}
	switch {
	case resumed:
		s.Found = s.Ready
		size = max(size, s.Ready, s.Said)
	case d.OnHold():
		s.Found = cmp.Or(s.Found, s.Ready)
		size = max(size, min(s.Ready, s.Found), s.Said)
	case d.Keep || d.Seen.Settling:
		// What was bought for a spike that has passed need not be kept, though.
		size = max(size, min(s.Target, size+(size+1)/2))
	}
	s.Wishes = slices.DeleteFunc(s.Wishes, func(old wish) bool {
		return old.Replicas <= size || now.Sub(old.Time).Abs() >= d.Service.Stabilization
	})
	s.Wishes = append(s.Wishes, wish{now, size})
	if target := t.Bound(float64(s.Wishes[0].Replicas)); target > s.Target || t.MayShrink {
		s.Target = target
	}
}

// limitStep measures steps from the replicas that are ready, since advice may not have been
// followed. Replicas already asked for are not taken back for that.
func (s *tier) limitStep(t *draft.Tier, wanted int) int {
	const leap = 10 // no window's data earns more than a tenfold step
	from := cmp.Or(s.Ready, s.Said, wanted)
	said := cmp.Or(s.Said, from)
	size := min(wanted, max(from+cmp.Or(t.MaxStepUp, (leap-1)*max(from, 2)), said))
	if t.MaxStepDown > 0 {
		size = max(size, min(from-t.MaxStepDown, said))
	}
	return t.Bound(float64(max(size, t.Planned)))
}

func (s *tier) waiting(t *draft.Tier, d *draft.Draft) reason.Waiting {
	w := reason.Waiting{Tier: t.Name, To: t.Wish, Settling: d.Keep || d.Seen.Settling}
	if s.Wishes[0].Replicas >= s.Target {
		w.Period = d.Service.Stabilization
	}
	return w
}
