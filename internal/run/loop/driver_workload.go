package loop

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/apemd/apemd/execute"
	"github.com/apemd/apemd/internal/managed"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/monitor"
)

// sighting is what a driver's effector last saw of its workload.
type sighting struct {
	managed.State
	// at is when the reading began. It is zero if the latest failed, or there has been none.
	at time.Time
	// pending is since when replicas that no decision wants have not been ready.
	pending time.Time
}

// askEffectors has them fill in the replicas of tiers that have no signal for them, and say which are paused.
func (r *reading) askEffectors(ctx context.Context) {
	var asking sync.WaitGroup
	var mu sync.Mutex
	for k := range r.setup.Tiers {
		tier := &r.setup.Tiers[k] // a copy would move to the heap
		d, needed := r.setup.drivers[tier.Name], !tier.Replicas.Given()
		if d == nil {
			continue
		}
		_, sees := d.effector.(managed.Workload)
		if _, sizes := d.effector.(execute.Sizer); !sees && (!sizes || !needed) {
			continue
		}
		limit := r.setup.interval
		if !needed {
			limit /= 2 // a decision must not wait long for what it can do without
		}
		asking.Go(func() {
			size, pause, err := d.inspect(ctx, min(d.settings.Timeout, limit))
			mu.Lock()
			defer mu.Unlock()
			if pause != (step.Pause{}) {
				if r.pauses == nil {
					r.pauses = step.Pauses{}
				}
				r.pauses[tier.Name] = pause
			}
			if needed && err != nil {
				r.window.Partial = true
				r.fail(fmt.Errorf("the size of %s: %w", tier.Name, err))
			} else if needed {
				r.amend(tier.Name, func(t *monitor.TierWindow) { t.Replicas = monitor.Read(float64(size)) })
			}
		})
	}
	asking.Wait()
}

// inspect returns the pause that was last seen, even with an error.
func (d *driver) inspect(ctx context.Context, limit time.Duration) (int, step.Pause, error) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	defer d.calls.enter(ctx)()
	workload, sees := d.effector.(managed.Workload)
	if !sees {
		size, err := d.effector.(execute.Sizer).Size(ctx)
		return size, step.Pause{}, err
	}
	began := time.Now()
	state, err := workload.Inspect(ctx)
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.found.at = (time.Time{}); err == nil {
		d.found.State, d.found.at = state, began
	}
	return state.Size, step.PauseOf(d.found.Paused, d.found.PausedReplicas), err
}

// requested is the replicas that the workload asks for, if it was read after the latest change.
func (d *driver) requested() (size int, known bool) {
	return d.found.Size, !d.found.at.IsZero() && !d.found.at.Before(d.view.Sent)
}

// fit sets an order against the size that the tier has.
func (d *driver) fit(o order) order {
	size, requested := d.requested()
	if _, sees := d.effector.(managed.Workload); !sees {
		size = max(d.seen, d.view.Replicas)
	} else if !requested {
		return o
	}
	pending := d.found.pending
	d.found.pending = time.Time{}
	switch {
	case !o.hasCount() && (requested || size > 0):
		return o.bounding(size)
	case o.pinned || o.Off || !o.hasCount() || size <= o.Replicas:
		return o
	case o.Replicas == o.Most:
		o.firm = true
		return o
	case !requested || o.mayShrink && o.Current > o.Replicas:
		return o
	case o.mayShrink:
		// Replicas that are not ready may be starting, or the count of ready ones may lag. Those
		// that have had time for both are pending, and not wanted.
		d.found.pending = cmp.Or(pending, time.Now())
		if o.takesPending = time.Since(d.found.pending) >= o.patience; o.takesPending {
			return o
		}
	}
	o.Replicas = 0
	return o.bounding(size)
}

// shows reports whether the tier is as ordered, as far as anything tells.
func (d *driver) shows(o order) bool {
	size, requested := d.requested()
	return (o.currentKnown || requested) && (!o.currentKnown || o.Current == o.Replicas) && (!requested || size == o.Replicas)
}

// undone reports whether the workload has lost a change that it accepted.
func (d *driver) undone(o order) bool {
	size, requested := d.requested()
	return requested && size != o.Replicas && !d.settings.DryRun && d.view.State != EffectorFailing
}
