package loop

import "time"

// Blind reports whether this instance has services, and no fresh data for any of them.
func (l *Loop) Blind() bool {
	f := l.fleet.Load()
	for _, s := range f.services {
		s.mu.Lock()
		sighted := s.view.LastData
		if sighted.IsZero() {
			sighted = s.began
		}
		s.mu.Unlock()
		if time.Since(sighted) < freshIntervals*f.config.Interval {
			return false
		}
	}
	return len(f.services) > 0
}
