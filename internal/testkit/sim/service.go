// Package sim plays a multi-tier service request by request on a simulated clock, so that an
// autoscaler can be judged in closed loop. It has what a queueing model leaves out: skewed
// demands, bursts, a drifting mix, cold replicas, thrashing, refusals, a frequency governor,
// worker pools, calls, CPU quotas, impatient clients, slow monitoring and faults.
package sim

import (
	"slices"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/signals"
	"github.com/apemd/apemd/model"
)

// Interval is the length of a window.
const Interval = 15 * time.Second

const topHertz = 3e9

// Service is the truth about a simulated service. Times are seconds.
type Service struct {
	Name    string
	Classes []Class
	Tiers   []Tier
	// Load gives the requests per second at a time since the start.
	Load func(at time.Duration) float64
	// Burst is the relative size of swings in the load that last a few seconds.
	Burst float64
	// Sway is how far each class's share drifts around its mean, from 0 to 1.
	Sway float64
	// Inside reports each tier's requests in flight and latency in place of its CPU.
	Inside bool
	// Reports adds signals to each tier's window: any of a tier's rate, Response, Busy, Throttled and Cores.
	// Only a tier with Workers has Busy, and only one with a Quota has the last two.
	Reports []signals.Key
	// Told has Config give each tier's workers and calls.
	Told bool
	Seed uint64

	// Timeout is when a client gives up, which counts as an error; 0 for never. The tiers still do the work.
	Timeout float64
	// Retry is the chance that a failed request is sent again, in the next second.
	Retry float64
	// Straggling is the share of requests that spend StraggleFor longer off every tier.
	Straggling, StraggleFor float64

	// Window is the range of rates, and Scrape how often they are renewed: a window comes again until
	// then. Both are multiples of Interval, and 0 for one.
	Window, Scrape time.Duration
	Strays         []Stray
}

// Stray is traffic that monitoring counts, but that costs no work and is not scored: health
// checks, long streams, or what a rate limiter turns away.
type Stray struct {
	Class int
	// Rate is per second, and PerReplica what each ready replica of the first tier adds to it.
	Rate, PerReplica float64
	Seconds          float64 // mean of an exponential duration
	Fails            bool
}

// Class is one kind of request.
type Class struct {
	Name  string
	Share float64
	P95   float64 // the objective
	Delay float64 // mean time off every tier
}

// Tier is a set of replicas that each share their cores among the requests present. A request
// takes a worker, does its work, waits, and then makes its calls. Requests pass in order through
// the tiers that nothing calls.
type Tier struct {
	Name     string
	Cores    float64
	Min, Max int
	Startup  time.Duration
	Balancer model.Balancer
	Demand   []float64 // by class, for one visit; a class with no demand, wait or call skips the tier
	// Slowdown is the top clock over that of an idle replica; 0 for a fixed clock.
	Slowdown float64
	// Usable is the cores that a replica can use at once, as when a lock limits it; 0 for all.
	Usable float64
	// Skew is the standard deviation of a demand's logarithm; 0 for 0.9.
	Skew float64
	// First is the size at the start; 0 for about half busy.
	First int
	// Idle is the cores that a replica burns without traffic; 0 for 0.02.
	Idle float64

	// Workers is the requests that a replica serves at once, while the rest queue in order; 0 for all.
	Workers int
	// Limit is the requests that a replica holds before it refuses more; 0 for its workers and 80 a core.
	Limit int
	// Wait is each class's mean time off the CPU. It is exponential, or else log-normal with
	// WaitSkew as the standard deviation of its logarithm.
	Wait     []float64
	WaitSkew float64
	// Calls are made one after another, or all at once if Parallel. One that fails, fails its caller.
	Calls    []Call
	Parallel bool

	// Node is the cores that a replica may burst to, which makes Cores only its request.
	Node float64
	// Quota is a limit in cores, enforced every 100 ms as Linux does. Node then defaults to 8.
	Quota float64

	// Hot is the first replica's traffic over that of any other; 0 for an even share.
	Hot float64
	// Failing is the share of requests that fail at once, for a twentieth of their work.
	Failing float64
	// Sound is the replicas that work, while any further one fails every request; 0 for all.
	Sound int
	// Room is the replicas that the cluster can hold; 0 for any number. Those past it are evicted,
	// and start anew once there is room.
	Room int
}

// Call is a tier that another calls and waits for. Calls must not form a cycle.
type Call struct {
	Tier  string
	Count []float64 // mean for one visit, by class; the fraction is a chance of one more
}

// serves reports whether a class has anything to do at the tier.
func (t *Tier) serves(class int) bool {
	return t.Demand[class] > 0 || t.wait(class) > 0 || slices.ContainsFunc(t.Calls, func(c Call) bool { return c.Count[class] > 0 })
}

func (t *Tier) wait(class int) float64 {
	if t.Wait == nil {
		return 0
	}
	return t.Wait[class]
}

// width is the cores on which a replica runs.
func (t *Tier) width() float64 {
	const usualNode = 8
	switch {
	case t.Node > 0:
		return t.Node
	case t.Quota > 0:
		return usualNode
	}
	return t.Cores
}

func (t *Tier) idle() float64 {
	if t.Idle > 0 {
		return t.Idle
	}
	return idleCores
}

func (t *Tier) limit() float64 {
	if t.Limit > 0 {
		return float64(t.Limit)
	}
	return float64(t.Workers) + queuePerCPU*max(t.Cores, 1)
}

// Config is what an operator would tell apemd of the service: its tiers and objectives, and no
// demands. It has workers and calls only if Told.
func (s Service) Config(attainment float64) config.Service {
	defaults, err := config.Parse("defaults", []byte("services: [{name: simulated}]"))
	if err != nil {
		panic(err) // the text above is fixed
	}
	service := defaults.Services[0]
	service.Name, service.Attainment, service.Classes = s.Name, attainment, nil
	for _, c := range s.Classes {
		service.Classes = append(service.Classes, config.Class{Name: c.Name, SLO: model.Latency{P95: c.P95}})
	}
	for _, t := range s.Tiers {
		tier := config.Tier{
			Name: t.Name, Cores: t.Cores, Cost: t.Cores, MinReplicas: t.Min, MaxReplicas: t.Max, Startup: t.Startup, Balancer: t.Balancer,
		}
		if s.Told {
			tier.Workers, tier.Parallel = t.Workers, t.Parallel && len(t.Calls) > 0
			for _, call := range t.Calls {
				tier.Calls = append(tier.Calls, call.Tier)
			}
		}
		if t.Slowdown > 1 {
			tier.DFS = config.DFS{MinFrequency: topHertz / t.Slowdown, MaxFrequency: topHertz, Slowdown: t.Slowdown}
		}
		service.Tiers = append(service.Tiers, tier)
	}
	return service
}
