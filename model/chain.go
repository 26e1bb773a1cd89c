package model

import (
	"math"

	"github.com/apemd/apemd/internal/queueing"
)

// chain holds sums over the states of one queue's birth-death chain, as an arrival finds them.
type chain struct {
	accepted, refused float64
	empty             float64
	stretch, square   float64 // of (n+1)/rate(n+1), the stretch of an arrival that finds n
	slowness          float64 // top rate over actual rate
	occupied          float64 // busy cores per unit of work
}

func (c *chain) scale(f float64) {
	*c = chain{c.accepted * f, c.refused * f, c.empty * f, c.stretch * f, c.square * f, c.slowness * f, c.occupied * f}
}

// chain solves one queue under Poisson arrivals: Algorithm 2 of Zhang and Down, rescaled as it
// goes, with the states past the last change of rate summed in closed form.
func (s *station) chain(load float64) chain {
	const large = 1e100
	states, width := s.settled()-1, s.width()
	if s.tier.Limit > 0 {
		states = s.tier.Limit * int(s.pool)
	}
	c, weight := chain{empty: 1}, 1.0
	for n := 1.0; n <= float64(states) && weight > 0; n++ {
		time := 1 / s.rate(n)
		c.accepted += weight
		c.stretch += weight * n * time
		c.square += weight * n * time * n * time
		c.slowness += weight * s.topRate(n) * time
		c.occupied += weight * min(n, width) * time
		weight *= load * time
		if weight > large {
			c.scale(1 / weight)
			weight = 1
		} else if weight < 1/(large*large*large) {
			weight = 0
		}
	}
	if s.tier.Limit > 0 {
		c.refused = weight
		return c
	}
	free := (s.capacity - load) / s.capacity
	mass := weight / free
	present := float64(states) + 1/free
	c.accepted += mass
	c.stretch += mass * present / s.capacity
	c.square += mass * (present*present + (1-free)/(free*free)) / (s.capacity * s.capacity)
	c.slowness += mass
	c.occupied += mass * width / s.capacity
	return c
}

// respondByChain is for any curve of rates. It also returns the balancer's factor on the variance.
func (s *station) respondByChain(load float64) (r response, spread float64) {
	c := s.chain(load)
	all := c.accepted + c.refused
	r = response{
		stretch: c.stretch / c.accepted,
		service: c.slowness / c.accepted,
		busy:    min(1, load*c.occupied/all/s.width()),
		refused: c.refused / all,
	}
	r.variance = max(0, c.square/c.accepted-r.stretch*r.stretch)
	r.alone = min(r.stretch, r.service/s.topRate(1))
	if !s.balanced() || s.tier.Limit > 0 {
		return r, 1
	}
	// The balancer is taken to gain as much as it would with plain cores of the same capacity.
	busy := load / s.capacity
	excess, spread := s.excess(busy)
	r.stretch = math.Max(r.alone, r.stretch*(1+excess)/(1+queueing.ErlangExcess(max(1, s.capacity), busy)))
	return r, spread
}
