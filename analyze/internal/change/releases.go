// Package change finds steps in a tier's work and in a class's latency. Its gate is that of Zhang
// and Down's appendix A, with a median and its deviation in place of a mean and variance that
// outliers inflate.
package change

import (
	"math"
	"slices"

	"github.com/apemd/apemd/analyze/internal/fitting"
	"github.com/apemd/apemd/analyze/internal/graybox"
	"github.com/apemd/apemd/analyze/internal/observe"
	"github.com/apemd/apemd/internal/step/reshape"
)

// Agreeing is how many outliers in a row make a change.
const Agreeing = 3

// Releases follows each tier's work against the network's.
type Releases struct {
	Tiers []outliers `json:"tiers"`
}

type outliers struct {
	// Run counts the latest windows in a row whose work was far above (+) or below (-) the usual.
	Run int `json:"run,omitempty"`
}

func (o outliers) count() int { return max(o.Run, -o.Run) }

// Reshape follows a change of tiers.
func (r *Releases) Reshape(to observe.Layout) { r.Tiers = reshape.Pick(r.Tiers, to.TierAt) }

// Reset forgets all outliers.
func (r *Releases) Reset() { clear(r.Tiers) }

// Pending reports whether some tier's work has moved, and Rising whether it has moved up.
func (r *Releases) Pending() bool {
	return slices.ContainsFunc(r.Tiers, func(t outliers) bool { return t.Run != 0 })
}

// Rising reports whether some tier's work is above the usual.
func (r *Releases) Rising() bool {
	return slices.ContainsFunc(r.Tiers, func(t outliers) bool { return t.Run > 0 })
}

// gate gives the middle of a tier's drift, and how far from it a window is an outlier.
func gate(samples []graybox.Sample, tier int) (middle, width float64) {
	const deviations, narrowest = 3.5, 0.1
	var room [fitting.RecentWindows]float64
	drifts := room[:0]
	for i := range samples {
		if t := &samples[i].Tiers[tier]; t.Measured() {
			drifts = append(drifts, t.Drift)
		}
	}
	middle = graybox.Median(drifts)
	for i := range drifts {
		drifts[i] = math.Abs(drifts[i] - middle)
	}
	return middle, max(deviations*1.48*graybox.Median(drifts), narrowest)
}

func without(samples []graybox.Sample, newest int) []graybox.Sample {
	return samples[:max(len(samples)-newest, 0)]
}

// Notice takes a window, which is also the last of recent. It returns the logarithm of the step
// in the tier's work that the last windows agree on, or 0.
func (r *Releases) Notice(o *observe.Observation, recent []graybox.Sample, tier int) (step float64) {
	state, sample := &r.Tiers[tier], &o.Sample.Tiers[tier]
	middle, width := gate(without(recent, 1+state.count()), tier)
	switch excess := sample.Drift - middle; {
	case !sample.Measured() || math.Abs(excess) < max(width, 3*o.Tiers[tier].Noise) || o.WarmUpExplains(tier, excess):
		state.Run = 0
	case excess > 0:
		state.Run = max(state.Run, 0) + 1
	default:
		state.Run = min(state.Run, 0) - 1
	}
	if state.count() < Agreeing {
		return 0
	}
	state.Run = 0
	now, _ := gate(recent[max(len(recent)-Agreeing, 0):], tier)
	return now - middle
}

// Level is a tier's recent work over the work fitted. It follows slow drift between fits.
func (r *Releases) Level(recent []graybox.Sample, tier int) float64 {
	const fading = 0.88
	recent = without(recent, r.Tiers[tier].count())
	middle, width := gate(recent, tier)
	var total, sum float64
	for i := range recent {
		total, sum = fading*total, fading*sum
		if t := &recent[i].Tiers[tier]; t.Measured() && math.Abs(t.Drift-middle) <= width {
			weight := 1 / (1 + t.Unsettled*t.Unsettled/0.002)
			total, sum = total+weight, sum+weight*t.Drift
		}
	}
	return math.Exp(sum / (total + 0.5))
}

// Strain is the factor on a tier's demands that the window shows and the model, at level, has not
// yet taken in. Waiting for a release to be confirmed, with queues growing, would cost minutes.
func (r *Releases) Strain(o *observe.Observation, tier int, level float64) float64 {
	const most, toDrain = 2.5, 1.25
	excess, run, overloaded := o.Sample.Tiers[tier].Drift-math.Log(level), r.Tiers[tier].Run, o.Tiers[tier].Overloaded
	urgent := overloaded || run >= 2 || (run == 1 || o.Backlogged) && o.Slow()
	if !o.LoadKnown || !urgent || o.WarmUpExplains(tier, excess) && !o.Refusing() {
		return 1
	}
	strain := math.Exp(max(excess, 0))
	if overloaded && o.Backlogged {
		strain = max(strain, toDrain)
	}
	return min(strain, most)
}
