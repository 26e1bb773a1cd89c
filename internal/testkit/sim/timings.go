package sim

import (
	"slices"

	"github.com/apemd/apemd/model"
)

// timings are the latencies of one interval.
type timings struct {
	values []float64
	sum    float64
}

func (t *timings) add(latency float64) { t.values = append(t.values, latency) }

// seal sorts the values once, for all the windows and the minute that they are part of.
func (t *timings) seal() {
	slices.Sort(t.values)
	for _, latency := range t.values {
		t.sum += latency
	}
}

// summarize counts and describes sealed timings together. It uses up parts, but not their values.
func summarize(parts []timings) (count int, latency model.Latency) {
	sum := 0.0
	for _, part := range parts {
		count, sum = count+len(part.values), sum+part.sum
	}
	if count == 0 {
		return 0, latency
	}
	latency.Mean = sum / float64(count)
	for range count - int(0.95*float64(count)) {
		var slowest *timings
		for i := range parts {
			if n := len(parts[i].values); n > 0 && (slowest == nil || parts[i].values[n-1] > latency.P95) {
				slowest, latency.P95 = &parts[i], parts[i].values[n-1]
			}
		}
		slowest.values = slowest.values[:len(slowest.values)-1]
	}
	return count, latency
}
