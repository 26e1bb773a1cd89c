package model

import "slices"

// Model is a queueing network and its load.
type Model struct {
	Classes []Class
	Tiers   []Tier
	Method  Method
}

// Clone returns a copy that shares no memory with m.
func (m Model) Clone() Model {
	m.Classes = slices.Clone(m.Classes)
	m.Tiers = slices.Clone(m.Tiers)
	for i := range m.Tiers {
		t := &m.Tiers[i]
		t.Demand = slices.Clone(t.Demand)
		t.Speedup = slices.Clone(t.Speedup)
		t.Wait = slices.Clone(t.Wait)
		t.Shapes = slices.Clone(t.Shapes)
		t.Calls = slices.Clone(t.Calls)
		for k := range t.Calls {
			t.Calls[k].Count = slices.Clone(t.Calls[k].Count)
		}
	}
	return m
}

// Method chooses a solver. The zero value is Auto.
type Method string

// The methods.
const (
	// Auto is exact where the network has a product form and that takes at most a few seconds.
	Auto Method = "auto"
	// Approximate solves closed classes by Schweitzer's fixed point, corrected for the variance
	// of the queues, in microseconds for any number of users. Open classes are solved as by Auto.
	Approximate Method = "approximate"
	// Seidmann replaces each tier by one fast server and a delay, as if all its cores were pooled.
	Seidmann Method = "seidmann"
)

// Kind says where a class's requests come from.
type Kind int

// The kinds of class.
const (
	Open     Kind = iota // requests arrive at Rate, however slow the service is
	Closed               // Users each wait for an answer, think, and ask again
	SemiOpen             // sessions arrive at SessionRate, and each behaves as a user
)

// Class is one kind of request.
type Class struct {
	Name string
	Kind Kind

	Rate               float64 // Open
	Users              int     // Closed
	Think              float64 // Closed and SemiOpen
	SessionRate        float64 // SemiOpen
	RequestsPerSession float64 // SemiOpen

	// Delay is time spent off every tier, such as in a network or an outside dependency.
	Delay float64
	// Calibration holds a measured factor on each statistic of the whole latency, Delay included.
	// One that is left out is 1.
	Calibration Latency
	// SLO holds the highest acceptable value of each statistic that has an objective.
	SLO Latency
}

// openRate is the rate of requests that arrive however slow the service is.
func (c *Class) openRate() float64 {
	switch c.Kind {
	case Open:
		return c.Rate
	case SemiOpen:
		return c.SessionRate * c.RequestsPerSession
	default:
		return 0
	}
}

// hasUsers is false for a closed class of no users, which is solved as an open one of rate 0.
func (c *Class) hasUsers() bool { return c.Kind == Closed && c.Users > 0 }

// Balancer says how a tier spreads requests over its replicas. The zero value is Random.
type Balancer string

// The balancers.
const (
	Random       Balancer = "random"
	RoundRobin   Balancer = "round_robin"
	LeastRequest Balancer = "least_request" // the emptier of two replicas picked at random
	Pooled       Balancer = "pooled"        // one queue for all cores
)

