package model

import "math"

const quotaPeriod = 0.1 // of Linux's CPU bandwidth control

// throttle turns the response of plain cores into that of a quota of as many. A period's share is a
// bucket of tokens, so only the backlog beyond it slows anything, and the backlog's tail is exponential.
func (s *station) throttle(r *response, load, perClock float64) {
	felt := 0.0
	if s.ahead > 0 {
		bucket := quotaPeriod * s.capacity / (s.ahead * perClock * (1 + s.tier.scv()) / 2)
		felt = math.Exp(-0.7 * bucket * (1 - load/s.capacity))
	}
	r.stretch = r.service + felt*(r.stretch-r.service)
	r.alone = r.service + felt*(r.alone-r.service)
}
