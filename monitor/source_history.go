package monitor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/apemd/apemd/internal/prom/promapi"
	"github.com/apemd/apemd/internal/prom/series"
)

// ErrNoHistory is what History returns for the built-in scraper, which keeps none.
var ErrNoHistory = errors.New("the built-in scraper keeps no history; past windows need prometheus as the source")

const (
	// A page is so many services by so many points. Prometheus refuses more than 11,000 points a series.
	pageServices = 25
	pagePoints   = 1440
	pageWindows  = 6000
)

// History delivers past windows, one for each whole multiple of the interval between from and to.
//
// Calls come one at a time, and each service's windows oldest first. A time without data gives an empty window.
// An error from deliver ends it. A service whose queries fail gets no more windows, the others go on,
// and the first such error is returned at the end.
func (s *Source) History(ctx context.Context, from, to time.Time, deliver func(service string, w Window) error) error {
	if s.scraper != nil {
		return ErrNoHistory
	}
	if newest := time.Now().Add(-s.offset); to.After(newest) {
		to = newest
	}
	// Caching front ends move a range onto this grid, so it is asked for in the first place.
	step := s.interval.Milliseconds()
	first, last := (from.UnixMilli()+step-1)/step, to.UnixMilli()/step
	all := promapi.Times{Start: time.UnixMilli(first * step).UTC(), Step: time.Duration(step) * time.Millisecond, Points: int(last - first + 1)}
	var firstFailure error
	for recipes := range slices.Chunk(s.recipes, pageServices) {
		p := pager{Source: s, recipes: recipes, failures: make([]error, len(recipes)), gaps: make([]gap, len(recipes))}
		if err := p.run(ctx, all, deliver); err != nil {
			return err
		}
		firstFailure = cmp.Or(firstFailure, cmp.Or(p.failures...))
	}
	return firstFailure
}

// pager reads a few services' history.
type pager struct {
	*Source
	recipes  []*recipe
	failures []error
	gaps     []gap
}

func (p *pager) run(ctx context.Context, all promapi.Times, deliver func(string, Window) error) error {
	size := min(pagePoints, pageWindows/len(p.recipes))
	for done := 0; done < all.Points; {
		var live []int
		for i, err := range p.failures {
			if err == nil {
				live = append(live, i)
			}
		}
		if len(live) == 0 {
			return nil
		}
		page := promapi.Times{Start: all.At(done), Step: all.Step, Points: min(size, all.Points-done)}
		windows, errs := p.page(ctx, live, page)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		err := errors.Join(errs...)
		if errors.Is(err, promapi.ErrTooLarge) && page.Points > 1 || errors.Is(err, promapi.ErrTimeout) && page.Points > pagePoints/16 {
			size = (page.Points + 3) / 4
			continue
		}
		for n, i := range live {
			name := p.recipes[i].service.Name
			if errs[n] != nil {
				p.failures[i] = fmt.Errorf("service %q from %s: %w", name, page.Start.Format(time.RFC3339), errs[n])
				continue
			}
			for _, w := range windows[n] {
				p.gaps[i].mend(&w, p.window+p.interval)
				if err := deliver(name, w); err != nil {
					return err
				}
			}
		}
		done += page.Points
	}
	return nil
}

func (p *pager) page(ctx context.Context, live []int, times promapi.Times) ([][]Window, []error) {
	recipes := make([]*recipe, len(live))
	for n, i := range live {
		recipes[n] = p.recipes[i]
	}
	windows, errs := make([][]Window, len(live)), make([]error, len(live))
	promapi.NewReader(p.client.Patient(), p.window, queriesOf(recipes)).Read(ctx, times, func(n int, answers []series.Answer, covered time.Duration) {
		if errs[n] = recipes[n].failure(answers); errs[n] == nil {
			windows[n] = recipes[n].windows(answers, times, covered)
		}
	})
	return windows, errs
}
