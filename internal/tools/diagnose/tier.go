package diagnose

import (
	"context"
	"fmt"
	"math"
	"strings"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/prom/preset"
	"github.com/apemd/apemd/internal/prom/selector"
	"github.com/apemd/apemd/internal/signals"
	"github.com/apemd/apemd/monitor"
)

var (
	tierSettings = signals.Settings[config.Tier, config.Signal](signals.TierSingles)
	tierReadings = signals.Readings[monitor.TierWindow, monitor.Reading](signals.Tier)
)

func (e *exam) tier(ctx context.Context, tier config.Tier) {
	if !tier.Replicas.Given() && tier.MinReplicas < tier.MaxReplicas && (tier.Effector == nil || tier.Effector.Kubernetes == nil) {
		e.add(tier.Name+" replicas", "not set").warnIf(true, "apemd cannot see this tier's size; set replicas, or equal bounds if it never changes")
	}
	w := e.Window.Tiers[tier.Name]
	for i, s := range tierSettings {
		setting, reading := s.In(&tier), *tierReadings[i].In(&w)
		name := tier.Name + " " + s.ConfigKey()
		if !setting.Given() || isQuotaOfPreset(tier, s.Key, *setting) && e.foundNothing(name) {
			continue
		}
		f := e.signal(ctx, name, setting.Selector, describe(s.Signal, reading))
		if value, known := reading.Get(); known {
			warnOfUnit(f, s.Signal, value)
		}
		// Mistakes that are peculiar to one signal.
		switch s.Key {
		case signals.Replicas:
			e.replicas(ctx, f, tier, reading)
		case signals.CPU:
			e.cpu(ctx, f, tier, w)
		case signals.Frequency:
			f.warnIf(f.Result == "no series", "most virtual machines have no frequency gauge; then leave this signal out")
		case signals.Latency:
			f.warnIf(!reading.Known() && f.Verdict != Problem, "the tier is idle, or its downstream calls overlap and add up to more than its own time")
		case signals.Busy:
			e.busy(ctx, f, tier, w)
		case signals.Throttled:
			f.warnIf(reading.Or(0) > 1, "it must be a share from 0 to 1, and is ignored above that; divide a percentage by 100")
		}
	}
	if tier.Requests.Given() {
		e.tierRequests(ctx, tier, w)
	}
}

func (e *exam) replicas(ctx context.Context, f *Finding, tier config.Tier, ready monitor.Reading) {
	f.warnIf(ready.Or(1) == 0, "no replica is ready, or none can be scraped")
	f.warnIf(ready.Or(0) > float64(tier.MaxReplicas), "that is above max_replicas; raise it, or set aggregate: max if each series holds the whole count")
	if tier.Replicas.Aggregate != "max" {
		e.warnOfCopies(ctx, f, tier.Replicas.Selector)
	} else {
		e.checkOneCluster(ctx, f, tier)
	}
}

func (e *exam) cpu(ctx context.Context, f *Finding, tier config.Tier, w monitor.TierWindow) {
	if capacity := w.Replicas.Or(0) * w.Cores.Or(tier.Cores); capacity > 0 && w.CPU.Known() {
		share := w.CPU.Or(0) / capacity
		f.Result += fmt.Sprintf(", %.0f%% of %.4g", 100*share, capacity)
		f.warnIf(share > 1.1, "that is more than replicas times cores; raise cores, or look for series that count twice")
	}
	s, _ := selector.Parse(tier.CPU.Selector)
	f.warnIf(w.CPU.Known() && s.Metric != "" && !strings.HasSuffix(s.Metric, "seconds_total"),
		"a cpu selector must be a counter of seconds; for a gauge or another unit, write a query that gives cores")
	f.warnIf(s.Metric == preset.CadvisorCPU && !s.Constrains("container"),
		`cAdvisor also has a sum for each pod; add container!="",container!="POD"`)
	f.warnIf(s.Metric == "node_cpu_seconds_total" && !s.Constrains("mode"), `idle time counts too; add mode!~"idle|iowait|steal"`)
	e.warnOfCopies(ctx, f, tier.CPU.Selector)
	if tier.Namespace != "" && !w.Cores.Known() {
		limit := e.probe.number(ctx, "max("+preset.PodCores("limit", targetOf(tier).Processes()+",$matchers")+")")
		f.warnIf(limit > 0 && math.Abs(limit-tier.Cores) > 0.05*limit,
			"cores is %.4g, but its pods' CPU limit is %.4g; a quota is the capacity, so set cores: %.4[2]g, or follow_limit: true", tier.Cores, limit)
	}
}
