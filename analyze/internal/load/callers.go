package load

import (
	"cmp"
	"math"

	"github.com/apemd/apemd/analyze/internal/observe"
	"github.com/apemd/apemd/internal/step/reshape"
)

// Callers follows each tier's own rate over the visits that the service's requests are known to
// make. A cold cache or another service raises it, and the tier is sized for that at once.
type Callers struct {
	Factors []float64 `json:"factors"`
}

// Reshape follows a change of tiers.
func (c *Callers) Reshape(to observe.Layout) { c.Factors = reshape.Pick(c.Factors, to.TierAt) }

// Reset takes every tier's rate to be the service's own.
func (c *Callers) Reset() { clear(c.Factors) }

// Factor is that on a tier's load.
func (c *Callers) Factor(tier int) float64 { return cmp.Or(c.Factors[tier], 1) }

// Follow takes a tier's factor in a window. A rise that counting cannot explain is followed at once.
func (c *Callers) Follow(o *observe.Observation, tier int, factor float64) {
	const gain, deviations, least = 0.3, 3, 0.08
	visits := o.Sample.Tiers[tier].Rate * o.Seconds
	if visits == 0 || o.Sample.Rate() == 0 {
		return
	}
	step := math.Log(factor / c.Factor(tier))
	if step < max(deviations/math.Sqrt(visits), least) {
		step *= gain
	}
	c.Factors[tier] = c.Factor(tier) * math.Exp(step)
}
