package loop

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/plan"
)

// backend is a workload that several services share. Each one's step sizes it for all of its load and
// for that service's objectives, so the highest of their counts serves them all.
type backend struct {
	seats []seat // in order of service
	// writers has one for each distinct effector. The first is also writer and driver, which is nil without any.
	writers []writer
	writer  seat
	driver  *driver
	// most is the highest count that it may get, unless it is paused at one.
	most int

	// mu is taken after a service's stepMu, and before the driver's.
	mu      sync.Mutex
	claims  []claim // by seat
	verdict verdict
}

// seat is one service's tier for a backend.
type seat struct {
	service string
	tier    config.Tier
}

// writer sends the count under a seat's names.
type writer struct {
	seat
	driver *driver
}

// claim is what a seat's latest decision wants. The zero value has expired.
type claim struct {
	order
	pass time.Time
	// doubt completes "service X ...", and is empty where the workload may shrink.
	doubt string
	// pause outlasts the order, so that a service that hangs does not lift it.
	pause step.Pause
}

// verdict is the count for all seats. It has none before the first.
type verdict struct {
	order
	// by is the service that set the count, or with a doubt the one that keeps it from being lower.
	by, doubt string
	// withheld keeps the count for later, and gives nobody one now.
	withheld bool
	paused   bool
}

const noFreshData = "has no fresh data"

func claimOf(tier config.Tier, d step.Decision, r *reading) claim {
	c := claim{order: wantedOf(tier, d, r), pass: r.began, pause: step.PauseOf(tier.Paused, tier.PausedReplicas)}
	switch {
	case c.mayShrink:
	case d.Status == step.Stale:
		c.doubt = noFreshData
	case d.Status == step.Learning:
		c.doubt = "is learning"
	default:
		c.doubt = "has partial data"
	}
	return c
}

// hear takes a service's decision, and settles the count anew.
func (b *backend) hear(service string, d step.Decision, r *reading) {
	b.mu.Lock()
	defer b.mu.Unlock()
	tiers := r.pauses.Apply(r.setup.Service).Tiers
	for i, s := range b.seats {
		if s.service == service {
			b.claims[i] = claimOf(tiers[slices.IndexFunc(tiers, func(t config.Tier) bool { return t.Name == s.tier.Name })], d, r)
		}
	}
	next, samePass := b.gather()
	last := b.verdict
	if b.pause(&next) {
		b.verdict = next
		return
	}
	switch floor := min(max(next.Current, last.Replicas), b.most); {
	case !next.hasCount():
		next.Replicas, next.withheld = last.Replicas, true
	case next.doubt != "" && (next.Replicas < floor || next.Off):
		next.Replicas, next.Off, next.withheld = floor, false, floor == 0
	case next.doubt == "" && !samePass && next.Replicas <= last.Replicas && !last.paused:
		return // the others' decisions of this pass are yet to come, and may want more
	default:
		next.by, next.doubt = next.Service, ""
	}
	b.verdict = next
}

// gather takes the highest of the fresh claims, under the limits of all. Its by is a service in doubt.
func (b *backend) gather() (v verdict, samePass bool) {
	var all order
	now, samePass := time.Now(), true
	for i, c := range b.claims {
		name := b.seats[i].service
		if !now.Before(c.expires) {
			v.by, v.doubt = name, noFreshData
			continue
		}
		if c.doubt != "" && v.by == "" {
			v.by, v.doubt = name, c.doubt
		}
		if v.expires.IsZero() || c.Replicas > v.Replicas || v.Off && !c.hasCount() {
			v.order = c.order
		}
		if c.currentKnown {
			all.Current, all.currentKnown = max(all.Current, c.Current), true
		}
		all.Least, all.need = max(all.Least, c.Least), max(all.need, c.need)
		all.Waking, all.maySleep = all.Waking || c.Waking, all.maySleep || c.maySleep
		samePass = samePass && c.pass.Equal(b.claims[0].pass)
	}
	v.Replicas, v.Least, v.Most = min(v.Replicas, b.most), min(all.Least, b.most), b.most
	v.Current, v.currentKnown, v.need = all.Current, all.currentKnown, all.need
	// A tier at 0 was put there by apemd only if every seat lets it sleep.
	v.Waking, v.maySleep = all.Waking || b.verdict.Waking && all.Current == 0 || b.verdict.Off, all.maySleep && !slices.ContainsFunc(b.seats, seat.staysUp)
	v.mayShrink = v.doubt == "" && samePass
	return v, samePass
}

