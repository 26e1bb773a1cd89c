package calibrate

import (
	"math"
	"slices"

	"github.com/apemd/apemd/analyze/internal/graybox"
	"github.com/apemd/apemd/analyze/internal/observe"
	"github.com/apemd/apemd/internal/step/reshape"
)

// Nowcast predicts the next window's mean. Latency wanders in ways that no model has, as a JVM
// warms or a neighbour wakes, so it starts from what was last seen and adds the change that the
// model expects of the new load and sizes. How much to smooth, and how much of that change to
// believe, is left to a contest in which repeating the last window takes part.
type Nowcast struct {
	Classes []contest `json:"classes"`
	// Last is the window that the contestants' levels are for.
	Last *graybox.Sample `json:"last,omitempty"`
}

// contestant is a setting of Holt's method, and the share of the model's change that it believes.
type contestant struct{ level, trend, belief float64 }

var contestants = [...]contestant{
	{1, 0, 0}, {1, 0, 0.5}, {1, 0, 1}, {1, 0.5, 0}, {1, 0.5, 0.5}, {0.7, 0, 0.5}, {0.7, 0, 1}, {0.4, 0, 0.5}, {0.4, 0, 1}, {0.2, 0, 1}, {0.07, 0, 1},
}

type contest struct {
	Seen bool `json:"seen,omitempty"`
	// In logarithms, by contestant.
	Level [len(contestants)]float64 `json:"level"`
	Slope [len(contestants)]float64 `json:"slope"`
	Loss  [len(contestants)]float64 `json:"loss"`

	said [len(contestants)]float64
	// predicted is set between Predict and Learn.
	predicted bool
}

// Reshape follows a change of classes or tiers.
func (n *Nowcast) Reshape(to observe.Layout) {
	if n.Classes = reshape.Pick(n.Classes, to.ClassAt); n.Last != nil {
		n.Last.Classes, n.Last.Tiers = reshape.Pick(n.Last.Classes, to.ClassAt), reshape.Pick(n.Last.Tiers, to.TierAt)
	}
}

// Reset goes back to the model alone.
func (n *Nowcast) Reset() {
	clear(n.Classes)
	n.Last = nil
}

// Predict gives each class's mean in a window, from its rates, sizes and clocks alone. It must be
// called after the steady model's expectations are set.
func (n *Nowcast) Predict(o *observe.Observation, network *graybox.Network, levels []graybox.Level) []float64 {
	// A change of this logarithm is plain enough to be believed whole.
	const plain, sharpness = 0.3, 12
	means, change := make([]float64, len(o.Classes)), make([]float64, len(o.Classes))
	if n.Last != nil {
		network.Latencies([]graybox.Sample{*n.Last, o.Sample}, levels, func(_ int, latencies []float64) {
			for c, latency := range latencies {
				change[c] = math.Log(latency) - change[c]
			}
		})
	}
	for c, class := range o.Classes {
		state := &n.Classes[c]
		if means[c] = class.Expected.Mean; !state.Seen || n.Last == nil || o.Gap || !class.Known || math.IsNaN(change[c]) {
			state.Seen = false
			continue
		}
		least := math.Inf(1)
		for _, loss := range state.Loss {
			least = min(least, loss)
		}
		var total, sum float64
		for i, setting := range contestants {
			belief := setting.belief + (1-setting.belief)*min(change[c]*change[c]/(plain*plain), 1)*resized(n.Last, &o.Sample)
			state.said[i] = state.Level[i] + state.Slope[i] + belief*change[c]
			weight := math.Exp(-sharpness * (state.Loss[i] - least) / (least + 1e-6))
			total, sum = total+weight, sum+weight*state.said[i]
		}
		means[c], state.predicted = math.Exp(sum/total), true
	}
	return means
}

// resized is 1 where a size or the load has stepped between two windows, and otherwise 0.
func resized(before, now *graybox.Sample) float64 {
	const step = 1.2
	for k := range now.Tiers {
		if now.Tiers[k].Replicas != before.Tiers[k].Replicas {
			return 1
		}
	}
	if now.Rate() > step*before.Rate() || before.Rate() > step*now.Rate() {
		return 1
	}
	return 0
}

// Learn scores the contestants on the window that was just predicted.
func (n *Nowcast) Learn(o *observe.Observation) {
	const fading, damping, widest, steepest = 0.96, 0.7, 0.3, 0.15
	for c, class := range o.Classes {
		state, mean := &n.Classes[c], class.Measured
		if mean == 0 {
			mean = class.Mean
		}
		for i, setting := range contestants {
			switch {
			case state.predicted && mean == 0:
				state.Level[i] = graybox.Rounded(state.said[i])
			case state.predicted:
				surprise := math.Log(mean) - state.said[i]
				gain := setting.level
				if math.Abs(surprise) > 1 {
					gain = 1 // another state of things, such as an overload or its end
				}
				state.Loss[i] = graybox.Rounded(fading*state.Loss[i] + min(math.Abs(surprise), widest))
				state.Slope[i] = graybox.Rounded(damping * (state.Slope[i] + setting.trend*min(max(surprise, -steepest), steepest)))
				state.Level[i] = graybox.Rounded(state.said[i] + gain*surprise)
			case mean > 0:
				state.Level[i], state.Slope[i] = graybox.Rounded(math.Log(mean)), 0
			}
		}
		state.Seen, state.predicted = state.predicted || mean > 0, false
	}
	last := o.Sample
	last.Classes, last.Tiers = slices.Clone(last.Classes), slices.Clone(last.Tiers)
	n.Last = &last
}
