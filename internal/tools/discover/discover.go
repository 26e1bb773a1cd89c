// Package discover finds services in a Prometheus, and writes a starting config for them.
package discover

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/prom/preset"
	"github.com/apemd/apemd/internal/prom/promapi"
	"github.com/apemd/apemd/internal/prom/selector"
	"github.com/apemd/apemd/internal/prom/series"
	"github.com/apemd/apemd/monitor"
)

const (
	maxServices = 50
	maxClasses  = 5
	maxTiers    = 100 // as in a config
	// lookback is the range of the rates that rank services and classes.
	lookback = 5 * time.Minute
)

// service is one that was found.
type service struct {
	name string
	// Either preset and target are set, or histogram.
	preset    string
	target    preset.Target
	histogram selector.Selector
	summary   bool

	rate         float64
	classLabel   string
	errorLabel   string
	classes      []class
	tiers        []tier
	tiersLeftOut int
	// alias is what the preset knows it as, where that is not its name.
	alias string
}

type class struct {
	name string // the class label's value
	now  monitor.ClassWindow
}

type tier struct {
	workload      preset.Target // with a namespace where kube-state-metrics knows it
	cores         float64       // 0 when not known
	coresFrom     string
	ready         float64
	cpu, replicas string // YAML, outside Kubernetes
	alsoServes    string
	pool          string // the preset for its busy workers

	place    place
	requests meter // the zero value where nothing measures them
	// calls are places in the service's tiers. Those in cyclic are left out of the config.
	calls, cyclic []int
}

// survey keeps the first error, so that its steps read as a plain sequence.
type survey struct {
	ctx     context.Context
	client  *promapi.Client
	at      time.Time
	scope   []selector.Matcher
	metrics []string // every name; nil until asked for
	err     error
}

func (s *survey) ask(format string, args ...any) []series.Row {
	if s.err != nil {
		return nil
	}
	answer := s.client.Query(s.ctx, fmt.Sprintf(format, args...), promapi.Instant(s.at))
	s.err = answer.Err
	return answer.Rows
}

// of narrows a selector to the cluster or tenant.
func (s *survey) of(text string) selector.Selector {
	parsed, _ := selector.Parse(text) // the texts are our own
	return parsed.With(s.scope...)
}

// rates sums the rate of a histogram's count, classic or native.
func (s *survey) rates(family selector.Selector, by ...string) []series.Row {
	rate := func(of selector.Selector) []series.Row {
		return s.ask("%s", series.Query{Func: series.Rate, Selector: of, By: by}.Within(s.scope).PromQL(lookback))
	}
	rows := rate(family.Suffixed("_count"))
	if len(rows) == 0 {
		rows = slices.DeleteFunc(rate(family), func(r series.Row) bool { return r.Part != series.Count })
	}
	return slices.DeleteFunc(rows, func(r series.Row) bool { return r.Values[0] == series.Invalid })
}

