package guard

import (
	"math"
	"slices"

	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/plan/internal/draft"
)

// freely is the requests in progress at a replica under which no pool can be full.
const freely = 0.5

// Unloaded learns each class's latency when nothing queues, as TCP Vegas does: the lowest seen.
type Unloaded struct {
	Classes []floor `json:"classes"`
}

type floor struct {
	Name   string        `json:"name"`
	Smooth model.Latency `json:"smooth"` // over enough requests that its lows are not chance
	Lowest model.Latency `json:"lowest"`
}

// Reset forgets all latencies.
func (u *Unloaded) Reset() { u.Classes = nil }

// follow takes the draft's window. With rebase, its latency is known not to be queueing.
func (u *Unloaded) follow(d *draft.Draft, rebase bool) {
	const (
		ample    = 1000 // requests
		creeping = 0.05 // an hour, so that a slower release becomes the usual
	)
	present := 0.0
	for _, c := range d.Window.Classes {
		present += c.Served * typical(c.Observed)
	}
	idle := true
	for k, t := range d.Window.Tiers {
		idle = idle && (!d.Tiers[k].Scalable() || present < freely*t.Replicas)
	}
	for c, class := range d.Window.Classes {
		if name := d.Seen.Classes[c].Name; c == len(u.Classes) || u.Classes[c].Name != name {
			u.Classes = append(u.Classes[:c], floor{Name: name})
		}
		f, requests := &u.Classes[c], class.Served*min(d.Interval.Seconds(), d.Window.Seconds)
		for stat := model.Mean; stat <= model.P99; stat++ {
			seen, smooth := class.Observed.At(stat), f.Smooth.At(stat)
			if seen == 0 {
				continue
			}
			if smooth <= 0 || rebase {
				smooth = seen
			}
			// In logarithms, so that a spike is soon forgotten.
			smooth *= math.Pow(seen/smooth, min(max(requests/ample, d.Interval.Minutes()/5), 0.5))
			lowest := min(f.Lowest.At(stat)*(1+creeping*d.Interval.Hours()), smooth)
			if lowest <= 0 || idle || rebase {
				lowest = smooth
			}
			f.Smooth.Set(stat, smooth)
			f.Lowest.Set(stat, lowest)
		}
	}
}

// typical is the mean, or else what the lowest percentile makes of it under the exponential distribution.
func typical(l model.Latency) float64 {
	for stat := model.P50; stat <= model.P99 && l.Mean == 0; stat++ {
		l.Mean = l.At(stat) / -math.Log1p(-stat.Quantile())
	}
	return l.Mean
}

// latency is a class's when nothing queues. Where none is measured, each request counts as a second,
// so that evidence is still kept of the rate.
func (u *Unloaded) latency(class int) float64 {
	if !slices.ContainsFunc(u.Classes, func(f floor) bool { return f.Lowest != model.Latency{} }) {
		return 1
	}
	return typical(u.Classes[class].Lowest)
}

// progress is the requests in progress at given rates if nothing queues, by Little's law.
func (u *Unloaded) progress(rate func(class int) float64, classes int) (requests float64) {
	for c := range u.Classes[:min(classes, len(u.Classes))] {
		requests += rate(c) * u.latency(c)
	}
	return requests
}

// occupancy splits the requests that were present in a span.
type occupancy struct {
	unloaded  float64 // would be there if nothing queued
	present   float64
	busy      float64 // on a CPU
	explained float64 // the most that can have been queueing for CPU, or for a pool of known size
}

// hidden is the queueing that CPU does not explain, as a share of the unloaded requests.
func (o occupancy) hidden() float64 {
	if o.unloaded == 0 {
		return 0
	}
	return (o.present-o.explained)/o.unloaded - 1
}

// waiting is the requests that neither use a CPU nor are likely to be queueing for one.
func (o occupancy) waiting() float64 {
	const perBusyCore = 5
	return o.unloaded - perBusyCore*o.busy
}

func (u *Unloaded) occupancy(s *draft.Span, tiers []draft.Tier) (o occupancy) {
	for c, class := range s.Classes[:min(len(s.Classes), len(u.Classes))] {
		// A queue raises every statistic. A few long streams raise only the mean.
		rise, lowest := math.Inf(1), u.Classes[c].Lowest
		for stat := model.Mean; stat <= model.P99; stat++ {
			if class.Observed.At(stat) > 0 && lowest.At(stat) > 0 {
				rise = min(rise, class.Observed.At(stat)/lowest.At(stat))
			}
		}
		if math.IsInf(rise, 1) {
			rise = 1
		}
		requests := class.Served * u.latency(c)
		o.unloaded, o.present = o.unloaded+requests, o.present+requests*rise
	}
	for k, t := range s.Tiers {
		if o.busy += t.Busy; t.Replicas > 0 {
			// No core queues more than an M/M/1 server of its own.
			used := min(t.Busy/(t.Replicas*tiers[k].Cores), 0.97)
			o.explained += t.Replicas*max(tiers[k].Cores, 1)*used*used/(1-used) + t.Queued
		}
	}
	return o
}
