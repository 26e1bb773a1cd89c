package analyze

import (
	"time"

	"github.com/apemd/apemd/analyze/internal/calibrate"
	"github.com/apemd/apemd/analyze/internal/change"
	"github.com/apemd/apemd/analyze/internal/fitting"
	"github.com/apemd/apemd/analyze/internal/load"
	"github.com/apemd/apemd/analyze/internal/observe"
	"github.com/apemd/apemd/analyze/internal/trust"
	"github.com/apemd/apemd/analyze/internal/witness"
	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/monitor"
)

// Learner keeps a model of one service calibrated. It has no clock, I/O or randomness, so the
// same windows give the same assessments. It is not safe for concurrent use.
type Learner struct {
	service  config.Service
	interval time.Duration
	parts    parts
	// latest is derived from parts after each window, and nil once something else has changed them.
	latest *corrections
}

// parts is all that a Learner remembers, in the order in which a window meets them.
// It is stored, so its JSON names stay.
type parts struct {
	Reader     observe.Reader    `json:"reader"`
	Witness    witness.Witness   `json:"witness"`
	Backlog    load.Backlog      `json:"backlog"`
	Failures   load.Failures     `json:"failures"`
	Fitter     fitting.Fitter    `json:"fitter"`
	Releases   change.Releases   `json:"releases"`
	Waits      change.Releases   `json:"waits"`
	Shifts     change.Shifts     `json:"shifts"`
	Trust      trust.Score       `json:"trust"`
	Tails      calibrate.Tails   `json:"tails"`
	Nowcast    calibrate.Nowcast `json:"nowcast"`
	Callers    load.Callers      `json:"callers"`
	Forecaster load.Forecaster   `json:"forecaster"`
}

// NewLearner starts with no knowledge of a service, whose windows come every interval.
func NewLearner(service config.Service, interval time.Duration) *Learner {
	l := new(Learner)
	l.Reconfigure(service, interval)
	return l
}

// Observe learns from the next window.
func (l *Learner) Observe(w monitor.Window) Assessment {
	p := &l.parts
	o, usable := l.read(w)
	a := Assessment{Time: o.Time, Seconds: o.Seconds}
	if !usable {
		return a
	}
	a.Tiers = make([]TierAssessment, len(o.Tiers))
	if o.LoadKnown {
		p.Fitter.Measure(o)
		if p.Witness.Check(o, &p.Fitter.Network) {
			reset(p.ofService(), p.ofTraffic())
			l.latest = nil
			a = l.Observe(w)
			for k := range a.Tiers {
				a.Tiers[k].Released = true
			}
			return a
		}
	}
	if o.LoadKnown {
		a.MPARD = l.predict(o)
		p.Backlog.Notice(o, &p.Fitter)
		p.Failures.Count(o)
	}
	if o.Teaches() && p.Fitter.Keep(o) {
		l.learn(o, &a)
	}
	if o.LoadKnown && !w.Partial {
		p.Nowcast.Learn(o)
		for k := range o.Tiers {
			p.Callers.Follow(o, k, p.Fitter.Network.Traffic(&o.Sample, k))
		}
		p.Forecaster.Follow(o, &p.Fitter.Network)
	}
	l.conclude(o, &a)
	return a
}

func (l *Learner) read(w monitor.Window) (o *observe.Observation, usable bool) {
	if found := l.parts.Reader.Discover(w); len(found) > 0 {
		l.arrange(found...)
	}
	if o, usable = l.parts.Reader.Read(w, l.interval); usable && l.parts.Fitter.Note(o) {
		l.latest = nil
	}
	return o, usable
}

// learn takes in the changes that a window confirms, and refits.
func (l *Learner) learn(o *observe.Observation, a *Assessment) {
	p, tolerance := &l.parts, l.service.Epsilon/100
	changed := false
	if p.Fitter.Mature() {
		for k := range o.Tiers {
			for _, releases := range [...]*change.Releases{&p.Releases, &p.Waits} {
				if step := releases.Notice(o, p.Fitter.Recent(), k); step != 0 {
					p.Fitter.Release(k, releases.Cost, step, change.Agreeing)
					// The CPU of a tier that hardly uses any is noisy, and says nothing of what it can carry.
					a.Tiers[k].Released = a.Tiers[k].Released || releases == &p.Waits || p.Fitter.Network.Used(&o.Sample, k) > 0.25
					changed = true
				}
			}
		}
		changed = l.noticeShifts(o) || changed
	}
	p.Trust.Add(o, tolerance)
	missed := a.MPARD.Or(0) > l.service.Epsilon
	a.Recalibrated = missed || changed
	p.Fitter.Refit(changed, missed)
	p.Fitter.Reconsider(tolerance, p.Trust.Untrusted)
	for c := range o.Classes {
		shift := &p.Shifts.Classes[c]
		p.Tails.Classes[c].Learn(&o.Classes[c], o.Seconds, shift.Outside == 0 && len(shift.Run) == 0)
	}
}

// noticeShifts reports whether latency has stepped so that the model must be fitted anew.
func (l *Learner) noticeShifts(o *observe.Observation) (stepped bool) {
	p := &l.parts
	for c := range o.Classes {
		class, shift := &o.Classes[c], &p.Shifts.Classes[c]
		if class.Mean == 0 || class.Expected.Mean == 0 {
			continue
		}
		if (p.Releases.Pending() || p.Waits.Pending()) && shift.Outside == 0 {
			shift.Run = nil // a change in work would account for it
			continue
		}
		aside, step := shift.Notice(class, p.Fitter.Watched(o))
		if p.Fitter.SetAside(c, aside...); len(aside) > 1 {
			p.Trust.Reset()
		}
		stepped = stepped || step
	}
	if stepped {
		p.Fitter.Discount(change.Agreeing)
	}
	return stepped
}
