package plan

import (
	"slices"
	"time"

	"github.com/apemd/apemd/analyze"
	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/monitor"
	"github.com/apemd/apemd/plan/internal/control"
	"github.com/apemd/apemd/plan/internal/draft"
	"github.com/apemd/apemd/plan/internal/guard"
	"github.com/apemd/apemd/plan/internal/minute"
	"github.com/apemd/apemd/plan/internal/pace"
	"github.com/apemd/apemd/plan/internal/propose"
	"github.com/apemd/apemd/plan/internal/risk"
	"github.com/apemd/apemd/plan/internal/study"
)

// Policy turns a service's assessments into replica counts over time. The model proposes, and a
// guard that needs no model has the last word. Like a Learner it is deterministic, and not safe for
// concurrent use.
type Policy struct {
	service  config.Service
	interval time.Duration
	parts    parts
	basis    study.Basis
}

// parts is all that a Policy remembers. It is stored, so its JSON names stay.
type parts struct {
	Time        time.Time `json:"time"`
	Unreachable bool      `json:"unreachable"`
	Tiers       []shape   `json:"tiers"`

	Minute    minute.Watch      `json:"watch"`
	Guard     guard.Guard       `json:"guard"`
	Optimizer propose.Optimizer `json:"optimizer"`
	Pace      pace.Pace         `json:"pace"`
	Controls  control.Controls  `json:"controls,omitzero"`
	Loads     study.Loads       `json:"loads,omitzero"`
}

// Advice is the answer to one assessment.
type Advice struct {
	// Replicas follows the config's tiers. It is 0 for a tier for which no count is safe, and
	// empty when there was no data and no control has a say.
	Replicas []int
	// Limits follows them too, also without data.
	Limits []Limits
	Reason string
	// Unreachable is set when an objective is missed, and growth has not helped or cannot be tried.
	Unreachable bool
	// Doubted is set when the window gives the lie to a model that the Learner still trusts.
	Doubted bool
	// Risk is the chance that a minute at the advised sizes misses an objective. It is unknown
	// where the model is not trusted.
	Risk       monitor.Reading
	Bottleneck string
}

// NewPolicy starts a policy for a service whose assessments come every interval.
func NewPolicy(service config.Service, interval time.Duration) *Policy {
	p := new(Policy)
	p.Reconfigure(service, interval)
	p.Resume()
	return p
}

// Advise is AdviseOn without the window, so no tier goes to sleep.
func (p *Policy) Advise(a analyze.Assessment) Advice { return p.AdviseOn(monitor.Window{}, a) }

// AdviseOn answers the next window's assessment. It raises the forecasts in that to any planned event.
func (p *Policy) AdviseOn(w monitor.Window, a analyze.Assessment) Advice {
	s := &p.parts
	if a.Confidence == analyze.NoData || a.Time.Sub(s.Time).Abs().Seconds() > 3*max(p.interval.Seconds(), a.Seconds) {
		p.Resume()
	}
	rulings, events := s.Controls.Rule(control.Moment{Service: &p.service, Interval: p.interval, Window: w, Seen: &a})
	if a.Confidence == analyze.NoData {
		return p.adviseBlind(w, rulings)
	}
	s.Time, a.Tiers = a.Time, slices.Clone(a.Tiers)
	d := &draft.Draft{Seen: &a, Service: &p.service, Interval: p.interval, Tiers: make([]draft.Tier, len(p.service.Tiers))}
	for k := range d.Tiers {
		a.Tiers[k].Strain = max(a.Tiers[k].Strain, 1)
		d.Tiers[k] = draft.Tier{Tier: awake(&p.service.Tiers[k]), Seen: &a.Tiers[k], Planned: rulings[k].Floor}
	}

	s.Pace.Open(d)
	s.Minute.Add(d)
	finding := s.Guard.Watch(d)
	s.Optimizer.Score(d, !s.Unreachable && answerable(d))
	d.Keep = d.Minute.Slow() && !finding.Refuted || d.Window.Outage()
	var hazard *risk.Hazard
	if a.Confidence == analyze.Trusted && len(d.Tiers) > 0 {
		hazard = s.Optimizer.Propose(d, withinReach)
	} else {
		propose.ByUtilization(d)
	}
	for k := range d.Tiers {
		if t := &d.Tiers[k]; t.Wish < t.Floor {
			t.Wish, t.Floored = t.Floor, true
		} else if t.Wish > t.Ceiling {
			t.Wish, t.MayShrink = t.Ceiling, true
		}
	}
	advice := account(d, hazard, &finding)
	s.Pace.Settle(d)
	obey(d, rulings, events, &advice)

	s.Loads.Add(&a, p.interval)
	p.basis.Take(d, finding)
	advice.Limits = limitsOf(rulings)
	for _, t := range d.Tiers {
		advice.Replicas = append(advice.Replicas, t.Advised)
	}
	s.Unreachable, advice.Reason, advice.Bottleneck = advice.Unreachable, d.Sentence(), d.Bottleneck
	return advice
}

// answerable reports whether the last minute was the doing of the policy's headroom: its advice
// was in force, and the model knew what the latency came from.
func answerable(d *draft.Draft) bool {
	unfollowed := slices.ContainsFunc(d.Tiers, func(t draft.Tier) bool { return t.Waiting > 2*t.Startup+5*d.Interval })
	return !unfollowed && d.Seen.Confidence != analyze.Learning && !d.Unexplained()
}

// Resume makes the policy see a whole stabilisation period before it shrinks anything, as it
// must after a restart.
func (p *Policy) Resume() {
	p.parts.Pace.Reset()
	p.parts.Minute.Reset()
	p.parts.Controls.Reset()
}
