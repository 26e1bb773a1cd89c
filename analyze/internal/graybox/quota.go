package graybox

import (
	"github.com/apemd/apemd/internal/queueing"
	"github.com/apemd/apemd/model"
)

// paceSlope holds how the logarithm of a class's pace changes with those of the tier's work, its
// idle cost, its queueing scale, and the size of the class's own visit.
type paceSlope struct{ work, idle, queueing, size float64 }

func (t *tierState) paceSlope(class int) paceSlope {
	if t.frozen != nil {
		return t.frozen[class]
	}
	return paceSlope{work: t.byWork.pace, idle: t.byIdle.pace, queueing: t.byQueueing.pace}
}

// throttle turns a tier's times on a slow core into those under a quota, which freezes a long
// request more often than a short one. The slopes take all sizes to grow alike with the work.
func (e *evaluator) throttle(s *Sample, tier int, level float64, slopes bool) {
	t, state := &e.Tiers[tier], &e.tiers[tier]
	var first, second float64
	for c, class := range s.Classes {
		first, second = first+class.Rate*t.Demand[c], second+class.Rate*t.Demand[c]*t.Demand[c]/t.VisitsBy(c)
	}
	ahead, pooled := level*second/max(first, 1e-300), 1.0
	if t.Balancer == model.Pooled {
		pooled = float64(t.Replicas(state.TierSample))
	}
	pace := func(r response, idle, size, ahead float64) float64 {
		cores := pooled * (t.usableCores() - idle)
		return r.service + (r.pace-r.service)*queueing.FrozenBeside(cores, r.used, size*r.service, ahead*r.service, 1)
	}
	var moreWork, moreIdle response
	if slopes {
		l, idler := state.load, *t
		l.work, idler.Idle = l.work*(1+nudge), t.Idle*(1+nudge)
		moreWork, moreIdle = t.respond(l, true), idler.respond(state.load, true)
	}
	for c := range s.Classes {
		size := level * t.Demand[c] / t.VisitsBy(c)
		at := pace(state.response, t.Idle, size, ahead)
		if state.cpuTime[c] = level * t.Demand[c] * at; !slopes {
			continue
		}
		slope := func(nudged float64) float64 { return (nudged/at - 1) / nudge }
		state.frozen[c] = paceSlope{
			work:     slope(pace(moreWork, t.Idle, size, ahead*(1+nudge))),
			idle:     slope(pace(moreIdle, t.Idle*(1+nudge), size, ahead)),
			size:     slope(pace(state.response, t.Idle, size*(1+nudge), ahead)),
			queueing: 1 - state.service/at,
		}
	}
}
