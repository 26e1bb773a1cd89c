// Package queueing holds the closed-form arithmetic of queues that the solver and the fit share.
// Every function is continuous in its numbers, and none allocates.
package queueing

import "math"

// Balancer takes the values of model.Balancer. Any but these three is random.
type Balancer string

// The balancers that do better than chance.
const (
	RoundRobin   Balancer = "round_robin"
	LeastRequest Balancer = "least_request"
	Pooled       Balancer = "pooled"
)

// PoolWait is the mean wait for a worker, in units of the mean holding time, and +Inf from a busy
// share of 1 on. Workers are per replica, and scv is the holding time's variance over its squared
// mean: 0 is constant and 1 exponential. It is Erlang's C formula with the factor of Lee and Longton.
func PoolWait(busy, workers, replicas float64, balancer Balancer, scv float64) float64 {
	if busy >= 1 {
		return math.Inf(1)
	}
	workers = max(1, workers)
	var excess float64
	switch {
	case replicas > 1 && balancer == Pooled:
		excess = ErlangExcess(workers*replicas, busy)
	case replicas > 1 && balancer == RoundRobin:
		excess = RoundRobinExcess(replicas, workers, busy, scv)
	case replicas > 1 && balancer == LeastRequest:
		excess, _ = LeastRequestExcess(replicas, workers, busy)
	default:
		excess = ErlangExcess(workers, busy)
	}
	return excess * (1 + scv) / 2
}

// Bunching is the wait, in service times, that a queue gains if each request comes together with so
// many others. After Hayward, they queue as lone ones do at fewer servers, which is exact for one.
func Bunching(busy, servers, others float64) float64 {
	if others <= 0 || busy >= 1 {
		return 0
	}
	servers = max(1, servers)
	fewer := servers / (1 + others/2)
	return max(0, (1+ErlangExcess(max(1, fewer), busy))/min(1, fewer)-1-ErlangExcess(servers, busy))
}

// Confine divides the wait at a queue that at most crowd requests can reach at once, because each
// holds a worker of a pool before it. wait is what open arrivals would meet, +Inf included, at one
// of so many queues of so many servers, this busy. All times are in units of the service time.
//
// held is the wait with a worker in hand: Schweitzer's estimate for a closed population, which is
// finite under any load. The rest does not vanish but backs up into the pool's own queue. spilled is
// that rest, less what PoolWait finds by itself for a pool that does nothing else, so that the
// three add up to the open wait again.
func Confine(wait, busy, servers, queues, crowd float64) (held, spilled float64) {
	others := max(0, 1-servers/crowd)
	if math.IsInf(wait, 1) {
		return others * crowd / servers, 0
	}
	held = others * wait / (1 + wait*servers/crowd)
	own := (1 + held) * PoolWait(busy*servers*queues*(1+held)/crowd, crowd, 1, "", 1)
	return held, max(0, wait-held-own)
}
