package analyze

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/apemd/apemd/analyze/internal/fitting"
	"github.com/apemd/apemd/analyze/internal/graybox"
	"github.com/apemd/apemd/analyze/internal/observe"
	"github.com/apemd/apemd/monitor"
)

// conclude completes an assessment from what the parts know now that the window has been taken in.
func (l *Learner) conclude(o *observe.Observation, a *Assessment) {
	p := &l.parts
	a.Missing, a.LoadError = o.Missing, p.Forecaster.Deviation(o.Time)
	a.Confidence, a.Doubt = l.confidence(o)
	a.Settling = o.Backlogged || p.Releases.Rising() || p.Waits.Rising() || p.Shifts.Rising()
	var levels []graybox.Level
	if l.latest = nil; p.Fitter.Modelled() {
		levels, a.Model = l.corrections().levels, l.present()
		a.Description, a.Notes = describe(&a.Model, p), notes(p)
	}
	l.concludeClasses(o, a)
	for k := range a.Tiers {
		a.Tiers[k].Replicas, a.Tiers[k].Overloaded, a.Tiers[k].Strain = o.Tiers[k].Replicas, o.Tiers[k].Overloaded, 1
		if a.Tiers[k].Throttled = o.Tiers[k].Throttled; levels != nil {
			a.Tiers[k].Uncertainty, a.Tiers[k].Explored = slices.Clone(p.Fitter.Network.Tiers[k].Error), p.Fitter.Explored(k)
			a.Tiers[k].Strain = max(p.Releases.Strain(o, k, levels[k].Work*unserved(o, k)), p.Waits.Strain(o, k, levels[k].Wait*unserved(o, k)))
			if learned := &p.Fitter.Network.Tiers[k]; learned.PoolFound() && o.LoadKnown {
				a.Tiers[k].Pool = Pool{learned.Workers, o.Tiers[k].Full, o.Tiers[k].Queued}
			}
		}
		concludeWork(o, a, k, &p.Fitter.Network)
	}
	a.Tiers = a.Tiers[:len(l.service.Tiers)]
}

func (l *Learner) concludeClasses(o *observe.Observation, a *Assessment) {
	p := &l.parts
	a.Classes = make([]ClassAssessment, len(o.Classes))
	for c, seen := range o.Classes {
		class, traffic := &a.Classes[c], &p.Forecaster.Classes[c]
		*class = ClassAssessment{
			Name: seen.Name, Errors: seen.Errors, Failing: seen.Failing, Lost: seen.Lost,
			Observed: seen.Latency, Predicted: seen.Predicted, Expected: seen.Expected,
			Outside: p.Shifts.Classes[c].Outside, Known: p.Fitter.Modelled() && p.Fitter.Network.Knows(c),
		}
		class.Observed.Mean = seen.Measured
		if served, known := seen.Rate.Get(); known {
			class.Rate = monitor.Read(served + seen.Errors.Or(0))
		}
		load := p.Forecaster.Expected(o, c)
		if o.Backlogged {
			load = max(load, traffic.Load())
		} else if o.Missing != "" && p.Witness.Disbelieved == 0 && !traffic.Closed {
			load = max(load, seen.Load) // what little is seen is there at least
		}
		class.Awaited = load > 0 && load == traffic.Peak.At(o.Time)
		if p.Reader.Classes[c].HasRate() && (traffic.Trend.Seen > 0 || load > 0) {
			class.Forecast = monitor.Read(traffic.RateAt(load))
		}
		if len(a.Model.Classes) > 0 {
			setLoad(&a.Model.Classes[c], load)
		}
	}
}

// concludeWork gives a tier's utilisation, and the cores that the forecast load would keep busy.
func concludeWork(o *observe.Observation, a *Assessment, k int, network *graybox.Network) {
	tier, busy, learned := &a.Tiers[k], o.Tiers[k].CPU, &network.Tiers[k]
	replicas := float64(learned.Replicas(&o.Sample.Tiers[k]))
	if busy.Or(1) == 0 && o.Tiers[k].Visits*o.Seconds >= graybox.Telling {
		busy = monitor.Reading{} // requests are not served for nothing
	}
	// The work of the served load and of the planned one. Without a model, all requests count alike.
	var served, planned float64
	modelled := len(a.Model.Tiers) > 0
	for c := range a.Classes {
		demand := 1.0
		if modelled {
			demand = a.Model.Tiers[k].Demand[c] * learned.VisitsBy(c) * cmp.Or(a.Model.Tiers[k].Traffic, 1)
		}
		served, planned = served+o.Sample.Classes[c].Rate*demand, planned+a.Classes[c].Forecast.Or(0)*demand
	}
	if modelled && o.LoadKnown && !busy.Known() {
		busy = monitor.Read(min(served*tier.Strain+learned.Idle*replicas, replicas*learned.Cores))
	}
	now, known := busy.Get()
	if !known {
		return
	}
	if tier.Replicas.Or(0) > 0 {
		tier.Utilization = monitor.Read(now / (replicas * learned.Cores))
	}
	excess := o.Sample.Tiers[k].Drift - 0.1
	warming := tier.Strain == 1 && o.WarmUpExplains(k, excess)
	a.Settling = a.Settling || warming && excess > 0.1
	switch {
	case !o.LoadKnown || !modelled && served == 0:
		tier.Busy = busy
	case modelled && (warming || o.Unsound || planned >= 2*served):
		// CPU does not scale with the load while new replicas burn their own, while requests fail, or from next to nothing.
		tier.Busy = monitor.Read(planned*tier.Strain + learned.Idle*replicas)
	default:
		tier.Busy = monitor.Read(now * planned / served / unserved(o, k))
	}
}

// unserved is the factor by which a tier's work may exceed that of the served requests, because
// it also worked on those that another tier went on to refuse.
func unserved(o *observe.Observation, tier int) float64 {
	if !o.Backlogged || o.Tiers[tier].Overloaded || o.Sample.Rate() == 0 {
		return 1
	}
	return 1 + o.Errors()/o.Sample.Rate()
}

func (l *Learner) confidence(o *observe.Observation) (Confidence, string) {
	p := &l.parts
	switch {
	case p.Fitter.Taught < fitting.LearningWindows || !p.Fitter.Modelled():
		return Learning, ""
	case !slices.ContainsFunc(o.Classes, func(c observe.Class) bool { return c.Rate.Known() }):
		return Untrusted, "there is no load to feed the model"
	case !slices.ContainsFunc(p.Reader.Classes, observe.ClassRecord.HasLatency):
		return Untrusted, "no latency is measured to test the model against"
	case p.Trust.Untrusted:
		return Untrusted, fmt.Sprintf("the model keeps missing by more than %.3g%%", l.service.Epsilon)
	}
	return Trusted, ""
}
