package observe

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/apemd/apemd/analyze/internal/graybox"
	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/signals"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

var tierSignals = signals.Readings[monitor.TierWindow, monitor.Reading](signals.Tier)

// TierRecord is what a Reader remembers of a tier.
type TierRecord struct {
	Name     string         `json:"name"`
	Cores    float64        `json:"cores"`
	Balancer model.Balancer `json:"balancer"`
	Workers  int            `json:"workers,omitempty"`
	Calls    []string       `json:"calls,omitempty"`
	Signals  habits         `json:"signals"`
	Sizes
}

// Measured reports whether the tier has a signal that shows its work.
func (t TierRecord) Measured() bool {
	return t.Signals.seen(signals.CPU) || t.Signals.seen(signals.Inflight) || t.Signals.seen(signals.Latency) || t.Signals.seen("response")
}

func (r *Reader) readTiers(w monitor.Window, o *Observation) {
	o.Tiers, o.Sample.Tiers = make([]Tier, len(r.tiers)), make([]graybox.TierSample, len(r.tiers))
	for k := range r.tiers {
		t, record, tier, sample := &r.tiers[k], &r.Tiers[k], &o.Tiers[k], &o.Sample.Tiers[k]
		tier.TierWindow = w.Tiers[t.Name]
		record.dropImplausible(&tier.TierWindow, t)
		record.checkSignals(&tier.TierWindow, o)
		for _, class := range o.Classes {
			if demand, given := t.Demand[class.Name]; !given || demand > 0 {
				tier.Visits += class.Rate.Or(0)
			}
		}
		tier.Visits = tier.Rate.Or(tier.Visits)
		*sample = tier.sample(t, len(r.tiers) == 1 || slices.ContainsFunc(r.tiers, func(t config.Tier) bool { return len(t.Calls) > 0 }))
		warmUp := max(2*t.Startup.Seconds(), 8*o.Interval.Seconds(), o.Seconds)
		fresh, unsettled := record.follow(int(math.Round(tier.Replicas.Or(0))), o.Time, warmUp)
		sample.Replicas, sample.Unsettled, tier.Warming = record.Replicas, graybox.Rounded(unsettled), float64(fresh)*t.Cores
	}
}

// sample turns a tier's times into requests present, by Little's law. Graphed says that the config
// leaves no doubt about whom the tier calls.
func (t *Tier) sample(given *config.Tier, graphed bool) graybox.TierSample {
	alone, present := t.Visits*t.Latency.Or(0), t.Visits*t.Response.Or(0)
	if gauge, known := t.Inflight.Get(); known && len(given.Calls) > 0 {
		present = cmp.Or(present, gauge) // it counts the requests that wait for a callee
	} else if known {
		alone = gauge
	}
	switch leaf := graphed && len(given.Calls) == 0; {
	case leaf && given.Workers > 0:
		alone, present = 0, cmp.Or(present, alone) // a queue for workers is no sign of work
	case leaf && !t.CPU.Known() && alone == 0:
		alone, present = present, 0
	}
	return graybox.TierSample{
		CPU: graybox.Rounded(t.CPU.Or(0)), Hertz: graybox.Rounded(t.Frequency.Or(0)), Inflight: graybox.Rounded(alone),
		Rate: graybox.Rounded(t.Rate.Or(0)), Present: graybox.Rounded(present), Busy: graybox.Rounded(t.Busy.Or(0)),
	}
}

func (t *TierRecord) dropImplausible(seen *monitor.TierWindow, given *config.Tier) {
	for _, s := range tierSignals {
		reading := s.In(seen)
		if *reading = plausible(*reading); reading.Or(0) > s.Most {
			*reading = monitor.Reading{}
		}
	}
	if !seen.Replicas.Known() && given.MinReplicas == given.MaxReplicas && !t.Signals.seen(signals.Replicas) {
		seen.Replicas = monitor.Read(float64(given.MinReplicas))
	}
	// Cores may be a request that replicas burst over, but not tenfold: that is duplicate series.
	if replicas := max(seen.Replicas.Or(0), float64(t.Replicas)); replicas > 0 && seen.CPU.Or(0) > 10*replicas*max(t.Cores, 1) {
		seen.CPU = monitor.Reading{}
	}
}

func (t *TierRecord) checkSignals(seen *monitor.TierWindow, o *Observation) {
	// Without traffic, some sources leave out what would be 0 or 0/0.
	busy := o.Sample.Rate()*o.Seconds >= 2
	for _, s := range tierSignals {
		due := s.DueWhenIdle || busy && seen.Rate.Or(1) > 0
		if present := s.In(seen).Known(); (present || due) && t.Signals.missed(s.Key, present, o.Time) {
			o.Lacks("the %s of %s is missing", s.Name, t.Name)
		}
	}
	if seen.Replicas.Or(1) < 0.5 {
		// What little such a service serves says nothing of the load on it.
		o.Missing, o.LoadKnown = t.Name+" has no ready replica", false
	}
	if !seen.Replicas.Known() && t.Signals.seen(signals.Replicas) {
		o.Unsound = true
	}
}

// Sizes follows a tier's changes of size. A window that spans one, or in which new replicas are
// still filling caches and compiling, teaches little.
type Sizes struct {
	Replicas int        `json:"replicas"` // the last count above 0
	Added    []addition `json:"added,omitempty"`
}

type addition struct {
	Time     time.Time `json:"time"`
	Replicas int       `json:"replicas"`
}

// follow takes a count, 0 for none. It returns the replicas that are younger than warmUp seconds,
// and the share of the tier that is cold or has just left.
func (s *Sizes) follow(replicas int, now time.Time, warmUp float64) (fresh int, unsettled float64) {
	if replicas == 0 {
		return 0, 0
	}
	before := cmp.Or(s.Replicas, replicas)
	s.Replicas = replicas
	s.Added = slices.DeleteFunc(s.Added, func(a addition) bool { return now.Sub(a.Time).Abs().Seconds() >= warmUp })
	if replicas > before {
		s.Added = append(s.Added, addition{now, replicas - before})
	}
	cold := math.Abs(float64(replicas-before)) / 2
	for _, a := range s.Added {
		left := 1 - now.Sub(a.Time).Abs().Seconds()/warmUp
		fresh, cold = fresh+a.Replicas, cold+float64(a.Replicas)*left*left/2
	}
	return fresh, min(cold/float64(replicas), 1)
}
