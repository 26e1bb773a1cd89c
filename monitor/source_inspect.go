package monitor

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/apemd/apemd/internal/prom/series"
)

// Inspection is a window, and what lies behind it.
type Inspection struct {
	Window  Window
	Queries []QueryResult
	// Unmatched are the class labels' values in the traffic that matches no class.
	Unmatched []string
	// Widened says why the window is longer than the configured one.
	Widened string
}

// QueryResult says what came back for one query.
type QueryResult struct {
	// Signal is the key in the config, such as "requests", or "app cpu" for a tier's.
	Signal string
	// PromQL is the query for this service alone. The one that was sent may have served others too.
	PromQL  string
	Series  int
	Warning string
	Err     error
}

// Inspect is Collect for finding mistakes in a config. The result is in the order of its services.
func (s *Source) Inspect(ctx context.Context, now time.Time) []Inspection {
	inspections, at := make([]Inspection, len(s.watches)), s.timeOf(now)
	if s.client != nil {
		s.surveyDue(ctx, at, len(s.watches))
	}
	s.read(ctx, at, func(service int, w Window, answers []series.Answer) {
		r := s.watches[service]
		r.mu.Lock()
		defer r.mu.Unlock()
		inspection := Inspection{Window: w, Unmatched: r.traffic.unmatched(answers), Widened: r.widened}
		for i, a := range answers {
			inspection.Queries = append(inspection.Queries, QueryResult{r.signals[i], r.queries[i].PromQL(r.window), len(a.Rows), a.Warning, a.Err})
		}
		if r.unsurveyed != nil {
			inspection.Queries = append(inspection.Queries, QueryResult{Signal: "pace of samples", Err: r.unsurveyed})
		}
		inspections[service] = inspection
	})
	return inspections
}

func (t *trafficRecipe) unmatched(answers []series.Answer) []string {
	var found []string
	other := t.sort(answers).rows[len(t.classes)-1].served
	for _, row := range slices.Concat(other.counts, other.natives, other.rates) {
		values := make([]string, len(t.labels))
		for i, label := range t.labels {
			values[i] = row.Labels.Get(label)
		}
		found = append(found, strings.Join(values, " "))
	}
	slices.Sort(found)
	return slices.Compact(found)
}
