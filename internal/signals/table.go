package signals

import (
	"slices"

	"github.com/apemd/apemd/model"
)

// The keys of the tier signals that some code treats apart.
const (
	Replicas  Key = "replicas"
	CPU       Key = "cpu"
	Frequency Key = "frequency"
	Inflight  Key = "inflight"
	Latency   Key = "latency"
	Busy      Key = "busy"
	Throttled Key = "throttled"
	Cores     Key = "cores"
	TierRate  Key = "rate"
	Response  Key = "response"
)

const (
	// vast is Most for a signal with no natural limit.
	vast = 1e12
	// A mean time outside these seconds is likely in another unit.
	shortest, longest = 1e-5, 30
)

// Tier holds a tier's signals, in the order of columns and reports.
// Each has a field in monitor.TierWindow.
var Tier = slices.Concat(TierSingles, TierRequests)

// TierSingles are those with a config.Signal of their own in config.Tier.
var TierSingles = []Signal{
	{Key: Replicas, Name: "replica count", Format: "%.6g ready", Method: Newest, Options: []Option{Aggregate}, Most: 1e6, DueWhenIdle: true},
	{Key: CPU, Name: "CPU use", Format: "%.4g cores busy", Method: SumOfRates, Most: vast, DueWhenIdle: true},
	{Key: Frequency, Name: "frequency", Unit: Hertz, Method: Mean, Most: 10e9, Low: 1e8},
	{Key: Inflight, Name: "count of requests in flight", Format: "%.4g requests", Method: SumOfMeans, Most: vast, Timing: true},
	{Key: Latency, Name: "latency", Unit: Seconds, Method: MeanTime, Options: []Option{TimeUnit, Downstream}, Most: vast, High: longest, Timing: true},
	{Key: Busy, Name: "count of busy workers", Format: "%.4g workers busy", Method: SumOfMeans, Options: []Option{Idle}, Most: vast, Timing: true},
	{Key: Throttled, Name: "throttling", Format: "%.3g of periods", Method: ShareOfPeriods, Most: 1},
	{Key: Cores, Setting: "cpu_limit", Name: "CPU limit", Format: "%.4g cores", Method: PerPod, Most: 4096, Low: 0.001, High: 256},
}

// TierRequests both come from a tier's requests.
var TierRequests = []Signal{
	{Key: TierRate, Setting: "requests", Name: "request rate", Format: "%.4g/s", Method: SumOfRates, Most: vast},
	{Key: Response, Setting: "requests", Name: "response time", Unit: Seconds, Method: MeanTime, Options: []Option{TimeUnit}, Most: vast, Low: shortest, High: longest, Timing: true},
}

// A class's counts. They have names, as each comes from another place in the config.
var (
	Rate   = Signal{Key: "rate", Name: "rate", Format: "%.4g/s", Method: SumOfRates, Most: vast, DueWhenIdle: true}
	Errors = Signal{Key: "errors", Name: "error rate", Format: "%.4g/s", Method: SumOfRates, Most: vast, DueWhenIdle: true}
	Users  = Signal{Key: "users", Name: "user count", Format: "%.4g", Method: Newest, Options: []Option{Aggregate}, Most: vast, DueWhenIdle: true}
)

// Refused has a place in the config only. A window counts it among the errors.
var Refused = Signal{Key: "refused", Name: "rate of refusals", Format: "%.4g/s", Method: SumOfRates, Most: vast}

// Class holds a class's counts. Each has a field in monitor.ClassWindow.
var Class = []Signal{Rate, Errors, Users}

// Stats holds a class's latencies, by model.Stat. Each has a field in config.Requests.
var Stats = []Signal{stat(model.Mean), stat(model.P50), stat(model.P90), stat(model.P95), stat(model.P99)}

func stat(s model.Stat) Signal {
	return Signal{
		Key: Key(s.String()), Name: "latency", Unit: Seconds, Method: QueryOnly, Options: []Option{TimeUnit},
		Most: vast, Low: shortest, High: longest, Timing: true,
	}
}
