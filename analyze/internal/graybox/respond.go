package graybox

import (
	"math"

	"github.com/apemd/apemd/model"
)

const (
	// steadyLimit is the utilisation past which a window is too short to reach a steady state.
	steadyLimit = 0.95
	// steepness continues the latency curve past steadyLimit, so that a trial step that overloads
	// a tier gets a large error that points back, and not an infinite one.
	steepness = 12
	nudge     = 1e-4 // step of finite differences, in logarithms
)

// load is what a sample asks of one tier.
type load struct {
	*TierSample
	rate float64 // requests per second that visit
	work float64 // the sum of rate × demand
	// traffic is the tier's own rate over the visits that the service's requests make. Other
	// callers or a cold cache raise it, and rate and work with it.
	traffic float64
	// others is the share of the load that an arriving request meets. Of N closed users it
	// meets N-1, which is Schweitzer's approximation.
	others float64
}

func (t *Tier) loadIn(s *Sample, tier int) load {
	l := load{TierSample: &s.Tiers[tier], others: 1}
	for c, class := range s.Classes {
		if t.Demand[c] > 0 {
			l.rate += class.Rate * t.VisitsBy(c)
			l.work += class.Rate * t.Demand[c]
		}
	}
	if l.traffic = 1; l.Rate > 0 && l.rate > 0 && t.Visits != nil {
		l.traffic = l.Rate / l.rate
		l.rate, l.work = l.Rate, l.work*l.traffic
	}
	if s.Users >= 1 {
		l.others = 1 - 1/s.Users
	}
	return l
}

// Traffic is a tier's own rate in a sample over the visits that the service's requests make, or 1.
func (n *Network) Traffic(s *Sample, tier int) float64 { return n.Tiers[tier].traffic(s, tier) }

func (t *Tier) traffic(s *Sample, tier int) float64 { return t.loadIn(s, tier).traffic }

// response is how a tier answers a load.
type response struct {
	cpu  float64 // busy cores
	pace float64 // seconds in the tier for each second of demand
	used float64 // share of its capacity
	// service is the pace of a request that has a whole core to itself.
	service float64
}

// respond predicts a tier's CPU and pace. With followCPU, the pace is for the work that the
// measured CPU shows: a noisy neighbour or an unlucky batch of requests then moves only the
// CPU's residual, and latency still teaches how the tier queues.
func (t *Tier) respond(l load, followCPU bool) response {
	replicas := t.Replicas(l.TierSample)
	station := model.Tier{Cores: t.usableCores(), Replicas: replicas, Balancer: t.Balancer, Idle: t.Idle, Queueing: t.Queueing}
	slower := 1.0
	if l.Era != 0 {
		slower = math.Exp(l.Era)
	}
	if l.Hertz > 0 && t.Clock.Top > 0 {
		slower *= t.Clock.Top / l.Hertz
	} else {
		station.DFS = t.dfs()
	}
	n := float64(replicas)
	var r response
	if station.DFS.Slowdown > 1 {
		_, utilization := station.Stretch(l.rate, l.work*slower)
		r.cpu = utilization * n * station.Cores
	} else {
		busy := l.work * slower
		r.cpu = busy + n*t.Idle*max(0, 1-busy/(n*station.Cores))
	}
	if followCPU && l.CPU > 0 && !t.HasPins() {
		slower *= l.CPU / r.cpu
	}
	r.used = l.work * slower / (n * (station.Cores - t.Idle))
	met, beyond := l.others, 1.0
	if limit := steadyLimit * topSpeed(station.DFS); r.used*met > limit {
		beyond = 1 + steepness*math.Log(r.used*met/limit)
		met = limit / r.used
	}
	stretch, _ := station.Stretch(l.rate*met, l.work*slower*met)
	r.pace, r.service = slower*min(stretch, 1e6)*beyond, slower
	return r
}

// topSpeed is the clock of a fully busy tier, as a share of the top frequency.
func topSpeed(dfs model.DFS) float64 {
	if dfs.Ramp <= 1 || dfs.Slowdown <= 1 {
		return 1
	}
	return 1/dfs.Slowdown + (1-1/dfs.Slowdown)/dfs.Ramp
}

// slope holds how the logarithms of a response change with that of one input.
type slope struct{ cpu, pace float64 }

func (r response) slopeTo(nudged response) slope {
	return slope{(nudged.cpu/r.cpu - 1) / nudge, (nudged.pace/r.pace - 1) / nudge}
}

func (t *Tier) slopeInWork(l load, at response, followCPU bool) slope {
	l.work *= 1 + nudge
	return at.slopeTo(t.respond(l, followCPU))
}

// slopeIn differentiates by one of the tier's own parameters.
func (t *Tier) slopeIn(parameter *float64, l load, at response) slope {
	before := *parameter
	*parameter *= 1 + nudge
	nudged := t.respond(l, true)
	*parameter = before
	return at.slopeTo(nudged)
}

// Drift is the logarithm of the work that a tier's own signals show over the work that the
// network expects: 0.47 just after a release that costs 60% more, and 0 without such signals.
func (n *Network) Drift(s *Sample, tier int) float64 {
	const most = 5 // a factor of 150
	t := &n.Tiers[tier]
	l := t.loadIn(s, tier)
	if !l.Measured() || l.work == 0 {
		return 0
	}
	if l.CPU > 0 {
		at := t.respond(l, false)
		// Where idle cost is most of the CPU, its noise must not pass for a change in demand.
		return min(max(math.Log(l.CPU/at.cpu)/max(t.slopeInWork(l, at, false).cpu, 0.5), -most), most)
	}
	// Newton's method, kept in a bracket: the queue's curve bends sharply at saturation.
	drift, work, low, high := 0.0, l.work, -float64(most), float64(most)
	for range 20 {
		l.work = work * math.Exp(drift)
		at := t.respond(l, false)
		miss := math.Log(l.Inflight / (l.work * at.pace))
		if miss > 0 {
			low = drift
		} else {
			high = drift
		}
		step := min(max(miss/max(1+t.slopeInWork(l, at, false).pace, 0.5), -1), 1)
		if math.Abs(miss) < 0.03 {
			return drift + step
		}
		if drift += step; !(drift > low && drift < high) {
			drift = (low + high) / 2
		}
	}
	return drift
}

// Used is the share of a tier's capacity that a sample took, by its CPU where that is known.
func (n *Network) Used(s *Sample, tier int) float64 {
	t := &n.Tiers[tier]
	l := t.loadIn(s, tier)
	if l.CPU > 0 {
		return l.CPU / (float64(t.Replicas(l.TierSample)) * t.usableCores())
	}
	slower := math.Exp(l.Era + l.Drift)
	if l.Hertz > 0 && t.Clock.Top > 0 {
		slower *= t.Clock.Top / l.Hertz
	}
	return (l.work*slower/float64(t.Replicas(l.TierSample)) + t.Idle) / t.usableCores()
}

// Saturated reports whether a tier's own signals show that it has no capacity left.
func (n *Network) Saturated(s *Sample, tier int) bool {
	const (
		full      = 0.95
		longQueue = 15 // requests for each core, which a steady queue reaches at about that utilisation
	)
	switch seen := &s.Tiers[tier]; {
	case seen.Replicas == 0:
		return false
	case seen.CPU > 0:
		return n.Used(s, tier) >= full
	default:
		return seen.Inflight >= longQueue*float64(seen.Replicas)*max(n.Tiers[tier].Cores, 1)
	}
}
