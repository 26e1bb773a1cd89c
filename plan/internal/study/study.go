// Package study works out which cores and workers would hold a service's objectives for less, over
// the load that it has had. Both the present and the advised shapes are sized by the policy's optimizer.
package study

import (
	"context"
	"math"
	"slices"
	"sort"
	"time"

	"github.com/apemd/apemd/analyze"
	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/shapes"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/plan/internal/draft"
	"github.com/apemd/apemd/plan/internal/guard"
	"github.com/apemd/apemd/plan/internal/propose"
	"github.com/apemd/apemd/plan/internal/risk"
)

const (
	shortest = 5 * time.Minute // of load to advise on
	// worthwhile is the least saving to advise, as a share of the service's core-hours.
	worthwhile = 0.1
	// perDoubling is the share of a tier's core-hours that each doubling or halving must save. More
	// workers cost nothing in the model, and this keeps the advice near what has been seen.
	perDoubling = 0.05
	// slack is by how much, in the same shares, earlier advice may be off and still stand.
	slack = 0.03
)

// Basis is the latest window that a study can start from. It is not stored.
type Basis struct {
	trusted bool
	seen    *analyze.Assessment
	tiers   []draft.Tier
	finding guard.Finding
	rate    float64 // forecast, of all classes
}

// Take follows a finished draft, and keeps it unless the service is in the middle of something.
func (b *Basis) Take(d *draft.Draft, finding guard.Finding) {
	b.trusted = d.Seen.Confidence == analyze.Trusted
	rate := 0.0
	for _, class := range d.Seen.Classes {
		rate += class.Forecast.Or(0)
	}
	if b.trusted && rate > 0 && !d.Seen.Settling && !d.Unexplained() && d.Seen.Missing == "" && len(d.Seen.Model.Tiers) == len(d.Tiers) {
		b.seen, b.tiers, b.finding, b.rate = d.Seen, d.Tiers, finding, rate
	}
}

type study struct {
	Basis
	service config.Service
	loads   Loads
	budget  risk.Budget
	scatter risk.Scatter
	reach   propose.Reach
}

// New copies what a study needs, which is quick.
func New(b Basis, service config.Service, loads *Loads, o *propose.Optimizer, reach propose.Reach) shapes.Study {
	s := &study{b, service, loads.clone(), o.Budget, slices.Clone(o.Scatter), reach}
	s.tiers = nil
	for _, t := range b.tiers {
		s.tiers = append(s.tiers, draft.Tier{Tier: t.Tier, Least: t.Least, Most: t.Most})
	}
	return s.advise
}

func (s *study) advise(ctx context.Context, before shapes.Advice) shapes.Advice {
	switch {
	case !s.trusted || s.seen == nil:
		return shapes.Untrusted()
	case s.loads.seconds() < shortest.Seconds()-1 || len(s.loads.Classes) != len(s.seen.Classes):
		return shapes.None("too little load has been seen")
	}
	options := make([][]model.Shape, len(s.tiers))
	for k := range options {
		options[k] = s.optionsOf(k)
	}
	if !slices.ContainsFunc(options, func(o []model.Shape) bool { return o != nil }) {
		return shapes.None("no tier has a CPU limit, or a pool of known size")
	}

	present := s.settle(s.seen.Model.Tiers)
	tiers := slices.Clone(present.tiers)
	for k := range tiers {
		if tiers[k] = s.bestOf(options[k], k, present, before); ctx.Err() != nil {
			return shapes.None("the study was stopped")
		}
	}
	advised := s.settle(tiers)
	advice := shapes.Advice{Tiers: s.changes(present, advised), Saving: 1 - advised.cores/present.cores, Seconds: math.Round(s.loads.seconds())}
	keepFigures(&advice, before)
	switch {
	case !(advised.risk <= 1-s.service.Attainment):
		return shapes.None("none that was tried holds the objectives within the tiers' bounds")
	case advice.Tiers == nil || !(advice.Saving >= worthwhile):
		return shapes.None("none near the present ones would save a tenth of the core-hours")
	}
	advice.Saving = math.Round(100*advice.Saving) / 100
	advice.Summary = shapes.Summarize(advice.Tiers, advice.Saving)
	return advice
}

// keepFigures leaves the figures of the same advice as they were while they are about right, so that
// whatever shows them is not rewritten for noise.
func keepFigures(advice *shapes.Advice, before shapes.Advice) {
	const alike = 0.15 // the logarithm of a ratio of distances from the evidence
	if !slices.EqualFunc(advice.Tiers, before.Tiers, func(a, b shapes.Change) bool {
		return a.Tier == b.Tier && sameShape(a.Present, b.Present) && sameShape(a.Advised, b.Advised)
	}) {
		return
	}
	if math.Abs(advice.Saving-before.Saving) < slack {
		advice.Saving = before.Saving
	}
	for k, c := range before.Tiers {
		if past := &advice.Tiers[k].PastEvidence; math.Abs(math.Log(*past/c.PastEvidence)) < alike {
			*past = c.PastEvidence
		}
	}
}

