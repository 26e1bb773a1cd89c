package demo

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/model"
)

// tally counts how often the objectives held.
type tally struct{ held, total int }

func (t *tally) add(held bool) {
	t.total++
	if held {
		t.held++
	}
}

// minuteJudge checks the objectives in each whole minute against every request's own latency,
// so that the verdict owes nothing to the daemon's monitoring.
type minuteJudge struct {
	mu               sync.Mutex
	end              time.Time            // of the minute in progress
	latencies        map[string][]float64 // in that minute, by class
	minutes          tally
	requests, failed int
}

func newMinuteJudge(start time.Time) *minuteJudge {
	return &minuteJudge{end: start.Add(time.Minute), latencies: map[string][]float64{}}
}

// record notes a request that ended at now. One that failed counts as having taken its whole timeout.
func (j *minuteJudge) record(now time.Time, class string, latency time.Duration, failed bool) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.closeMinutes(now)
	j.requests++
	if failed {
		j.failed++
		latency = requestTimeout
	}
	j.latencies[class] = append(j.latencies[class], latency.Seconds())
}

// verdict counts the minutes that ended by now, and all requests.
func (j *minuteJudge) verdict(now time.Time) (minutes tally, requests, failed int) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.closeMinutes(now)
	return j.minutes, j.requests, j.failed
}

func (j *minuteJudge) closeMinutes(now time.Time) {
	for ; !now.Before(j.end); j.end = j.end.Add(time.Minute) {
		if len(j.latencies) == 0 {
			continue // the process was suspended
		}
		j.minutes.add(!slices.ContainsFunc(classes, func(c classSpec) bool {
			sample := j.latencies[c.name]
			return len(sample) > 0 && statistic(c.stat, sample) > c.objective.Seconds()
		}))
		clear(j.latencies)
	}
}

// statistic sorts the sample, which must not be empty.
func statistic(s model.Stat, sample []float64) float64 {
	if s == model.Mean {
		return stat.Mean(sample, nil)
	}
	slices.Sort(sample)
	return stat.Quantile(s.Quantile(), stat.Empirical, sample, nil)
}

// score sums up the daemon's decisions.
type score struct {
	windows tally
	// errors holds each prediction's distance from what was observed, as a share of that.
	errors map[classStat][]float64
}

type classStat struct {
	class string
	stat  model.Stat
}

func (s *score) add(d step.Decision) {
	observed, held := false, true
	for _, class := range classes {
		c := d.Classes[class.name]
		observed = observed || c.Observed.At(class.stat) > 0
		held = held && c.Observed.At(class.stat) <= class.objective.Seconds()
		for _, which := range class.scoredStats() {
			if got, want := c.Predicted.At(which), c.Observed.At(which); got > 0 && want > 0 {
				key := classStat{class.name, which}
				s.errors[key] = append(s.errors[key], math.Abs(got-want)/want)
			}
		}
	}
	if observed {
		s.windows.add(held)
	}
}

// errorsAt lists a percentile of the prediction errors of each class.
func (s *score) errorsAt(percentile model.Stat) string {
	var listed []string
	for _, c := range classes {
		for _, which := range c.scoredStats() {
			if sample := s.errors[classStat{c.name, which}]; len(sample) > 0 {
				listed = append(listed, fmt.Sprintf("%s %s %.0f%%", c.name, which, 100*statistic(percentile, sample)))
			}
		}
	}
	return cmp.Or(strings.Join(listed, ", "), "nothing was predicted yet")
}

// scoredStats are the mean, which the model predicts first, and the objective's statistic.
func (c classSpec) scoredStats() []model.Stat {
	return slices.Compact([]model.Stat{model.Mean, c.stat})
}

// usage integrates the fleet's size over time.
type usage struct {
	replicaSeconds float64
	seconds        float64
	peak           int
	size           int
	since          time.Time
}

func (u *usage) resize(now time.Time, size int) {
	if !u.since.IsZero() {
		elapsed := now.Sub(u.since).Seconds()
		u.seconds += elapsed
		u.replicaSeconds += float64(u.size) * elapsed
	}
	u.size, u.since, u.peak = size, now, max(u.peak, size)
}
