package loop

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/monitor"
)

// scraper has no rates in its first pass, as the built-in one.
type scraper struct {
	Source
	begun bool
}

func (s *scraper) Collect(ctx context.Context, now time.Time, deliver func(string, monitor.Window, error)) {
	s.Source.Collect(ctx, now, func(service string, w monitor.Window, err error) {
		if !s.begun {
			w = monitor.Window{Time: now}
		}
		deliver(service, w, err)
	})
	s.begun = true
}

func TestServicesThatComeAndGoDoNotBlindAScraper(t *testing.T) {
	withLoop(t, func(r *loopRig) {
		r.options.NewSource = func(c *config.Config) (Source, error) {
			source, err := r.newSource(c)
			return &scraper{Source: source}, err
		}
		scrape := func(names ...string) {
			var services []string
			for _, name := range names {
				services = append(services, rigService(name, "replicas: up"))
			}
			c, err := r.parse(services...)
			r.must(err)
			c.Prometheus, c.Scrape = nil, []config.ScrapeJob{{Job: "j"}}
			r.must(r.SetObjects(r.Context(), c))
		}
		r.start(rigService("a", "replicas: up"))
		scrape("a")
		r.passes(12)
		for _, others := range [][]string{{"b"}, {"b", "c"}, {"c"}, nil, nil, nil, nil, {"b"}} {
			scrape(slices.Concat(others, []string{"a"})...)
			r.passes(1)
			r.expectStatus("a", step.OK)
		}
		r.passes(2)
		r.expectStatus("b", step.Learning)
	})
}

func TestKnowledgeIsKeptUntilTheObjectsAreKnown(t *testing.T) {
	withLoop(t, func(r *loopRig) {
		object, inFile := rigService("object", "replicas: up"), rigService("file", "replicas: up")
		r.start(object, inFile)
		r.passes(12)
		r.crash() // so that what it knows is in the journal

		c, err := r.parse(inFile)
		r.must(err)
		c.Kubernetes.Watch = true
		r.Loop, err = NewLoop(c, r.options)
		r.must(err)
		ctx, cancel := context.WithCancel(r.Context())
		ended := make(chan error)
		go func() { ended <- r.Loop.Run(ctx) }()
		r.stop = func() {
			cancel()
			r.must(<-ended)
		}
		r.passes(2 * snapshotEvery)
		c, err = r.parse(object, inFile)
		r.must(err)
		r.must(r.SetObjects(r.Context(), c))
		r.passes(1)
		r.expectStatus("object", step.OK)
	})
}
