package guard

import (
	"cmp"
	"time"

	"github.com/apemd/apemd/plan/internal/draft"
)

// Refusal remembers that growth did not help, or cannot be tried. Growth is tried again at doubling
// intervals, and the finding lapses once the objectives have held for a while.
type Refusal struct {
	Capped bool          `json:"capped,omitempty"` // no tier may grow
	Retry  time.Time     `json:"retry,omitzero"`
	Wait   time.Duration `json:"wait,omitempty"`
	Began  time.Time     `json:"began,omitzero"`  // when the objectives were first missed
	Missed time.Time     `json:"missed,omitzero"` // the last minute that did
	// Trouble is what growth did not mend. Trouble that is far worse may have another cause.
	Trouble outcome `json:"trouble,omitzero"`
}

// Reset forgets the finding.
func (r *Refusal) Reset() { *r = Refusal{} }

func (r *Refusal) refute(now, began time.Time, trouble outcome) {
	const first, longest = 15 * time.Minute, 4 * time.Hour
	r.Began = cmp.Or(r.Began, began)
	r.Wait = min(max(2*r.Wait, first), longest)
	r.Capped, r.Retry, r.Missed, r.Trouble = false, now.Add(r.Wait), now, trouble
}

func (r *Refusal) cannotGrow() { r.Capped = true }

func (r *Refusal) due(now time.Time, trouble outcome) bool {
	const times, fewFailing, manyFailing = 3, 0.01, 0.2
	worse := trouble.Ratio > times*max(r.Trouble.Ratio, 1) ||
		trouble.Failing > min(times*max(r.Trouble.Failing, fewFailing), r.Trouble.Failing+manyFailing)
	return worse || !now.Before(r.Retry) || r.Retry.Sub(now) > r.Wait
}

// over reports whether refuted trouble has clearly ended, so that the next may have another cause.
func (r *Refusal) over(d *draft.Draft) bool {
	const clearly = 0.8 // of an objective
	ratio := d.Minute.Worst.Ratio()
	return r.Wait > 0 && ratio > 0 && ratio < clearly && !d.Minute.Missed() && !d.Window.Missed()
}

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
