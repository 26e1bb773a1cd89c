package guard

import (
	"slices"
	"time"

	"github.com/apemd/apemd/plan/internal/draft"
)

// Relapse puts the last cure to the test. Trouble that comes and goes by itself, such as a dependency
// that is slow now and then, seems cured by each experiment, and would double the size every time.
// So when it returns under no more load, it is met with the size that cured it, for as long as it last took.
type Relapse struct {
	At     time.Time     `json:"at,omitzero"` // when the trouble last ended
	Lasted time.Duration `json:"lasted,omitempty"`
	Served float64       `json:"served,omitempty"`
	// Sizes seemed to cure it, and Before is the evidence without that cure. Both are nil once it proved chance.
	Sizes  []int      `json:"sizes,omitempty"`
	Before []Evidence `json:"before,omitempty"`
	// From is the sizes at which the trouble returned, while it is being waited out.
	From []int `json:"from,omitempty"`
}

// Reset forgets the cure.
func (r *Relapse) Reset() { *r = Relapse{} }

func (r *Relapse) waiting() bool { return r.From != nil }

// note takes the end of trouble that began at a time. The evidence is that from before a cure, and
// nil where there was none. Long trouble is not worth waiting out again.
func (r *Relapse) note(d *draft.Draft, began time.Time, now outcome, evidence []Evidence) {
	const longest = 5 * time.Minute
	*r = Relapse{At: d.Seen.Time, Lasted: d.Seen.Time.Sub(began).Abs(), Served: now.Served}
	if r.Lasted > longest && evidence == nil {
		r.Reset()
	} else if evidence != nil {
		r.Lasted, r.Sizes, r.Before = min(r.Lasted, longest), sizes(d), slices.Clone(evidence)
	}
}

// waits reports whether trouble that began at a time may be the last one again, and could still pass as that did.
func (r *Relapse) waits(d *draft.Draft, began time.Time, now outcome) bool {
	const memory, alike = 30 * time.Minute, 1.15
	at := d.Seen.Time
	if at.Sub(r.At).Abs() > memory || at.Sub(began).Abs() > r.Lasted+2*d.Interval || now.Served > alike*r.Served || !now.Slow || d.Saturated() || d.Window.Outage() {
		r.From = nil
	} else if r.From == nil {
		r.From = sizes(d)
	}
	return r.waiting()
}

// pass takes the end of trouble that was waited out. If no tier grew for it, the cure was chance,
// and what was learned from it is undone. A tier that did grow was too small, or seems so.
func (r *Relapse) pass(d *draft.Draft, now outcome, evidence []Evidence) {
	grew := false
	for k, size := range sizes(d) {
		if size > r.From[k] {
			grew = true
			evidence[k].fail(now.Requests/float64(r.From[k]), now.Requests/float64(size), d.Seen.Time)
		}
	}
	if !grew {
		copy(evidence, r.Before)
		r.Sizes, r.Before = nil, nil
	}
	r.At, r.From = d.Seen.Time, nil
}
