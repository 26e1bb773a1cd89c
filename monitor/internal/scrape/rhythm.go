package scrape

import "time"

// rhythm is how often a counter really changes. A target may serve one value for many scrapes,
// as OpenTelemetry's Collector does between two exports.
type rhythm struct {
	changed time.Time        // the pass of the last change
	gaps    [2]time.Duration // before that change and the one before it
	jumps   [2]float64       // their sizes
	step    time.Duration    // between the last two passes
}

func (r *rhythm) note(before, now point) {
	if r.step = now.pass.Sub(before.pass); now.value == before.value {
		return
	}
	if !r.changed.IsZero() {
		r.gaps = [2]time.Duration{now.pass.Sub(r.changed), r.gaps[0]}
		r.jumps = [2]float64{now.value - before.value, r.jumps[0]}
	}
	r.changed = now.pass
}

// period is known for a counter that still changes at an even pace, with each pass or else by large jumps.
func (r *rhythm) period(now time.Time, leastJump float64) (seconds float64, known bool) {
	mean, slack := (r.gaps[0]+r.gaps[1])/2, r.step*3/2
	even := r.gaps[1] > 0 && (r.gaps[0]-r.gaps[1]).Abs() < slack && now.Sub(r.changed) < mean+slack
	return mean.Seconds(), even && (mean < slack || min(r.jumps[0], r.jumps[1]) >= leastJump)
}
