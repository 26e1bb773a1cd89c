package workload

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/apemd/apemd/internal/words"
)

// Patterns of arrival.
const (
	Poisson = "poisson"
	Bursty  = "bursty"
	Regular = "regular"
)

const (
	perBin  = 20 // arrivals: enough for a burst to show, and few enough for the rate to hold
	minBins = 10
)

// Arrivals describes when requests came.
type Arrivals struct {
	Seconds float64 `json:"seconds"`
	Rate    float64 `json:"rate"`
	// PeakRate is the rate in the busiest tenth of the log.
	PeakRate float64 `json:"peak_rate,omitempty"`
	// Gaps describes the times between arrivals, unless the timestamps are too coarse to show them.
	Gaps *Distribution `json:"gaps,omitempty"`
	// Dispersion is the variance of short counts over their mean, with slow changes of the rate
	// left out. It is 1 for Poisson arrivals. It and Pattern are left out of a short log.
	Dispersion *float64 `json:"dispersion,omitempty"`
	Pattern    string   `json:"pattern,omitempty"`
}

func (s *study) describeArrivals() {
	if s.sampled {
		s.note("a sampled log has no times, so it shows no arrivals or sessions")
		return
	}
	if s.seconds() == 0 {
		s.note("all requests start at one time, so the log shows no arrivals or sessions")
		return
	}
	n := len(s.requests)
	a := &Arrivals{Seconds: s.seconds(), Rate: float64(n-1) / s.seconds()}
	s.report.Arrivals = a
	if s.TimeResolution*a.Rate <= 0.5 || s.isMetronome() {
		gaps := make([]float64, n-1)
		for i := range gaps {
			gaps[i] = s.requests[i+1].start - s.requests[i].start
		}
		a.Gaps = new(describe(gaps, s.TimeResolution))
	} else {
		s.note("timestamps in steps of %g s are too coarse to show the gaps between %.3g requests a second; %s", s.TimeResolution, a.Rate, cmp.Or(s.Finer, "log finer ones"))
	}
	for i, r := range s.requests[1:] {
		if silence := r.start - s.requests[i].start; n >= 100 && silence > a.Seconds/4 {
			s.note("the rates include a silence of %s; characterise what is on each side of it apart", words.Seconds(silence))
		}
	}
	counts, width := s.counts(perBin / a.Rate)
	if len(counts) < minBins {
		s.note("the log is too short to tell whether arrivals are bursty")
		return
	}
	tenth := len(counts) / minBins
	for part := range slices.Chunk(counts[:tenth*minBins], tenth) {
		a.PeakRate = max(a.PeakRate, a.Rate, stat.Mean(part, nil)/width)
	}
	a.Dispersion = new(dispersion(counts))
	// Three standard errors, which for this estimator are sqrt(3/bins), and never a trifle.
	switch margin := max(1.5, 1+3*math.Sqrt(3/float64(len(counts)))); {
	case *a.Dispersion > margin:
		a.Pattern = Bursty
	case *a.Dispersion < 1/margin/1.1:
		a.Pattern = Regular
	default:
		a.Pattern = Poisson
	}
}

// isMetronome reports whether the arrivals are evenly spaced, and so only seem rounded to their spacing.
func (s *study) isMetronome() bool {
	for i, r := range s.requests {
		if math.Abs(r.start-float64(i)*s.requests[1].start) > 1e-6 {
			return false
		}
	}
	return true
}

// counts returns the arrivals in each whole bin of about the given width, and the width used.
func (s *study) counts(width float64) ([]float64, float64) {
	if s.TimeResolution > 0 {
		width = math.Ceil(width/s.TimeResolution) * s.TimeResolution
	}
	counts := make([]float64, int(s.seconds()/width))
	for _, r := range s.requests {
		if bin := int((r.start + s.TimeResolution/2) / width); bin < len(counts) {
			counts[bin]++
		}
	}
	return counts, width
}

// dispersion takes the variance from successive differences, as von Neumann did, so a trend adds little.
func dispersion(counts []float64) float64 {
	squares := 0.0
	for i, count := range counts[1:] {
		squares += (count - counts[i]) * (count - counts[i])
	}
	return squares / float64(2*(len(counts)-1)) / stat.Mean(counts, nil)
}
