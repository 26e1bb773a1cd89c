package guard

import (
	"math"
	"slices"
	"time"

	"github.com/apemd/apemd/internal/step/reshape"
	"github.com/apemd/apemd/plan/internal/draft"
	"github.com/apemd/apemd/plan/internal/reason"
)

// Guard decides between its parts.
type Guard struct {
	Unloaded   Unloaded   `json:"unloaded"`
	Evidence   []Evidence `json:"evidence"` // by tier
	Alarm      Alarm      `json:"alarm"`
	Experiment Experiment `json:"experiment,omitzero"`
	Relapse    Relapse    `json:"relapse,omitzero"`
	Refusal    Refusal    `json:"refusal,omitzero"`
	Shrinks    []shrink   `json:"shrinks"` // by tier
}

// shrink follows a tier's ready replicas, to know what to undo.
type shrink struct {
	Ready int       `json:"ready"`
	From  int       `json:"from,omitempty"`
	At    time.Time `json:"at,omitzero"`
}

func (s shrink) recent(now time.Time) bool { return now.Sub(s.At).Abs() < 5*time.Minute }

// Finding is what the guard makes of a window, beyond each tier's Floor, Ceiling and Trial.
type Finding struct {
	// Cause is set while an experiment runs, or has shown that scaling will not help.
	Cause   reason.Reason
	Refuted bool
	Floors  []reason.Unproven // by tier
	// proven is, for each tier, the size at which the planned load has been carried before.
	proven []float64
}

// Past is how far sizes go beyond the evidence: the highest load on a replica over the most that one has carried.
func (f *Finding) Past(sizes []int) (past float64) {
	for k, size := range sizes {
		past = max(past, f.proven[k]/float64(size))
	}
	return past
}

// Reshape follows a change of tiers.
func (g *Guard) Reshape(tierAt []int) {
	same := len(tierAt) == len(g.Evidence) && slices.IsSorted(tierAt) && !slices.Contains(tierAt, -1)
	fits := func(sizes []int) bool { return same && len(sizes) == len(tierAt) }
	if !fits(g.Experiment.From) || !fits(g.Experiment.To) {
		g.Experiment.Reset()
	}
	if r := &g.Relapse; !same || r.Sizes != nil && !fits(r.Sizes) || r.From != nil && !fits(r.From) {
		r.Reset()
	}
	g.Evidence, g.Shrinks = reshape.Pick(g.Evidence, tierAt), reshape.Pick(g.Shrinks, tierAt)
}

// Reset forgets all that was seen.
func (g *Guard) Reset() {
	*g = Guard{Evidence: make([]Evidence, len(g.Evidence)), Shrinks: make([]shrink, len(g.Shrinks))}
}

// Watch learns from the draft's window, and sets each tier's Floor, Ceiling and Trial.
func (g *Guard) Watch(d *draft.Draft) (f Finding) {
	released := false
	for k, t := range d.Tiers {
		if t.Seen.Released {
			released = true
			g.Evidence[k].Reset()
			g.Relapse.Reset()
		}
		if s := &g.Shrinks[k]; t.Ready < s.Ready {
			*s = shrink{From: s.Ready, At: d.Seen.Time}
		}
		g.Shrinks[k].Ready = t.Ready
	}
	g.followLatency(d, released && !d.Window.Missed())
	g.investigate(d)
	f.Refuted = g.Refusal.stands(d)
	if d.Minute.Sound && !d.Overloaded() && !g.Experiment.running() && (!d.Minute.Missed() || f.Refuted) {
		g.gather(d, f.Refuted)
	}
	g.setBounds(d, &f)
	switch {
	case g.Experiment.running():
		cause := reason.Experiment{Trouble: Trouble(&d.Minute), Started: !g.Experiment.Ready.IsZero()}
		for k := range d.Tiers {
			if g.Experiment.grows(k) {
				d.Tiers[k].Trial, cause.Tiers = g.Experiment.To[k], append(cause.Tiers, d.Tiers[k].Name)
			}
		}
		f.Cause, f.Refuted = cause, false
	case g.Relapse.waiting():
		for k, size := range g.Relapse.Sizes {
			d.Tiers[k].Trial = size
		}
		f.Cause, f.Refuted = reason.Recurring{Trouble: Trouble(&d.Minute)}, false
	case f.Refuted:
		f.Cause = reason.Refuted{Trouble: Trouble(&d.Minute), Retry: g.Refusal.retryIn(d.Seen.Time)}
	}
	return f
}

