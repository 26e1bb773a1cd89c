package guard

import (
	"cmp"
	"math"
	"time"

	"github.com/apemd/apemd/plan/internal/draft"
	"github.com/apemd/apemd/plan/internal/reason"
)

// Evidence is what one replica of a tier has been seen to carry while the objectives held.
type Evidence struct {
	Requests gauge `json:"requests"` // the service's requests in progress, for each replica
	CPU      gauge `json:"cpu"`      // utilisation
	// Failed is the Requests at which an experiment showed the tier too small. It holds until Doubted.
	Failed  float64       `json:"failed,omitempty"`
	Doubted time.Time     `json:"doubted,omitzero"`
	Memory  time.Duration `json:"memory,omitempty"`
}

type gauge struct {
	Carried float64 `json:"carried"`
	// Limit is a small step further, and no further than Carried once latency has begun to rise.
	Limit float64 `json:"limit"`
}

func (g *gauge) saw(load, step float64) {
	g.Carried, g.Limit = max(g.Carried, load), max(g.Limit, load*(1+step))
}

// past is a load over the most that was carried.
func (g *gauge) past(load float64) float64 {
	if g.Carried == 0 {
		return 1
	}
	return load / g.Carried
}

// Reset forgets all that was seen.
func (e *Evidence) Reset() { *e = Evidence{} }

// rescale follows a change in the unloaded latency, which leaves the same rates proven.
func (e *Evidence) rescale(factor float64) {
	e.Requests.Carried, e.Requests.Limit, e.Failed = e.Requests.Carried*factor, e.Requests.Limit*factor, e.Failed*factor
}

// fail records that a replica was too slow with one load, and better with another. A failure may
// have been chance, so it is soon doubted, unless it confirms the last.
func (e *Evidence) fail(bad, better float64, now time.Time) {
	const first, longest, alike = 30 * time.Minute, 24 * time.Hour, 1.25
	if bad < e.Requests.Limit {
		e.Requests = gauge{better, better}
	}
	if e.Memory = min(4*e.Memory, longest); bad > alike*e.Failed || e.Failed > alike*bad {
		e.Memory = first
	}
	e.Failed, e.Doubted = bad, now.Add(e.Memory)
}

// limit is the most requests in progress that a replica may be given.
func (e *Evidence) limit(now time.Time) float64 {
	const below = 0.85
	if now.Before(e.Doubted) {
		return min(e.Requests.Limit, below*e.Failed)
	}
	return e.Requests.Limit
}

// need is the replicas that the evidence asks for so many requests in progress, which swell by a
// factor with the present queues, and why.
func (e *Evidence) need(t *draft.Tier, requests, swell, rate float64, now time.Time) (float64, reason.Unproven) {
	const cool = 0.6 // a utilisation that needs no evidence
	why := reason.Unproven{Tier: t.Name}
	if e.Requests.Carried == 0 && e.CPU.Carried == 0 {
		if requests > 0 && requests*swell/freely < float64(t.Held) {
			return requests * swell / freely, why
		}
		return min(float64(t.Held), cmp.Or(float64(t.Ready), t.Running)), why
	}
	var need float64
	if limit := e.limit(now); limit > 0 && requests > 0 {
		need, why.Rate = min(requests/limit, requests*swell/freely), rate*min(e.Requests.Carried, limit)/requests
	}
	if byCPU := t.Seen.Busy.Or(0) / t.Seen.Strain / t.Cores / max(e.CPU.Limit, cool); byCPU > need {
		need, why.Busy = byCPU, max(e.CPU.Carried, cool)
	}
	return need, why
}

// ceiling bounds headroom by sense: by twice the replicas that have been seen to carry such a load,
// by more while a backlog must drain, and by little more than those where scaling is known not to help.
func (e *Evidence) ceiling(t *draft.Tier, requests float64, refuted, backlogged bool) int {
	const usual, draining, useless = 2, 4, 1.25
	const slack = 1.3 // for replicas already there, or the size would follow the noise in CPU
	busy, known := t.Seen.Busy.Get()
	if !known || e.CPU.Carried == 0 {
		return t.Most
	}
	proven := max(busy/t.Cores/e.CPU.Carried, e.Requests.past(requests))
	switch {
	case refuted:
		return t.Bound(math.Ceil(useless * proven))
	case backlogged:
		return t.Bound(max(math.Ceil(draining*proven)+1, float64(t.Held)))
	}
	most := math.Ceil(usual*proven) + 1
	return t.Bound(min(max(most, float64(t.Held)), math.Floor(slack*most)))
}

// floorOf rounds a need up. A tier shrinks only with some margin, or it would soon grow again.
func floorOf(need float64, t *draft.Tier) int {
	const margin, rounding = 1.04, 0.02
	return t.Bound(max(math.Ceil(need-rounding), min(math.Ceil(margin*need), float64(t.Held))))
}
