package observe

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/apemd/apemd/analyze/internal/graybox"
	"github.com/apemd/apemd/internal/signals"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

// mostDiscovered limits the classes taken from windows alone. More are folded into one.
const mostDiscovered = 16

// ClassRecord is what a Reader remembers of a class.
type ClassRecord struct {
	Name string `json:"name"`
	// Discovered marks a class that windows have and the config has not.
	Discovered bool   `json:"discovered,omitempty"`
	Signals    habits `json:"signals"`
	// Timed is set once a mean latency has been measured.
	Timed bool `json:"timed,omitempty"`
	// Rare is set while the last window with a rate had only a few requests.
	Rare bool `json:"rare,omitempty"`
	// Body is about the lowest that the mean has been, as a share of the percentile that has the objective.
	Body float64 `json:"body,omitempty"`

	slo model.Latency
}

// HasLatency reports whether any statistic of the class's latency is measured.
func (c ClassRecord) HasLatency() bool { return c.Signals.seen(signals.Latency) }

// HasRate reports whether the class's load is measured.
func (c ClassRecord) HasRate() bool {
	return c.Signals.seen(signals.Rate.Key) || c.Name == monitor.OtherClass
}

func (r *Reader) knows(class string) bool {
	return slices.ContainsFunc(r.Classes, func(c ClassRecord) bool { return c.Name == class })
}

func (r *Reader) discovered() (count int) {
	for _, c := range r.Classes {
		if c.Discovered {
			count++
		}
	}
	return count
}

// Discover names the window's traffic that has no class yet, since it is load all the same.
func (r *Reader) Discover(w monitor.Window) (found []string) {
	for name, c := range w.Classes {
		if plausible(c.Rate).Or(0)+plausible(c.Errors).Or(0) > 0 && !r.knows(name) {
			found = append(found, name)
		}
	}
	slices.Sort(found)
	if room := max(mostDiscovered-r.discovered(), 0); len(found) > room {
		if found = found[:room]; !r.knows(monitor.OtherClass) && !slices.Contains(found, monitor.OtherClass) {
			found = append(found, monitor.OtherClass)
		}
	}
	return found
}

// overflow is the traffic of the classes that there was no room for.
func (r *Reader) overflow(w monitor.Window) (rate float64) {
	if r.discovered() < mostDiscovered {
		return 0
	}
	for _, name := range slices.Sorted(maps.Keys(w.Classes)) {
		if !r.knows(name) {
			rate += plausible(w.Classes[name].Rate).Or(0)
		}
	}
	return rate
}

func (r *Reader) readClasses(w monitor.Window, o *Observation) {
	o.Classes, o.Sample.Classes = make([]Class, len(r.Classes)), make([]graybox.ClassSample, len(r.Classes))
	anyRate, allRates, allClosed := false, true, true
	for c := range r.Classes {
		record := &r.Classes[c]
		seen := plausibleClass(w.Classes[record.Name])
		if record.Name == monitor.OtherClass {
			// Unmatched traffic comes and goes with its series.
			seen.Rate = monitor.Read(seen.Rate.Or(0) + r.overflow(w))
		} else {
			anyRate = anyRate || seen.Rate.Known()
			allRates = record.checkSignals(seen, o) && allRates
		}
		slo := &record.slo
		served, measured := seen.Rate.Or(0), seen.Mean
		seen.Mean = record.withoutStrays(record.mean(seen.Latency), seen.Latency, served*o.Seconds)
		o.Classes[c] = Class{ClassWindow: seen, Name: record.Name, Objective: cmp.Or(slo.Mean, slo.P50, slo.P90, slo.P95, slo.P99), Measured: measured, Load: served}
		o.Sample.Classes[c] = graybox.ClassSample{Rate: graybox.Rounded(served), Mean: graybox.Rounded(seen.Mean)}
		o.Sample.Users += seen.Users.Or(0)
		anyRate = anyRate || served+seen.Errors.Or(0) > 0
		allClosed = allClosed && (seen.Users.Known() || served == 0)
	}
	if !allClosed {
		o.Sample.Users = 0
	}
	if o.LoadKnown = anyRate && allRates; !anyRate {
		o.Lacks("no request rate came back")
	}
}

func plausibleClass(c monitor.ClassWindow) monitor.ClassWindow {
	c.Rate, c.Errors, c.Users = plausible(c.Rate), plausible(c.Errors), plausible(c.Users)
	for stat := model.Mean; stat <= model.P99; stat++ {
		c.Set(stat, plausibleValue(c.At(stat)))
	}
	return c
}

// mean gives a class that has only percentiles the mean that the lowest of them would have under
// the exponential distribution. The model is fitted and tested on that, and its percentiles are
// calibrated against it, so an error in the ratio cancels out of them.
func (c *ClassRecord) mean(seen model.Latency) float64 {
	c.Timed = c.Timed || seen.Mean > 0
	for stat := model.P50; stat <= model.P99 && !c.Timed && seen.Mean == 0; stat++ {
		seen.Mean = seen.At(stat) / -math.Log1p(-stat.Quantile())
	}
	return seen.Mean
}

// withoutStrays keeps a mean in line with the percentile that has the objective. A few streams that
// are timed like requests multiply the mean, and have no bearing on that objective.
func (c *ClassRecord) withoutStrays(mean float64, seen model.Latency, requests float64) float64 {
	const (
		ample, widest = 500, 1.4
		down, up      = 0.92, 1.005 // steps for each window, which settle on the lowest 6%
	)
	stat := model.P99
	for stat > model.Mean && c.slo.At(stat) == 0 {
		stat--
	}
	percentile := seen.At(stat)
	if c.slo.Mean > 0 || stat == model.Mean || percentile == 0 || mean == 0 || requests < ample {
		return mean
	}
	if share := mean / percentile; percentile <= c.slo.At(stat) {
		c.Body = min(max(share, down*c.Body), cmp.Or(up*c.Body, share))
	}
	if c.Body == 0 || percentile > c.slo.At(stat) {
		return mean
	}
	return min(mean, widest*c.Body*percentile)
}

// checkSignals reports whether the class's load is known.
func (c *ClassRecord) checkSignals(seen monitor.ClassWindow, o *Observation) bool {
	// New pods have no series for a class until its first request, so a rare one vanishes in a rollout.
	const fewRequests = 5
	if rate, known := seen.Rate.Get(); known {
		c.Rare = (rate+seen.Errors.Or(0))*o.Seconds < fewRequests
	}
	resting := c.Rare && !seen.Rate.Known()
	noRate := !resting && c.Signals.missed(signals.Rate.Key, seen.Rate.Known(), o.Time)
	noUsers := c.Signals.missed(signals.Users.Key, seen.Users.Known(), o.Time)
	noErrors := !resting && c.Signals.missed(signals.Errors.Key, seen.Errors.Known(), o.Time)
	// A class with next to no requests has no latency, and that is no gap in the data.
	timed := seen.Latency != model.Latency{}
	noLatency := (timed || seen.Rate.Or(0)*o.Seconds >= 2) && c.Signals.missed(signals.Latency, timed, o.Time)
	switch {
	case noRate:
		o.Lacks("the rate of %s is missing", c.Name)
	case noUsers:
		o.Lacks("the user count of %s is missing", c.Name)
	case noLatency:
		o.Lacks("the latency of %s is missing", c.Name)
	case noErrors:
		o.Lacks("the error rate of %s is missing", c.Name)
	}
	return !noRate && !noUsers
}
