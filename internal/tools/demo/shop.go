// Package demo runs a small shop of real processes under a changing load,
// and lets the ordinary daemon learn and scale it.
//
// web calls app and api at once, and app calls db. Every replica holds itself to 0.1 cores, so an added one
// adds capacity even on two cores; api runs out of its 4 workers long before CPU. The closing summary judges
// minutes from every request's own latency. Windows and stabilisation last seconds; production wants longer.
package demo

import (
	"math"
	"slices"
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
	workers  int // of a replica; one is held through a visit's work, wait and calls
	// The mean CPU time of a visit and its mean time off the CPU, by class. The daemon is told neither.
	work, wait map[string]time.Duration
	calls      []callSpec
	parallel   bool // the calls are made at once
}

type callSpec struct {
	tier  string
	count map[string]int // by class; the daemon is not told it
}

func byClass[T any](browse, checkout T) map[string]T {
	return map[string]T{"browse": browse, "checkout": checkout}
}

// ampleWorkers is a pool that fills only once the CPU has.
const ampleWorkers = 64

// tiers begin with the one that takes the gateway's requests.
var tiers = []tierSpec{
	{
		name: "web", replicas: 1, workers: ampleWorkers, work: byClass(300*time.Microsecond, 300*time.Microsecond),
		calls: []callSpec{{"app", byClass(1, 1)}, {"api", byClass(1, 1)}}, parallel: true,
	},
	{
		name: "app", replicas: 2, workers: ampleWorkers, work: byClass(1500*time.Microsecond, 3000*time.Microsecond),
		calls: []callSpec{{"db", byClass(1, 2)}},
	},
	// As if it asked another company's service, api runs out of workers while its CPU is nearly idle.
	{
		name: "api", replicas: 1, workers: 4, work: byClass(100*time.Microsecond, 100*time.Microsecond),
		wait: byClass(60*time.Millisecond, 110*time.Millisecond),
	},
	{name: "db", replicas: 1, workers: ampleWorkers, work: byClass(500*time.Microsecond, 1000*time.Microsecond)},
}

// tierIndex is -1 for a name that no tier has.
func tierIndex(name string) int {
	return slices.IndexFunc(tiers, func(t tierSpec) bool { return t.name == name })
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
