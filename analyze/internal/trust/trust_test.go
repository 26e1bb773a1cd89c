package trust_test

import (
	"testing"

	"github.com/apemd/apemd/analyze/internal/observe/observetest"
	"github.com/apemd/apemd/analyze/internal/trust"
)

// A window is a hit (.) or a miss (x), and r is a reset.
func TestScore(t *testing.T) {
	for windows, untrusted := range map[string]bool{
		"....x...x...x": false, "xxxxx": true, "x.x.x.x.x": true, "xxxxx...": true, "xxxxx........": false, "xxxxxrx": false,
	} {
		var s trust.Score
		feed := observetest.NewFeed(&s)
		for _, window := range windows {
			w := observetest.Usual
			switch window {
			case 'r':
				s.Reset()
			case 'x':
				w.Mean *= 2
			}
			s.Add(feed.Next(w), 0.25)
		}
		if s.Untrusted != untrusted {
			t.Errorf("%s: untrusted is %v", windows, s.Untrusted)
		}
	}
}
