package queueing

import "math"

// QuotaPeriod is that of Linux's CPU bandwidth control, in seconds.
const QuotaPeriod = 0.1

// Frozen is the share of a slow core's delay that a quota of so many cores causes, this busy, where
// requests take size seconds of CPU. A period's share is a bucket of tokens, so only the backlog
// beyond it slows anything, and the backlog's tail is about exponential. Near capacity, or for
// requests far longer than a period, it is a slow core after all.
//
// The constants are fitted to simulations of 0.2 to 3 cores, with demands of 3 to 150 ms.
func Frozen(cores, busy, size, scv float64) float64 {
	if size <= 0 {
		return 0
	}
	bucket, free := QuotaPeriod*cores/(size*(1+scv)/2), max(1-busy, 0)
	depth := min(1e9, 1.08*bucket*free*math.Sqrt(math.Sqrt(free))/math.Pow(max(1, cores), 0.4))
	return math.Exp(-depth / math.Sqrt(1+0.26*depth))
}

// FrozenBeside is Frozen for requests of one size, where the one found running has the size ahead.
// A request that finds the tier idle is frozen by its own work alone.
func FrozenBeside(cores, busy, size, ahead, scv float64) float64 {
	met := min(busy, 1)
	return met*Frozen(cores, busy, ahead, scv) + (1-met)*Frozen(cores, busy, size, scv)
}
