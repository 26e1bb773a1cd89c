// Package graybox fits a queueing network to a history of windows: demands, off-CPU delay,
// idle cost, clock and each tier's tendency to queue, all at once.
package graybox

import (
	"math"
	"slices"
)

// Sample is a window as the fit sees it. The fit works on logarithms, so a signal that is
// unknown and one that is 0 are equally useless to it, and both are stored as 0.
type Sample struct {
	Serial  int     `json:"serial"` // counts windows, and so gives a sample's age
	Weight  float64 `json:"weight"` // 1 for an ordinary window
	Seconds float64 `json:"seconds"`
	// Users is the population where every class is closed.
	Users   float64       `json:"users,omitempty"`
	Classes []ClassSample `json:"classes"`
	Tiers   []TierSample  `json:"tiers"`
}

// ClassSample is one class in a Sample.
type ClassSample struct {
	Rate float64 `json:"rate,omitempty"`
	Mean float64 `json:"mean,omitempty"`
	// Outside is the part of Mean that is put down to a slow dependency.
	Outside float64 `json:"outside,omitempty"`
}

// TierSample is one tier in a Sample.
type TierSample struct {
	Replicas int     `json:"replicas,omitempty"`
	CPU      float64 `json:"cpu,omitempty"`
	Inflight float64 `json:"inflight,omitempty"`
	Hertz    float64 `json:"hertz,omitempty"`
	// Rate is the visits from every caller, Present the requests in the tier or its callees, and
	// Busy the workers in use. Inflight is of the tier alone.
	Rate    float64 `json:"rate,omitempty"`
	Present float64 `json:"present,omitempty"`
	Busy    float64 `json:"busy,omitempty"`
	// Era is the logarithm of the tier's demands then over its demands now. It lets windows
	// from before a release go on teaching the shape of the curve.
	Era float64 `json:"era,omitempty"`
	// Unsettled is the share of replicas that were warming up or had just left.
	Unsettled float64 `json:"unsettled,omitempty"`
	// Drift is the logarithm of the work that the tier's signals show over the work fitted.
	Drift float64 `json:"drift,omitempty"`
	// WaitEra and WaitDrift are the same for its waits. A WaitDrift of 0 is unmeasured.
	WaitEra   float64 `json:"wait_era,omitempty"`
	WaitDrift float64 `json:"wait_drift,omitempty"`
}

// Cost is a part of a tier's time that can step, as in a release.
type Cost int

// The costs.
const (
	Work Cost = iota
	Wait
)

// DriftOf gives the drift of a cost, and whether it was measured.
func (t *TierSample) DriftOf(cost Cost) (float64, bool) {
	if cost == Wait {
		return t.WaitDrift, t.WaitDrift != 0
	}
	return t.Drift, t.Measured()
}

// Measured reports whether the tier has a signal of its own that shows its work.
func (t *TierSample) Measured() bool { return t.CPU > 0 || t.Inflight > 0 }

// Informative reports whether anything in the sample shows what requests cost.
func (s Sample) Informative() bool {
	return hasLatency(s) || slices.ContainsFunc(s.Tiers, func(t TierSample) bool { return t.Measured() })
}

// Rate is the requests per second of all classes.
func (s *Sample) Rate() float64 {
	total := 0.0
	for _, c := range s.Classes {
		total += c.Rate
	}
	return total
}

// present is the requests in the whole service, by Little's law.
func (s *Sample) present() (requests float64) {
	for _, c := range s.Classes {
		requests += c.Rate * max(c.Mean-c.Outside, 0)
	}
	return requests
}

// Rounded keeps six digits, which is more than any signal has, and halves the stored state.
func Rounded(x float64) float64 {
	if math.Abs(x) < 1e-12 {
		return 0
	}
	scale := math.Pow10(5 - int(math.Floor(math.Log10(math.Abs(x)))))
	return math.Round(x*scale) / scale
}
