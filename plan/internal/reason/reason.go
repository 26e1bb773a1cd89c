// Package reason records why a decision was made, and puts that into words.
package reason

import (
	"time"

	"github.com/apemd/apemd/model"
)

// Record gathers a decision's reasons while it is made.
type Record struct {
	Changes []Change
	// Cause is what set the sizes. A later part that overrules an earlier one replaces it.
	Cause Reason
	// Notes are what else moves or holds a tier, the most pressing first.
	Notes []Reason
	// Bottleneck is the one tier that the sentence, the API and the page all name.
	Bottleneck string
	// Limit is set where that tier waits for its workers or its quota, with CPU to spare.
	Limit Reason
}

// Note adds a reason beside the cause.
func (r *Record) Note(reason Reason) { r.Notes = append(r.Notes, reason) }

// Reason is one of the types below.
type Reason interface{ clause() string }

// Change is a move of one tier.
type Change struct {
	Tier     string
	From, To int
}

// Miss sets a latency against its objective. The zero value is none.
type Miss struct {
	Class              string
	Stat               model.Stat
	Latency, Objective float64
}

// Ratio is above 1 where the objective is missed.
func (m Miss) Ratio() float64 {
	if m.Objective == 0 {
		return 0
	}
	return m.Latency / m.Objective
}

// Trouble is what users see: slowness, or else a share of their requests failing.
type Trouble struct {
	Miss
	Failing float64
}

// What the model, or the rule that stands in for it, proposes.
type (
	// Forecast is what the model expects of the size being left, or else of the size advised.
	Forecast struct {
		Miss    // with no class where no objective is nearer than saturation
		Rate    float64
		Users   int
		Busy    float64 // the highest utilisation
		Risk    float64 // 0 where none can be stated
		Leaving bool
	}
	// Rule sizes tiers for a utilisation. Without a Doubt, the model is still learning.
	Rule struct {
		Doubt       string
		Utilization float64
	}
	// LoadAlone plans without the latency that is not queueing at a tier which can grow.
	LoadAlone struct{}
	// Text is a finished clause, such as the planner's own word on why no size will do.
	Text string
	// FarOff is a window that the model missed by so many percent, or 0 for one that it could not predict.
	FarOff float64
	// Awaiting plans for a load that has just left.
	Awaiting struct {
		Class string
		Rate  float64
	}
	// Overloaded is a tier with no capacity left, and Most its bound if it is there.
	Overloaded struct {
		Tier string
		Most int
	}
	// Pooled is a tier whose workers fill before its CPU. Both are shares in use.
	Pooled struct {
		Tier               string
		Workers, Busy, CPU float64
	}
	// Throttled is a tier whose quota cuts a share of its periods short.
	Throttled struct {
		Tier         string
		Periods, CPU float64
	}
	// Strained is a tier that works harder than the model expects, by a factor.
	Strained struct {
		Tier   string
		Factor float64
	}
)

// What the guard makes of it.
type (
	// Unproven is a tier whose replicas have not been seen to carry more than Rate each, or Busy.
	Unproven struct {
		Tier       string
		Rate, Busy float64
	}
	// Experiment grows tiers to see whether that helps.
	Experiment struct {
		Trouble
		Tiers   []string
		Started bool
	}
	// Recurring is trouble like the last, which may pass by itself.
	Recurring struct{ Trouble }
	// Refuted is trouble that growth did not mend, or that nothing can grow for.
	Refuted struct {
		Trouble
		Retry time.Duration // 0 where nothing can grow
	}
)

// What holds a tier.
type (
	// Missing names a usual signal that is absent.
	Missing string
	// Paused names a tier.
	Paused string
	// Uncounted names a tier whose replicas no signal counts.
	Uncounted string
	// Foreign is a size that the policy did not ask for.
	Foreign struct {
		Tier         string
		Ready, Asked int
		Fixed        bool
		// Earlier is set where Ready is an earlier window's count.
		Earlier bool
	}
	// Stepping is a tier on its way to a size in limited steps.
	Stepping struct {
		Tier string
		To   int
	}
	// Waiting is a tier that could shrink: after Period, or with none when that is worth a change.
	Waiting struct {
		Tier     string
		To       int
		Period   time.Duration
		Settling bool
	}
)
