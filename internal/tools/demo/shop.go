// Package demo runs a small three-tier shop of real processes under a changing load,
// and lets the ordinary daemon learn and scale it.
package demo

import (
	"math"
	"time"

	"github.com/apemd/apemd/model"
)

const (
	// quota is a replica's cores. It is small so that a dozen replicas fit in a corner of a laptop.
	quota       = 0.1
	maxReplicas = 8
	interval    = 5 * time.Second
	// startup is how long a new replica waits for traffic, as if for a readiness probe.
	startup = interval
	// swing is the time from one trough of the load to the next. At its steepest the load grows
	// by about a tenth while a change is noticed and new replicas start.
	swing = 4 * time.Minute
)

type tierSpec struct {
	name     string
	replicas int // at the start
	// work is the mean CPU time of a request, by class. The daemon is not told it.
	work map[string]time.Duration
}

// tiers are in the order that a request passes through them.
var tiers = []tierSpec{
	{"web", 1, map[string]time.Duration{"browse": 500 * time.Microsecond, "checkout": 500 * time.Microsecond}},
	{"app", 2, map[string]time.Duration{"browse": 1800 * time.Microsecond, "checkout": 3500 * time.Microsecond}},
	{"db", 1, map[string]time.Duration{"browse": 600 * time.Microsecond, "checkout": 2500 * time.Microsecond}},
}

type classSpec struct {
	name         string
	stat         model.Stat
	objective    time.Duration
	trough, peak float64 // requests per second
	// lag delays the class's swing. The mix then changes, which lets the classes' demands be told apart.
	lag time.Duration
}

var classes = []classSpec{
	{name: "browse", stat: model.P95, objective: 300 * time.Millisecond, trough: 22, peak: 64},
	{name: "checkout", stat: model.Mean, objective: 300 * time.Millisecond, trough: 9, peak: 22, lag: 20 * time.Second},
}

// rate is the class's requests per second at a time since the start.
func (c classSpec) rate(elapsed time.Duration) float64 {
	phase := 2 * math.Pi * (elapsed - c.lag).Seconds() / swing.Seconds()
	return c.trough + (c.peak-c.trough)*(1-math.Cos(phase))/2
}
