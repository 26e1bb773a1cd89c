// Package signals describes each measurement once. The config, the queries, window files, the checks and
// the learner range over its tables, so it imports none of them.
package signals

import (
	"cmp"
	"slices"
)

// Key names a signal in windows and their files.
type Key string

// Signal is one row of a table.
type Signal struct {
	Key Key
	// Setting is its key in the config where that is not Key, as when one histogram gives two signals.
	Setting Key
	// Name fits "the ... of app is missing".
	Name string
	Unit Unit
	// Format prints a value whose unit is Plain.
	Format  string
	Method  Method
	Options []Option

	// Most is the highest value that a real service can have. Above it a reading counts as unknown.
	Most float64
	// Outside Low to High a value is more likely in the wrong unit than true. 0 sets no bound.
	Low, High float64
	// DueWhenIdle is set where its absence is a gap even without traffic. Sources leave out others that would be 0 or 0/0.
	DueWhenIdle bool
	// Timing is set where it tells how long requests take, so that it misleads beside a rate that reads low.
	Timing bool
}

// ConfigKey is the key under which the config says where the signal comes from.
func (s Signal) ConfigKey() string { return string(cmp.Or(s.Setting, s.Key)) }

// Takes reports whether the config may give an option for this signal.
func (s Signal) Takes(option Option) bool { return slices.Contains(s.Options, option) }

// Unit is what a value is measured in, as far as it can be written in other units too.
type Unit int

// The units.
const (
	Plain Unit = iota // a count, a rate per second or cores
	Seconds
	Hertz
)

// Method is how the series of a selector become one value.
type Method int

// The methods.
const (
	SumOfRates     Method = iota // of counters
	SumOfMeans                   // of gauges, each over the window
	Mean                         // of gauges, over series and over the window; 0 is unknown
	Newest                       // the sum of gauges' newest values, or the highest with aggregate: max
	MeanTime                     // of a histogram or summary, less any downstream; 0 is unknown
	ShareOfPeriods               // a counter of throttled periods over that of all periods
	PerPod                       // gauges summed over a pod's containers, and the median of the pods; 0 is unknown
	QueryOnly                    // it takes no selector
)

// Option is a key that a signal may have in the config, besides selector and query.
type Option string

// The options.
const (
	Aggregate  Option = "aggregate"
	TimeUnit   Option = "unit"
	Downstream Option = "downstream"
	Idle       Option = "idle"
)

// Options lists them all.
var Options = []Option{Aggregate, TimeUnit, Downstream, Idle}