// optionsOf lists the other shapes that the model can speak for. Cores that are no limit may not be
// what a replica gets, and a pool whose size is a guess could be what binds at any cores.
func (s *study) optionsOf(k int) []model.Shape {
	t := s.seen.Model.Tiers[k]
	if t.Workers > 0 && s.seen.Tiers[k].Pool.Workers == 0 || s.tiers[k].Paused {
		return nil
	}
	t.Memory = model.Memory(s.tiers[k].Memory)
	options := slices.DeleteFunc(shapes.Around(t), func(o model.Shape) bool {
		return o == t.Shape() || !t.Quota && o.Cores != t.Cores
	})
	if len(options) == 0 {
		return nil
	}
	return options
}

// bestOf picks a tier's shape while the other tiers stay as they are. Each option gets the fewest
// replicas that add no risk, which takes far fewer solutions than to settle it.
func (s *study) bestOf(options []model.Shape, k int, present outcome, before shapes.Advice) model.Tier {
	own := present.tiers[k]
	if options == nil {
		return own
	}
	allowed := make([]float64, len(present.sizes))
	for i, sizes := range present.sizes {
		allowed[i] = present.hazards[i].Judge(sizes).Risk + s.budget.Risk(s.service.Attainment)/2
	}
	best, least := own, s.coresOf(own, k, present, allowed)
	for _, shape := range options {
		t := own.Shaped(shape)
		penalty := 1 + perDoubling*shapes.Distance(own.Shape(), shape)
		if slices.ContainsFunc(before.Tiers, func(c shapes.Change) bool { return c.Tier == t.Name && sameShape(c.Advised, buildOf(t)) }) {
			penalty -= 2 * slack
		}
		if cores := penalty * s.coresOf(t, k, present, allowed); cores < least {
			best, least = t, cores
		}
	}
	return best
}

// coresOf is the mean cores that tier k needs as t, or +Inf if its bounds do not allow enough.
func (s *study) coresOf(t model.Tier, k int, present outcome, allowed []float64) (cores float64) {
	tiers := slices.Clone(present.tiers)
	tiers[k] = t
	bounds := &s.tiers[k]
	for i, at := range s.loads.Levels {
		a, sizes := s.assess(tiers, at), slices.Clone(present.sizes[i])
		for c := range a.Model.Classes {
			a.Model.Classes[c].SLO = model.Latency{}
		}
		for _, goal := range present.hazards[i].Goals {
			a.Model.Classes[goal.Class].SLO.Set(goal.Stat, goal.Limit)
		}
		hazard := risk.NewHazard(a.Model, a, &s.scatter, s.budget.Headroom())
		// Past twice the present cores it has lost anyway.
		most := bounds.Bound(math.Ceil(2 * float64(sizes[k]) * present.tiers[k].Cores / t.Cores))
		size := bounds.Least + sort.Search(most-bounds.Least+1, func(extra int) bool {
			sizes[k] = bounds.Least + extra
			return hazard.Judge(sizes).Risk <= allowed[i]
		})
		if size > most {
			return math.Inf(1)
		}
		cores += s.share(at) * float64(size) * t.Cores
	}
	return cores
}

func buildOf(t model.Tier) shapes.Build {
	return shapes.Build{Cores: t.Cores, Workers: int(math.Round(t.Workers))}
}

func sameShape(a, b shapes.Build) bool { return a.Cores == b.Cores && a.Workers == b.Workers }

func (s *study) changes(present, advised outcome) (changes []shapes.Change) {
	for k, t := range advised.tiers {
		c := shapes.Change{Tier: t.Name, Present: s.build(present, k), Advised: s.build(advised, k)}
		if sameShape(c.Present, c.Advised) {
			continue
		}
		// The guard measures the distance at the basis's load, and it grows in step with the load.
		alone := slices.Repeat([]int{math.MaxInt}, len(s.tiers))
		for i, at := range s.loads.Levels {
			alone[k] = advised.sizes[i][k]
			c.PastEvidence = max(c.PastEvidence, math.Round(100*s.finding.Past(alone)*at.rate()/s.rate)/100)
		}
		changes = append(changes, c)
	}
	return changes
}

func (s *study) build(o outcome, k int) shapes.Build {
	b := buildOf(o.tiers[k])
	for i, at := range s.loads.Levels {
		b.MeanReplicas += s.share(at) * float64(o.sizes[i][k])
		b.PeakReplicas = max(b.PeakReplicas, o.sizes[i][k])
	}
	b.MeanReplicas = math.Round(10*b.MeanReplicas) / 10
	return b
}
