// Package scrape reads /metrics endpoints, and answers queries from them as a Prometheus would.
package scrape

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	promconfig "github.com/prometheus/common/config"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/prom/selector"
	"github.com/apemd/apemd/internal/prom/series"
)

// concurrency is the most scrapes in flight.
const concurrency = 128

// Scraper scrapes once for each Read, and keeps a window's samples of the metrics that its queries name.
type Scraper struct {
	jobs     []*job
	wanted   map[string]bool
	interval time.Duration
	watcher  *watcher
	slots    chan struct{}

	mu      sync.Mutex
	passes  []time.Time // those within the longest window, oldest first
	targets map[string]*target
}

// New makes no request yet.
func New(c *config.Config, groups []series.Group) (*Scraper, error) {
	s := &Scraper{
		wanted: map[string]bool{}, interval: c.Interval,
		slots: make(chan struct{}, concurrency), targets: map[string]*target{},
	}
	for _, g := range groups {
		for _, query := range g.Queries {
			s.wanted[query.Selector.Metric] = true
		}
	}
	for _, settings := range c.Scrape {
		client, err := promconfig.NewClientFromConfig(settings.HTTPClient, "scrape", promconfig.WithUserAgent("apemd"))
		if err != nil {
			return nil, fmt.Errorf("scrape job %q: %w", settings.Job, err)
		}
		s.jobs = append(s.jobs, &job{ScrapeJob: settings, client: client})
	}
	s.watcher = watch(s.jobs)
	return s, nil
}

// Close stops watching files and drops idle connections.
func (s *Scraper) Close() {
	s.watcher.close()
	for _, j := range s.jobs {
		j.client.CloseIdleConnections()
	}
}

// span is the passes that a window covers, by the times of its first and last.
type span struct{ from, to time.Time }

// visit is one target in one pass.
type visit struct {
	*target
	current bool // it is still listed
	done    chan struct{}
}

// Read scrapes every target. It delivers each group once the targets that may concern it are done.
// The first Read only sets a baseline, so it has no rates. The groups are those given to New, with any windows.
func (s *Scraper) Read(ctx context.Context, at time.Time, groups []series.Group, deliver series.Deliver) {
	var longest time.Duration
	for _, g := range groups {
		longest = max(longest, g.Window)
	}
	passes, visits, warning := s.begin(at, longest)
	var running sync.WaitGroup
	for _, v := range visits {
		running.Go(func() {
			defer close(v.done)
			if v.current {
				s.slots <- struct{}{}
				v.scrape(ctx, span{passes[0], at}, s.wanted)
				<-s.slots
			}
		})
	}
	for group, g := range groups {
		running.Go(func() {
			window := span{s.within(passes, g.Window)[0], at}
			answers := make([]series.Answer, len(g.Queries))
			for i, query := range g.Queries {
				answers[i] = answer(query, window, visits)
				if warning != "" {
					answers[i].Warning = warning
				}
			}
			deliver(group, answers, window.to.Sub(window.from))
		})
	}
	running.Wait()
}

func answer(query series.Query, window span, visits []visit) series.Answer {
	var a series.Answer
	var failure error
	reached := false
	for _, v := range visits {
		if !mayHave(v.labels, query.Selector) {
			continue
		}
		<-v.done
		if err := v.answer(query, window, &a); err != nil {
			failure = err
		} else {
			reached = true
		}
	}
	if !reached && query.Selector.Metric != upMetric {
		a.Err = failure
	}
	return a
}

// mayHave is false when a target's own labels rule the selector out.
func mayHave(labels selector.Labels, s selector.Selector) bool {
	for _, m := range s.Matchers {
		if value := labels.Get(m.Label); value != "" && !m.Matches(value) {
			return false
		}
	}
	return true
}

// within keeps the passes of a window that ends at the last, and at least two.
func (s *Scraper) within(passes []time.Time, window time.Duration) []time.Time {
	for len(passes) > 2 && passes[len(passes)-1].Sub(passes[0]) > window+s.interval/2 {
		passes = passes[1:]
	}
	return passes
}

// begin moves the window on and brings the targets up to date.
func (s *Scraper) begin(at time.Time, window time.Duration) (passes []time.Time, visits []visit, warning string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if n := len(s.passes); n > 0 && (!at.After(s.passes[n-1]) || at.Sub(s.passes[n-1]) > window+3*s.interval) {
		s.passes = nil // the clock has jumped, so start again
		clear(s.targets)
	}
	s.passes = s.within(append(s.passes, at), window)

	changed := s.watcher.changed(at)
	listed := map[string]bool{}
	for _, j := range s.jobs {
		if changed || j.problem != nil {
			j.discover()
		}
		if j.problem != nil {
			warning = j.problem.Error()
		}
		for _, e := range j.endpoints {
			listed[e.key] = true
			if s.targets[e.key] == nil {
				s.targets[e.key] = newTarget(j, e)
			}
		}
	}
	for key, t := range s.targets {
		// A target that has left still did its part of the window's work.
		if !listed[key] && !t.listed.After(s.passes[0]) {
			delete(s.targets, key)
			continue
		}
		if listed[key] {
			t.listed = at
		}
		visits = append(visits, visit{t, listed[key], make(chan struct{})})
	}
	slices.SortFunc(visits, func(a, b visit) int { return strings.Compare(a.key, b.key) })
	return s.passes, visits, warning
}