// Trouble is what users saw in a span.
func Trouble(s *draft.Span) reason.Trouble {
	served, failing, _ := s.Total()
	return reason.Trouble{Miss: s.Worst, Failing: failing / max(served+failing, 1e-9)}
}

// requests is the load of a span as requests in progress, those lost to failures included.
func (g *Guard) requests(s *draft.Span) float64 {
	return g.Unloaded.progress(func(c int) float64 { return s.Classes[c].Served + s.Classes[c].Lost }, len(s.Classes))
}

func (g *Guard) followLatency(d *draft.Draft, rebase bool) {
	before := g.requests(&d.Window)
	g.Unloaded.follow(d, rebase)
	if after := g.requests(&d.Window); before > 0 && after > 0 {
		for k := range g.Evidence {
			g.Evidence[k].rescale(after / before)
		}
		for k := range g.Relapse.Before {
			g.Relapse.Before[k].rescale(after / before)
		}
	}
}

// gather takes the minute as evidence. The step beyond it shrinks to nothing as a queue appears
// that CPU does not explain, for a pool gives little warning, and as an objective comes near.
func (g *Guard) gather(d *draft.Draft, outOfReach bool) {
	const (
		stride = 0.25
		// Where requests mostly compute, a pool is unlikely, and a small tier may go from 3 to 2.
		longStride = 0.55
		queued     = 0.16 // hidden queueing at which a load is no longer evidence
		near       = 0.25 // of an objective
		shortest   = 4    // windows, where they are too short for a minute's wait to be needed
	)
	if d.Minute.Seconds < min(60, shortest*d.Interval.Seconds())-d.Interval.Seconds()/2 {
		return
	}
	o := g.Unloaded.occupancy(&d.Minute, d.Tiers)
	room := min(1-o.hidden()/queued, 1)
	if !outOfReach {
		room = min(room, (1-d.Minute.Worst.Ratio())/near)
	}
	// Of few requests, the busiest minute is mostly chance.
	served, _, _ := d.Minute.Total()
	sure := min(max(1.1-2/math.Sqrt(served*d.Minute.Seconds), 0.5), 1)
	for k, t := range d.Minute.Tiers {
		if e := &g.Evidence[k]; t.Replicas > 0 && (room >= 0 || e.Requests.Carried == 0) {
			step := stride
			if o.busy > o.unloaded/2 {
				step = min(max(1.1/(t.Replicas-1), stride), longStride)
			}
			e.Requests.saw(sure*o.unloaded/t.Replicas, step*max(room, 0))
			e.CPU.saw(t.Busy/t.Replicas/d.Tiers[k].Cores, step*max(room, 0))
		}
	}
}

func (g *Guard) setBounds(d *draft.Draft, f *Finding) {
	classes, rate, swell := d.Seen.Classes, 0.0, 1.0
	// A forecast is a model too, so it may not go far under what is being served.
	planned := func(c int) float64 {
		const lowest = 0.8
		if !d.Window.Sound {
			return classes[c].Forecast.Or(0)
		}
		return max(classes[c].Forecast.Or(0), lowest*d.Window.Classes[c].Served)
	}
	for c := range classes {
		rate += planned(c)
	}
	requests := g.Unloaded.progress(planned, len(classes))
	o := g.Unloaded.occupancy(&d.Minute, d.Tiers)
	if o.unloaded > 0 {
		swell = max(o.present/o.unloaded, 1)
	}
	draining := d.Overloaded() && (d.Window.Missed() && d.Minute.Missed() || d.Seen.Settling)
	f.Floors, f.proven = make([]reason.Unproven, len(d.Tiers)), make([]float64, len(d.Tiers))
	for k := range d.Tiers {
		t, e := &d.Tiers[k], &g.Evidence[k]
		var need float64
		need, f.Floors[k] = e.need(t, requests, swell, rate, d.Seen.Time)
		if t.Ready == 0 && e.Requests.Carried == 0 {
			need = max(need, o.waiting()) // any size may be a shrink, and a replica may have a single worker
		}
		t.Floor, f.proven[k] = floorOf(need, t), min(e.Requests.past(requests), requests*swell/freely)
		t.Ceiling = max(e.ceiling(t, requests, f.Refuted, draining), t.Floor)
	}
}
