// Package modelfile reads and writes model files.
package modelfile

import (
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/apemd/apemd/internal/files/strictyaml"
	"github.com/apemd/apemd/model"
)

type file struct {
	Method  model.Method `yaml:"method"`
	Classes []class      `yaml:"classes"`
	Tiers   []tier       `yaml:"tiers"`
}

type class struct {
	Name               string  `yaml:"name"`
	Rate               float64 `yaml:"rate"`
	Users              int     `yaml:"users"`
	Think              float64 `yaml:"think" unit:"seconds"`
	SessionRate        float64 `yaml:"session_rate"`
	RequestsPerSession float64 `yaml:"requests_per_session"`
	Session            session `yaml:"session"`
	Delay              float64 `yaml:"delay" unit:"seconds"`
	Calibration        stats   `yaml:"calibration"`
	SLO                stats   `yaml:"slo" unit:"seconds"`
}

type stats struct {
	Mean float64 `yaml:"mean"`
	P50  float64 `yaml:"p50"`
	P90  float64 `yaml:"p90"`
	P95  float64 `yaml:"p95"`
	P99  float64 `yaml:"p99"`
}

type tier struct {
	Name        string             `yaml:"name"`
	Cores       float64            `yaml:"cores"`
	Replicas    int                `yaml:"replicas"`
	Balancer    model.Balancer     `yaml:"balancer"`
	Delay       bool               `yaml:"delay"`
	Demand      map[string]float64 `yaml:"demand" unit:"seconds"`
	Speedup     map[int]float64    `yaml:"speedup"`
	DFS         dfs                `yaml:"dfs"`
	Discipline  string             `yaml:"discipline"`
	SCV         float64            `yaml:"scv"`
	Limit       int                `yaml:"limit"`
	Idle        float64            `yaml:"idle"`
	Queueing    float64            `yaml:"queueing"`
	MinReplicas int                `yaml:"min_replicas"`
	MaxReplicas int                `yaml:"max_replicas"`
	Cost        float64            `yaml:"cost"`

	Quota        bool                          `yaml:"quota"`
	Workers      float64                       `yaml:"workers"`
	Wait         map[string]float64            `yaml:"wait" unit:"seconds"`
	WaitSCV      float64                       `yaml:"wait_scv"`
	Calls        map[string]map[string]float64 `yaml:"calls"`
	Parallel     bool                          `yaml:"parallel"`
	PoolQueueing float64                       `yaml:"pool_queueing"`
	Traffic      float64                       `yaml:"traffic"`

	Shapes []shape `yaml:"shapes"`
	Memory memory  `yaml:"memory_mib"`
}

type dfs struct {
	Slowdown     float64 `yaml:"slowdown"`
	MinFrequency float64 `yaml:"min_frequency"`
	MaxFrequency float64 `yaml:"max_frequency"`
	Sampling     float64 `yaml:"sampling" unit:"seconds"`
	Ramp         float64 `yaml:"ramp"`
}

// The values of a tier's discipline.
const (
	sharing = "processor_sharing"
	fcfs    = "fcfs"
)

// Load reads and validates the model file at path, or standard input for "-".
func Load(path string) (model.Model, error) {
	var f file
	top, err := strictyaml.Load(path, &f)
	if err != nil {
		return model.Model{}, err
	}
	return f.model(top)
}

// Decode is Load for a file that has been read already; name is for errors.
func Decode(name string, data []byte) (model.Model, error) {
	var f file
	top, err := strictyaml.Decode(name, data, &f)
	if err != nil {
		return model.Model{}, err
	}
	return f.model(top)
}

func (f *file) model(top strictyaml.Place) (model.Model, error) {
	if len(f.Classes) > model.MaxClasses || len(f.Tiers) > model.MaxTiers {
		return model.Model{}, top.Errorf("a model may have at most %d classes and %d tiers", model.MaxClasses, model.MaxTiers)
	}
	m := model.Model{Method: f.Method}
	var classNames, tierNames []string
	for i, c := range f.Classes {
		at := top.Key("classes").Index(i)
		read, err := c.class(at)
		if err := firstOf(checkName(at, "class", c.Name, classNames), err); err != nil {
			return model.Model{}, err
		}
		m.Classes, classNames = append(m.Classes, read), append(classNames, c.Name)
	}
	for i, t := range f.Tiers {
		at := top.Key("tiers").Index(i)
		read, err := t.tier(at, classNames)
		if err := firstOf(checkName(at, "tier", t.Name, tierNames), err); err != nil {
			return model.Model{}, err
		}
		m.Tiers, tierNames = append(m.Tiers, read), append(tierNames, t.Name)
	}
	for i, t := range f.Tiers {
		var err error
		if m.Tiers[i].Calls, err = t.calls(top.Key("tiers").Index(i).Key("calls"), classNames, tierNames); err != nil {
			return model.Model{}, err
		}
	}
	if err := m.Validate(); err != nil {
		return model.Model{}, placeOf(err, top).Errorf("%v", err)
	}
	return m, nil
}

