package plan

import (
	"slices"

	"github.com/apemd/apemd/analyze"
	"github.com/apemd/apemd/monitor"
	"github.com/apemd/apemd/plan/internal/draft"
	"github.com/apemd/apemd/plan/internal/guard"
	"github.com/apemd/apemd/plan/internal/propose"
	"github.com/apemd/apemd/plan/internal/reason"
	"github.com/apemd/apemd/plan/internal/risk"
)

// account chooses the cause that the decision states, and how far it may be believed. Hazard is
// nil where the model had no say.
func account(d *draft.Draft, hazard *risk.Hazard, finding *guard.Finding) (advice Advice) {
	capped, floor := d.Cause, binding(d)
	nameBottleneck(d)
	var doubt reason.Reason
	if d.Seen.Confidence == analyze.Trusted {
		doubt = doubtOf(d)
	}
	switch {
	case len(d.Tiers) == 0:
		d.Cause = reason.Text("the config has no tiers to size")
	case d.Relaxed:
		d.Cause = reason.LoadAlone{}
	case hazard != nil:
		d.Cause, advice.Risk = forecast(d, hazard, finding)
	}
	if floor >= 0 && d.Tiers[floor].Floor > d.Tiers[floor].Held {
		d.Cause, d.Bottleneck, d.Limit, floor = finding.Floors[floor], d.Tiers[floor].Name, nil, -1
	}
	if d.Seen.Missing != "" {
		d.Note(reason.Missing(d.Seen.Missing))
	}
	switch {
	case d.Capped && (d.Minute.Missed() || d.Overloaded()):
		d.Cause, advice.Unreachable = capped, true
	case finding.Cause != nil:
		d.Cause, advice.Unreachable, advice.Doubted = finding.Cause, finding.Refuted, true
		if k := slices.IndexFunc(d.Tiers, func(t draft.Tier) bool { return t.Ready == 0 && t.Running > 0 }); k >= 0 {
			d.Note(reason.Uncounted(d.Tiers[k].Name))
		}
	case doubt != nil:
		advice.Doubted = true
		if f, modelled := d.Cause.(reason.Forecast); modelled && f.Leaving && d.Window.Worst.Ratio() <= 1 {
			f.Risk = 0
			d.Cause = f
			d.Note(doubt)
		} else if modelled || d.Cause == (reason.LoadAlone{}) {
			d.Cause = doubt
		} else {
			d.Note(doubt)
		}
	case d.Capped:
		d.Note(capped)
	}
	if advice.Doubted || advice.Unreachable {
		advice.Risk = monitor.Reading{}
	}
	noteLoad(d)
	if floor >= 0 && finding.Cause == nil && !d.OnHold() {
		d.Note(finding.Floors[floor])
	}
	return advice
}

// doubtOf says how the window gives the lie to the model, or nil.
func doubtOf(d *draft.Draft) reason.Reason {
	const badly, telling = 2, 30
	served, _, _ := d.Window.Total()
	predicted := slices.ContainsFunc(d.Seen.Classes, func(c analyze.ClassAssessment) bool { return c.Predicted.Mean > 0 && c.Expected.Mean > 0 })
	switch mpard := d.Seen.MPARD.Or(0); {
	case d.Window.Worst.Ratio() > badly || d.Window.Outage() || d.Window.Slow() && d.Minute.Slow() && d.Unexplained():
		return guard.Trouble(&d.Window)
	case !predicted:
		return reason.FarOff(0)
	case mpard > badly*d.Service.Epsilon && served*d.Window.Seconds >= telling:
		return reason.FarOff(mpard)
	}
	return nil
}

// forecast says what the model expects, of the size being left if a tier grows, and gives the risk
// of the size wished for.
func forecast(d *draft.Draft, hazard *risk.Hazard, finding *guard.Finding) (reason.Reason, monitor.Reading) {
	held, advised := make([]int, len(d.Tiers)), make([]int, len(d.Tiers))
	for k, t := range d.Tiers {
		held[k], advised[k] = t.Held, max(t.Held, t.Wish)
	}
	expect := func(size []int) (reason.Forecast, bool) {
		f, ok := propose.Expect(d, hazard, size)
		f.Risk = risk.Stated(f.Risk, finding.Past(size), d.Minute.Missed())
		return f, ok
	}
	f, ok := expect(advised)
	if !ok {
		return reason.Text("the model could not be solved, so sizes stay"), monitor.Reading{}
	}
	stated := monitor.Read(f.Risk)
	if !slices.Equal(held, advised) {
		f, _ = expect(held)
		f.Leaving = true
	}
	return f, stated
}

// binding is the tier that its floor moves or holds the most, or -1.
func binding(d *draft.Draft) int {
	tier, most := -1, 0.0
	for k, t := range d.Tiers {
		if push := float64(t.Floor) / float64(t.Held); t.Floor > t.Least && t.Floor >= t.Held && t.Floored && push > most {
			tier, most = k, push
		}
	}
	return tier
}

// nameBottleneck finds the tier whose CPU or workers are fullest. One that is overloaded comes
// first, as it fills its callers' pools too.
func nameBottleneck(d *draft.Draft) {
	highest := 0.0
	for _, t := range d.Tiers {
		cpu, pool := t.Seen.Utilization.Or(0), t.Seen.Pool
		used := max(cpu, min(pool.Busy, 1))
		if t.Seen.Overloaded {
			used++
		}
		if used <= highest {
			continue
		}
		if d.Bottleneck, d.Limit, highest = t.Name, nil, used; pool.Busy > cpu {
			d.Limit = reason.Pooled{Tier: t.Name, Workers: pool.Workers, Busy: min(pool.Busy, 1), CPU: cpu}
		} else if periods := t.Seen.Throttled.Or(0); periods > 0.05 {
			d.Limit = reason.Throttled{Tier: t.Name, Periods: periods, CPU: cpu}
		}
	}
}

// noteLoad records what makes a tier larger than the model and the present load would.
func noteLoad(d *draft.Draft) {
	for _, t := range d.Tiers {
		switch {
		case t.Seen.Overloaded && t.Ready >= t.Most:
			if !d.Capped && !t.Paused {
				d.Note(reason.Overloaded{Tier: t.Name, Most: t.Most})
			}
		case t.Seen.Overloaded:
			d.Note(reason.Overloaded{Tier: t.Name})
		case t.Seen.Strain > 1.05:
			d.Note(reason.Strained{Tier: t.Name, Factor: t.Seen.Strain})
		}
	}
	if c := slices.IndexFunc(d.Seen.Classes, func(c analyze.ClassAssessment) bool { return c.Awaited }); c >= 0 {
		d.Note(reason.Awaiting{Class: d.Seen.Classes[c].Name, Rate: d.Seen.Classes[c].Forecast.Or(0)})
	}
}
