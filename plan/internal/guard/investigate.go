package guard

import (
	"cmp"
	"slices"

	"github.com/apemd/apemd/plan/internal/draft"
)

// investigate begins an experiment when the alarm rings, and acts on its verdict. The likeliest
// tiers grow first, again while that helps, and then all of them.
func (g *Guard) investigate(d *draft.Draft) {
	o, e := g.Unloaded.occupancy(&d.Window, d.Tiers), &g.Experiment
	served, failing, _ := d.Window.Total()
	now := outcome{Slow: d.Window.Slow(), Ratio: d.Window.Worst.Ratio(), Served: served, Failing: failing / max(served+failing, 1e-9), Requests: g.requests(&d.Window)}
	if now.Rise = g.Alarm.Last.Rise; o.unloaded > 0 {
		now.Rise = o.present / o.unloaded
	}
	began := g.Alarm.Since
	// Requests that fail at once found no tier full, but a balancer may still be sending them to a replica that is gone.
	shrank := slices.ContainsFunc(g.Shrinks, func(s shrink) bool { return s.recent(d.Seen.Time) })
	rang := g.Alarm.ring(d, now, o, d.Window.Outage() && g.workFell(d) && !shrank)
	if !e.running() {
		switch r := &g.Relapse; {
		case g.Refusal.over(d):
			r.note(d, g.Refusal.Began, now, nil)
			g.Refusal.Reset()
		case r.waiting() && g.Alarm.Since.IsZero():
			r.pass(d, now, g.Evidence)
		case (rang || r.waiting()) && r.waits(d, g.Alarm.Since, now):
		case rang && g.Refusal.due(d.Seen.Time, now):
			g.begin(d, now)
		}
		return
	}
	last := *e
	switch e.judge(d, now, &g.Alarm) {
	case pending:
	case passed:
		e.Reset()
	case cured:
		if g.Relapse.Reset(); !e.Moot {
			g.Relapse.note(d, cmp.Or(began, last.Ready), now, g.Evidence)
		}
		g.keep(d, e, now)
		e.Reset()
		g.followLatency(d, true) // with replicas to spare, what is left is no queue
	case helped:
		g.keep(d, &last, now)
		if !e.begin(d, last.To, last.grows, now) {
			g.widen(d, &last, last.To, now)
		}
	case outrun:
		if !e.begin(d, last.To, last.grows, now) {
			*e = last
			e.Before, e.Ready = now, d.Seen.Time
		}
		e.From, e.Extended = last.From, true
		e.Before.Requests = max(now.Requests, last.Before.Requests)
	case useless:
		g.widen(d, &last, last.From, now)
	}
}

func (g *Guard) begin(d *draft.Draft, now outcome) {
	const (
		alike = 0.95 // of the furthest tier's distance
		most  = 3    // tiers that are too alike to choose between
	)
	from, past, order := sizes(d), make([]float64, len(d.Tiers)), []int{}
	for k, t := range d.Tiers {
		if e := &g.Evidence[k]; t.Scalable() && from[k] < t.Most {
			past[k], order = max(e.Requests.past(now.Requests/float64(from[k])), e.CPU.past(t.Seen.Utilization.Or(0))), append(order, k)
		}
	}
	if len(order) == 0 {
		g.Refusal.cannotGrow()
		return
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(past[b], past[a]) })
	likely := func(k int) bool {
		// What all tiers did not mend before needs no search for the tier.
		return g.Refusal.Wait > 0 || slices.Contains(order[:min(len(order), most)], k) && past[k] >= alike*past[order[0]]
	}
	if !g.Experiment.begin(d, from, likely, now) {
		return
	}
	for k, s := range g.Shrinks {
		if t := &d.Tiers[k]; t.Scalable() && s.recent(d.Seen.Time) {
			g.Experiment.To[k] = max(g.Experiment.To[k], min(s.From, t.Most))
		}
	}
}

// sizes is what each tier has, as far as that is known.
func sizes(d *draft.Draft) (all []int) {
	for _, t := range d.Tiers {
		all = append(all, cmp.Or(t.Ready, t.Held))
	}
	return all
}

// keep makes evidence of an experiment that did good.
func (g *Guard) keep(d *draft.Draft, e *Experiment, now outcome) {
	g.Refusal.Reset()
	for k, size := range sizes(d) {
		if e.grows(k) && size > e.From[k] && !e.Moot && e.Before.Requests > 0 {
			g.Evidence[k].fail(e.Before.Requests/float64(e.From[k]), now.Requests/float64(min(size, e.To[k])), d.Seen.Time)
		}
	}
}

// widen grows all tiers, unless the last experiment did. Then scaling is refuted, and the latency
// is taken for what the service now needs with no queue.
func (g *Guard) widen(d *draft.Draft, last *Experiment, from []int, now outcome) {
	for k := range d.Tiers {
		if t := &d.Tiers[k]; !last.grows(k) && t.Scalable() && from[k] < t.Most {
			if g.Experiment.begin(d, from, func(int) bool { return true }, now) {
				return
			}
		}
	}
	g.Experiment.Reset()
	g.Refusal.refute(d.Seen.Time, g.Alarm.Since, now)
	g.followLatency(d, true)
}

// workFell reports whether every tier is far less busy than it has been.
func (g *Guard) workFell(d *draft.Draft) bool {
	const far = 0.7
	for k, t := range d.Tiers {
		if g.Evidence[k].CPU.past(t.Seen.Utilization.Or(0)) >= far {
			return false
		}
	}
	return true
}