func (s seat) staysUp() bool { return s.tier.MinReplicas > 0 }

// pause applies any seat's pause, and reports whether there is one. The highest count wins over all others.
func (b *backend) pause(v *verdict) bool {
	var strongest step.Pause
	for i, s := range b.seats {
		p := b.claims[i].pause
		if b.claims[i].pass.IsZero() {
			p = step.PauseOf(s.tier.Paused, s.tier.PausedReplicas)
		}
		if p.AtCount && (!strongest.AtCount || p.Count > strongest.Count) || p.AsIs && strongest == (step.Pause{}) {
			strongest, v.by = p, s.service
		}
	}
	if strongest == (step.Pause{}) {
		return false
	}
	count := strongest.Count
	v.Replicas, v.Limits = count, plan.Limits{Least: count, Most: count, Off: strongest.AtCount && count == 0}
	v.paused, v.pinned, v.withheld, v.doubt = true, strongest.AtCount, strongest.AsIs, ""
	return true
}

// explain ends the reason that a service gives for its tier. The writer's message passes no service.
func (v verdict) explain(tier, service string) string {
	switch {
	case v.pinned:
		return fmt.Sprintf("%s is shared, and service %s pauses it at %d", tier, v.by, v.Replicas)
	case v.paused:
		return fmt.Sprintf("%s is shared, and service %s pauses it", tier, v.by)
	case v.withheld:
		return tier + " is shared, and no service has a count for it"
	case v.doubt != "":
		return fmt.Sprintf("%s is shared, and stays at %d while service %s %s", tier, v.Replicas, v.by, v.doubt)
	case v.by == service:
		return fmt.Sprintf("%s is shared, and service %s sets it to %d", tier, v.by, v.Replicas)
	}
	return fmt.Sprintf("%s is shared, and service %s sets it to %d (%s)", tier, v.by, v.Replicas, v.Reason)
}

// act gives the driver the latest verdict. The lock keeps an older one from overtaking it.
func (b *backend) act(ctx context.Context, running *sync.WaitGroup) {
	b.mu.Lock()
	defer b.mu.Unlock()
	o := b.verdict.order
	if b.verdict.withheld {
		o.Replicas = 0
	}
	for _, w := range b.writers {
		if w.tier.MinReplicas < w.tier.MaxReplicas {
			o.Service, o.Tier, o.Reason = w.service, w.tier.Name, b.verdict.explain(w.tier.Name, "")
			w.driver.offer(ctx, running, o)
		}
	}
}

// driverOf is the driver of a seat's own effector, or else the first.
func (b *backend) driverOf(service, tier string) *driver {
	for _, w := range b.writers {
		if w.service == service && w.tier.Name == tier {
			return w.driver
		}
	}
	return b.driver
}

// forget drops what a service decided under a config that has been replaced.
func (b *backend) forget(service string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for i, s := range b.seats {
		if s.service == service {
			b.claims[i] = claim{}
		}
	}
	for _, w := range b.writers {
		w.driver.withdraw()
	}
	b.verdict.mayShrink = false
}

func (b *backend) latest() verdict {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.verdict
}

// withVerdicts puts each shared tier's count in place of the service's own. A stale decision that
// recommends nothing still does.
func (s *setup) withVerdicts(d step.Decision) step.Decision {
	if len(s.backends) == 0 {
		return d
	}
	d.Tiers = maps.Clone(d.Tiers)
	for _, name := range slices.Sorted(maps.Keys(s.backends)) {
		decided, has := d.Tiers[name]
		v := s.backends[name].latest()
		if _, own := decided.Size(); !has || v.by == "" || !own && (d.Status == step.Stale || v.withheld) {
			continue
		}
		if decided.Recommended, decided.Off = v.Replicas, v.Off; v.withheld {
			decided.Recommended = 0
		}
		d.Tiers[name], d.Reason = decided, d.Reason+"; "+v.explain(name, s.Name)
	}
	return d
}