// Tier is a set of identical replicas. A request passes through each tier that nothing calls. A tier
// that others call is reached only through them, and its Demand and Wait are for one visit.
type Tier struct {
	Name     string
	Cores    float64 // per replica; may be a fraction; 0 means 1
	Replicas int     // 0 means 1
	Balancer Balancer
	// Delay marks a tier at which nothing queues.
	Delay bool
	// Demand is the work of one request at top frequency, in the order of Model.Classes.
	Demand []float64
	// Speedup is a replica's flow-equivalent curve, in rising order of Requests. Without one,
	// n requests are served min(n, Cores-Idle) times as fast as one core serves one.
	Speedup []SpeedupPoint
	DFS     DFS
	// FCFS serves requests in order of arrival. Otherwise they share the cores.
	FCFS bool
	// SCV is the variance of a class's demand over its squared mean; 0 means 1, as for an
	// exponential distribution, and ConstantDemand means none.
	SCV float64
	// Limit is the most requests that a replica holds, running or waiting; it refuses any more.
	// 0 sets no limit.
	Limit int
	// Quota makes Cores a CPU limit that Linux enforces every 100 ms on a larger node: requests run
	// at full speed until the period's share is spent, and then all freeze until the next.
	Quota bool

	// Workers is the visits that a replica serves at once, while the rest queue in order. A worker
	// is held through the visit's Demand, Wait and Calls. 0 sets no pool. A size that was learned may
	// have a fraction.
	Workers float64
	// Wait is a visit's mean time off the CPU, in the order of Model.Classes; nil for none.
	Wait []float64
	// WaitSCV is to Wait what SCV is to Demand.
	WaitSCV float64
	// Calls are made one after another, or all at once if Parallel. They must not form a cycle.
	Calls    []Call
	Parallel bool
	// Traffic is a factor on the tier's load that adds no visits to these classes' requests, as when
	// other services call it too. It does not pass on to its callees. 0 means 1.
	Traffic float64

	// Idle is the cores that a replica burns without traffic.
	Idle float64
	// Queueing scales the time that a request spends beyond its service; 0 means 1.
	// Real servers are often below 1, and bursty arrivals above.
	Queueing float64
	// PoolQueueing scales the wait for a worker; 0 means 1.
	PoolQueueing float64

	MinReplicas int     // 0 means 1
	MaxReplicas int     // 0 means 100
	Cost        float64 // per replica; 0 means Cores
	// Shapes are what a plan chooses from, in place of Cores, Workers and Cost. A solution ignores them.
	Shapes []Shape
	Memory Memory
}

// Call is a tier that another calls and waits for.
type Call struct {
	Tier string
	// Count is the mean calls of one visit, in the order of Model.Classes. Its fraction is the
	// chance of one more.
	Count []float64
}

// ConstantDemand is the Tier.SCV of demands, or the Tier.WaitSCV of waits, that do not vary.
const ConstantDemand = -1

func (t *Tier) cores() float64 { return orOne(t.Cores) }

func (t *Tier) replicas() float64 { return orOne(float64(t.Replicas)) }

func (t *Tier) scv() float64 { return max(0, orOne(t.SCV)) }

func (t *Tier) wait(class int) float64 {
	if len(t.Wait) == 0 {
		return 0
	}
	return t.Wait[class]
}

// serves is true when a class has anything to do at the tier.
func (t *Tier) serves(class int) bool {
	return t.Demand[class] > 0 || t.wait(class) > 0 || slices.ContainsFunc(t.Calls, func(c Call) bool { return c.Count[class] > 0 })
}

// layered is true when a visit is more than its turn on plain cores.
func (t *Tier) layered() bool {
	return t.Workers > 0 || len(t.Calls) > 0 || t.Quota || t.Traffic != 0 || slices.ContainsFunc(t.Wait, func(w float64) bool { return w > 0 })
}

// Layered reports whether any tier has workers, waits, calls, a quota or others' traffic, so that
// the tiers cannot be solved one by one.
func (m Model) Layered() bool {
	for i := range m.Tiers {
		if m.Tiers[i].layered() {
			return true
		}
	}
	return false
}

func orOne(x float64) float64 {
	if x == 0 {
		return 1
	}
	return x
}

// SpeedupPoint is a replica's throughput with so many requests present, relative to 1/Demand.
type SpeedupPoint struct {
	Requests int
	Speedup  float64
}

// DFS describes dynamic frequency scaling. The zero value is a fixed frequency.
type DFS struct {
	// Slowdown is the top frequency over that of an idle core.
	Slowdown float64
	// Sampling is the governor's period, for the adjustment of Zhang and Down; 0 means 10 ms.
	Sampling float64
	// Ramp, where the frequency has been measured, replaces that adjustment: the clock rises in a
	// straight line from 1/Slowdown of the top when idle to the top at this utilisation.
	// It may exceed 1, for a clock that never gets there.
	Ramp float64
}
