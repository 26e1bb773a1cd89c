package diagnose

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/prom/preset"
	"github.com/apemd/apemd/internal/signals"
	"github.com/apemd/apemd/monitor"
)

func targetOf(tier config.Tier) preset.Target {
	return preset.Target{Namespace: tier.Namespace, Name: tier.Workload, Kind: tier.Kind}
}

// isQuotaOfPreset recognises the signals that the kubernetes preset asks for unbidden, and that a pod without a limit lacks.
func isQuotaOfPreset(tier config.Tier, key signals.Key, setting config.Signal) bool {
	return (key == signals.Throttled || key == signals.Cores) && setting.Selector == preset.Named("kubernetes").Signals(targetOf(tier)).OfTier(key).Selector
}

func (e *exam) foundNothing(signal string) bool {
	return !slices.ContainsFunc(e.Queries, func(q monitor.QueryResult) bool { return q.Signal == signal && (q.Series > 0 || q.Err != nil) })
}

func (e *exam) busy(ctx context.Context, f *Finding, tier config.Tier, w monitor.TierWindow) {
	if pool := w.Replicas.Or(0) * float64(tier.Workers); pool > 0 && w.Busy.Known() {
		share := w.Busy.Or(0) / pool
		f.Result += fmt.Sprintf(", %.0f%% of %.6g", 100*share, pool)
		f.warnIf(share > 1.1, "that is more than replicas times workers; raise workers, or look for series that count twice")
	}
	if tier.Busy.Idle != "" && f.Result == "no usable value" {
		f.warnIf(true, "it needs series of both %s and %s", tier.Busy.Selector, tier.Busy.Idle)
	}
	e.warnOfCopies(ctx, f, tier.Busy.Selector)
}

func (e *exam) tierRequests(ctx context.Context, tier config.Tier, w monitor.TierWindow) {
	rate, response := signals.TierRequests[0], signals.TierRequests[1]
	result, source := describe(rate, w.Rate), cmp.Or(tier.Requests.Histogram, tier.Requests.Summary, tier.Requests.Rate.Selector)
	if w.Rate.Known() && w.Response.Known() {
		result += ", mean " + describe(response, w.Response)
	}
	f := e.signal(ctx, tier.Name+" requests", source, result)
	if seconds, known := w.Response.Get(); known {
		warnOfUnit(f, response, seconds)
	}
	e.warnOfCopies(ctx, f, source)
}
