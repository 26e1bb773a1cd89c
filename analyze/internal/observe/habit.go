package observe

import (
	"time"

	"github.com/apemd/apemd/internal/signals"
)

// habits remembers which signals a class or tier usually has, by key, so that their absence is noticed.
type habits map[signals.Key]habit

type habit struct {
	Windows int       `json:"windows"`
	Last    time.Time `json:"last"`
}

// missed records whether a signal is there, and reports whether it is absent though usual.
// A signal that has been gone for a day is taken to have been removed.
func (all *habits) missed(key signals.Key, present bool, now time.Time) bool {
	const usualAfter, forgottenAfter = 2, 24 * time.Hour
	h := (*all)[key]
	switch {
	case present:
		if *all == nil {
			*all = habits{}
		}
		(*all)[key] = habit{min(h.Windows+1, usualAfter), now}
	case now.Sub(h.Last) > forgottenAfter:
		delete(*all, key)
	default:
		return h.Windows >= usualAfter
	}
	return false
}

func (all habits) seen(key signals.Key) bool { return all[key].Windows > 0 }

// postpone leaves a gap in the data out of how long each signal has been gone.
func (all habits) postpone(gap time.Duration) {
	for key, h := range all {
		all[key] = habit{h.Windows, h.Last.Add(gap)}
	}
}
