package analyze

import (
	"cmp"
	"math"

	"github.com/apemd/apemd/analyze/internal/calibrate"
	"github.com/apemd/apemd/analyze/internal/graybox"
	"github.com/apemd/apemd/analyze/internal/observe"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

// Model is the latest model, at the latest load and size. There is none before the first traffic.
func (l *Learner) Model() (model.Model, bool) {
	if !l.parts.Fitter.Modelled() {
		return model.Model{}, false
	}
	return l.present(), true
}

// corrections are what the recent windows add to the fit: a factor on each tier's work, and each class's bias.
type corrections struct {
	levels []graybox.Level
	biases []float64
}

func (l *Learner) corrections() *corrections {
	if l.latest != nil {
		return l.latest
	}
	p := &l.parts
	network, recent := &p.Fitter.Network, p.Fitter.Recent()
	levels := make([]graybox.Level, len(network.Tiers))
	for k := range levels {
		if levels[k] = (graybox.Level{Work: 1, Wait: p.Waits.Level(recent, k)}); !network.Tiers[k].HasPins() {
			levels[k].Work = p.Releases.Level(recent, k)
		}
	}
	l.latest = &corrections{levels, calibrate.Biases(network, recent, levels, func(c int) int { return len(p.Shifts.Classes[c].Run) })}
	return l.latest
}

// present is the fit with its corrections.
func (l *Learner) present() model.Model {
	now := l.corrections()
	return l.build(now.levels, now.biases)
}

func (l *Learner) build(levels []graybox.Level, biases []float64) model.Model {
	p := &l.parts
	network := &p.Fitter.Network
	names := make([]string, len(levels))
	for k, record := range p.Reader.Tiers {
		names[k] = record.Name
	}
	m := model.Model{Classes: make([]model.Class, len(biases)), Tiers: network.Stations(names, levels)}
	for c := range m.Classes {
		class, traffic := &m.Classes[c], &p.Forecaster.Classes[c]
		factor := network.Scale * math.Exp(biases[c])
		class.Name, class.Calibration = p.Reader.Classes[c].Name, p.Tails.Classes[c].Factors(factor)
		class.Delay = network.Delay[c] + p.Shifts.Classes[c].Outside/factor
		if c < len(l.service.Classes) {
			given := &l.service.Classes[c]
			class.SLO, class.Think = given.SLO, given.Think
			if given.RequestsPerSession > 0 {
				class.Kind, class.RequestsPerSession = model.SemiOpen, given.RequestsPerSession
			}
		}
		if traffic.Closed {
			class.Kind, class.Think = model.Closed, cmp.Or(class.Think, traffic.Think)
		}
		if class.Kind == model.Open {
			class.Think = 0
		}
		setLoad(class, traffic.Load())
	}
	for k, record := range p.Reader.Tiers {
		tier := &m.Tiers[k]
		if network.Layered && p.Callers.Factor(k) != 1 {
			tier.Traffic = p.Callers.Factor(k)
		}
		tier.Replicas = network.Tiers[k].Replicas(&graybox.TierSample{Replicas: record.Replicas})
		if k < len(l.service.Tiers) {
			tier.Cost, tier.Memory = l.service.Tiers[k].Cost, model.Memory(l.service.Tiers[k].Memory)
		}
	}
	return m
}

func setLoad(class *model.Class, load float64) {
	const mostUsers = 1_000_000
	switch class.Kind {
	case model.Closed:
		class.Users = int(math.Round(min(load, mostUsers)))
	case model.SemiOpen:
		class.SessionRate = load / class.RequestsPerSession
	default:
		class.Rate = load
	}
}

// solveAs solves a model at a window's load and sizes, and reports whether it has latencies.
func solveAs(m *model.Model, o *observe.Observation, network *graybox.Network) (model.Result, bool) {
	m.Method = model.Approximate // an exact closed model may take seconds
	for c := range m.Classes {
		load := o.Sample.Classes[c].Rate
		if m.Classes[c].Kind == model.Closed && c < len(o.Classes) {
			load = o.Classes[c].Users.Or(0)
		}
		setLoad(&m.Classes[c], load)
	}
	for k := range m.Tiers {
		if m.Tiers[k].Replicas = network.Tiers[k].Replicas(&o.Sample.Tiers[k]); network.Layered && o.Sample.Tiers[k].Rate > 0 {
			m.Tiers[k].Traffic = network.Traffic(&o.Sample, k)
		}
	}
	solved, err := model.Solve(*m)
	return solved, err == nil && solved.Stable
}

// predict solves the model as it stands for the window, and measures MPARD (Awad and Menascé,
// equation 1) on the classes that had enough requests to tell.
func (l *Learner) predict(o *observe.Observation) (mpard monitor.Reading) {
	p := &l.parts
	if !p.Fitter.Modelled() {
		return mpard
	}
	m := l.present()
	solved, ok := solveAs(&m, o, &p.Fitter.Network)
	busiest := 0.0
	for _, class := range o.Sample.Classes {
		if class.Mean > 0 {
			busiest = max(busiest, class.Rate)
		}
	}
	for c := range o.Classes {
		class := &o.Classes[c]
		if class.Known = p.Fitter.Network.Knows(c); class.Known && ok {
			class.Expected = solved.Classes[c].Latency
		}
	}
	for c, next := range p.Nowcast.Predict(o, &p.Fitter.Network, l.corrections().levels) {
		class := &o.Classes[c]
		if next == 0 {
			continue
		}
		class.Predicted = p.Tails.Classes[c].Predict(class.Expected, next)
		if mean := cmp.Or(class.Measured, class.Mean); mean > 0 && o.Sample.Classes[c].Rate >= min(graybox.Telling/o.Seconds, busiest) {
			mpard = monitor.Read(max(mpard.Or(0), 100*math.Abs(mean-class.Predicted.Mean)/mean))
		}
	}
	return mpard
}
