package risk

import "math"

// Stated is the chance of a missed minute that a decision states, given the model's own, the
// distance past the evidence (a load over the most that was carried), and whether a miss is under way.
//
// The model's tails are too thin and its middle too steep: it knows nothing of releases and spikes,
// and replicas are often added in time. The constants are fitted to simulated minutes, and
// internal/testkit/sim/compare measures how well they hold.
func Stated(modelled, past float64, missing bool) float64 {
	const surprise, tempered, perStep, lasting = 0.002, 0.2, 0.1, 0.1
	holds := (1 - max(tempered*math.Sqrt(modelled), modelled*modelled)) * (1 - surprise) * (1 - min(perStep*max(past-1, 0), 0.5))
	if missing {
		holds *= 1 - lasting
	}
	return 1 - holds
}
