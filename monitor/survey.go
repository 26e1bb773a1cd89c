package monitor

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/apemd/apemd/internal/prom/promapi"
	"github.com/apemd/apemd/internal/prom/selector"
	"github.com/apemd/apemd/internal/prom/series"
)

const (
	// surveyServices is how many are surveyed at once. It bounds the memory of the replies.
	surveyServices = 50
	// surveysPerPass spreads a large fleet's surveys over the passes between two.
	surveysPerPass = 100
)

// surveySpan is how far back a survey looks for the pace of series. They seldom change it, so half of that passes between two.
func surveySpan(window time.Duration) time.Duration { return min(10*window, time.Hour) }

// measures are a survey's queries of each counter. The first two are also asked of the span's second half.
var measures = []struct {
	series.Func
	into func(t *tally, half int) *float64
}{
	{series.Samples, func(t *tally, half int) *float64 { return &t.samples[half] }},
	{series.Changes, func(t *tally, half int) *float64 { return &t.changes[half] }},
	{series.Increase, func(t *tally, _ int) *float64 { return &t.increase }},
	{series.LastStep, func(t *tally, _ int) *float64 { return &t.lastStep }},
}

// loneSample has at most one sample in its range. Prometheus gives no rate for that, and VictoriaMetrics the slope.
const loneSample, loneSlope = "rate(vector(7 * time())[59s:1m])", 7

// surveyDue surveys so many of the services whose turn it is, in rotation. Those for which ctx leaves no time stay due.
func (s *Source) surveyDue(ctx context.Context, at time.Time, most int) {
	var due []*watch
	s.mu.Lock()
	for tried := 0; tried < len(s.watches) && len(due) < most; tried++ {
		if w := s.watches[s.turn]; w.isDue(at) {
			due = append(due, w)
		}
		s.turn = (s.turn + 1) % len(s.watches)
	}
	s.mu.Unlock()
	for some := range slices.Chunk(due, surveyServices) {
		if ctx.Err() == nil {
			_ = survey(ctx, s.client, some, promapi.Instant(at)) // each watch keeps its own error
		}
	}
}

func (w *watch) isDue(at time.Time) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return len(w.loads) > 0 && (!at.Before(w.due) || at.Before(w.began))
}

// survey fits each service's window to its series. Of several times it takes the median.
// A service whose queries fail keeps its window, and the first such error is returned.
func survey(ctx context.Context, client *promapi.Client, watches []*watch, times promapi.Times) (err error) {
	watches = slices.DeleteFunc(slices.Clone(watches), func(w *watch) bool { return len(w.loads) == 0 })
	if len(watches) == 0 {
		return nil
	}
	var groups []series.Group // two a service, and one for the server
	for _, w := range watches {
		span := surveySpan(w.configured)
		groups = append(groups, series.Group{Queries: w.surveyQueries(len(measures)), Window: span}, series.Group{Queries: w.surveyQueries(2), Window: span / 2})
	}
	groups = append(groups, series.Group{Queries: []series.Query{{Func: series.Custom, Text: loneSample}}})
	answers := make([][]series.Answer, len(groups))
	promapi.NewReader(client, groups).Read(ctx, times, func(group int, a []series.Answer, _ time.Duration) { answers[group] = a })
	for i, w := range watches {
		w.learnServer(answers[len(groups)-1][0])
		err = cmp.Or(err, w.learn([2][]series.Answer{answers[2*i], answers[2*i+1]}, times))
	}
	return err
}

// asked lists a survey's queries in order, as their load and measure.
func (r *recipe) asked(count int, each func(load, measure int, s selector.Selector)) {
	for i, l := range r.loads {
		for measure := range count {
			for n, s := range l.selectors {
				if n == 0 || measures[measure].Func == series.Samples { // servers differ on what else a native histogram gives
					each(i, measure, s)
				}
			}
		}
	}
}

func (r *recipe) surveyQueries(count int) (queries []series.Query) {
	r.asked(count, func(_, measure int, s selector.Selector) {
		queries = append(queries, series.Query{Func: measures[measure].Func, Selector: s, By: targetLabels}.Within(r.scope))
	})
	return queries
}

// tallies are by load, at one of the survey's times.
func (r *recipe) tallies(answers [2][]series.Answer, point int) []map[targetKey]*tally {
	all := make([]map[targetKey]*tally, len(r.loads))
	for i := range all {
		all[i] = map[targetKey]*tally{}
	}
	for half, count := range []int{len(measures), 2} {
		next := answers[half]
		r.asked(count, func(load, measure int, _ selector.Selector) {
			for _, row := range next[0].Rows {
				if value, known := Read(row.Values[point]).Get(); known && row.Part == series.Plain {
					key := keyOf(row.Labels)
					if all[load][key] == nil {
						all[load][key] = new(tally)
					}
					into := measures[measure].into(all[load][key], half)
					*into = max(*into, value)
				}
			}
			next = next[1:]
		})
	}
	return all
}

// learnServer takes one that never answers for a Prometheus.
func (w *watch) learnServer(lone series.Answer) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if lone.Err == nil {
		w.reachesBack = fold(lone.Rows, series.Plain, 0).total() == Read(loneSlope)
	}
}

// learn keeps what it knew of a counter that the answers say nothing about.
func (w *watch) learn(answers [2][]series.Answer, times promapi.Times) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	span, at := surveySpan(w.configured), times.Start
	for _, a := range slices.Concat(answers[:]...) {
		if a.Err != nil {
			w.due, w.unsurveyed = at.Add(w.configured), a.Err
			return a.Err
		}
	}
	w.unsurveyed = nil
	first := w.began.IsZero() || at.Before(w.began)
	if first {
		w.began = at
	}
	// Early surveys come sooner, as the series may be as young as the daemon.
	w.due = at.Add(min(max(at.Sub(w.began), w.configured), span/2))
	found := make([][]cadence, len(w.loads))
	for point := range times.Points {
		for i, targets := range w.tallies(answers, point) {
			if c := cadenceOf(targets, span, w.loads[i].jump, w.cadences[i]); c.step > 0 {
				found[i] = append(found[i], c)
			}
			for key := range targets {
				if first && point == 0 {
					w.censuses[i].expect(key, at)
				}
			}
		}
	}
	for i, list := range found {
		slices.SortFunc(list, func(a, b cadence) int { return cmp.Or(cmp.Compare(a.change, b.change), cmp.Compare(a.step, b.step)) })
		if len(list) > 0 {
			w.cadences[i] = list[len(list)/2]
		}
	}
	w.fitWindow()
	return nil
}
