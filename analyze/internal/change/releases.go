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

// deviations is how far out a window is an outlier.
const deviations = 3.5

// Releases follows one of each tier's costs, its work or its waits, against the network's.
type Releases struct {
	Cost  graybox.Cost `json:"-"`
	Tiers []outliers   `json:"tiers"`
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

// Pending reports whether some tier's cost has moved.
func (r *Releases) Pending() bool {
	return slices.ContainsFunc(r.Tiers, func(t outliers) bool { return t.Run != 0 })
}

// Rising reports whether some tier's work is above the usual.
func (r *Releases) Rising() bool {
	return slices.ContainsFunc(r.Tiers, func(t outliers) bool { return t.Run > 0 })
}

// gate gives the middle of a tier's drift, and how far from it a window is an outlier.
func (r *Releases) gate(samples []graybox.Sample, tier int) (middle, width float64) {
	const narrowest = 0.1
	var room [fitting.RecentWindows]float64
	drifts := room[:0]
	for i := range samples {
		if drift, measured := samples[i].Tiers[tier].DriftOf(r.Cost); measured {
			drifts = append(drifts, drift)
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
	state := &r.Tiers[tier]
	drift, measured := o.Sample.Tiers[tier].DriftOf(r.Cost)
	middle, width := r.gate(without(recent, 1+state.count()), tier)
	switch excess := drift - middle; {
	case measured && state.Run == Agreeing-1 && excess > width:
		state.Run++ // the replicas that are new by now were added for this, so they are not its cause
	case !measured || math.Abs(excess) < max(width, 3*o.Tiers[tier].Noise) || r.warmUp(o, tier, excess):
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
	now, _ := r.gate(recent[max(len(recent)-Agreeing, 0):], tier)
	return now - middle
}

func (r *Releases) warmUp(o *observe.Observation, tier int, excess float64) bool {
	return r.Cost == graybox.Work && o.WarmUpExplains(tier, excess)
}

// Level is a tier's recent work over the work fitted. It follows slow drift between fits.
func (r *Releases) Level(recent []graybox.Sample, tier int) float64 {
	const fading, usualDrift = 0.88, 0.2
	recent = without(recent, r.Tiers[tier].count())
	middle, width := r.gate(recent, tier)
	var total, sum float64
	for i := range recent {
		total, sum = fading*total, fading*sum
		t := &recent[i].Tiers[tier]
		if drift, measured := t.DriftOf(r.Cost); measured && math.Abs(drift-middle) <= width {
			weight := 1 / (1 + t.Unsettled*t.Unsettled/0.002)
			total, sum = total+weight, sum+weight*drift
		}
	}
	// The more that windows scatter, the more of them it takes to move away from the fit.
	scatter := width / deviations / usualDrift
	return math.Exp(sum / (total + max(scatter*scatter, 0.5)))
}

// Strain is the factor on a tier's demands that the window shows and the model, at level, has not
// yet taken in. Waiting for a release to be confirmed, with queues growing, would cost minutes.
func (r *Releases) Strain(o *observe.Observation, tier int, level float64) float64 {
	const most, toDrain = 2.5, 1.25
	drift, _ := o.Sample.Tiers[tier].DriftOf(r.Cost)
	excess, run, overloaded := drift-math.Log(level), r.Tiers[tier].Run, o.Tiers[tier].Overloaded
	urgent := overloaded || run >= 2 || (run == 1 || o.Backlogged) && o.Slow()
	if !o.LoadKnown || !urgent || o.Tiers[tier].Behind && r.Cost == graybox.Wait || r.warmUp(o, tier, excess) && !o.Refusing() {
		return 1
	}
	strain := math.Exp(max(excess, 0))
	if overloaded && o.Backlogged {
		strain = max(strain, toDrain)
	}
	return min(strain, most)
}
