package loop

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"
	"sync"

	"go.uber.org/zap"

	"github.com/apemd/apemd/analyze"
	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/files/requestlog"
	"github.com/apemd/apemd/internal/files/table"
	"github.com/apemd/apemd/monitor"
)

const (
	// A quiet log's requests are saved up over windows until there are logBatch of them.
	logBatch = 100
	// A class with fewer requests in a batch gets no demand from it: the mean of 20 exponential ones is 22% off.
	leastLogged = 20
)

// logReader turns what a tier's request log gains into demands. It opens the log at its first use.
type logReader struct {
	log     *zap.Logger
	options analyze.EstimateOptions

	mu        sync.Mutex
	follower  *requestlog.Follower // nil once closed
	saved     []monitor.Request
	told      bool // whether the first estimate's method and warnings have been logged
	described bool // and whether the log's format and units have
}

func newLogReader(service config.Service, tier config.Tier, log *zap.Logger) (*logReader, error) {
	var options requestlog.Options
	options.DurationUnit, _ = table.ParseUnit(tier.RequestLog.DurationUnit) // the config has checked it; none is the zero Unit
	for i, class := range service.Classes {
		match := class.Match
		switch {
		case strings.HasPrefix(match, "{"): // label matchers say nothing of a log's lines
			match = ""
		case match == "" && service.Requests.ClassLabel == "" && i == len(service.Classes)-1: // as in the metrics, it takes the rest
			match = ".*"
		}
		pattern, err := requestlog.NewClass(class.Name, cmp.Or(tier.RequestLog.Classes[class.Name], match, regexp.QuoteMeta(class.Name)))
		if err != nil {
			return nil, err
		}
		options.Classes = append(options.Classes, pattern)
	}
	return &logReader{
		log:      log,
		options:  analyze.EstimateOptions{Cores: tier.Cores, Threads: tier.RequestLog.Threads},
		follower: requestlog.NewFollower(tier.RequestLog.Path, options),
	}, nil
}

// demands returns nil until enough new requests have come. No request counts twice.
func (r *logReader) demands() (map[string]float64, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.follower == nil {
		return nil, nil
	}
	requests, summary, pollErr := r.follower.Poll()
	if len(requests) > 0 && !r.described {
		r.described = true
		r.log.Info("reading the request log", zap.String("format", summary.Format), zap.String("columns", summary.Columns))
		for _, warning := range summary.Warnings {
			r.log.Warn("request log: " + warning)
		}
	}
	if r.saved = append(r.saved, requests...); len(r.saved) < logBatch {
		return nil, pollErr
	}
	estimates, err := analyze.Estimate(r.saved, r.options)
	r.saved = nil
	if err != nil {
		return nil, err
	}
	if !r.told {
		r.told = true
		r.log.Info("estimating demands from the request log", zap.String("method", estimates.Method))
		for _, warning := range estimates.Warnings {
			r.log.Warn("request log: " + warning)
		}
		if estimates.Requests[monitor.OtherClass] > 0 && len(estimates.Requests) == 1 {
			r.log.Warn("request log: no request matches a class; give each a pattern under request_log.classes")
		}
	}
	demands := map[string]float64{}
	for class, demand := range estimates.Demand {
		if estimates.Requests[class] >= leastLogged && monitor.Read(demand).Known() {
			demands[class] = demand
		}
	}
	return demands, pollErr
}

func (r *logReader) close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.follower != nil {
		_ = r.follower.Close() // it was only read
		r.follower = nil
	}
}

// readLogs adds the demands from each tier's request log. A log that fails is reported, and the metrics decide alone.
func (r *reading) readLogs() {
	for _, tier := range r.setup.Tiers {
		reader := r.setup.logs[tier.Name]
		if reader == nil {
			continue
		}
		demands, err := reader.demands()
		if err != nil {
			r.fail(fmt.Errorf("the request log of %s: %w", tier.Name, err))
		}
		if len(demands) > 0 {
			r.amend(tier.Name, func(t *monitor.TierWindow) { t.Demand = demands })
		}
	}
}
