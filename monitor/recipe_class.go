package monitor

import (
	"math"
	"slices"
	"strconv"

	"github.com/apemd/apemd/internal/prom/series"
	"github.com/apemd/apemd/model"
)

func (s sortedTraffic) classesAt(point int) map[string]ClassWindow {
	windows := make([]ClassWindow, len(s.classes))
	for i := range windows {
		windows[i] = s.classAt(i, point)
	}
	s.addCountedErrors(windows, point)
	var classes map[string]ClassWindow
	for i, w := range windows {
		name := s.classes[i].name
		if w == (ClassWindow{}) || name == OtherClass && w.Rate.Or(0)+w.Errors.Or(0) == 0 && classes == nil {
			continue
		}
		if classes == nil {
			classes = make(map[string]ClassWindow, len(windows))
		}
		w.Rate, w.Errors = w.Rate.tidy(), w.Errors.tidy()
		classes[name] = w
	}
	return classes
}

func (s sortedTraffic) classAt(class, point int) ClassWindow {
	rows := &s.rows[class]
	count, seconds := s.totals(rows.served.counts, rows.served.sums, rows.served.natives, point)
	failures, _ := s.totals(rows.failed.counts, nil, rows.failed.natives, point)
	w := ClassWindow{Rate: count, Errors: failures, Users: s.classes[class].users.at(s.answers, point)}
	served, failed := rows.served.counts, rows.failed.counts
	if s.rate != 0 {
		served, failed = rows.served.rates, rows.failed.rates
		w.Rate, w.Errors = fold(served, series.Plain, point).total(), fold(failed, series.Plain, point).total()
	}
	// A status has no series until it first occurs, so beside a known count a missing one is 0.
	if s.failing != nil && (w.Rate.known || w.Errors.known) {
		if !w.Rate.known && fold(served, series.Plain, point).invalid == 0 {
			w.Rate = Read(0)
		}
		if !w.Errors.known && fold(failed, series.Plain, point).invalid == 0 {
			w.Errors = Read(0)
		}
	}
	if count.Or(0) > 0 { // a summary's quantiles outlive its traffic
		w.Latency = s.percentiles(rows, point)
		w.Mean = seconds / count.Or(0)
	}
	for stat := model.Mean; stat <= model.P99; stat++ {
		if s.stats[stat] != 0 {
			w.Set(stat, fold(rows.stats[stat], series.Plain, point).mean()*s.statUnits[stat])
		}
		w.Set(stat, Read(w.At(stat)).tidy().Or(0))
	}
	return w
}

func (s sortedTraffic) percentiles(rows *classRows, point int) model.Latency {
	var latency model.Latency
	buckets := bucketsAt(rows.served.natives, point) // finer than classic ones, where there are both
	if len(buckets) == 0 {
		buckets = bucketsAt(rows.buckets, point)
	}
	for stat := model.P50; stat <= model.P99; stat++ {
		latency.Set(stat, quantile(stat.Quantile(), buckets)*s.unit)
		// Quantiles cannot be merged, but that of the whole is never above the highest of its parts.
		for _, row := range rows.quantiles {
			q, _ := strconv.ParseFloat(row.Labels.Get("quantile"), 64)
			if value := row.Values[point] * s.unit; q == stat.Quantile() && !math.IsInf(value, 0) && value > latency.At(stat) {
				latency.Set(stat, value)
			}
		}
	}
	return latency
}

func (s sortedTraffic) addCountedErrors(windows []ClassWindow, point int) {
	s.includedRows.addTo(windows, point, true)
	s.unseenRows.addTo(windows, point, false)
}

// addTo counts the rows as errors. Those without a class are shared out by rate.
// A counter has no series until its first error, also in each new pod, so an answer without any is 0.
func (c counterRows) addTo(windows []ClassWindow, point int, includedInRate bool) {
	if all := fold(append(slices.Concat(c.byClass...), c.unclassed...), series.Plain, point); c.byClass == nil || all.invalid > 0 || all.valid == 0 && !c.answered {
		return
	}
	unclassed, total := fold(c.unclassed, series.Plain, point).sum, 0.0
	for _, w := range windows {
		total += w.Rate.Or(0)
	}
	withRate := slices.IndexFunc(windows, func(w ClassWindow) bool { return w.Rate.known })
	for i := range windows {
		w := &windows[i]
		errors := fold(c.byClass[i], series.Plain, point).sum
		if total > 0 {
			errors += unclassed * w.Rate.Or(0) / total
		} else if i == max(withRate, 0) {
			errors += unclassed
		}
		if w.Rate.known || errors > 0 {
			w.Errors = Read(w.Errors.Or(0) + errors)
		}
		if includedInRate && w.Rate.known {
			w.Rate = Read(max(0, w.Rate.value-errors))
		}
	}
}
