package sim

import (
	"slices"
	"time"

	"github.com/apemd/apemd/internal/signals"
	"github.com/apemd/apemd/monitor"
)

// record is what happened in one interval.
type record struct {
	classes []classLog
	tiers   []tierSums
}

type classLog struct {
	served, strays      timings
	failed, strayErrors int
}

// tierSums are counts, and integrals over time.
type tierSums struct {
	arrived, finished     float64
	spent, calling        float64 // by those that finished
	busy, cycles          float64
	present, working      float64
	periods, throttled    float64
	cpu, ready, intervals float64 // set as an interval ends
}

func (s *tierSums) add(o tierSums) {
	s.arrived, s.finished = s.arrived+o.arrived, s.finished+o.finished
	s.spent, s.calling = s.spent+o.spent, s.calling+o.calling
	s.busy, s.cycles = s.busy+o.busy, s.cycles+o.cycles
	s.present, s.working = s.present+o.present, s.working+o.working
	s.periods, s.throttled = s.periods+o.periods, s.throttled+o.throttled
	s.cpu, s.ready, s.intervals = s.cpu+o.cpu, o.ready, s.intervals+o.intervals
}

// Signals are what a tier reports only if Service.Reports asks.
type Signals struct {
	Rate      monitor.Reading // requests that reach it from every caller, refused ones included
	Response  monitor.Reading // their mean time, its calls included
	Busy      monitor.Reading // workers in use, summed over replicas
	Throttled monitor.Reading // share of quota periods that were cut short
}

// Signals describes a tier over the latest window.
func (w *World) Signals(tier int) Signals {
	sums := w.shownOf(tier)
	seconds := sums.intervals * Interval.Seconds()
	return Signals{
		Rate: monitor.Read(sums.arrived / seconds), Response: monitor.Read(sums.spent / sums.finished),
		Busy: monitor.Read(sums.working / seconds), Throttled: monitor.Read(sums.throttled / sums.periods),
	}
}

func (w *World) report(tier int, seen *monitor.TierWindow) {
	all, t := w.Signals(tier), w.tiers[tier]
	for _, key := range w.Reports {
		switch {
		case key == signals.TierRate:
			seen.Rate = all.Rate
		case key == signals.Response:
			seen.Response = all.Response
		case key == signals.Busy && t.Workers > 0:
			seen.Busy = all.Busy
		case key == signals.Throttled && t.Quota > 0:
			seen.Throttled = all.Throttled
		case key == signals.Cores && t.Quota > 0:
			seen.Cores = monitor.Read(t.Quota)
		}
	}
}

func (w *World) shownOf(tier int) (sums tierSums) {
	for _, r := range w.shown {
		sums.add(r.tiers[tier])
	}
	return sums
}

// record ends an interval, and scrapes if it is time to.
func (w *World) record() {
	w.addStrays()
	ended := record{classes: w.classes}
	w.classes = make([]classLog, len(ended.classes))
	for c := range ended.classes {
		log := &ended.classes[c]
		log.served.seal()
		log.strays.seal()
		w.classes[c].served.values = make([]float64, 0, len(log.served.values)*5/4)
	}
	for _, t := range w.tiers {
		busy, ready := t.sums.busy/Interval.Seconds(), float64(t.ready)
		t.sums.cpu, t.sums.ready, t.sums.intervals = busy+t.idle()*max(ready-busy/t.width(), 0), ready, 1
		ended.tiers, t.sums = append(ended.tiers, t.sums), tierSums{}
	}
	w.recent = append(w.recent, ended)
	w.recent = w.last(max(w.Window, time.Minute))
	if w.elapsed%max(w.Scrape, Interval) == 0 {
		w.shown = slices.Clone(w.last(max(w.Window, Interval)))
	}
}

func (w *World) last(length time.Duration) []record {
	return w.recent[max(len(w.recent)-int(length/Interval), 0):]
}

func (w *World) addStrays() {
	for _, s := range w.Strays {
		log := &w.classes[s.Class]
		count := poisson(w.rng, (s.Rate+s.PerReplica*float64(w.tiers[0].ready))*Interval.Seconds())
		if s.Fails {
			log.strayErrors += count
			continue
		}
		for range count {
			log.strays.add(s.Seconds * w.rng.ExpFloat64())
		}
	}
}

// window shows the last scrape, and is empty before the first.
func (w *World) window() monitor.Window {
	window := monitor.Window{Time: Start.Add(w.elapsed), Seconds: float64(max(len(w.shown), 1)) * Interval.Seconds()}
	if w.shown == nil {
		return window
	}
	window.Classes, window.Tiers = map[string]monitor.ClassWindow{}, map[string]monitor.TierWindow{}
	for c, class := range w.Classes {
		var parts []timings
		errors := 0
		for _, r := range w.shown {
			log := r.classes[c]
			parts, errors = append(parts, log.served, log.strays), errors+log.failed+log.strayErrors
		}
		served, latency := summarize(parts)
		window.Classes[class.Name] = monitor.ClassWindow{
			Rate: monitor.Read(float64(served) / window.Seconds), Errors: monitor.Read(float64(errors) / window.Seconds), Latency: latency,
		}
	}
	for k, t := range w.tiers {
		sums := w.shownOf(k)
		w.cpu[k] = sums.cpu / sums.intervals
		seen := monitor.TierWindow{Replicas: monitor.Read(sums.ready)}
		if w.Inside {
			seen.Inflight, seen.Latency = monitor.Read(sums.present/window.Seconds), monitor.Read((sums.spent-sums.calling)/sums.finished)
		} else if seen.CPU = monitor.Read(w.cpu[k]); t.Slowdown > 1 {
			seen.Frequency = monitor.Read(topHertz * sums.cycles / sums.busy)
		}
		w.report(k, &seen)
		window.Tiers[t.Name] = seen
	}
	return window
}
