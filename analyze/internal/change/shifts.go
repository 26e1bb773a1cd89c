package change

import (
	"math"
	"slices"

	"github.com/apemd/apemd/analyze/internal/graybox"
	"github.com/apemd/apemd/analyze/internal/observe"
	"github.com/apemd/apemd/internal/step/reshape"
)

// Shifts follows each class's latency against the model's.
type Shifts struct {
	Classes []Shift `json:"classes"`
}

// Shift is one class in Shifts.
type Shift struct {
	// Run holds the latest means, in a row, that were all far above or all far below the model.
	Run []surprise `json:"run,omitempty"`
	// Outside is the seconds for which the network has no cause: a slow dependency, a full pool,
	// one hot replica. They are kept out of the fit, so the healthy model is there when they pass.
	Outside float64 `json:"outside,omitempty"`
}

type surprise struct {
	Observed float64 `json:"observed"`
	Expected float64 `json:"expected"`
}

func (s surprise) slow() bool { return s.Observed > s.Expected }

// Reshape follows a change of classes.
func (s *Shifts) Reshape(to observe.Layout) { s.Classes = reshape.Pick(s.Classes, to.ClassAt) }

// Reset forgets all surprises.
func (s *Shifts) Reset() { clear(s.Classes) }

// Rising reports whether some class has just become slower than the model.
func (s *Shifts) Rising() bool {
	return slices.ContainsFunc(s.Classes, func(c Shift) bool { return len(c.Run) > 0 && c.Run[0].slow() })
}

// Notice takes a class's window. Where the tiers' work is watched and has not changed, slowness is not theirs to
// explain: aside then holds the seconds to keep out of the fit, for the last few windows.
// Any other step is for the fit to take in.
func (s *Shift) Notice(class *observe.Class, watched bool) (aside []float64, stepped bool) {
	const least, deviations, alike = 0.3, 3, 1.6
	const erratic = 5 // slow windows in a row that count however much they differ
	now := surprise{class.Mean, class.Expected.Mean}
	if s.Outside > 0 {
		return []float64{s.follow(now, class.Noise)}, false
	}
	if math.Abs(class.Miss()) < max(least, deviations*class.Noise) {
		s.Run = nil
		return nil, false
	}
	if len(s.Run) > 0 && now.slow() != s.Run[0].slow() {
		s.Run = nil
	}
	s.Run = append(s.Run[max(len(s.Run)-erratic+1, 0):], now)
	steady := agree(s.Run, math.Log(alike)+2*class.Noise)
	if now.slow() && (steady || len(s.Run) == erratic) && watched {
		for _, past := range s.Run {
			aside = append(aside, past.Observed-s.Run[0].Expected)
		}
		s.Run, s.Outside = nil, max(graybox.Median(slices.Clone(aside)), 0)
		return aside, false
	}
	if steady {
		s.Run = nil
	}
	return nil, steady
}

// agree reports whether the last windows of a run lie within a logarithm of the first of them.
func agree(run []surprise, within float64) bool {
	if len(run) < Agreeing {
		return false
	}
	run = run[len(run)-Agreeing:]
	return !slices.ContainsFunc(run, func(s surprise) bool { return math.Abs(math.Log(s.Observed/run[0].Observed)) > within })
}

// follow tracks Outside until it is over, and returns the window's own.
func (s *Shift) follow(now surprise, noise float64) (extra float64) {
	const over, gain = 0.3, 0.3
	healthy := now.Expected - s.Outside
	extra = now.Observed - healthy
	s.Outside += gain * (extra - s.Outside)
	if extra < min(over*s.Outside, healthy) && noise < 0.5 || s.Outside < 0.15*healthy {
		s.Outside = 0
	}
	return extra
}
