package queueing

import "math"

// ErlangExcess is the mean wait over the service time where n requests are served at the rate
// min(n, servers), servers ≥ 1. For whole servers that is Erlang's C formula.
func ErlangExcess(servers, busy float64) float64 {
	if busy <= 0 {
		return 0
	}
	whole, perLoad := math.Floor(servers), 1/(servers*busy)
	// The chance of fewer than whole requests, over that of exactly whole. Summing from the top
	// can stop early, which makes the cost the square root of the servers.
	fewer, term := 0.0, 1.0
	for n := whole; n > 0 && term > 1e-17*fewer; n-- {
		term *= n * perLoad
		fewer += term
		if fewer > 1e25 {
			return 0
		}
	}
	free := 1 - busy
	return ((whole+1-servers)*free + busy) / (servers * free * (1 + fewer*free))
}

// The constants below are fitted to simulations of processor sharing with log-normal demands.
// The command in model/internal/accuracy measures what error is left, on other sizes and loads.

// RoundRobinExcess follows Hayward: arrivals of peakedness z queue as Poisson arrivals do at 1/z
// times the servers. A replica's every nth arrival has z = (1/n + scv)/(1 + scv) in heavy traffic.
// In lighter traffic the queue is too short-lived to feel the largest demands.
func RoundRobinExcess(replicas, servers, busy, scv float64) float64 {
	felt := scv / (1 + 0.43*scv*math.Sqrt(1-busy))
	z := (1/replicas + felt) / (1 + felt)
	return ErlangExcess(servers/z, busy) / (1 + 0.3*(1-busy)*(1-1/replicas))
}

// LeastRequestExcess starts from the mean-field limit of very many replicas, in which the share
// s(n) that hold n requests or more falls as s(n+1) = busy·s(n)² once all cores are taken. A finite
// number of replicas gives back about 1/replicas of what that gains over chance, which in heavy
// traffic is the wait of one pooled queue.
func LeastRequestExcess(replicas, servers, busy float64) (excess, spread float64) {
	if busy <= 0 {
		return 0, 1
	}
	// s(servers) is busy to this power: exactly for one core, and fitted to the limit's equations for more.
	depth := -math.Log(busy)
	power := (0.53*servers + 0.85 - 0.38/servers) * (1 + 0.22*(servers-1)*depth)
	waiting := 0.0
	for term := math.Exp(-2 * depth * (1 + power)); term > 1e-17*waiting; term *= term {
		waiting += term
	}
	limit := waiting / busy / (busy * servers)

	share := 0.54 + 0.455/math.Sqrt(replicas)
	share += (1 - share) / (1 + 24*replicas*(1-busy))
	finite := share * max(0, ErlangExcess(servers, busy)-limit) / replicas
	excess = limit + finite
	// The balancer holds the queues close together, so only their common length varies much.
	return excess, min(1, (finite*finite+0.35*excess/servers)/max(1e-300, SharingVariance(excess, servers)))
}

// SharingVariance is the variance of the factor by which sharing stretches a request, given its mean excess.
func SharingVariance(excess, servers float64) float64 {
	return excess*excess + excess/((2+excess)*math.Sqrt(servers))
}
