package model

import "math"

const quotaPeriod = 0.1 // of Linux's CPU bandwidth control

// The constants below are fitted to simulations of 0.2 to 3 cores, with demands of 3 to 150 ms.

// throttle turns the response of plain cores into that of a quota of as many. A period's share is a
// bucket of tokens, so only the backlog beyond it slows anything, and the backlog's tail is about
// exponential. Near capacity, or for requests far longer than a period, it is a slow core after all.
func (s *station) throttle(r *response, load, perClock float64) {
	felt := 0.0
	if s.ahead > 0 {
		bucket := quotaPeriod * s.capacity / (s.ahead * perClock * (1 + s.tier.scv()) / 2)
		free := 1 - load/s.capacity
		depth := min(1e9, 1.08*bucket*free*math.Sqrt(math.Sqrt(free))/math.Pow(max(1, s.capacity), 0.4))
		felt = math.Exp(-depth / math.Sqrt(1+0.26*depth))
	}
	r.stretch = r.service + felt*(r.stretch-r.service)
	r.alone = r.service + felt*(r.alone-r.service)
}

// freezeVariance is the variance of the stretch under a quota. Rare freezes are long beside a short request.
func (s *station) freezeVariance(r *response, load float64) float64 {
	frozen := r.stretch - r.service
	if frozen <= 0 || s.ahead == 0 {
		return 0
	}
	periods := max(1e-9, s.ahead/quotaPeriod) // over many, the freezes average out
	return frozen * (frozen*min(1, 1.2*load/s.capacity) + 1.27/math.Pow(periods, 0.2)/max(1, periods/1.5))
}
