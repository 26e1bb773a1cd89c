package risk

// Stated is the chance of a missed minute that a decision states. To the model's own it adds what
// no model sees: releases and spikes, the distance past the evidence (a load over the most that
// was carried), and a miss that is under way.
func Stated(modelled, past float64, missing bool) float64 {
	const (
		surprise = 0.002
		perStep  = 0.1 // for each share of the load past the evidence
		lasting  = 0.25
	)
	holds := (1 - modelled) * (1 - surprise) * (1 - min(perStep*max(past-1, 0), 0.5))
	if missing {
		holds *= 1 - lasting
	}
	return 1 - holds
}