func firstOf(errs ...error) error {
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}

func placeOf(err error, top strictyaml.Place) strictyaml.Place {
	var invalid *model.InvalidError
	if !errors.As(err, &invalid) {
		return top.Key("method")
	}
	at := top.Key("classes").Index(invalid.Class)
	if invalid.Tier >= 0 {
		at = top.Key("tiers").Index(invalid.Tier)
	}
	for key := range strings.SplitSeq(invalid.Key, ".") {
		key, item, listed := strings.Cut(strings.TrimSuffix(key, "]"), "[")
		at = at.Key(key)
		if index, err := strconv.Atoi(item); listed && err == nil {
			at = at.Index(index)
		}
	}
	return at
}

func checkName(at strictyaml.Place, what, name string, taken []string) error {
	if name == "" {
		return at.Errorf("a %s needs a name", what)
	}
	if slices.Contains(taken, name) {
		return at.Key("name").Errorf("there is a %s named %q already", what, name)
	}
	return nil
}

// positive refuses a written 0 where the model would take it for the default.
func positive(at strictyaml.Place, key string, value float64) error {
	if at.Key(key).Given() && value == 0 {
		return at.Key(key).Errorf("%s must be above 0, or left out", key)
	}
	return nil
}

func (s stats) latency(at strictyaml.Place) (model.Latency, error) {
	l := model.Latency(s)
	for stat := model.Mean; stat <= model.P99; stat++ {
		if err := positive(at, stat.String(), l.At(stat)); err != nil {
			return l, err
		}
	}
	return l, nil
}

func (c class) class(at strictyaml.Place) (model.Class, error) {
	read := model.Class{
		Name: c.Name, Rate: c.Rate, Users: c.Users, Think: c.Think,
		SessionRate: c.SessionRate, RequestsPerSession: c.RequestsPerSession, Delay: c.Delay,
	}
	kinds := 0
	for kind, key := range [...]string{model.Open: "rate", model.Closed: "users", model.SemiOpen: "session_rate"} {
		if at.Key(key).Given() {
			read.Kind, kinds = model.Kind(kind), kinds+1
		}
	}
	length, pages := at.Key("requests_per_session").Given(), at.Key("session").Given()
	var err, sloErr, calibrationErr error
	switch {
	case kinds != 1:
		err = at.Errorf("class %q needs exactly one of rate (open), users (closed) and session_rate (semi-open)", c.Name)
	case read.Kind != model.SemiOpen && (length || pages):
		err = at.Errorf("class %q describes sessions, so its load must be a session_rate", c.Name)
	case read.Kind == model.SemiOpen && length == pages:
		err = at.Errorf("class %q needs exactly one of requests_per_session and session", c.Name)
	case pages:
		read.RequestsPerSession, err = c.Session.length(at.Key("session"))
	}
	read.SLO, sloErr = c.SLO.latency(at.Key("slo"))
	read.Calibration, calibrationErr = c.Calibration.latency(at.Key("calibration"))
	return read, firstOf(err, sloErr, calibrationErr)
}

