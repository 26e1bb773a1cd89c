// Package observe turns a window into the Observation on which the learner's parts work.
package observe

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/apemd/apemd/analyze/internal/graybox"
	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

// Observation is a window with what has been found out about it so far.
type Observation struct {
	Time     time.Time
	Seconds  float64
	Interval time.Duration
	Gap      bool // windows were lost before this one
	Classes  []Class
	Tiers    []Tier
	// Sample is the window as the fit sees it. Its rates are those served.
	Sample graybox.Sample

	LoadKnown  bool   // every usual rate is there, and believed
	Missing    string // the first usual signal that is not
	Unsound    bool   // nothing may be learned from it
	Backlogged bool   // a tier is overloaded, or its queues have yet to drain
}

// Class is one class in an Observation.
type Class struct {
	monitor.ClassWindow
	Name string
	// Objective is the lowest that the class has, or 0.
	Objective float64
	// Measured is the mean as it was read, or 0. Mean is the one to learn from.
	Measured float64
	// Load is the requests per second to plan for: those served, and the failed ones that count.
	Load float64
	// Failing is the errors per second beyond the usual, and Lost those that were being served before.
	Failing, Lost float64

	Known               bool // the model has seen the class
	Expected, Predicted model.Latency
	Noise               float64 // what chance does to the logarithm of Mean
}

// Miss is the logarithm of the observed mean over the expected one. A few milliseconds are no
// miss in a class whose objective is hundreds.
func (c *Class) Miss() float64 {
	slight := 0.015 * c.Objective
	return math.Log(max(c.Mean, slight) / max(c.Expected.Mean, slight))
}

// Tier is one tier in an Observation.
type Tier struct {
	monitor.TierWindow
	Visits     float64 // requests per second that may reach it
	Warming    float64 // cores of replicas that are warming up
	Overloaded bool
	Behind     bool // it waits for a tier that is overloaded
	graybox.TierMeasure
}

// Layout tells a part the config, and where its classes and tiers were before (-1 for nowhere).
type Layout struct {
	Classes         []string
	Tiers           []config.Tier
	ClassAt, TierAt []int
}

// Teaches reports whether the window shows what requests cost.
func (o *Observation) Teaches() bool {
	return o.LoadKnown && !o.Unsound && o.Sample.Rate() > 0 && o.Sample.Informative()
}

// Lacks notes why the data is not whole, unless that is already known.
func (o *Observation) Lacks(format string, values ...any) {
	if o.Missing == "" {
		o.Missing = fmt.Sprintf(format, values...)
	}
}

// Errors is the failed requests per second of all classes.
func (o *Observation) Errors() (rate float64) {
	for _, c := range o.Classes {
		rate += c.Errors.Or(0)
	}
	return rate
}

// Refusing reports whether over one request in a hundred failed.
func (o *Observation) Refusing() bool { return o.Errors() > 0.01*o.Sample.Rate() }

// Overloaded reports whether any tier is.
func (o *Observation) Overloaded() bool {
	return slices.ContainsFunc(o.Tiers, func(t Tier) bool { return t.Overloaded })
}

// Slow reports whether requests took half as long again as the model gave them, or the model had
// them overload the service.
func (o *Observation) Slow() bool {
	var observed, expected float64
	for _, c := range o.Classes {
		if rate := c.Rate.Or(0); c.Known && c.Mean > 0 {
			observed, expected = observed+rate*c.Mean, expected+rate*c.Expected.Mean
		}
	}
	return observed > 1.5*expected
}

// WarmUpExplains reports whether new replicas, burning all their cores, could be a tier's excess
// of work, which is a logarithm.
func (o *Observation) WarmUpExplains(tier int, excess float64) bool {
	sample := &o.Sample.Tiers[tier]
	if sample.CPU == 0 {
		return excess > 0 && excess < sample.Unsettled
	}
	return excess > 0 && sample.CPU*(1-math.Exp(-excess)) <= o.Tiers[tier].Warming
}
