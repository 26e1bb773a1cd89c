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
	"github.com/apemd/apemd/internal/signals"
	"github.com/apemd/apemd/monitor"
)

const (
	maxServices = 50
	maxClasses  = 5
	maxTiers    = 10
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

	rate       float64
	classLabel string
	errorLabel string
	classes    []class
	tiers      []tier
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

	place    place
	requests meter // the zero value where nothing measures them
	// calls are places in the service's tiers. Those in cyclic are left out of the config.
	calls, cyclic []int
}

// survey keeps the first error, so that its steps read as a plain sequence.
type survey struct {
	ctx    context.Context
	client *promapi.Client
	at     time.Time
	err    error
}

func (s *survey) ask(format string, args ...any) []series.Row {
	if s.err != nil {
		return nil
	}
	answer := s.client.Query(s.ctx, fmt.Sprintf(format, args...), promapi.Instant(s.at))
	s.err = answer.Err
	return answer.Rows
}

// rates sums the rate of a histogram's count, classic or native.
func (s *survey) rates(family selector.Selector, by ...string) []series.Row {
	rate := func(of selector.Selector) []series.Row {
		return s.ask("%s", series.Query{Func: series.Rate, Selector: of, By: by}.PromQL(lookback))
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
	s := &survey{ctx: ctx, client: client, at: now}
	found := s.services(s.cluster())
	services := slices.DeleteFunc(slices.Clone(found), func(v *service) bool {
		return only != nil && !only.MatchString(v.target.Name) && !only.MatchString(v.target.Namespace)
	})
	slices.SortStableFunc(services, func(a, b *service) int { return cmp.Compare(b.rate, a.rate) })
	leftOut := max(0, len(services)-maxServices)
	services = services[:len(services)-leftOut]

	window, taken := time.Minute, map[string]bool{}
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
			if t := &v.tiers[i]; t.workload.Namespace == "" {
				s.findProcess(t)
			}
		}
		s.findTraefikServers(v)
		window = max(window, s.windowFor(v.durations()))
		if w := v.tiers[0].workload; w.Namespace != "" { // cAdvisor is often scraped less often than the workload
			cpu, _ := selector.Parse(preset.Named("kubernetes").Signals(w).OfTier(signals.CPU).Selector)
			window = max(window, s.windowFor(cpu))
		}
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
	if err := s.measure(head+render(services, window, leftOut), services); err != nil {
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
	s, _ := selector.Parse(preset.Named(v.preset).Signals(v.target).Durations)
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
	housekeeping := regexp.MustCompile(`^(/?(metrics|health.*|ready|readyz|livez|ping|-/.*)|_other|all|UNKNOWN|NOT_FOUND|REDIRECTION|\s.*|.*\s|.*\pC.*|.{250,}|)$`)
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

// windowFor is the shortest usual range that holds enough samples for a rate.
func (s *survey) windowFor(counter selector.Selector) time.Duration {
	for _, window := range []time.Duration{time.Minute, 2 * time.Minute, 4 * time.Minute} {
		if rows := s.ask("%s", series.MostSamples(counter, window)); len(rows) > 0 && rows[0].Values[0] >= series.EnoughSamples {
			return window
		}
	}
	return time.Minute
}

// measure reads a draft config's windows as the daemon would, for the figures in its comments.
func (s *survey) measure(draft string, services []*service) error {
	c, err := config.Parse("the draft", []byte(draft))
	if err != nil {
		return err
	}
	source, err := monitor.NewSource(c)
	if err != nil {
		return err
	}
	defer source.Close()
	source.Collect(s.ctx, s.at, func(name string, w monitor.Window, _ error) { // a class without figures is still a class
		v := services[slices.IndexFunc(services, func(v *service) bool { return v.name == name })]
		for i := range v.classes {
			v.classes[i].now = w.Classes[v.classes[i].name]
		}
	})
	return nil
}
