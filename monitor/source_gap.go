package monitor

import "time"

// gap remembers when the source last had no requests of a service. Until a whole window has passed,
// a rate is what has been seen over the whole range, so rates read low while latencies are right.
// The two together would teach that latency does not depend on load.
type gap struct {
	last   time.Time
	failed bool // the last pass did
}

// mend takes the latencies out of a window that reaches into a gap, and marks it partial.
// The reach is a window and an interval, as the series may have appeared at any time between two passes.
func (g *gap) mend(w *Window, reach time.Duration) {
	failedBefore := g.failed
	g.failed = len(w.Classes) == 0 && w.Partial
	if len(w.Classes) == 0 {
		// One failed query says nothing of the series. A source that stays down is likely to miss samples too.
		if !g.failed || failedBefore {
			g.last = w.Time
		}
		return
	}
	if since := w.Time.Sub(g.last); since <= 0 || since >= reach {
		return
	}
	w.doubt("the window reaches into a time without request metrics")
	for name, class := range w.Classes {
		w.Classes[name] = ClassWindow{Rate: class.Rate, Errors: class.Errors, Users: class.Users}
	}
	for name, tier := range w.Tiers {
		for _, s := range tierReadings {
			if s.Timing {
				*s.In(&tier) = Reading{}
			}
		}
		w.Tiers[name] = tier
	}
}
