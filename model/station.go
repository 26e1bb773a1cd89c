package model

import (
	"math"
	"slices"

	"github.com/apemd/apemd/internal/queueing"
)

// station is a tier as the solvers see it: some identical queues, each with a service rate that
// depends on the requests present. Rates are relative to one core at top frequency.
type station struct {
	tier     *Tier
	queues   float64 // the replicas, or 1 when they are pooled
	pool     float64 // replicas behind one queue
	cores    float64 // of one queue
	capacity float64 // a queue's rate with a backlog
	seidmann bool
	// ahead is the mean demand of the request that an arrival finds running.
	ahead float64
	// slowDecay gives Zhang and Down's chance of meeting a slow core, exp(-slowDecay·n).
	slowDecay float64
}

// newStation returns a value, since storing t through a pointer would move every caller's tier to the heap.
func newStation(t *Tier, method Method) station {
	s := station{tier: t, queues: t.replicas(), pool: 1, seidmann: method == Seidmann}
	if t.Balancer == Pooled || s.seidmann {
		s.queues, s.pool = 1, s.queues
	}
	s.cores = s.pool * t.cores()
	s.capacity = s.pool * (t.cores() - t.Idle)
	if n := len(t.Speedup); n > 0 {
		last := t.Speedup[n-1].Speedup
		if t.Workers > 0 {
			last = speedupAt(t.Speedup, t.Workers)
		}
		s.capacity *= last / t.cores()
	}
	return s
}

// curved is true when the rate is more than min(n, capacity).
func (s *station) curved() bool {
	return !s.seidmann && (len(s.tier.Speedup) > 0 || s.tier.DFS.adjusts())
}

// balanced is true when a balancer does better than chance.
func (s *station) balanced() bool {
	return s.queues > 1 && (s.tier.Balancer == RoundRobin || s.tier.Balancer == LeastRequest)
}

// settled is a number of requests from which a queue's rate stays at its capacity.
func (s *station) settled() int {
	n := math.Ceil(s.capacity)
	if curve := s.tier.Speedup; len(curve) > 0 {
		n = math.Ceil(max(s.cores, s.pool*float64(curve[len(curve)-1].Requests)))
	}
	if s.tier.DFS.adjusts() {
		n = max(n, max(1, math.Floor(s.cores))+1)
	}
	return int(n)
}

// topRate is a queue's rate at top frequency with n requests present.
func (s *station) topRate(n float64) float64 {
	t := s.tier
	if len(t.Speedup) == 0 {
		return min(n, s.capacity)
	}
	if t.Workers > 0 { // the pool keeps a replica from the rest of its curve
		n = min(n, s.pool*t.Workers)
	}
	return s.pool * (1 - t.Idle/t.cores()) * speedupAt(t.Speedup, n/s.pool)
}

// speedupAt interpolates a curve, which passes through (0, 0) and, unless it says otherwise, (1, 1).
func speedupAt(curve []SpeedupPoint, n float64) float64 {
	i, _ := slices.BinarySearchFunc(curve, int(math.Ceil(n)), func(p SpeedupPoint, n int) int { return p.Requests - n })
	if i == len(curve) {
		return curve[i-1].Speedup
	}
	below, above := SpeedupPoint{}, curve[i]
	switch {
	case i > 0:
		below = curve[i-1]
	case above.Requests > 1 && n <= 1:
		return n
	case above.Requests > 1:
		below = SpeedupPoint{Requests: 1, Speedup: 1}
	}
	share := (n - float64(below.Requests)) / float64(above.Requests-below.Requests)
	return (1-share)*below.Speedup + share*above.Speedup
}

// peak is a queue's highest rate. It exceeds the capacity only where the curve falls.
func (s *station) peak() float64 {
	if len(s.tier.Speedup) == 0 {
		return s.capacity
	}
	peak := s.topRate(s.pool)
	for _, p := range s.tier.Speedup {
		peak = max(peak, s.topRate(s.pool*float64(p.Requests)))
	}
	return peak
}

