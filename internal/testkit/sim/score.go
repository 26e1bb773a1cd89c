package sim

import "time"

// Score is what a policy has achieved.
type Score struct {
	CoreHours float64 // replicas that are starting are paid for
	// Minutes leaves out those with a slow dependency, which no policy can save.
	Minutes, Missed int
	Changes         int
}

// MissedShare is the share of minutes missed.
func (s Score) MissedShare() float64 { return float64(s.Missed) / float64(max(s.Minutes, 1)) }

// Minute is what users met in one minute. Each retry counts as a request.
type Minute struct {
	Served, Failed int
	// Missed is set when a class with 100 requests is over its objective, or over 1% of a class's requests fail.
	Missed bool
}

// score counts the interval that has just been recorded.
func (w *World) score() {
	for _, t := range w.tiers {
		w.Score.CoreHours += float64(len(t.replicas)) * t.Cores * Interval.Hours()
	}
	w.excused = w.excused || w.Dependency > 0
	if w.elapsed%time.Minute != 0 {
		return
	}
	minute := w.lastMinute()
	w.Minutes = append(w.Minutes, minute)
	if !w.excused {
		w.Score.Minutes++
		if minute.Missed {
			w.Score.Missed++
		}
	}
	w.excused = false
}

func (w *World) lastMinute() (m Minute) {
	for c, class := range w.Classes {
		var parts []timings
		failed := 0
		for _, r := range w.last(time.Minute) {
			parts, failed = append(parts, r.classes[c].served), failed+r.classes[c].failed
		}
		served, latency := summarize(parts)
		m.Served, m.Failed = m.Served+served, m.Failed+failed
		m.Missed = m.Missed || 100*failed > served || served >= 100 && latency.P95 > class.P95
	}
	return m
}
