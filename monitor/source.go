package monitor

import (
	"context"
	"errors"
	"fmt"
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
	recipes          []*recipe
	interval, window time.Duration
	offset           time.Duration

	// Either the first two are set, or the last.
	client  *promapi.Client
	reader  *promapi.Reader
	scraper *scrape.Scraper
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
		scope = s.client.Scope()
	}
	for _, service := range c.Services {
		r, err := newRecipe(service, scope)
		if err != nil {
			return nil, fmt.Errorf("service %q: %w", service.Name, err)
		}
		s.recipes = append(s.recipes, r)
	}
	if c.Prometheus == nil {
		s.scraper, err = scrape.New(c, queriesOf(s.recipes))
	} else {
		s.offset, s.reader = c.Prometheus.Offset, promapi.NewReader(s.client, s.window, queriesOf(s.recipes))
	}
	if err != nil {
		return nil, err
	}
	return s, nil
}

func queriesOf(recipes []*recipe) [][]series.Query {
	groups := make([][]series.Query, len(recipes))
	for i, r := range recipes {
		groups[i] = r.queries
	}
	return groups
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
func (s *Source) Collect(ctx context.Context, now time.Time, deliver func(service string, w Window, err error)) {
	s.read(ctx, now, func(r *recipe, w Window, answers []series.Answer) {
		err := r.failure(answers)
		if err == nil && len(w.Classes) == 0 && w.Seconds > 0 {
			err = fmt.Errorf("%w: %s", ErrNoData, r.silence(answers))
		}
		if w.Seconds > 0 { // the scraper's baseline is no gap, as its next windows are shorter to match
			r.live.mend(&w, s.window+s.interval)
		}
		deliver(r.service.Name, w, err)
	})
}

func (s *Source) read(ctx context.Context, now time.Time, deliver func(*recipe, Window, []series.Answer)) {
	at := now.Add(-s.offset).Truncate(time.Millisecond).UTC()
	assemble := func(group int, answers []series.Answer, covered time.Duration) {
		r := s.recipes[group]
		deliver(r, r.windows(answers, promapi.Instant(at), covered)[0], answers)
	}
	if s.scraper != nil {
		s.scraper.Read(ctx, at, assemble)
	} else {
		s.reader.Read(ctx, promapi.Instant(at), assemble)
	}
}
