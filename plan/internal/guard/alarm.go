package guard

import (
	"time"

	"github.com/apemd/apemd/plan/internal/draft"
)

// Alarm tells a miss that needs an experiment from one that is chance, that the growth of a busy
// tier will mend, or that is passing.
type Alarm struct {
	Since time.Time `json:"since,omitzero"` // when the present run of missed windows began
	// Overloaded is when a tier last was. Windows that reach back to then show only that.
	Overloaded time.Time `json:"overloaded,omitzero"`
	Last       outcome   `json:"last"`
	// Easing is set while latency or failures are falling.
	Easing bool `json:"easing,omitempty"`
}

// Reset forgets the miss.
func (a *Alarm) Reset() { *a = Alarm{} }

// ring takes the draft's window, and reports whether an experiment is due.
func (a *Alarm) ring(d *draft.Draft, now outcome, o occupancy, workFell bool) bool {
	const (
		change  = 1.1 // from one window to the next, that is more than noise
		lasting = 120 // seconds
		slower  = 1.5 // than unloaded
	)
	at, last := d.Seen.Time, a.Last
	a.Last, a.Easing = now, now.Slow && change*now.Rise < last.Rise || change*now.Failing+0.01 < last.Failing
	if d.Saturated() {
		a.Overloaded = at
	}
	if !d.Window.Missed() || !d.Minute.Missed() {
		a.Since = time.Time{}
		return false
	}
	if a.Since.IsZero() || now.Slow && !last.Slow {
		a.Since = at
		return false
	}
	// One bad moment stays in overlapping windows for their whole range, but makes them no worse.
	age, worse := at.Sub(a.Since).Abs().Seconds(), now.Rise > change*last.Rise || now.Failing > change*last.Failing
	switch {
	case a.Easing || !worse && age < d.Window.Seconds || at.Sub(a.Overloaded).Abs().Seconds() <= d.Window.Seconds+d.Interval.Seconds():
		return false
	case !now.Slow:
		// Requests that fail before they have done their work found no tier full, unless the rest hold their workers longer.
		return !workFell || now.Rise > slower
	case d.Window.Worst.Ratio()*(1-o.explained/o.present) > 1:
		return true // it would be missed with no queue for CPU at all
	}
	// CPU may be the cause, so the model has its turn first.
	for _, t := range d.Tiers {
		if t.Waiting > 0 {
			a.Since = at
			return false
		}
	}
	return age >= lasting+d.Window.Seconds
}
