// Package calibrate corrects a network's latencies by what was observed: the mean by its recent
// bias, and each percentile by its ratio to the mean.
package calibrate

import (
	"math"

	"github.com/apemd/apemd/analyze/internal/fitting"
	"github.com/apemd/apemd/analyze/internal/graybox"
)

// Bias is the logarithm of a class's observed mean over the network's.
type Bias struct {
	Steady float64 // over the recent windows, outliers held in
	Latest float64 // smoothed as fast or slowly as has predicted those windows best
}

type miss struct{ size, weight float64 }

// Biases measures each class's bias on recent windows, with each tier's work multiplied by its
// level. Suspect says how many of a class's newest windows are not yet believed.
func Biases(n *graybox.Network, recent []graybox.Sample, levels []float64, suspect func(class int) int) []Bias {
	classes := len(n.Delay)
	misses := make([][]miss, classes)
	room, means := make([]miss, classes*len(recent)), make([]float64, classes)
	for c := range misses {
		misses[c] = room[c*len(recent):][:0]
	}
	for i := range recent {
		s := &recent[i]
		n.Latencies(s, levels, means)
		unsettled := 0.0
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
	}
	all := make([]Bias, classes)
	for c := range all {
		steady := steadyBias(misses[c][:max(len(misses[c])-suspect(c), 0)])
		all[c] = Bias{steady, steady}
		if len(recent) > 0 && recent[len(recent)-1].Classes[c].Outside == 0 {
			all[c].Latest = latestBias(misses[c], steady)
		}
	}
	return all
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

// latestBias tries several settings of Holt's method, and takes the one that has predicted best.
func latestBias(misses []miss, steady float64) float64 {
	const fading, damping, widest, steepest = 0.95, 0.7, 0.25, 0.15
	best, least := steady, math.Inf(1)
	for _, gain := range [...]struct{ level, trend float64 }{{0, 0}, {0.2, 0}, {0.5, 0}, {0.85, 0}, {1, 0}, {1, 0.7}} {
		value, slope, loss := steady, 0.0, 0.0
		for _, m := range misses {
			surprise := m.size - value
			loss = fading*loss + min(math.Abs(surprise), widest)
			slope = damping * (slope + gain.trend*m.weight*min(max(surprise, -steepest), steepest))
			value += gain.level*m.weight*surprise + slope
		}
		if loss < least {
			best, least = value, loss
		}
	}
	return best
}
