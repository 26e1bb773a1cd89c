package guard

import (
	"time"

	"github.com/apemd/apemd/plan/internal/draft"
)

// Refusal remembers that growth did not help, or cannot be tried. Growth is tried again at doubling
// intervals, and the finding lapses once the objectives have held for a while.
type Refusal struct {
	Capped bool          `json:"capped,omitempty"` // no tier may grow
	Retry  time.Time     `json:"retry,omitzero"`
	Wait   time.Duration `json:"wait,omitempty"`
	Missed time.Time     `json:"missed,omitzero"` // the last minute that did
}

// Reset forgets the finding.
func (r *Refusal) Reset() { *r = Refusal{} }

func (r *Refusal) refute(now time.Time) {
	const first, longest = 15 * time.Minute, 4 * time.Hour
	r.Wait = min(max(2*r.Wait, first), longest)
	r.Capped, r.Retry, r.Missed = false, now.Add(r.Wait), now
}

func (r *Refusal) cannotGrow() { r.Capped = true }

func (r *Refusal) due(now time.Time) bool { return !now.Before(r.Retry) || r.Retry.Sub(now) > r.Wait }

// stands reports whether the draft's miss is one that scaling will not mend.
func (r *Refusal) stands(d *draft.Draft) bool {
	const lapse = 3 * time.Minute
	if !d.Minute.Missed() || !d.Window.Missed() {
		if r.Capped = false; d.Seen.Time.Sub(r.Missed).Abs() > lapse {
			r.Reset()
		}
		return false
	}
	for _, t := range d.Tiers {
		r.Capped = r.Capped && (!t.Scalable() || t.Ready >= t.Most)
	}
	if r.Wait > 0 {
		r.Missed = d.Seen.Time
	}
	return r.Capped || r.Wait > 0 && !d.Overloaded()
}

// retryIn is the whole minutes until growth is tried again, and 0 where it cannot be.
func (r *Refusal) retryIn(now time.Time) time.Duration {
	if r.Capped {
		return 0
	}
	return max(r.Retry.Sub(now).Round(time.Minute), time.Minute)
}
