package analyze

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/apemd/apemd/analyze/internal/calibrate"
	"github.com/apemd/apemd/analyze/internal/graybox"
	"github.com/apemd/apemd/analyze/internal/observe"
	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

// Fitted is a model that explains a set of windows.
type Fitted struct {
	// Model has the load and sizes of the last window used.
	Model model.Model
	// Description names the kind of model, and Notes are its caveats.
	Description string
	Notes       []string
	// Windows is how many were used.
	Windows int
	// HeldOut is the MPARD, in percent, that three in four held-out windows stayed within.
	// It is unknown where there were too few to hold any out.
	HeldOut monitor.Reading
	// Uncertainty is each demand's standard error as a share of it, by tier and class; 0 for a known one.
	Uncertainty [][]float64
}

// Fit finds the demands, delays, idle costs, clocks and queueing scales that best explain windows,
// given oldest first. Where a release changed a tier's demands, the model has the last ones.
// It uses at most 2,000 windows, evenly spread.
func Fit(service config.Service, windows []monitor.Window) (Fitted, error) {
	const mostWindows, steps = 2000, 40
	interval := time.Minute
	if len(windows) > 1 && windows[1].Time.After(windows[0].Time) {
		interval = windows[1].Time.Sub(windows[0].Time)
	}
	l := NewLearner(service, interval)
	p := &l.parts
	network := &p.Fitter.Network
	var observed []*observe.Observation
	stride := (len(windows) + mostWindows - 1) / mostWindows
	for i, w := range windows {
		o, usable := l.read(w)
		if usable && o.LoadKnown {
			p.Failures.Count(o)
		}
		if usable && o.Teaches() && (len(windows)-1-i)%stride == 0 {
			p.Fitter.History, observed = append(p.Fitter.History, o.Sample), append(observed, o)
			for c := range o.Classes {
				p.Forecaster.Classes[c].Note(&o.Classes[c])
			}
		}
	}
	if len(observed) == 0 {
		return Fitted{}, errors.New("no window has both traffic and a sign of what it cost: " +
			"a fit needs each class's rate, and its mean or the cpu, inflight or latency of a tier of the config")
	}
	history := p.Fitter.History
	weights := slices.Repeat([]float64{1}, len(history))
	network.Fit(history, weights, steps)
	for range 2 {
		dropOverload(network, history, weights)
		network.FindEras(history)
		network.Fit(history, weights, steps)
	}
	fitted := Fitted{Windows: len(history)}
	if len(history) >= graybox.FewestToChoose {
		if miss := network.Choose(history, weights, service.Epsilon/100); miss > 0 {
			fitted.HeldOut = monitor.Read(100 * miss)
		}
		network.Fit(history, weights, steps)
	}
	for k := range network.Tiers {
		p.Callers.Factors[k] = network.Traffic(&history[len(history)-1], k)
	}
	for i, o := range observed {
		o.Sample = history[i] // which has every class that was found later, and the eras
	}
	fitted.Model = l.build(slices.Repeat([]graybox.Level{{Work: 1, Wait: 1}}, len(network.Tiers)), make([]float64, len(network.Delay)))
	calibrateOnAll(&fitted.Model, network, observed)
	fitted.Description, fitted.Notes = describe(&fitted.Model, p), notes(p)
	for _, t := range network.Tiers {
		fitted.Uncertainty = append(fitted.Uncertainty, t.Error)
	}
	fitted.dropUnseenClasses(network)
	return fitted, nil
}

// dropOverload all but removes the windows in which an open service had a tier at its limit.
func dropOverload(network *graybox.Network, history []graybox.Sample, weights []float64) {
	for i := range history {
		for k := range network.Tiers {
			if history[i].Users == 0 && network.Saturated(&history[i], k) {
				weights[i] = 0.01
			}
		}
	}
}

// calibrateOnAll gives a model the median bias and tails of all windows, not the latest.
func calibrateOnAll(m *model.Model, network *graybox.Network, observed []*observe.Observation) {
	const mostSolved = 200
	misses := make([][model.P99 + 1][]float64, len(m.Classes))
	trial := m.Clone()
	for i := 0; i < len(observed); i += 1 + len(observed)/mostSolved {
		o := observed[i]
		for k := range trial.Tiers {
			for c, demand := range m.Tiers[k].Demand {
				trial.Tiers[k].Demand[c] = demand * math.Exp(o.Sample.Tiers[k].Era)
			}
		}
		solved, ok := solveAs(&trial, o, network)
		if !ok {
			continue
		}
		for c, seen := range o.Classes {
			for stat := model.Mean; stat <= model.P99; stat++ {
				if expected := solved.Classes[c].At(stat); seen.At(stat) > 0 && expected > 0 {
					misses[c][stat] = append(misses[c][stat], math.Log(seen.At(stat)/expected))
				}
			}
		}
	}
	for c := range m.Classes {
		mean := graybox.Median(misses[c][model.Mean])
		var tail calibrate.Tail
		for stat := model.P50; stat <= model.P99; stat++ {
			tail.Usual.Set(stat, cmp.Or(graybox.Median(misses[c][stat]), mean)-mean)
		}
		m.Classes[c].Calibration = tail.Factors(network.Scale * math.Exp(mean))
	}
}

// dropUnseenClasses leaves out the classes that had no traffic, whose demands would be a guess.
func (f *Fitted) dropUnseenClasses(n *graybox.Network) {
	for c := len(f.Model.Classes) - 1; c >= 0; c-- {
		if n.Knows(c) {
			continue
		}
		f.Notes = append(f.Notes, f.Model.Classes[c].Name+" had no traffic, so it is left out")
		f.Model.Classes = slices.Delete(f.Model.Classes, c, c+1)
		for k := range f.Model.Tiers {
			f.Model.Tiers[k].Demand = slices.Delete(f.Model.Tiers[k].Demand, c, c+1)
			if t := &f.Model.Tiers[k]; t.Wait != nil {
				t.Wait = slices.Delete(t.Wait, c, c+1)
				for i := range t.Calls {
					t.Calls[i].Count = slices.Delete(t.Calls[i].Count, c, c+1)
				}
			}
			f.Uncertainty[k] = slices.Delete(f.Uncertainty[k], c, c+1)
		}
	}
}
