package scrape

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/common/expfmt"

	"github.com/apemd/apemd/internal/prom/selector"
	"github.com/apemd/apemd/internal/prom/series"
)

const (
	upMetric = "up"
	// Only the protobuf format carries native histograms.
	accept = "application/vnd.google.protobuf;proto=io.prometheus.client.MetricFamily;encoding=delimited;q=0.7,text/plain;version=0.0.4;q=0.3"
)

type target struct {
	endpoint
	job    *job
	listed time.Time // the last pass that listed it; guarded by the scraper

	mu      sync.Mutex
	tracks  map[string]*track   // by sample.key
	metrics map[string][]*track // by metric, in order of first sight
	pass    time.Time           // of the last scrape
	good    time.Time           // the pass of the last good scrape
	fell    time.Time           // the last pass that failed after a good one
	err     error               // of the last scrape
}

// track is one series' points within the window.
type track struct {
	sample
	points []point
	rhythm rhythm
}

type point struct {
	pass  time.Time
	taken time.Time // when the target answered, which under load is well after the pass began
	value float64
}

func newTarget(j *job, e endpoint) *target {
	return &target{endpoint: e, job: j, tracks: map[string]*track{}, metrics: map[string][]*track{}}
}

func (t *target) scrape(ctx context.Context, window span, wanted map[string]bool) {
	samples, taken, err := t.fetch(ctx, wanted)
	if inner, ok := errors.AsType[*url.Error](err); ok {
		err = inner.Err // the outer one quotes the URL
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if !window.to.After(t.pass) {
		return // a later pass has overtaken this one
	}
	up := sample{key: upMetric, metric: upMetric, labels: t.labels, value: 1}
	if err != nil {
		up.value, err = 0, fmt.Errorf("scraping %s of job %q: %w", t.labels.Get("instance"), t.job.Job, err)
		if t.err == nil && !t.good.IsZero() {
			t.fell = window.to
		}
	}
	for _, s := range append(samples, up) {
		t.add(s, point{window.to, cmp.Or(s.stamp, taken), series.Checked(s.value)})
	}
	if t.pass, t.err = window.to, err; err == nil {
		t.good = window.to
	}
	t.forget(window.from)
}

func (t *target) add(s sample, p point) {
	tr := t.tracks[s.key]
	if tr == nil {
		tr = &track{sample: s}
		t.tracks[s.key], t.metrics[s.metric] = tr, append(t.metrics[s.metric], tr)
		// A native histogram leaves out the buckets that are still empty.
		if whole := t.tracks[s.parent]; whole != nil {
			for _, earlier := range whole.points[:len(whole.points)-1] {
				tr.points = append(tr.points, point{earlier.pass, earlier.taken, 0})
			}
		}
	}
	if n := len(tr.points); n == 0 || !tr.points[n-1].pass.Equal(p.pass) { // a repeated line counts once
		if n > 0 {
			tr.rhythm.note(tr.points[n-1], p)
		}
		tr.points = append(tr.points, p)
	}
}

func (t *target) forget(before time.Time) {
	for metric, tracks := range t.metrics {
		t.metrics[metric] = slices.DeleteFunc(tracks, func(tr *track) bool {
			tr.points = slices.DeleteFunc(tr.points, func(p point) bool { return p.pass.Before(before) })
			if len(tr.points) == 0 {
				delete(t.tracks, tr.key)
			}
			return len(tr.points) == 0
		})
	}
}

func (t *target) fetch(ctx context.Context, wanted map[string]bool) (samples []sample, taken time.Time, err error) {
	ctx, cancel := context.WithTimeout(ctx, t.job.Timeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, t.url, nil)
	if err != nil {
		return nil, taken, err
	}
	request.Header.Set("Accept", accept)
	response, err := t.job.client.Do(request)
	if err != nil {
		return nil, taken, err
	}
	defer response.Body.Close()
	taken = time.Now()
	if response.StatusCode != http.StatusOK {
		return nil, taken, fmt.Errorf("status %d %s", response.StatusCode, http.StatusText(response.StatusCode))
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, int64(t.job.MaxBytes)+1))
	if err != nil {
		return nil, taken, err
	}
	if len(body) > t.job.MaxBytes {
		return nil, taken, fmt.Errorf("the reply passed max_bytes, %d", t.job.MaxBytes)
	}
	e := exposition{wanted: wanted, target: t.labels, limit: t.job.MaxSeries}
	if err := e.read(body, expfmt.ResponseFormat(response.Header)); err != nil {
		return nil, taken, err
	}
	return e.samples, taken, nil
}

// answer adds a row for each series that the query selects. The error is that of the last scrape.
func (t *target) answer(query series.Query, window span, a *series.Answer) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if query.Func == series.Down {
		if t.err != nil && t.pass.Equal(window.to) {
			a.Rows = append(a.Rows, series.Row{Labels: t.labels, Values: []float64{1}})
		}
		return nil
	}
	selected := false
	for _, tr := range t.metrics[query.Selector.Metric] {
		if !query.Selector.Matches(tr.labels) {
			continue
		}
		selected = true
		if value, ok := tr.evaluate(query, window); ok {
			a.Rows = append(a.Rows, series.Row{Labels: tr.labels, Part: tr.part, Lower: tr.lower, Upper: tr.upper, Values: []float64{value}})
		}
	}
	if selected && query.Selector.Metric != upMetric && !t.fell.Before(window.from) {
		a.Warning = t.labels.Get("instance") + " missed a scrape within the window"
	}
	return t.err
}

func (tr *track) within(window span) []point {
	points := tr.points
	for len(points) > 0 && points[0].pass.Before(window.from) {
		points = points[1:]
	}
	for len(points) > 0 && points[len(points)-1].pass.After(window.to) {
		points = points[:len(points)-1]
	}
	return points
}

func (tr *track) evaluate(query series.Query, window span) (float64, bool) {
	points := tr.within(window)
	if len(points) == 0 {
		return 0, false
	}
	first, last := points[0], points[len(points)-1]
	switch query.Func {
	case series.Rate:
		elapsed := last.taken.Sub(first.taken).Seconds()
		if elapsed <= 0 {
			return 0, false
		}
		// A series that lived through part of the window counts for that part.
		share := last.pass.Sub(first.pass).Seconds() / window.to.Sub(window.from).Seconds()
		return series.Checked(increase(points) / elapsed * share), true
	case series.Average:
		sum := 0.0
		for _, p := range points {
			sum += p.value
		}
		return sum / float64(len(points)), true
	case series.Present:
		return 1, true
	case series.Stamp:
		return float64(window.to.UnixMilli()) / 1000, last.pass.Equal(window.to)
	case series.Period:
		return tr.rhythm.period(window.to, query.Jump)
	default:
		return last.value, last.pass.Equal(window.to)
	}
}

func increase(points []point) float64 {
	total := 0.0
	for i, p := range points[1:] {
		before := points[i].value
		switch {
		case before == series.Invalid:
			return series.Invalid
		case p.value < before: // the counter began again at 0
			total += p.value
		default:
			total += p.value - before
		}
	}
	return total
}

// sample is one value of one scrape.
type sample struct {
	key          string
	parent       string // of a native bucket, the key of its histogram's count
	metric       string
	labels       selector.Labels
	part         series.Part
	lower, upper float64
	value        float64
	stamp        time.Time // where the target gives one, as cAdvisor does with its cached values
}
