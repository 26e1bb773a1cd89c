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
	jobs             []*job
	groups           [][]series.Query
	wanted           map[string]bool
	interval, window time.Duration
	watcher          *watcher
	slots            chan struct{}

	mu      sync.Mutex
	passes  []time.Time // those within the window, oldest first
	targets map[string]*target
}

// New makes no request yet.
func New(c *config.Config, groups [][]series.Query) (*Scraper, error) {
	s := &Scraper{
		groups: groups, wanted: map[string]bool{}, interval: c.Interval, window: c.Window,
		slots: make(chan struct{}, concurrency), targets: map[string]*target{},
	}
	for _, query := range slices.Concat(groups...) {
		s.wanted[query.Selector.Metric] = true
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
// The first Read only sets a baseline, so it has no rates.
func (s *Scraper) Read(ctx context.Context, at time.Time, deliver series.Deliver) {
	window, visits, warning := s.begin(at)
	var running sync.WaitGroup
	for _, v := range visits {
		running.Go(func() {
			defer close(v.done)
			if v.current {
				s.slots <- struct{}{}
				v.scrape(ctx, window, s.wanted)
				<-s.slots
			}
		})
	}
	for group, queries := range s.groups {
		running.Go(func() {
			answers := make([]series.Answer, len(queries))
			for i, query := range queries {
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

// begin moves the window on and brings the targets up to date.
func (s *Scraper) begin(at time.Time) (window span, visits []visit, warning string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if n := len(s.passes); n > 0 && (!at.After(s.passes[n-1]) || at.Sub(s.passes[n-1]) > s.window+3*s.interval) {
		s.passes = nil // the clock has jumped, so start again
		clear(s.targets)
	}
	s.passes = append(s.passes, at)
	for len(s.passes) > 2 && at.Sub(s.passes[0]) > s.window+s.interval/2 {
		s.passes = s.passes[1:]
	}
	window = span{s.passes[0], at}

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
		if !listed[key] && !t.listed.After(window.from) {
			delete(s.targets, key)
			continue
		}
		if listed[key] {
			t.listed = at
		}
		visits = append(visits, visit{t, listed[key], make(chan struct{})})
	}
	slices.SortFunc(visits, func(a, b visit) int { return strings.Compare(a.key, b.key) })
	return window, visits, warning
}
