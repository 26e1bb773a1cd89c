package loop

import (
	"fmt"
	"math"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/execute"
	"github.com/apemd/apemd/internal/managed"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/plan"
)

// order is what the latest decision wants of a tier. Without a count, it wants only its limits kept.
// The zero value wants nothing.
type order struct {
	execute.Change
	plan.Limits
	// need is the fewest replicas that are not overloaded.
	need         int
	currentKnown bool
	mayShrink    bool
	// pinned is a pause at a count. It and a firm order come from the config, and need no data.
	pinned, firm bool
	maySleep     bool
	takesPending bool
	expires      time.Time
	interval     time.Duration
	// patience is how long an accepted change may take to show in the ready replicas.
	patience time.Duration
}

func (o order) hasCount() bool { return o.Replicas > 0 || o.Off }

func (o order) request() managed.Request {
	return managed.Request{
		Change: o.Change, Least: o.Least, Most: o.Most, Need: o.need,
		Pinned: o.pinned, Wakes: o.Waking || o.maySleep, TakesPending: o.takesPending || o.firm,
	}
}

// resizable is false for a tier that is paused as it is, or whose bounds are equal.
func resizable(tier config.Tier) bool {
	return (!tier.Paused || tier.PausedReplicas != nil) && tier.MinReplicas < tier.MaxReplicas
}

func orderFor(tier config.Tier, d step.Decision, r *reading) order {
	if !resizable(tier) {
		return order{}
	}
	return wantedOf(tier, d, r)
}

func wantedOf(tier config.Tier, d step.Decision, r *reading) order {
	decided, interval := d.Tiers[tier.Name], r.setup.interval
	current, known := r.window.Tiers[tier.Name].Replicas.Get()
	whole := d.Status != step.Stale && d.Status != step.Learning && !d.Partial && !r.window.Partial
	return order{
		Change: execute.Change{
			Service: r.setup.Name, Tier: tier.Name, Reason: d.Reason,
			Current: int(math.Round(current)), Replicas: decided.Recommended,
		},
		Limits:       decided.Limits,
		need:         needOf(decided, d, r.setup.Classes),
		currentKnown: known,
		mayShrink:    decided.Off || whole && (known || !tier.Replicas.Given()),
		pinned:       tier.PausedReplicas != nil,
		maySleep:     tier.MinReplicas == 0,
		expires:      r.began.Add(freshIntervals * interval),
		interval:     interval,
		patience:     tier.Startup + r.setup.window + 2*interval,
	}
}

// needOf is all that is recommended where users suffer or the tier's work is not known, and else
// the replicas that this work would nearly fill.
func needOf(tier step.TierDecision, d step.Decision, classes []config.Class) int {
	const full, failing = 0.85, 0.01
	suffering := false
	for _, class := range classes {
		seen := d.Classes[class.Name]
		suffering = suffering || seen.Errors.Or(0) > failing*seen.Rate.Or(0)
		for stat := model.Mean; stat <= model.P99; stat++ {
			suffering = suffering || class.SLO.At(stat) > 0 && seen.Observed.At(stat) > class.SLO.At(stat)
		}
	}
	used, known := tier.Utilization.Get()
	if suffering || !known {
		return tier.Recommended
	}
	return min(int(math.Ceil(max(used, tier.WorkersBusy.Or(0))*tier.Current.Or(0)/full)), tier.Recommended)
}

// bounding makes an order without a count into one that brings a size within its limits, if it is not.
// A size of 0 is no exception: the effector knows who set it, and says so if it refuses.
func (o order) bounding(size int) order {
	if o.Most == 0 {
		return o
	}
	if bounded := min(max(size, o.Least), o.Most); bounded != size {
		o.Replicas, o.firm = bounded, true
		o.Reason = fmt.Sprintf("scale %s from %d to %d, to keep it within its bounds; %s", o.Tier, size, bounded, o.Reason)
	}
	return o
}
