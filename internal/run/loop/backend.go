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
)

// backend is a workload that several services share. Each one's step sizes it for all of its load and
// for that service's objectives, so the highest of their counts serves them all.
type backend struct {
	seats []seat // in order of service
	// writer is the seat under whose names the driver sends changes. The driver is nil without an effector.
	writer seat
	driver *driver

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

// claim is what a seat's latest decision wants. The zero value has expired.
type claim struct {
	order
	pass time.Time
	// doubt completes "service X ...", and is empty where the workload may shrink.
	doubt string
}

// verdict is the count for all seats. Replicas is 0 before the first.
type verdict struct {
	order
	// by is the service that set the count, or with a doubt the one that keeps it from being lower.
	by, doubt string
}

func claimOf(tier config.Tier, d step.Decision, r *reading) claim {
	c := claim{order: wantedOf(tier, d, r), pass: r.began}
	switch {
	case d.Status == step.Stale:
		c = claim{}
	case d.Status == step.Learning:
		c.doubt = "is learning"
	case !c.mayShrink:
		c.doubt = "has partial data"
	}
	return c
}

// hear takes a service's decision, and settles the count anew.
func (b *backend) hear(service string, d step.Decision, r *reading) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for i, s := range b.seats {
		if s.service == service {
			b.claims[i] = claimOf(s.tier, d, r)
		}
	}
	b.settle()
}

func (b *backend) settle() {
	var highest, doubt verdict
	var current int
	var known bool
	now, samePass := time.Now(), true
	for i, c := range b.claims {
		name, fresh := b.seats[i].service, now.Before(c.expires)
		if !fresh {
			doubt = verdict{by: name, doubt: "has no fresh data"}
			continue
		}
		if c.doubt != "" && doubt.by == "" {
			doubt = verdict{by: name, doubt: c.doubt}
		}
		if c.Replicas > highest.Replicas {
			highest = verdict{order: c.order, by: name}
		}
		if c.currentKnown {
			current, known = max(current, c.Current), true
		}
		samePass = samePass && c.pass.Equal(b.claims[0].pass)
	}
	last, next, bounds := b.verdict, highest, b.seats[0].tier
	next.Current, next.currentKnown, next.mayShrink = current, known, doubt.by == "" && samePass
	switch floor := min(max(current, last.Replicas), bounds.MaxReplicas); {
	case highest.Replicas == 0: // no service has an answer, and the count is kept for when one has
		b.verdict.expires = time.Time{}
		return
	case doubt.by != "" && highest.Replicas < floor && !bounds.Paused:
		next.Replicas, next.by, next.doubt = floor, doubt.by, doubt.doubt
	case doubt.by == "" && !samePass && highest.Replicas <= last.Replicas:
		return // the others' decisions of this pass are yet to come, and may want more
	}
	b.verdict = next
}

// explain ends the reason that a service gives for its tier. The writer's message passes no service.
func (v verdict) explain(tier, service string) string {
	switch {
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
	o.Service, o.Tier, o.Reason = b.writer.service, b.writer.tier.Name, b.verdict.explain(b.writer.tier.Name, "")
	if b.driver != nil && resizable(b.writer.tier) {
		b.driver.offer(ctx, running, o)
	}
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
	b.verdict.mayShrink = false
}

func (b *backend) latest() verdict {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.verdict
}

// withVerdicts puts each shared tier's count in place of the service's own. A stale decision still recommends nothing.
func (s *setup) withVerdicts(d step.Decision) step.Decision {
	if len(s.backends) == 0 || d.Status == step.Stale {
		return d
	}
	d.Tiers = maps.Clone(d.Tiers)
	for _, name := range slices.Sorted(maps.Keys(s.backends)) {
		decided, has := d.Tiers[name]
		if v := s.backends[name].latest(); has && v.Replicas > 0 {
			decided.Recommended = v.Replicas
			d.Tiers[name], d.Reason = decided, d.Reason+"; "+v.explain(name, s.Name)
		}
	}
	return d
}
