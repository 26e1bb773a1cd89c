package calibrate

import (
	"cmp"
	"math"

	"github.com/apemd/apemd/analyze/internal/fitting"
	"github.com/apemd/apemd/analyze/internal/observe"
	"github.com/apemd/apemd/internal/step/reshape"
	"github.com/apemd/apemd/model"
)

// Tails learns each class's percentiles against its mean.
type Tails struct {
	Classes []Tail `json:"classes"`
}

// Tail holds, for each percentile, the logarithm of its observed ratio to the mean over the
// model's, averaged over many windows and over few. The model's own ratio, which grows near
// saturation, stays as the shape.
type Tail struct {
	Usual  model.Latency `json:"tail"`
	Recent model.Latency `json:"recent_tail"`
	Count  float64       `json:"tail_count"`
}

// Reshape follows a change of classes.
func (t *Tails) Reshape(to observe.Layout) { t.Classes = reshape.Pick(t.Classes, to.ClassAt) }

// Reset goes back to the model's own percentiles.
func (t *Tails) Reset() { clear(t.Classes) }

// Learn takes a class's window of so many seconds. One that is not steady moves only Recent.
func (t *Tail) Learn(class *observe.Class, seconds float64, steady bool) {
	const slowest, recentGain, widest = 0.015, 0.25, 0.5
	requests := class.Rate.Or(0) * seconds
	if class.Expected.Mean == 0 || requests == 0 {
		return
	}
	// In a window without a mean, percentiles are calibrated against the model directly.
	meanMiss := math.Log(cmp.Or(class.Mean, class.Expected.Mean) / class.Expected.Mean)
	if math.Abs(meanMiss) > widest {
		return // the model's shape at another load than the true one says nothing
	}
	weight := requests / (requests + 100)
	if steady {
		t.Count = min(t.Count+weight, 1/slowest)
	}
	gain := weight / max(t.Count, weight)
	for stat := model.P50; stat <= model.P99; stat++ {
		if class.At(stat) == 0 || class.Expected.At(stat) == 0 {
			continue
		}
		usual, recent := tailOf(t.Usual, stat), tailOf(t.Recent, stat)
		miss := math.Log(class.At(stat)/class.Expected.At(stat)) - meanMiss
		t.Recent.Set(stat, recent+max(recentGain*weight, gain)*(usual+miss-recent))
		if t.Count > fitting.LearningWindows {
			miss = min(max(miss, -widest), widest)
		}
		if steady {
			t.Usual.Set(stat, usual+gain*miss)
		}
	}
}

// Factors is the calibration of every statistic, given that of the mean.
func (t *Tail) Factors(mean float64) model.Latency {
	factors := model.Latency{Mean: mean}
	for stat := model.P50; stat <= model.P99; stat++ {
		factors.Set(stat, mean*math.Exp(tailOf(t.Usual, stat)))
	}
	return factors
}

// Predict moves what the steady model expects to a mean, with the tails of the last few windows.
func (t *Tail) Predict(expected model.Latency, mean float64) model.Latency {
	predicted := model.Latency{Mean: mean}
	for stat := model.P50; stat <= model.P99 && expected.Mean > 0; stat++ {
		predicted.Set(stat, expected.At(stat)*mean/expected.Mean*math.Exp(tailOf(t.Recent, stat)-tailOf(t.Usual, stat)))
	}
	return predicted
}

// tailOf lets a percentile that is not observed borrow from the nearest that is.
func tailOf(tail model.Latency, stat model.Stat) float64 {
	if stat == model.P50 {
		return tail.P50
	}
	return cmp.Or(tail.At(stat), tail.P95, tail.P99, tail.P90)
}
