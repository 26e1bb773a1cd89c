// Package control applies what the user has laid down beside the objectives: pauses, schedules,
// planned events, a fallback, and sleep. A window's time is its clock.
package control

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/apemd/apemd/analyze"
	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/calendar"
	"github.com/apemd/apemd/monitor"
	"github.com/apemd/apemd/plan/internal/reason"
)

// Controls is what they need to remember.
type Controls struct {
	Usual   usual     `json:"usual,omitzero"`
	Traffic traffic   `json:"traffic,omitzero"`
	Blind   time.Time `json:"blind,omitzero"` // since when there is no usable data
	// Down holds the tiers that were taken to no replicas, until one is ready again.
	Down map[string]phase `json:"down,omitempty"`
}

type phase string

const (
	asleep  phase = "asleep"
	stopped phase = "stopped" // by a pause at 0
	waking  phase = "waking"
)

// Moment is what the controls are asked about.
type Moment struct {
	Service  *config.Service
	Interval time.Duration
	Window   monitor.Window
	Seen     *analyze.Assessment
}

// Ruling is what the controls want of one tier. The zero value leaves it alone.
type Ruling struct {
	// Least and Most are the bounds in force.
	Least, Most int
	// Floor is the part of Least that is to be advised even without data, and Why its reason or that of Off.
	Floor int
	Why   reason.Reason
	// Off wants no replicas. Waking wants them back after that.
	Off, Waking bool
}

// Reset follows a break in the windows, in which requests may have come.
func (c *Controls) Reset() { c.Traffic.Quiet = time.Time{} }

// Rule gives each tier's ruling, and raises the assessment's forecast to the events that it returns.
func (c *Controls) Rule(m Moment) (rulings []Ruling, events []reason.Reason) {
	if m.Seen.Confidence == analyze.NoData {
		c.Blind = cmp.Or(c.Blind, m.Seen.Time)
	} else {
		c.Blind = time.Time{}
	}
	due := dueEvents(m)
	events = c.Usual.plan(m, due)
	c.Traffic.follow(m)
	maps.DeleteFunc(c.Down, func(name string, _ phase) bool {
		return !slices.ContainsFunc(m.Service.Tiers, func(t config.Tier) bool { return t.Name == name })
	})
	rulings = make([]Ruling, len(m.Service.Tiers))
	for k := range rulings {
		switch t := &m.Service.Tiers[k]; {
		case t.PausedReplicas != nil:
			count := *t.PausedReplicas
			rulings[k] = Ruling{Least: count, Most: count, Floor: count, Off: count == 0, Why: reason.Pinned{Tier: t.Name, Replicas: count}}
			if count == 0 {
				c.enter(t.Name, stopped)
			}
		case !t.Paused:
			rulings[k] = c.floorOf(t, m)
			c.sleepOrWake(&rulings[k], t, m, len(due) > 0)
		}
	}
	return rulings, events
}

func (c *Controls) floorOf(t *config.Tier, m Moment) Ruling {
	r, now := Ruling{Most: t.MaxReplicas}, m.Seen.Time
	for _, entry := range t.Schedule {
		if entry.MinReplicas > r.Floor && spanOf(entry.Span).Holds(now, lead(t.Startup, m.Interval)) {
			r.Floor, r.Why = entry.MinReplicas, reason.Scheduled{Tier: t.Name, Least: entry.MinReplicas}
		}
	}
	if f := t.Fallback; f != nil && !c.Blind.IsZero() && now.Sub(c.Blind) >= f.After && f.Replicas > r.Floor {
		r.Floor, r.Why = f.Replicas, reason.Fallback{Tier: t.Name, Least: f.Replicas, After: f.After}
	}
	r.Least = max(t.MinReplicas, r.Floor)
	return r
}

// lead is how long before they are needed replicas are asked for. A decision may come an interval
// after it was due, and the source may lag by another.
func lead(startup, interval time.Duration) time.Duration { return startup + 2*interval }

func spanOf(s config.Span) calendar.Span {
	span, _ := calendar.Parse(s.Days, s.From, s.To, s.TimeZone) // the config has checked it, and a bad one never holds
	return span
}

func (c *Controls) enter(tier string, p phase) {
	if c.Down == nil {
		c.Down = map[string]phase{}
	}
	c.Down[tier] = p
}
