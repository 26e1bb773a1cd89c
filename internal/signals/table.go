package signals

import "github.com/apemd/apemd/model"

// The keys of the tier signals that some code treats apart.
const (
	Replicas  Key = "replicas"
	CPU       Key = "cpu"
	Frequency Key = "frequency"
	Inflight  Key = "inflight"
	Latency   Key = "latency"
)

const (
	// vast is Most for a signal with no natural limit.
	vast = 1e12
	// A mean time outside these seconds is likely in another unit.
	shortest, longest = 1e-5, 30
)

// Tier holds a tier's signals, in the order of columns and reports.
// Each has a field in config.Tier and one in monitor.TierWindow.
var Tier = []Signal{
	{Key: Replicas, Name: "replica count", Format: "%.6g ready", Method: Newest, Options: []Option{Aggregate}, Most: 1e6, DueWhenIdle: true},
	{Key: CPU, Name: "CPU use", Format: "%.4g cores busy", Method: SumOfRates, Most: vast, DueWhenIdle: true},
	{Key: Frequency, Name: "frequency", Unit: Hertz, Method: Mean, Most: 10e9, Low: 1e8},
	{Key: Inflight, Name: "count of requests in flight", Format: "%.4g requests", Method: SumOfMeans, Most: vast, Timing: true},
	{Key: Latency, Name: "latency", Unit: Seconds, Method: MeanTime, Options: []Option{TimeUnit, Downstream}, Most: vast, High: longest, Timing: true},
}

// A class's counts. They have names, as each comes from another place in the config.
var (
	Rate   = Signal{Key: "rate", Name: "rate", Format: "%.4g/s", Method: SumOfRates, Most: vast, DueWhenIdle: true}
	Errors = Signal{Key: "errors", Name: "error rate", Format: "%.4g/s", Method: SumOfRates, Most: vast, DueWhenIdle: true}
	Users  = Signal{Key: "users", Name: "user count", Format: "%.4g", Method: Newest, Options: []Option{Aggregate}, Most: vast, DueWhenIdle: true}
)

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
