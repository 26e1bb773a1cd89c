package config

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/apemd/apemd/internal/files/strictyaml"
	"github.com/apemd/apemd/internal/prom/selector"
	"github.com/apemd/apemd/model"
)

const (
	maxReplicas = 100_000
	maxCores    = 4096
	maxWorkers  = 1_000_000
)

// Tier is a set of identical replicas.
type Tier struct {
	Name        string         `yaml:"name"`
	Cores       float64        `yaml:"cores" default:"1"` // per replica
	MinReplicas int            `yaml:"min_replicas" default:"1"`
	MaxReplicas int            `yaml:"max_replicas" default:"100"`
	Cost        float64        `yaml:"cost"` // per replica
	Startup     time.Duration  `yaml:"startup" default:"30s"`
	Balancer    model.Balancer `yaml:"balancer" default:"random"`
	DFS         DFS            `yaml:"dfs"`
	// Demand holds known demands in seconds, by class. They are never re-estimated.
	Demand map[string]float64 `yaml:"demand" unit:"seconds"`
	// MaxStepUp and MaxStepDown are the most replicas that one decision adds or removes; 0 sets no limit.
	MaxStepUp   int `yaml:"max_step_up"`
	MaxStepDown int `yaml:"max_step_down"`
	// Paused keeps the tier at its current size while it is still modelled.
	Paused bool `yaml:"paused"`
	// PausedReplicas keeps it at a count instead, whatever its bounds and Paused say.
	PausedReplicas *int               `yaml:"paused_replicas"`
	Fallback       *Fallback          `yaml:"fallback"`
	Schedule       []ScheduledMinimum `yaml:"schedule"`
	// SleepAfter is how long no request must have come before a tier whose MinReplicas is 0 goes there.
	SleepAfter time.Duration `yaml:"sleep_after"`
	// CountedUpstream says that the service's requests are counted while this tier has no replicas.
	CountedUpstream bool `yaml:"counted_upstream"`

	// FollowLimit lets a preset fill in CPULimit although cores is given. After loading it says whether there is one.
	FollowLimit bool `yaml:"follow_limit"`
	// CostFollowsCores is set where the file gives no cost, which is then the cores, also as they change.
	CostFollowsCores bool `yaml:"-"`

	// Workers is the requests that a replica serves at once; 0 when not given.
	Workers int    `yaml:"workers"`
	Memory  Memory `yaml:"memory_mib"`
	// Calls names the tiers that this one calls and waits for. They form no cycle.
	Calls []string `yaml:"calls"`
	// Parallel says that the calls are made at once. Where it is false, that is learned.
	Parallel bool `yaml:"parallel"`

	// Presets fill in the signals that are not given, from Namespace, Workload and Kind.
	Presets   []string `yaml:"presets"`
	Namespace string   `yaml:"namespace"`
	Workload  string   `yaml:"workload"`                  // Name when not given
	Kind      string   `yaml:"kind" default:"Deployment"` // or StatefulSet

	CPU       Signal `yaml:"cpu"`
	Replicas  Signal `yaml:"replicas"`
	Frequency Signal `yaml:"frequency"`
	Inflight  Signal `yaml:"inflight"`
	Latency   Signal `yaml:"latency"`
	Busy      Signal `yaml:"busy"`
	Throttled Signal `yaml:"throttled"`
	// CPULimit gives a replica's present cores, which then replace Cores.
	CPULimit Signal `yaml:"cpu_limit"`
	// Requests gives the tier's own rate and response time, of all classes and callers together.
	Requests   Requests    `yaml:"requests"`
	RequestLog *RequestLog `yaml:"request_log"`

	// Shared names the workload where other services have it as a tier too, and is the same in each. It is empty otherwise.
	Shared string `yaml:"-"`

	// Effector is nil for a tier that only gets recommendations.
	Effector *Effector `yaml:"effector"`
}

// DFS describes a tier's frequency scaling. The zero value is a fixed frequency.
type DFS struct {
	MinFrequency float64       `yaml:"min_frequency"` // hertz; 0 when only Slowdown was given
	MaxFrequency float64       `yaml:"max_frequency"`
	Slowdown     float64       `yaml:"slowdown"` // MaxFrequency over MinFrequency
	Sampling     time.Duration `yaml:"sampling" default:"10ms"`
}

// RequestLog is one replica's access log. A path alone may stand for it.
type RequestLog struct {
	Path string `yaml:"path"`
	// Threads is the most requests that the replica serves at once; 0 when not known.
	Threads int `yaml:"threads"`
	// DurationUnit is s, ms, us or ns; empty leaves it to the log's format.
	DurationUnit string `yaml:"duration_unit"`
	// Classes holds a regular expression for the paths of a class, where its match does not serve.
	Classes map[string]string `yaml:"classes"`
}

// UnmarshalYAML reads a path or a mapping.
func (l *RequestLog) UnmarshalYAML(unmarshal func(any) error) error {
	if unmarshal(&l.Path) == nil {
		return nil
	}
	type plain RequestLog
	return unmarshal((*plain)(l))
}

