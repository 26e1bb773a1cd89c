// Package calibrate corrects a network's latencies by what was observed: the mean by its recent
// bias, and each percentile by its ratio to the mean.
package calibrate

import (
	"math"

	"github.com/apemd/apemd/analyze/internal/fitting"
	"github.com/apemd/apemd/analyze/internal/graybox"
)

type miss struct{ size, weight float64 }

// Biases gives the logarithm of each class's observed mean over the network's, on recent windows
// with outliers held in. Suspect says how many of a class's newest windows are not yet believed.
func Biases(n *graybox.Network, recent []graybox.Sample, levels []graybox.Level, suspect func(class int) int) []float64 {
	classes := len(n.Delay)
	misses, room := make([][]miss, classes), make([]miss, classes*len(recent))
	for c := range misses {
		misses[c] = room[c*len(recent):][:0]
	}
	n.Latencies(recent, levels, func(i int, means []float64) {
		s, unsettled := &recent[i], 0.0
		for _, t := range s.Tiers {
			unsettled = max(unsettled, t.Unsettled)
		}
		for c, class := range s.Classes {
			if class.Mean > 0 && class.Outside == 0 && means[c] > 0 {
				requests := class.Rate * s.Seconds
				weight := requests / (requests + graybox.Telling) / (1 + unsettled*unsettled/0.02)
				misses[c] = append(misses[c], miss{math.Log(class.Mean / means[c]), weight})
			}
		}
	})
	biases := make([]float64, classes)
	for c := range biases {
		biases[c] = steadyBias(misses[c][:max(len(misses[c])-suspect(c), 0)])
	}
	return biases
}

func steadyBias(misses []miss) float64 {
	const fading, widest, doubt = 0.95, 0.3, 1
	var room [fitting.RecentWindows]float64
	// Where few windows are left, as while latency is set aside, the fit itself has the majority.
	sizes := room[:max(fitting.RecentWindows/2-len(misses), 0)]
	for _, m := range misses {
		sizes = append(sizes, m.size)
	}
	middle := graybox.Median(sizes)
	var total, sum float64
	for _, m := range misses {
		total = fading*total + m.weight
		sum = fading*sum + m.weight*min(max(m.size, middle-widest), middle+widest)
	}
	return sum / (total + doubt)
}
