// Package trust keeps the score of a model's predictions.
package trust

import (
	"math"

	"github.com/apemd/apemd/analyze/internal/observe"
)

// Score counts the windows that the steady model missed by more than ε, chance allowed for.
// Trust goes at four in eight, and returns at one.
type Score struct {
	Misses    []bool `json:"misses"`
	Untrusted bool   `json:"untrusted"`
}

// Reshape has nothing to follow: the score is the whole model's.
func (*Score) Reshape(observe.Layout) {}

// Reset starts with a clean record.
func (s *Score) Reset() { *s = Score{} }

// Add scores a window, for a tolerance given as a ratio. Latency that is set aside is not the
// model's to predict.
func (s *Score) Add(o *observe.Observation, tolerance float64) {
	const judged, lost, regained = 8, 4, 1
	tested, missed := false, false
	for c, class := range o.Classes {
		if class.Mean == 0 || !class.Known || o.Sample.Classes[c].Outside > 0 {
			continue
		}
		tested = true
		missed = missed || class.Expected.Mean == 0 || math.Abs(class.Miss()) > math.Log1p(tolerance)+1.5*class.Noise
	}
	if !tested {
		return
	}
	s.Misses = append(s.Misses[max(0, len(s.Misses)-judged+1):], missed)
	count := 0
	for _, missed := range s.Misses {
		if missed {
			count++
		}
	}
	s.Untrusted = count >= lost || s.Untrusted && count > regained
}
