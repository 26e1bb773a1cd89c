// Package draft holds a decision while the policy's parts work on it.
package draft

import (
	"slices"
	"time"

	"github.com/apemd/apemd/analyze"
	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/plan/internal/reason"
)

// Draft is one decision in the making.
type Draft struct {
	Seen     *analyze.Assessment
	Service  *config.Service
	Interval time.Duration
	Tiers    []Tier
	// Window is the latest window, and Minute the last minute's windows taken together.
	Window, Minute Span

	// Keep forbids shrinking near the need, while something is unexplained.
	Keep bool
	// Relaxed is set when the model planned for less than the service as it is, or than its objectives.
	Relaxed bool
	// Capped is set when the model finds a tier's bounds in the way of an objective.
	Capped bool
	reason.Record
}

// Tier is one tier in a Draft. Sizes are 0 where unknown or unset.
type Tier struct {
	*config.Tier
	Seen *analyze.TierAssessment

	Ready int // the last count seen
	// Running is this window's count. Where no signal gives one, it is the advice that has had time to start.
	Running     float64
	Held        int // the size aimed at so far
	Least, Most int
	// Waiting is for how long fewer replicas have been ready than were advised.
	Waiting time.Duration

	Planned        int // the fewest that the user's controls allow, whatever the step limits
	Floor, Ceiling int // the fewest and the most that the evidence allows
	Wish           int // what this window calls for
	MayShrink      bool
	Floored        bool // the proposal would have been smaller
	Trial          int  // what an experiment needs, at once and for as long as it lasts
	Advised        int
}

// Scalable reports whether the tier's size is the policy's to change.
func (t *Tier) Scalable() bool { return t.Least < t.Most }

// Bound brings a size within the tier's bounds.
func (t *Tier) Bound(size float64) int { return int(min(max(size, float64(t.Least)), float64(t.Most))) }

// OnHold reports whether too little is known for anything to shrink.
func (d *Draft) OnHold() bool { return d.Seen.Missing != "" || d.Seen.Confidence == analyze.Learning }

// Overloaded reports whether any tier is seen to have no capacity left.
func (d *Draft) Overloaded() bool {
	return slices.ContainsFunc(d.Seen.Tiers, func(t analyze.TierAssessment) bool { return t.Overloaded })
}

// Saturated reports whether an overloaded tier is also busy, which is cause enough for a miss.
// That any other is overloaded is only the model's opinion.
func (d *Draft) Saturated() bool {
	const full = 0.5 // under it, no utilisation target would grow the tier
	return slices.ContainsFunc(d.Seen.Tiers, func(t analyze.TierAssessment) bool { return t.Overloaded && t.Utilization.Or(1) >= full })
}

// Unexplained reports whether some class has latency that the tiers' work does not explain.
func (d *Draft) Unexplained() bool {
	return slices.ContainsFunc(d.Seen.Classes, func(c analyze.ClassAssessment) bool { return c.Outside > 0 })
}

// Span is what the service did over one or more windows.
type Span struct {
	Seconds float64
	Classes []ClassSpan
	Tiers   []TierSpan
	// Sound is set when no signal was missing, and Steady when the model was also trusted and
	// nothing unusual was going on.
	Sound, Steady bool
	// Worst is the objective that fared worst, of those with requests enough to tell.
	Worst reason.Miss
}

// ClassSpan is one class in a Span. Rates are per second.
type ClassSpan struct {
	Served   float64       `json:"served"`
	Failing  float64       `json:"failing,omitempty"`
	Lost     float64       `json:"lost,omitempty"`
	Observed model.Latency `json:"observed"`
	Expected model.Latency `json:"expected"`
}

// TierSpan is one tier in a Span.
type TierSpan struct {
	Replicas float64 `json:"replicas"`         // the most that it had
	Busy     float64 `json:"busy"`             // cores
	Queued   float64 `json:"queued,omitempty"` // requests that a known pool has waiting
}

// Total sums the rates of all classes.
func (s *Span) Total() (served, failing, lost float64) {
	for _, c := range s.Classes {
		served, failing, lost = served+c.Served, failing+c.Failing, lost+c.Lost
	}
	return served, failing, lost
}

// Slow reports whether a latency objective was missed.
func (s *Span) Slow() bool { return s.Worst.Ratio() > 1 }

// Failing reports whether more requests failed than usual: over one in a hundred, and more than a few.
func (s *Span) Failing() bool {
	served, failing, _ := s.Total()
	return failing > 0.01*served && failing*s.Seconds >= 5
}

// Outage reports whether failures have taken the place of a tenth of the served requests.
func (s *Span) Outage() bool {
	served, _, lost := s.Total()
	return lost > 0.1*served && s.Failing()
}

// Missed reports whether the service was slow or failing.
func (s *Span) Missed() bool { return s.Slow() || s.Failing() }
