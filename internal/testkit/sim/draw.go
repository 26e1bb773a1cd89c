package sim

import (
	"math"
	"math/rand/v2"
)

// chance draws nothing for a share of 0, so a setting that is off leaves a seed's windows as they are.
func chance(rng *rand.Rand, share float64) bool { return share > 0 && rng.Float64() < share }

// logNormal has a mean of 1.
func logNormal(rng *rand.Rand, skew float64) float64 {
	return math.Exp(skew * (rng.NormFloat64() - skew/2))
}

func poisson(rng *rand.Rand, mean float64) (count int) {
	for left := mean - rng.ExpFloat64(); left > 0; left -= rng.ExpFloat64() {
		count++
	}
	return count
}
