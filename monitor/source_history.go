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
	for live := range slices.Chunk(s.watches, pageServices) {
		p := pager{client: s.client.Patient(), span: surveySpan(s.window), failures: make([]error, len(live))}
		for _, w := range live {
			p.watches = append(p.watches, newWatch(w.recipe, s.window, s.interval))
		}
		if err := p.run(ctx, all, deliver); err != nil {
			return err
		}
		firstFailure = cmp.Or(firstFailure, cmp.Or(p.failures...))
	}
	return firstFailure
}

// pager reads a few services' history.
type pager struct {
	client   *promapi.Client
	span     time.Duration // of a survey
	watches  []*watch
	failures []error
}

func (p *pager) run(ctx context.Context, all promapi.Times, deliver func(string, Window) error) error {
	size := min(pagePoints, pageWindows/len(p.watches))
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
		answers, errs := p.page(ctx, live, page)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if needsShorterPage(errors.Join(errs...), page) {
			size = (page.Points + 3) / 4
			continue
		}
		for n, i := range live {
			watch := p.watches[i]
			name := watch.service.Name
			if errs[n] != nil {
				p.failures[i] = fmt.Errorf("service %q from %s: %w", name, page.Start.Format(time.RFC3339), errs[n])
				continue
			}
			for point, w := range watch.windows(answers[n], page, watch.window) {
				watch.vet(&w, answers[n], point)
				watch.mend(&w)
				if err := deliver(name, w); err != nil {
					return err
				}
			}
		}
		done += page.Points
	}
	return nil
}

func needsShorterPage(err error, page promapi.Times) bool {
	return errors.Is(err, promapi.ErrTooLarge) && page.Points > 1 || errors.Is(err, promapi.ErrTimeout) && page.Points > pagePoints/16
}

func (p *pager) page(ctx context.Context, live []int, times promapi.Times) ([][]series.Answer, []error) {
	watches := make([]*watch, len(live))
	for n, i := range live {
		watches[n] = p.watches[i]
	}
	// A survey every half span, from the page's start to its end.
	surveyed := promapi.Instant(times.Start)
	if length := time.Duration(times.Points-1) * times.Step; length > 0 {
		steps := 2*length/p.span + 1
		surveyed.Step, surveyed.Points = (length / steps).Truncate(time.Millisecond), int(steps)+1
	}
	answers, errs := make([][]series.Answer, len(live)), make([]error, len(live))
	if err := survey(ctx, p.client, watches, surveyed); needsShorterPage(err, times) {
		return answers, slices.Repeat([]error{err}, len(live))
	}
	promapi.NewReader(p.client, groupsOf(watches)).Read(ctx, times, func(n int, own []series.Answer, _ time.Duration) {
		watches[n].forgiveDown(own)
		answers[n], errs[n] = own, watches[n].failure(own)
	})
	return answers, errs
}