func (t *Tier) finish(at strictyaml.Place, in scope, s *Service) error {
	if !at.Key("cost").Given() {
		t.Cost, t.CostFollowsCores = t.Cores, true
	}
	t.Namespace, t.Workload = cmp.Or(t.Namespace, s.Namespace), cmp.Or(t.Workload, t.Name)
	t.Balancer = cmp.Or(t.Balancer, model.Random)
	err := cmp.Or(
		require(at, "cores", t.Cores >= 0.001 && t.Cores <= maxCores, fmt.Sprintf("must be from 0.001 to %d", maxCores)),
		require(at, "min_replicas", t.MinReplicas >= 0, "must not be negative"),
		require(at, "max_replicas", t.MaxReplicas >= t.MinReplicas, fmt.Sprintf("is %d, below min_replicas", t.MaxReplicas)),
		require(at, "max_replicas", t.MaxReplicas >= 1 && t.MaxReplicas <= maxReplicas, fmt.Sprintf("must be at least 1 and at most %d", maxReplicas)),
		require(at, "cost", t.Cost > 0, "must be above 0"),
		require(at, "startup", t.Startup >= 0 && t.Startup <= 24*time.Hour, "must be from 0 to 24h"),
		require(at, "max_step_up", t.MaxStepUp >= 0, "must not be negative"),
		require(at, "max_step_down", t.MaxStepDown >= 0, "must not be negative"),
		require(at, "workers", t.Workers >= 1 && t.Workers <= maxWorkers || !at.Key("workers").Given(),
			fmt.Sprintf("must be from 1 to %d; leave it out to have it learned", maxWorkers)),
		require(at, "parallel", !t.Parallel || len(t.Calls) > 0, "is about a tier's calls; list them, as in calls: [db, cache]"),
		oneOf(at, "balancer", t.Balancer, string(model.Random), string(model.RoundRobin), string(model.LeastRequest), string(model.Pooled)),
		t.finishControls(at),
		t.finishSleep(at, s),
		t.Memory.check(at.Key("memory_mib")),
		t.DFS.finish(at.Key("dfs")),
		t.checkDemand(at.Key("demand"), s),
		t.applyPresets(at, in),
	)
	if requests := at.Key("requests"); requests.Given() || t.Requests.Given() {
		err = cmp.Or(err, t.applyRequestsPreset(requests), t.Requests.finish(requests, in))
	}
	for _, s := range tierSignals {
		err = cmp.Or(err, s.In(t).finish(at, s.Signal, in))
	}
	if err == nil && t.RequestLog != nil {
		err = t.RequestLog.finish(at.Key("request_log"), in.dir, s)
	}
	if err == nil && t.Effector != nil {
		err = t.Effector.finish(at.Key("effector"), in.dir, t)
	}
	return err
}

func (t *Tier) checkDemand(at strictyaml.Place, s *Service) error {
	for _, class := range slices.Sorted(maps.Keys(t.Demand)) {
		if err := oneOfClasses(at, class, s); err != nil {
			return err
		}
		if t.Demand[class] < 0 {
			return at.Key(class).Errorf("the demand of %q must not be negative", class)
		}
	}
	return nil
}

func oneOfClasses(parent strictyaml.Place, class string, s *Service) error {
	if classes := s.classNames(); !slices.Contains(classes, class) {
		return parent.Key(class).Errorf("service %q has no class %q; %s", s.Name, class, strictyaml.Suggest(class, classes))
	}
	return nil
}

func (d *DFS) finish(at strictyaml.Place) error {
	if !at.Given() {
		return nil
	}
	if at.Key("slowdown").Given() {
		return cmp.Or(
			require(at, "slowdown", d.MinFrequency == 0 && d.MaxFrequency == 0, "stands for the two frequencies; give it or them"),
			require(at, "slowdown", d.Slowdown >= 1, "is the top frequency over the lowest, so it must be at least 1"),
			require(at, "sampling", d.Sampling > 0, "must be above 0"),
		)
	}
	d.Slowdown = d.MaxFrequency / d.MinFrequency
	return cmp.Or(
		require(at, "min_frequency", d.MinFrequency >= 1e6, "is needed in hertz, such as 1.6e9; or give slowdown"),
		require(at, "max_frequency", d.MaxFrequency >= d.MinFrequency, "is needed in hertz, and must not be below min_frequency"),
		require(at, "sampling", d.Sampling > 0, "must be above 0"),
	)
}

func (l *RequestLog) finish(at strictyaml.Place, dir string, s *Service) error {
	l.Path = inDir(dir, l.Path)
	for _, class := range slices.Sorted(maps.Keys(l.Classes)) {
		if err := oneOfClasses(at.Key("classes"), class, s); err != nil {
			return err
		}
		if _, err := selector.Anchored(l.Classes[class]); err != nil {
			return at.Key("classes").Key(class).Errorf("the pattern of %q: %v", class, err)
		}
	}
	return cmp.Or(
		require(at, "path", l.Path != "", "is needed"),
		require(at, "threads", l.Threads >= 0, "must not be negative"),
		oneOf(at, "duration_unit", l.DurationUnit, "s", "ms", "us", "ns"),
	)
}
