package load

import (
	"math"
	"time"
)

// Error tracks how a minute's load differs from what was forecast for it.
type Error struct {
	// Minute holds the logarithms of actual over forecast work in the last minute's windows.
	Minute   []float64 `json:"minute"`
	Variance float64   `json:"variance"`
	Count    float64   `json:"count"`
}

// Deviation is the standard deviation of a minute's load, as a share of the forecast. It starts
// wide, and narrows as errors are seen. Errors beyond the most come from waves and troughs,
// which headroom in proportion to the load cannot meet.
func (e *Error) Deviation() float64 {
	const first, least, most = 0.1, 0.015, 0.15
	worth := 8 * math.Exp(-e.Count/40) // of the first guess, in windows
	return min(max(math.Sqrt((worth*first*first+e.Count*max(e.Variance, 0))/(worth+e.Count)), least), most)
}

func (e *Error) add(miss, seconds float64, interval time.Duration) {
	const memory = 80 // windows of 15s; shorter ones overlap more, and count for less
	weight := min(interval.Seconds()/15, 1)
	earlier := int(math.Round(min(max(60-seconds, 0)/interval.Seconds(), 600))) // windows that complete the minute
	e.Minute = append(e.Minute[max(0, len(e.Minute)-earlier):], miss)
	mean := 0.0
	for _, miss := range e.Minute {
		mean += miss / float64(len(e.Minute))
	}
	// Only load above the forecast does harm, and one spike must not set the headroom for an hour.
	spread := e.Deviation()
	mean = min(max(mean, -1.5*spread), 2.5*spread)
	e.Count += weight
	e.Variance += weight * (mean*mean - e.Variance) / min(e.Count, memory)
}
