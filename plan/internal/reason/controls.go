package reason

import (
	"fmt"
	"time"

	"github.com/apemd/apemd/internal/words"
)

// What the user's controls ask for.
type (
	// Pinned is a tier that is paused at a count.
	Pinned struct {
		Tier     string
		Replicas int
	}
	// Scheduled is a minimum that holds, or is about to.
	Scheduled struct {
		Tier  string
		Least int
	}
	// Fallback is a minimum that holds after a time without data.
	Fallback struct {
		Tier  string
		Least int
		After time.Duration
	}
	// Planned is an event whose load has not all arrived.
	Planned struct {
		Event        string
		Factor, Rate float64
	}
	// Unplanned names an event that was first seen after it had begun.
	Unplanned string
	// Asleep is a tier that has gone to no replicas.
	Asleep struct {
		Tier  string
		After time.Duration
	}
	// Waking is a tier on its way back from none.
	Waking struct {
		Tier   string
		Unsure bool // for want of a count of requests
	}
)

func (p Pinned) clause() string { return fmt.Sprintf("%s is paused at %d", p.Tier, p.Replicas) }

func (s Scheduled) clause() string {
	return fmt.Sprintf("the schedule keeps %s at %d or more", s.Tier, s.Least)
}

func (f Fallback) clause() string {
	return fmt.Sprintf("after %s without data, the fallback keeps %s at %d or more", words.Span(f.After), f.Tier, f.Least)
}

func (p Planned) clause() string {
	return fmt.Sprintf("the event %s plans for %s, %g times the traffic before it", p.Event, rate(p.Rate), p.Factor)
}

func (u Unplanned) clause() string {
	return "the traffic before the event " + string(u) + " is not known, so tiers follow the load as it comes"
}

func (a Asleep) clause() string {
	return fmt.Sprintf("%s sleeps until the next request, after %s without one", a.Tier, words.Span(a.After))
}

func (w Waking) clause() string {
	if w.Unsure {
		return w.Tier + " wakes, as requests for it might go unseen"
	}
	return w.Tier + " wakes from no replicas"
}
