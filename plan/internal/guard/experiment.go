package guard

import (
	"math"
	"slices"
	"time"

	"github.com/apemd/apemd/plan/internal/draft"
)

// Experiment grows some tiers, waits for the replicas and a clean window, and judges the result.
// The zero value is none.
type Experiment struct {
	// From and To are each tier's size before and during it. They are equal where it does not grow.
	From []int `json:"from,omitempty"`
	To   []int `json:"to,omitempty"`
	// Moot is set once a tier was seen overloaded, which is cause enough.
	Moot bool `json:"moot,omitempty"`
	// Extended is set once it has been made larger for want of a verdict.
	Extended bool `json:"extended,omitempty"`
	// Partly is each tier's size while only some of the replicas have come. No others can have helped.
	Partly []int `json:"partly,omitempty"`
	// Ready is when the replicas were first all seen, and Before how things stood until the first of them was.
	Ready  time.Time `json:"ready,omitzero"`
	Before outcome   `json:"before,omitzero"`
}

type outcome struct {
	Slow     bool    `json:"slow,omitempty"`
	Ratio    float64 `json:"ratio,omitempty"` // of the worst latency to its objective
	Served   float64 `json:"served"`
	Failing  float64 `json:"failing"`  // a share of all requests
	Rise     float64 `json:"rise"`     // latency over the unloaded one
	Requests float64 `json:"requests"` // in progress, if nothing queued
}

// verdict is how an experiment stands.
type verdict int

const (
	pending verdict = iota
	passed          // the trouble ended before the replicas came
	cured
	helped // better, and still missed
	outrun // queues that were already long still grow or have reached their timeouts, which hides any gain
	useless
)

// Reset calls the experiment off.
func (e *Experiment) Reset() { *e = Experiment{} }

func (e *Experiment) running() bool { return e.To != nil }

func (e *Experiment) grows(tier int) bool { return e.To[tier] > e.From[tier] }

// begin grows the chosen tiers from given sizes by as much as the trouble suggests. It reports
// whether any of them can grow.
func (e *Experiment) begin(d *draft.Draft, from []int, chosen func(tier int) bool, now outcome) bool {
	const forErrors, least, most = 1.2, 1.5, 2
	factor := min(max(d.Window.Worst.Ratio(), least), most)
	if served, _, lost := d.Window.Total(); lost > served {
		factor = most
	} else if !d.Window.Slow() && e.running() {
		factor = max(forErrors, 1+lost/max(served, 1e-9)) // a first step has shown that replicas serve them
	} else if !d.Window.Slow() {
		factor = forErrors
	}
	*e = Experiment{From: from, To: slices.Clone(from), Before: now}
	for k := range d.Tiers {
		if t := &d.Tiers[k]; chosen(k) && t.Scalable() {
			e.To[k] = max(t.Bound(math.Ceil(factor*float64(from[k])-0.25)), t.Bound(float64(from[k]+1)), from[k])
		}
	}
	if slices.Equal(e.From, e.To) {
		e.Reset()
	}
	return e.running()
}

// judge takes the draft's window, which the alarm has seen.
func (e *Experiment) judge(d *draft.Draft, now outcome, alarm *Alarm) verdict {
	const (
		warm = 45 // seconds for new replicas to warm up and for queues to begin draining
		// A backlog can take minutes to drain, so more requests served is already success.
		faster, more, fewer = 0.75, 1.2, 0.67
		aLittle, growing    = 1.1, 1.5
		long                = 4    // times the objective
		harm                = 0.05 // more failures, as when the new replicas find no database connection
	)
	if e.Moot = e.Moot || d.Saturated(); e.Ready.IsZero() {
		ready, some := true, false
		for k, t := range d.Tiers {
			ready = ready && (!e.grows(k) || t.Running >= float64(min(e.To[k], t.Most)))
			some = some || e.grows(k) && t.Running > float64(e.From[k])
		}
		switch {
		case !d.Minute.Missed() && len(e.Partly) == len(e.To):
			e.To = e.Partly
			return cured
		case !d.Minute.Missed():
			return passed
		case some && !ready:
			e.Partly = sizes(d)
			for k := range e.Partly {
				e.Partly[k] = min(e.Partly[k], e.To[k])
			}
			return pending
		case !ready:
			now.Requests = max(now.Requests, e.Before.Requests) // the load that caused it may have passed
			e.Before = now
			return pending
		}
		e.Ready = d.Seen.Time
	}
	if !now.Slow && !e.Before.Slow && now.Failing > e.Before.Failing && d.Seen.Time.Sub(alarm.Since).Abs().Seconds() < d.Window.Seconds {
		e.Before = now // the failures have yet to fill a window
	}
	clean := d.Seen.Time.Sub(e.Ready).Abs().Seconds() >= max(d.Window.Seconds, warm)+d.Interval.Seconds()
	mayOutrun := e.Before.Ratio > long && !e.Moot && !e.Extended
	switch {
	case !d.Minute.Missed():
		return cured
	case now.Failing > e.Before.Failing+harm && now.Served < more*e.Before.Served && (clean || !now.Slow):
		if mayOutrun {
			return outrun
		}
		return useless
	case !clean || alarm.Easing || !d.Window.Missed():
		return pending
	case now.Rise < faster*e.Before.Rise || now.Served > more*e.Before.Served || now.Failing < fewer*e.Before.Failing-0.005:
		return helped
	case now.Failing < e.Before.Failing-harm && now.Served > aLittle*e.Before.Served:
		return helped // as far as a small step can
	case mayOutrun && now.Rise > growing*e.Before.Rise:
		return outrun
	}
	return useless
}
