package study

import (
	"math"
	"slices"
	"time"

	"github.com/apemd/apemd/analyze"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
	"github.com/apemd/apemd/plan/internal/draft"
	"github.com/apemd/apemd/plan/internal/propose"
	"github.com/apemd/apemd/plan/internal/risk"
)

// outcome is where the policy would settle with some shapes, at each level of load.
type outcome struct {
	tiers   []model.Tier
	sizes   [][]int // by level
	hazards []*risk.Hazard
	// cores and risk are means over time. Risk is 1 at a level where an objective is out of reach.
	cores, risk float64
}

// settle runs the policy's own optimizer at each level, so that any shape gets the headroom that it
// really would. The optimizer prices a miss by the service's usual cost and spread, which differ by
// shape, so a first pass finds those.
func (s *study) settle(tiers []model.Tier) outcome {
	const forever = 1000 * time.Hour // an interval after which only the present level counts as usual
	out := outcome{tiers: tiers, sizes: make([][]int, len(s.loads.Levels))}
	var usual, spread float64
	var sizes []int
	for i, at := range s.loads.Levels {
		o := s.optimizer()
		for range 2 {
			o.Spread = 0
			sizes, _, _ = s.propose(&o, tiers, at, sizes, forever)
		}
		out.sizes[i], usual, spread = sizes, usual+s.share(at)*o.Usual, spread+s.share(at)*o.Spread
	}
	for i, at := range s.loads.Levels {
		o := s.optimizer()
		o.Usual, o.Spread = usual, spread
		sizes, hazard, reached := s.propose(&o, tiers, at, out.sizes[i], 0)
		out.sizes[i], out.hazards = sizes, append(out.hazards, hazard)
		chance := 1.0
		if reached {
			chance = hazard.Judge(sizes).Chance()
		}
		out.risk += s.share(at) * chance
		for k, n := range sizes {
			out.cores += s.share(at) * float64(n) * tiers[k].Cores
		}
	}
	return out
}

func (s *study) share(at level) float64 { return at.Seconds / s.loads.seconds() }

// optimizer has what the policy's has learned of minutes and misses, and no sizes yet.
func (s *study) optimizer() propose.Optimizer {
	o := propose.Optimizer{Budget: s.budget, Scatter: slices.Clone(s.scatter)}
	o.Reshape(make([]int, len(s.tiers)))
	return o
}

// propose gives the best sizes at a level, from a start that may be nil.
func (s *study) propose(o *propose.Optimizer, tiers []model.Tier, at level, start []int, interval time.Duration) (sizes []int, h *risk.Hazard, reached bool) {
	d := &draft.Draft{Seen: s.assess(tiers, at), Service: &s.service, Interval: interval, Tiers: slices.Clone(s.tiers)}
	for k := range d.Tiers {
		t := &d.Tiers[k]
		if t.Seen, t.Held = &d.Seen.Tiers[k], t.Least; start != nil {
			t.Held = start[k]
		}
		d.Seen.Model.Tiers[k].Replicas = t.Held
	}
	if result, err := model.Solve(d.Seen.Model); err == nil {
		for k, t := range d.Seen.Model.Tiers {
			size := float64(t.Replicas)
			d.Seen.Tiers[k].Replicas, d.Seen.Tiers[k].Busy = monitor.Read(size), monitor.Read(result.Tiers[k].Utilization*size*t.Cores)
			d.Seen.Tiers[k].Pool = analyze.Pool{Workers: t.Workers, Busy: result.Tiers[k].Busy}
		}
	}
	h = o.Propose(d, s.reach)
	for k := range d.Tiers {
		sizes = append(sizes, o.Tiers[k].Best)
	}
	return sizes, h, !d.Relaxed
}

// assess is what the learner would say of these tiers at a level.
func (s *study) assess(tiers []model.Tier, at level) *analyze.Assessment {
	a := &analyze.Assessment{
		Confidence: analyze.Trusted, LoadError: at.Error, Tiers: make([]analyze.TierAssessment, len(tiers)),
		Model: model.Model{Classes: slices.Clone(s.seen.Model.Classes), Tiers: slices.Clone(tiers), Method: model.Approximate},
	}
	for k := range a.Tiers {
		a.Tiers[k].Strain = 1
	}
	for c, seen := range s.seen.Classes {
		rate, class := at.Rates[c], &a.Model.Classes[c]
		a.Classes = append(a.Classes, analyze.ClassAssessment{Name: seen.Name, Known: seen.Known, Forecast: monitor.Read(rate)})
		switch class.Kind {
		case model.Open:
			class.Rate = rate
		case model.SemiOpen:
			class.SessionRate = rate / class.RequestsPerSession
		case model.Closed:
			class.Users = int(min(math.Round(rate*(class.Think+seen.Expected.Mean)), model.MaxUsers))
		}
	}
	return a
}