func (t tier) tier(at strictyaml.Place, classes []string) (model.Tier, error) {
	read := model.Tier{
		Name: t.Name, Cores: t.Cores, Replicas: t.Replicas, Balancer: t.Balancer, Delay: t.Delay,
		FCFS: t.Discipline == fcfs, Limit: t.Limit, Quota: t.Quota, Workers: t.Workers, Parallel: t.Parallel, PoolQueueing: t.PoolQueueing,
		Traffic: t.Traffic, Memory: model.Memory(t.Memory),
		Idle: t.Idle, Queueing: t.Queueing, MinReplicas: t.MinReplicas, MaxReplicas: t.MaxReplicas, Cost: t.Cost,
	}
	var err, demandErr, waitErr, scvErr, waitSCVErr, shapesErr error
	read.Shapes, shapesErr = readShapes(at.Key("shapes"), t.Shapes)
	read.Demand, demandErr = byClass(at.Key("demand"), t.Demand, classes)
	read.Wait, waitErr = byClass(at.Key("wait"), t.Wait, classes)
	if !slices.ContainsFunc(read.Wait, func(w float64) bool { return w != 0 }) {
		read.Wait = nil
	}
	read.SCV, scvErr = variability(at, "scv", t.SCV, "demands")
	read.WaitSCV, waitSCVErr = variability(at, "wait_scv", t.WaitSCV, "waits")
	for _, n := range slices.Sorted(maps.Keys(t.Speedup)) {
		read.Speedup = append(read.Speedup, model.SpeedupPoint{Requests: n, Speedup: t.Speedup[n]})
	}
	if t.Discipline != "" && t.Discipline != sharing && t.Discipline != fcfs {
		return read, at.Key("discipline").Errorf("discipline is %q; use %s or %s", t.Discipline, sharing, fcfs)
	}
	read.DFS, err = t.DFS.dfs(at.Key("dfs"))
	return read, firstOf(demandErr, waitErr, scvErr, waitSCVErr, shapesErr, err,
		positive(at, "workers", t.Workers), positive(at, "traffic", t.Traffic), positive(at, "pool_queueing", t.PoolQueueing),
		positive(at, "cores", t.Cores), positive(at, "replicas", float64(t.Replicas)), positive(at, "limit", float64(t.Limit)),
		positive(at, "min_replicas", float64(t.MinReplicas)), positive(at, "max_replicas", float64(t.MaxReplicas)),
		positive(at, "queueing", t.Queueing), positive(at, "cost", t.Cost))
}

// byClass puts values in the order of the classes.
func byClass(at strictyaml.Place, named map[string]float64, classes []string) ([]float64, error) {
	values := make([]float64, len(classes))
	for _, name := range slices.Sorted(maps.Keys(named)) {
		c := slices.Index(classes, name)
		if c < 0 {
			return nil, at.Key(name).Errorf("there is no class %q; %s", name, strictyaml.Suggest(name, classes))
		}
		values[c] = named[name]
	}
	return values, nil
}

// variability tells a written 0 from the default.
func variability(at strictyaml.Place, key string, scv float64, of string) (float64, error) {
	switch {
	case scv < 0:
		return 0, at.Key(key).Errorf("%s cannot be negative; it is 0 for constant %s and 1 for exponential ones", key, of)
	case scv == 0 && at.Key(key).Given():
		return model.ConstantDemand, nil
	}
	return scv, nil
}

// calls come in the order of their tiers.
func (t tier) calls(at strictyaml.Place, classes, tiers []string) (calls []model.Call, err error) {
	for _, name := range slices.Sorted(maps.Keys(t.Calls)) {
		if !slices.Contains(tiers, name) {
			return nil, at.Key(name).Errorf("tier %q calls %q, but there is no such tier; %s", t.Name, name, strictyaml.Suggest(name, tiers))
		}
	}
	for _, name := range tiers {
		if named, called := t.Calls[name]; called {
			count, err := byClass(at.Key(name), named, classes)
			if err != nil {
				return nil, err
			}
			calls = append(calls, model.Call{Tier: name, Count: count})
		}
	}
	return calls, nil
}

func (d dfs) dfs(at strictyaml.Place) (model.DFS, error) {
	read := model.DFS{Slowdown: d.Slowdown, Sampling: d.Sampling, Ramp: d.Ramp}
	frequencies := at.Key("min_frequency").Given() || at.Key("max_frequency").Given()
	switch {
	case !at.Given():
	case frequencies == at.Key("slowdown").Given():
		return read, at.Errorf("dfs needs either slowdown, or min_frequency and max_frequency")
	case frequencies && !(d.MinFrequency > 0 && d.MaxFrequency >= d.MinFrequency):
		return read, at.Errorf("dfs needs a min_frequency above 0 and a max_frequency that is no lower")
	case frequencies:
		read.Slowdown = d.MaxFrequency / d.MinFrequency
	}
	return read, firstOf(positive(at, "slowdown", d.Slowdown), positive(at, "sampling", d.Sampling), positive(at, "ramp", d.Ramp))
}
