package propose

import (
	"slices"

	"github.com/apemd/apemd/plan/internal/risk"
)

// sizing finds the size at which cost and risk together are least.
type sizing struct {
	*risk.Hazard
	costs       []float64 // of a replica, by tier
	least, most []int
	price       float64 // of a certain miss, in the units of cost
	needed      float64 // about what the scalable tiers must cost
	// The search and the damping ask about the same few sizes again and again.
	tried   []int // sizes, one after the other
	burdens []float64
}

func (s *sizing) burden(replicas []int) float64 {
	for i, burden := range s.burdens {
		if slices.Equal(s.tried[i*len(replicas):][:len(replicas)], replicas) {
			return burden
		}
	}
	total := s.price * s.Judge(replicas).Risk
	for k, n := range replicas {
		total += float64(n) * s.costs[k]
	}
	s.tried, s.burdens = append(s.tried, replicas...), append(s.burdens, total)
	return total
}

func (s *sizing) burdenWith(replicas []int, tier, size int) float64 {
	before := replicas[tier]
	defer func() { replicas[tier] = before }()
	replicas[tier] = size
	return s.burden(replicas)
}

// swapGain is the share of the service's cost that moving several tiers at once must gain.
const swapGain = 0.012

// from descends from a size. One big replica may replace several small ones, or the reverse, which
// no move of a single tier finds; so each turn also forces one tier a step and lets the rest adapt.
func (s *sizing) from(start []int, turn int) []int {
	best, burden := s.descend(slices.Clone(start), -1)
	tier, way := turn/2%len(start), 1-2*(turn%2)
	if size := best[tier] + way; size >= s.least[tier] && size <= s.most[tier] && len(start) > 1 {
		trial := slices.Clone(best)
		trial[tier] = size
		if trial, after := s.descend(trial, tier); after+swapGain*s.needed < burden {
			return trial
		}
	}
	return best
}

// descend moves one tier at a time but the fixed one, whichever gains most, until none gains.
// Those that gained nothing are asked again only once the others have settled.
func (s *sizing) descend(replicas []int, fixed int) ([]int, float64) {
	const mostMoves = 40
	burden, settled := s.burden(replicas), make([]bool, len(replicas))
	for range mostMoves {
		bestTier, bestSize, bestBurden, all := -1, 0, burden, !slices.Contains(settled, true)
		for k := range replicas {
			if k == fixed || settled[k] {
				continue
			}
			size, after := s.bestSize(replicas, k, burden)
			if settled[k] = after >= burden; after < bestBurden {
				bestTier, bestSize, bestBurden = k, size, after
			}
		}
		switch {
		case bestTier >= 0:
			replicas[bestTier], burden = bestSize, bestBurden
		case all:
			return replicas, burden
		default:
			clear(settled)
		}
	}
	return replicas, burden
}

// bestSize walks one tier downhill, in steps that double while they gain. It tries both ways,
// since under frequency scaling fewer replicas can be faster.
func (s *sizing) bestSize(replicas []int, tier int, burden float64) (int, float64) {
	start := replicas[tier]
	defer func() { replicas[tier] = start }()
	best := start
	for _, way := range [...]int{1, -1} {
		for step := 1; step > 0; {
			replicas[tier] = min(max(best+way*step, s.least[tier]), s.most[tier])
			if replicas[tier] == best {
				break
			}
			if after := s.burden(replicas); after < burden {
				best, burden, step = replicas[tier], after, 2*step
			} else {
				step /= 4
			}
		}
		if best != start {
			break
		}
	}
	return best, burden
}
