package model

import "github.com/apemd/apemd/internal/queueing"

// excess is the mean wait over the service time when each queue is plain cores, this busy.
// spread is a factor on the variance that such a wait would have behind a random balancer.
func (s *station) excess(busy float64) (excess, spread float64) {
	servers := max(1, s.capacity)
	switch {
	case s.seidmann:
		return busy / (servers * (1 - busy)), 1
	case !s.balanced():
		return queueing.ErlangExcess(servers, busy), 1
	case s.tier.Balancer == RoundRobin:
		// Short requests end before the next one comes, so the waiting falls on the long ones.
		return queueing.RoundRobinExcess(s.queues, servers, busy, s.tier.scv()), 1 + 3*(1-busy)*(1-1/s.queues)
	default:
		return queueing.LeastRequestExcess(s.queues, servers, busy)
	}
}
