package reason

import (
	"fmt"
	"slices"
	"strings"

	"github.com/apemd/apemd/internal/words"
)

// Sentence says what changes and why, and the most pressing of what else is going on.
func (r *Record) Sentence() string {
	const mostNotes = 2
	var changes []string
	for _, c := range r.Changes {
		changes = append(changes, fmt.Sprintf("%s from %d to %d", c.Tier, c.From, c.To))
	}
	clauses := []string{r.Cause.clause()}
	if len(changes) > 0 {
		clauses[0] = "scale " + strings.Join(changes, ", ") + ": " + clauses[0]
	}
	for _, note := range r.Notes[:min(len(r.Notes), mostNotes)] {
		clauses = append(clauses, note.clause())
	}
	if _, modelled := r.Cause.(Forecast); modelled && r.Limit != nil && len(r.Notes) < mostNotes {
		clauses = slices.Insert(clauses, 1, r.Limit.clause())
	} else if modelled && r.Bottleneck != "" && len(r.Notes) == 0 {
		clauses = append(clauses, r.Bottleneck+" is the bottleneck")
	}
	return strings.Join(clauses, "; ")
}

func (t Trouble) clause() string {
	if t.Ratio() <= 1 {
		return percent(t.Failing) + " of requests fail"
	}
	return fmt.Sprintf("%s's %s is %s, over its %s", t.Class, t.Stat, words.Seconds(t.Latency), words.Seconds(t.Objective))
}

func (f Forecast) clause() string {
	verb, load := "should be", rate(f.Rate)
	if f.Leaving {
		verb = "would be"
	}
	if f.Users > 0 {
		load = fmt.Sprintf("%d users", f.Users)
	}
	expected := fmt.Sprintf("with %s forecast at %s, its %s %s %s", f.Class, load, f.Stat, verb, words.Seconds(f.Latency))
	miss := "minute over " + words.Seconds(f.Objective)
	if f.Class == "" {
		expected, miss = fmt.Sprintf("at the forecast %s, the fullest tier %s %s busy", load, verb, percent(f.Busy)), "missed minute"
	}
	if f.Risk == 0 {
		return expected
	}
	return fmt.Sprintf("%s, with %s risk of a %s", expected, percent(f.Risk), miss)
}

func (r Rule) clause() string {
	if r.Doubt == "" {
		return "the model is still learning, so tiers only grow, toward " + percent(r.Utilization) + " utilisation"
	}
	return r.Doubt + ", so tiers are sized for " + percent(r.Utilization) + " utilisation"
}

func (LoadAlone) clause() string {
	return "the model finds the latency mostly outside the queues of tiers that can grow, so they are sized for the load alone"
}

func (t Text) clause() string { return string(t) }

func (f FarOff) clause() string {
	if f == 0 {
		return "the model has no prediction for this window"
	}
	return fmt.Sprintf("the model is %.0f%% off in this window", float64(f))
}

func (a Awaiting) clause() string {
	return fmt.Sprintf("%s fell suddenly from %s, which is planned for in case it returns", a.Class, rate(a.Rate))
}

func (o Overloaded) clause() string {
	if o.Most > 0 {
		return fmt.Sprintf("%s is overloaded at its max_replicas of %d", o.Tier, o.Most)
	}
	return o.Tier + " is overloaded, so its refusals count as load"
}

func (p Pooled) clause() string {
	return fmt.Sprintf("%s's %.0f workers are %s busy while its CPU is %s", p.Tier, p.Workers, percent(p.Busy), percent(p.CPU))
}

func (t Throttled) clause() string {
	return fmt.Sprintf("%s is throttled in %s of its periods while its CPU is %s", t.Tier, percent(t.Periods), percent(t.CPU))
}

func (s Strained) clause() string {
	return fmt.Sprintf("%s works %s harder than the model expects, and is sized for that", s.Tier, percent(s.Factor-1))
}

func (u Unproven) clause() string {
	switch {
	case u.Busy > 0:
		return fmt.Sprintf("%s has not been seen to hold the objectives much past %s busy", u.Tier, percent(u.Busy))
	case u.Rate > 0:
		return fmt.Sprintf("a replica of %s has not been seen to carry much over %s without queueing", u.Tier, rate(u.Rate))
	}
	return fmt.Sprintf("%s has not yet been seen to hold the objectives, so it does not shrink", u.Tier)
}

func (e Experiment) clause() string {
	stage := "; it begins when they are ready"
	if e.Started {
		stage = "; they stay if it helps"
	}
	tiers := strings.Join(e.Tiers, " and ")
	if len(e.Tiers) > 2 {
		tiers = fmt.Sprintf("%d tiers", len(e.Tiers))
	}
	return e.Trouble.clause() + " for no known cause, so more replicas of " + tiers + " are an experiment" + stage
}

func (r Recurring) clause() string {
	return r.Trouble.clause() + " again, under no more load; a larger size is tried if it outlasts the last time"
}

func (u Uncounted) clause() string {
	return "the replicas of " + string(u) + " are not counted, so advice is taken as followed"
}

func (r Refuted) clause() string {
	if r.Retry == 0 {
		return r.Trouble.clause() + ", and no tier may grow"
	}
	return r.Trouble.clause() + " and more replicas did not mend that, so scaling will not help; it is tried again in " + words.Span(r.Retry)
}

func (m Missing) clause() string { return string(m) + ", so nothing shrinks" }

func (p Paused) clause() string { return string(p) + " is paused" }

func (f Foreign) clause() string {
	has := "has"
	if f.Earlier {
		has = "last had"
	}
	if f.Fixed {
		return fmt.Sprintf("%s %s %d replicas where the config fixes %d, and is never scaled", f.Tier, has, f.Ready, f.Asked)
	}
	return fmt.Sprintf("%s %s %d replicas where %d were asked for, and is left alone", f.Tier, has, f.Ready, f.Asked)
}

func (s Stepping) clause() string {
	return fmt.Sprintf("%s is on its way to %d in limited steps", s.Tier, s.To)
}

func (w Waiting) clause() string {
	until := "the saving is worth a change"
	if w.Settling {
		until = "things have settled"
	} else if w.Period > 0 {
		until = "that has been safe for " + words.Span(w.Period)
	}
	return fmt.Sprintf("%s goes down to %d once %s", w.Tier, w.To, until)
}

func rate(perSecond float64) string {
	if perSecond >= 9.95 || perSecond < 0.001 {
		return fmt.Sprintf("%.0f/s", perSecond)
	}
	return fmt.Sprintf("%.2g/s", perSecond)
}

func percent(share float64) string {
	if share < 0.0995 {
		return fmt.Sprintf("%.1f%%", 100*share)
	}
	return fmt.Sprintf("%.0f%%", 100*share)
}
