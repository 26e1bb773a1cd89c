package control

import (
	"cmp"
	"slices"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/plan/internal/reason"
)

// patience is the intervals for which a tier sleeps on while requests cannot be counted, so that
// one failed query does not wake a fleet.
const patience = 3

// traffic follows whether a service has any requests at all. It is kept only where a tier may sleep.
type traffic struct {
	Heard time.Time `json:"heard,omitzero"` // the latest window with a request
	// Quiet is since when there is known to be none, and Unsure since when that is not known.
	Quiet  time.Time `json:"quiet,omitzero"`
	Unsure time.Time `json:"unsure,omitzero"`
}

func (t *traffic) follow(m Moment) {
	w, now, heard := m.Window, m.Seen.Time, false
	for _, class := range w.Classes {
		heard = heard || class.Rate.Or(0) > 0 || class.Errors.Or(0) > 0
	}
	maySleep := false
	for _, tier := range m.Service.Tiers {
		if tier.MinReplicas == 0 {
			maySleep, heard = true, heard || w.Tiers[tier.Name].Rate.Or(0) > 0 // other services may call it
		}
	}
	uncounted := slices.ContainsFunc(m.Service.Classes, func(c config.Class) bool { return !w.Classes[c.Name].Rate.Known() })
	switch {
	case !maySleep:
		*t = traffic{}
	case heard:
		*t = traffic{Heard: now}
	case uncounted || w.Partial || len(w.Classes) == 0:
		t.Quiet, t.Unsure = time.Time{}, cmp.Or(t.Unsure, now)
	default:
		t.Quiet, t.Unsure = cmp.Or(t.Quiet, now), time.Time{}
	}
}

// sleepOrWake completes the ruling of a tier that is not paused.
func (c *Controls) sleepOrWake(r *Ruling, t *config.Tier, m Moment, event bool) {
	now, was, seen := m.Seen.Time, c.Down[t.Name], &c.Traffic
	ready := m.Window.Tiers[t.Name].Replicas
	if r.Least == 0 && !event {
		foundAsleep := was != waking && ready.Or(1) == 0 && now.Sub(seen.Heard) >= t.SleepAfter
		switch {
		case !seen.Unsure.IsZero() && now.Sub(seen.Unsure).Abs() < patience*m.Interval && was != waking:
			r.Off, r.Why = was == asleep && len(m.Seen.Tiers) > 0, reason.Asleep{Tier: t.Name, After: t.SleepAfter}
			return
		case !seen.Quiet.IsZero() && (was == asleep || foundAsleep || now.Sub(seen.Quiet) >= t.SleepAfter):
			r.Off, r.Why = true, reason.Asleep{Tier: t.Name, After: t.SleepAfter}
			c.enter(t.Name, asleep)
			return
		}
	}
	r.Least = max(r.Least, 1)
	if was == "" && (t.MinReplicas > 0 || ready.Or(1) > 0) || was == waking && ready.Or(0) > 0 {
		delete(c.Down, t.Name)
		return
	}
	c.enter(t.Name, waking)
	if r.Waking = true; r.Floor == 0 {
		r.Floor, r.Why = r.Least, reason.Waking{Tier: t.Name, Unsure: !seen.Unsure.IsZero()}
	}
}
