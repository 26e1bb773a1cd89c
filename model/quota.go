package model

import (
	"math"

	"github.com/apemd/apemd/internal/queueing"
)

// throttle turns the response of plain cores into that of a quota of as many.
func (s *station) throttle(r *response, load, perClock float64) {
	felt := queueing.Frozen(s.capacity, load/s.capacity, s.ahead*perClock, s.tier.scv())
	r.stretch = r.service + felt*(r.stretch-r.service)
	r.alone = r.service + felt*(r.alone-r.service)
}

// frozenFor is the time that a request with this demand is frozen, over that of the tier's usual one.
func (s *stage) frozenFor(demand float64) float64 {
	busy, ahead, scv := s.busy, s.ahead*s.service, s.tier.scv()
	usual := queueing.Frozen(s.capacity, busy, ahead, scv)
	if usual < 1e-100 {
		return 1
	}
	return queueing.FrozenBeside(s.capacity, busy, demand*s.service, ahead, scv) / usual
}

// freezeVariance is the variance of the stretch under a quota. Rare freezes are long beside a short
// request. The constants are fitted to the same simulations as those of queueing.Frozen.
func (s *station) freezeVariance(r *response, load float64) float64 {
	frozen := r.stretch - r.service
	if frozen <= 0 || s.ahead == 0 {
		return 0
	}
	periods := max(1e-9, s.ahead/queueing.QuotaPeriod) // over many, the freezes average out
	return frozen * (frozen*min(1, 1.2*load/s.capacity) + 1.27/math.Pow(periods, 0.2)/max(1, periods/1.5))
}