// Config continues the head of a config with the services that its source holds at now.
// With only set, it keeps the services whose name or namespace that matches.
func Config(ctx context.Context, head string, source config.Prometheus, now time.Time, only *regexp.Regexp) (string, error) {
	client, err := promapi.New(source)
	if err != nil {
		return "", err
	}
	defer client.Close()
	s := &survey{ctx: ctx, client: client.Patient(), at: now, scope: client.Scope()}
	head += s.pickCluster()
	workloads := s.cluster()
	found, pools := s.services(workloads), s.pools(workloads)
	services := slices.DeleteFunc(slices.Clone(found), func(v *service) bool {
		return only != nil && !only.MatchString(v.target.Name) && !only.MatchString(v.target.Namespace)
	})
	slices.SortStableFunc(services, func(a, b *service) int { return cmp.Compare(b.rate, a.rate) })
	leftOut := max(0, len(services)-maxServices)
	services = services[:len(services)-leftOut]

	taken := map[string]bool{}
	// A name that several namespaces use is qualified in all of them, whichever is the busiest today.
	uses := map[string]int{}
	for _, v := range found {
		uses[v.target.Name]++
		taken[v.target.Name] = uses[v.target.Name] > 1
	}
	for _, v := range services {
		v.name = unique(taken, v.target)
		s.findClasses(v)
		for i := range v.tiers {
			t := &v.tiers[i]
			if t.workload.Namespace == "" {
				s.findProcess(t)
			}
			// Under a namespace a preset goes by pods, and this tier is known by its job alone.
			if t.workload.Namespace != "" || v.target.Namespace+t.place.namespace == "" {
				t.pool = pools[place{t.workload.Namespace, t.workload.Name}]
			}
		}
		s.findTraefikServers(v)
	}
	switch {
	case s.err != nil:
		return "", s.err
	case len(found) == 0:
		return "", errors.New("found no histogram or summary of request durations with two samples in the last 5 minutes; " +
			"if Prometheus has only just started, try again in a minute; docs/signals.md lists what apemd reads")
	case len(services) == 0:
		return "", fmt.Errorf("none of the %d services found has a name or namespace that matches --only", len(found))
	}
	window, err := s.measure(head+render(services, 0, leftOut), services)
	if err != nil {
		return "", err
	}
	return head + "\n" + render(services, window, leftOut), nil
}

func unique(taken map[string]bool, t preset.Target) string {
	name := t.Name
	if taken[name] && t.Namespace != "" {
		name = t.Namespace + "-" + name
	}
	for n, base := 2, name; taken[name]; n++ {
		name = fmt.Sprintf("%s-%d", base, n)
	}
	taken[name] = true
	return name
}

func (v *service) durations() selector.Selector {
	if v.preset == "" {
		return v.histogram
	}
	target := v.target
	target.Name = cmp.Or(v.alias, target.Name)
	s, _ := selector.Parse(preset.Named(v.preset).Signals(target).Durations)
	return s
}

// findClasses takes the busiest values of the class label.
func (s *survey) findClasses(v *service) {
	rates := map[string]float64{}
	if v.classLabel != "" {
		for _, row := range s.rates(v.durations(), v.classLabel) {
			rates[row.Labels.Get(v.classLabel)] += row.Values[0]
		}
	}
	housekeeping := regexp.MustCompile(`^(/?(metrics|health(z|check|/.*)?|ready|readyz|livez|ping|-/.*)|_other|all|UNKNOWN|NOT_FOUND|REDIRECTION|\s.*|.*\s|.*\pC.*|.{250,}|)$`)
	// A class with a sliver of the traffic gives too few requests in a window to learn from.
	maps.DeleteFunc(rates, func(name string, rate float64) bool { return housekeeping.MatchString(name) || rate < v.rate/100 })
	names := slices.SortedFunc(maps.Keys(rates), func(a, b string) int { return cmp.Or(cmp.Compare(rates[b], rates[a]), cmp.Compare(a, b)) })
	for _, name := range names[:min(len(names), maxClasses)] {
		v.classes = append(v.classes, class{name: name})
	}
	if len(v.classes) == 0 {
		v.classes, v.classLabel = []class{{name: "all"}}, ""
	}
}

// measure reads a draft config's windows as the daemon would, for the figures in its comments.
// It returns the window that every service needs. The daemon widens it for those that need more.
func (s *survey) measure(draft string, services []*service) (time.Duration, error) {
	c, err := config.Parse("the draft", []byte(draft))
	if err != nil {
		return 0, err
	}
	source, err := monitor.NewSource(c)
	if err != nil {
		return 0, err
	}
	defer source.Close()
	var windows []time.Duration
	for k, inspection := range source.Inspect(s.ctx, s.at) { // a class without figures is still a class
		v, w := services[k], inspection.Window
		for i := range v.classes {
			v.classes[i].now = w.Classes[v.classes[i].name]
		}
		windows = append(windows, time.Duration(w.Seconds*float64(time.Second)))
	}
	return slices.Min(windows), nil
}
