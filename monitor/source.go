package monitor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/prom/promapi"
	"github.com/apemd/apemd/internal/prom/selector"
	"github.com/apemd/apemd/internal/prom/series"
	"github.com/apemd/apemd/monitor/internal/scrape"
)

// ErrNoData is a window in which every query worked but none found any request metric.
var ErrNoData = errors.New("no request metrics")

// Source gives the windows of a config's services, from Prometheus or from the built-in scraper.
// It is safe for concurrent use.
type Source struct {
	watches          []*watch
	interval, window time.Duration
	offset           time.Duration

	// One of the two is set.
	client  *promapi.Client
	scraper *scrape.Scraper

	started atomic.Bool // Collect has been called

	mu     sync.Mutex
	reader *promapi.Reader
	groups []series.Group // that the reader was made for
	turn   int            // the next service to consider for a survey
}

// NewSource prepares the queries of a loaded config. It makes no request yet.
func NewSource(c *config.Config) (*Source, error) {
	if err := c.RequireSource(); err != nil {
		return nil, err
	}
	s := &Source{interval: c.Interval, window: c.Window}
	var scope []selector.Matcher
	var err error
	if c.Prometheus != nil {
		if s.client, err = promapi.New(*c.Prometheus); err != nil {
			return nil, err
		}
		scope, s.offset = s.client.Scope(), c.Prometheus.Offset
	}
	for _, service := range c.Services {
		r, err := newRecipe(service, scope, c.Prometheus == nil)
		if err != nil {
			return nil, fmt.Errorf("service %q: %w", service.Name, err)
		}
		s.watches = append(s.watches, newWatch(r, c.Window, c.Interval))
	}
	if c.Prometheus == nil {
		if s.scraper, err = scrape.New(c, groupsOf(s.watches)); err != nil {
			return nil, err
		}
	}
	return s, nil
}

// Succeed takes over what an earlier source of the same Prometheus knows of the services that both have: the pace of
// their series, and which targets are missing. Call it before the first Collect. A scraper starts afresh.
func (s *Source) Succeed(earlier *Source) {
	if s.client == nil || earlier.client == nil {
		return
	}
	known := make(map[string]*watch, len(earlier.watches))
	for _, w := range earlier.watches {
		known[w.service.Name] = w
	}
	for _, w := range s.watches {
		if before := known[w.service.Name]; before != nil && watchesAlike(before, w) {
			w.memory = before.memory
		}
	}
}

// Close releases connections and watches.
func (s *Source) Close() {
	if s.scraper != nil {
		s.scraper.Close()
	} else {
		s.client.Close()
	}
}

// Collect reads the window that ends at now, less the configured offset.
//
// It calls deliver once for each service, as soon as that service's own queries are back, and so from
// several goroutines at once. It returns when every call has. With an error, the window holds whatever
// did come back. The scraper's first windows have no rates yet, and no error.
//
// A service's window is longer than the configured one where its series change too seldom for that.
func (s *Source) Collect(ctx context.Context, now time.Time, deliver func(service string, w Window, err error)) {
	at := s.timeOf(now)
	// Only the first windows wait for a survey, and not for long.
	if s.client != nil && !s.started.Swap(true) {
		limited, cancel := context.WithTimeout(ctx, s.interval/3)
		s.surveyDue(limited, at, len(s.watches))
		cancel()
	}
	var answered atomic.Bool
	s.read(ctx, at, func(service int, w Window, answers []series.Answer) {
		watch := s.watches[service]
		err := watch.failure(answers)
		if err == nil {
			answered.Store(true)
		}
		if err == nil && len(w.Classes) == 0 && w.Seconds > 0 {
			err = fmt.Errorf("%w: %s", ErrNoData, watch.silence(answers))
		}
		if w.Seconds > 0 { // the scraper's baseline is no gap, as its next windows are shorter to match
			watch.mend(&w)
		}
		deliver(watch.service.Name, w, err)
	})
	if s.client != nil && answered.Load() {
		if deadline, limited := ctx.Deadline(); limited { // a survey must not cost the next pass its turn
			var cancel context.CancelFunc
			ctx, cancel = context.WithDeadline(ctx, deadline.Add(-s.interval/5))
			defer cancel()
		}
		s.surveyDue(ctx, at, surveysPerPass)
	}
}

func (s *Source) timeOf(now time.Time) time.Time {
	return now.Add(-s.offset).Truncate(time.Millisecond).UTC()
}

func (s *Source) read(ctx context.Context, at time.Time, deliver func(service int, w Window, answers []series.Answer)) {
	assemble := func(service int, answers []series.Answer, covered time.Duration) {
		watch := s.watches[service]
		watch.forgiveDown(answers)
		w := watch.windows(answers, promapi.Instant(at), covered)[0]
		watch.vet(&w, answers, 0)
		deliver(service, w, answers)
	}
	if groups := groupsOf(s.watches); s.scraper != nil {
		s.scraper.Read(ctx, at, groups, assemble)
	} else {
		s.readerOf(groups).Read(ctx, promapi.Instant(at), assemble)
	}
}

// readerOf plans the queries anew when a window has changed.
func (s *Source) readerOf(groups []series.Group) *promapi.Reader {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.reader == nil || !slices.EqualFunc(s.groups, groups, func(a, b series.Group) bool { return a.Window == b.Window }) {
		s.reader, s.groups = promapi.NewReader(s.client, groups), groups
	}
	return s.reader
}