// width is the number of requests that keep all of a queue's cores busy.
func (s *station) width() float64 {
	if len(s.tier.Speedup) == 0 {
		return s.capacity
	}
	return min(max(s.cores, s.peak()), float64(s.settled()))
}

// saturation is the work a second that the whole tier cannot keep up with.
func (s *station) saturation() float64 {
	return s.queues * s.capacity * s.tier.DFS.clockAt(s.capacity/s.cores)
}

// utilization adds the idle cost of the free time to the busy share.
func (s *station) utilization(busy float64) float64 {
	return busy + s.tier.Idle/s.tier.cores()*max(0, 1-busy)
}

// response is how a station treats an open load. Times are in units of demand.
type response struct {
	stretch  float64 // mean residence time; +Inf when overloaded
	service  float64 // time on one whole core at the clock in force
	alone    float64 // residence time that is not due to other requests
	variance float64 // of the stretch, from request to request
	busy     float64 // share of the cores
	refused  float64 // share of the arrivals
}

// nearlyAll makes 100 × 0.29 s saturate 29 cores, though in floating point it falls just short.
const nearlyAll = 1 - 1e-14

// respond solves the station for Poisson arrivals that bring it so much work a second.
func (s *station) respond(work float64) response {
	t := s.tier
	if t.Delay {
		return response{stretch: 1, service: 1, alone: 1}
	}
	perClock := 1.0
	if t.DFS.Ramp > 0 {
		perClock = 1 / t.DFS.clockFor(work/(s.queues*s.cores))
	}
	load := work * perClock / s.queues
	if !(load < nearlyAll*s.capacity) && t.Limit == 0 {
		return response{stretch: math.Inf(1), busy: max(1, load/s.capacity)}
	}

	var r response
	var spread float64
	if s.curved() || t.Limit > 0 {
		r, spread = s.respondByChain(load)
	} else {
		r = response{service: 1, alone: max(1, 1/s.capacity), busy: load / s.capacity, variance: math.Inf(1)}
		var excess float64
		excess, spread = s.excess(r.busy)
		r.stretch = r.alone * (1 + excess)
	}
	if t.FCFS {
		// Pollaczek and Khinchin; for several cores, the approximation of Lee and Longton.
		r.stretch = r.alone + (r.stretch-r.alone)*(1+t.scv())/2
	}
	if t.Quota {
		s.throttle(&r, load, perClock)
	}
	if q := t.Queueing; q != 0 && r.alone >= r.service {
		r.stretch = r.service + q*(r.stretch-r.service)
		r.alone = r.service + q*(r.alone-r.service)
		r.variance *= q * q
	}
	r.variance = min(r.variance, spread*s.stretchVariance(r.stretch, r.alone))
	if t.Quota {
		r.variance = spread * s.freezeVariance(&r, load)
	}
	r.variance = r.variance * perClock * perClock
	r.stretch *= perClock
	r.service *= perClock
	r.alone *= perClock
	return r
}

// stretchVariance is the variance of the factor by which sharing stretches a request. With one core
// it gives the exact variance of M/M/1-PS (Coffman, Muntz and Trotter), and it has the right limit
// in heavy traffic, an exponential factor, for any number.
func (s *station) stretchVariance(stretch, alone float64) float64 {
	return alone * alone * queueing.SharingVariance(max(0, stretch/alone-1), max(1, s.capacity))
}

// Stretch solves one tier for open load: rate requests a second visit it, and work is the sum of
// rate times demand. It returns mean residence time over demand, which is +Inf when the tier is
// overloaded, and the utilisation. It allocates nothing and does not validate the tier.
//
// It is the time on the CPU, throttling included, as if every request had a worker at once. Under a
// Quota it depends on the size of a request, which it takes to be work over rate.
func (t *Tier) Stretch(rate, work float64) (stretch, utilization float64) {
	s := newStation(t, Auto)
	s.slowDecay = s.decayForArrivals(rate)
	if rate > 0 {
		s.ahead = work / rate
	} else if t.Quota && len(t.Demand) > 0 {
		s.ahead = slices.Max(t.Demand)
	}
	r := s.respond(work)
	if t.Delay {
		return 1, 0
	}
	return r.stretch, s.utilization(r.busy)
}
