package calibrate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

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
	// Sizes holds the tiers' replicas at the ends of the latest windows, the newest last.
	Sizes [][]int `json:"sizes,omitempty"`
}

// contestant is a setting of Holt's method, and the share of the model's change that it believes.
type contestant struct{ level, trend, belief float64 }

// The first repeats the last window.
var contestants = [...]contestant{
	{1, 0, 0}, {1, 0, 0.5}, {1, 0, 1}, {1, 0.5, 0}, {1, 0.5, 0.5}, {0.7, 0, 0.5}, {0.7, 0, 1}, {0.4, 0, 0.5}, {0.4, 0, 1}, {0.2, 0, 1}, {0.07, 0, 1},
}

type contest struct {
	Seen bool `json:"seen,omitempty"`
	// In logarithms, by contestant.
	Level [len(contestants)]float64 `json:"level"`
	Slope [len(contestants)]float64 `json:"slope"`
	Loss  [len(contestants)]float64 `json:"loss"`

	// Foretold sums the squares of the changes that the model expected, and Happened their products
	// with those that came.
	Foretold float64 `json:"foretold,omitempty"`
	Happened float64 `json:"happened,omitempty"`

	// Leap is the share of the last mean by which a large move is expected to go on. Overlapping
	// windows draw a step out into a ramp.
	Leap float64 `json:"leap,omitempty"`

	said   [len(contestants)]float64
	change float64
	// predicted is set between Predict and Learn.
	predicted bool
}

// Reshape follows a change of classes or tiers.
func (n *Nowcast) Reshape(to observe.Layout) {
	for i := range n.Sizes {
		n.Sizes[i] = reshape.Pick(n.Sizes[i], to.TierAt)
	}
	if n.Classes = reshape.Pick(n.Classes, to.ClassAt); n.Last != nil {
		n.Last.Classes, n.Last.Tiers = reshape.Pick(n.Last.Classes, to.ClassAt), reshape.Pick(n.Last.Tiers, to.TierAt)
	}
}

// Reset goes back to the model alone.
func (n *Nowcast) Reset() {
	clear(n.Classes)
	n.Last, n.Sizes = nil, nil
}

// Predict gives each class's mean in a window, from its rates, sizes and clocks alone. It must be
// called after the steady model's expectations are set.
func (n *Nowcast) Predict(o *observe.Observation, network *graybox.Network, levels []graybox.Level) []float64 {
	// A change of this logarithm is plain enough to be believed as far as such changes have earned.
	const plain, sharpness = 0.3, 12
	means, change := make([]float64, len(o.Classes)), make([]float64, len(o.Classes))
	if len(n.Sizes) > 0 && n.Last != nil {
		before := modelled(n.Last, n.Sizes, network, levels)
		for c, now := range modelled(n.offered(o), n.sizesWith(o), network, levels) {
			change[c] = math.Log(now / before[c])
		}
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
		state.change = change[c]
		for i, setting := range contestants {
			belief := setting.belief + (state.earned()-setting.belief)*min(change[c]*change[c]/(plain*plain), 1)
			state.said[i] = state.Level[i] + state.Slope[i] + belief*change[c]
			weight := math.Exp(-sharpness * (state.Loss[i] - least) / (least + 1e-6))
			total, sum = total+weight, sum+weight*state.said[i]
		}
		means[c], state.predicted = math.Exp(sum/total), true
		if state.Leap != 0 {
			means[c] = max(means[c]*(1+state.Leap), min(means[c], class.Expected.Mean))
		}
	}
	return means
}

// offered is a window's sample with the requests that now fail in place of being served, for they are no relief.
func (n *Nowcast) offered(o *observe.Observation) *graybox.Sample {
	s := o.Sample
	s.Classes = slices.Clone(s.Classes)
	for c := range o.Classes {
		rate := &s.Classes[c].Rate
		*rate = max(*rate, min(*rate+o.Classes[c].Errors.Or(0), n.Last.Classes[c].Rate))
	}
	return &s
}

// sizesWith is the sizes that a window's range has seen.
func (n *Nowcast) sizesWith(o *observe.Observation) [][]int {
	const most = 12
	now := make([]int, len(o.Sample.Tiers))
	for k, t := range o.Sample.Tiers {
		now[k] = t.Replicas
	}
	earlier := min(max(int(math.Round(o.Seconds/o.Interval.Seconds()))-1, 0), most, len(n.Sizes))
	return append(slices.Clone(n.Sizes[len(n.Sizes)-earlier:]), now)
}

// modelled is each class's mean over a window's range. Where windows overlap, a new size has served
// only the end of it.
func modelled(s *graybox.Sample, sizes [][]int, network *graybox.Network, levels []graybox.Level) []float64 {
	samples, shares := []graybox.Sample{}, []float64{}
	for i, size := range sizes {
		if i == 0 || !slices.Equal(size, sizes[i-1]) {
			at := *s
			at.Tiers = slices.Clone(s.Tiers)
			for k := range at.Tiers {
				at.Tiers[k].Replicas = size[k]
			}
			samples, shares = append(samples, at), append(shares, 0)
		}
		shares[len(shares)-1] += 1 / float64(len(sizes))
	}
	means := make([]float64, len(s.Classes))
	network.Latencies(samples, levels, func(i int, latencies []float64) { floats.AddScaled(means, shares[i], latencies) })
	return means
}

// earned is the share of the model's changes that has come true: a regression through the origin,
// which starts at a half.
func (c *contest) earned() float64 {
	const worth = 0.03 // of that start, as a squared change
	return min(max((worth/2+c.Happened)/(worth+c.Foretold), 0), 1)
}

func (c *contest) score(happened float64) {
	const fading = 0.98
	// One wild window, as in an overload, counts like a change of a factor e.
	scale, most := 1/max(math.Abs(c.change), 1), 2*math.Abs(c.change)
	foretold, happened := scale*c.change, scale*min(max(happened, -most), most)
	c.Foretold, c.Happened = graybox.Rounded(fading*c.Foretold+foretold*foretold), graybox.Rounded(fading*c.Happened+foretold*happened)
}

// Learn scores the contestants on the window that was just predicted.
func (n *Nowcast) Learn(o *observe.Observation) {
	const fading, damping, widest, steepest = 0.96, 0.7, 0.3, 0.15
	for c, class := range o.Classes {
		state, mean := &n.Classes[c], class.Measured
		if mean == 0 {
			mean = class.Mean
		}
		if state.Leap = 0; state.predicted && mean > 0 {
			moved := math.Log(mean) - state.Level[0]
			if state.score(moved); math.Abs(moved) > widest {
				state.Leap = graybox.Rounded(max(1-o.Interval.Seconds()/o.Seconds, 0) * max(1-math.Exp(-moved), -1))
			}
		}
		for i, setting := range contestants {
			switch {
			case state.predicted && mean == 0:
				state.Level[i], state.Slope[i] = graybox.Rounded(state.said[i]), 0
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
	n.Last, n.Sizes = &last, n.sizesWith(o)
}
