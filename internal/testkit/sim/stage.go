package sim

import "slices"

// stage is tiers that must share a clock. No request comes back to a stage, so each can play a
// whole second before the next one does. Calls do come back: a service with any is one stage.
type stage struct {
	tiers  []*tier
	entry  *tier
	agenda agenda
	sorter sorter
	left   []visit // requests that have finished or failed during this second
}

// connect links tiers to those that they call or pass requests on to, and groups them.
func connect(tiers []*tier) []*stage {
	layered := false
	for _, t := range tiers {
		for _, call := range t.Calls {
			k := slices.IndexFunc(tiers, func(callee *tier) bool { return callee.Name == call.Tier })
			if k < 0 {
				panic("sim: " + t.Name + " calls the unknown tier " + call.Tier)
			}
			t.callees, tiers[k].called, layered = append(t.callees, tiers[k]), true, true
		}
	}
	var stages []*stage
	var previous *tier
	for _, t := range tiers {
		if !layered || stages == nil {
			stages, previous = append(stages, &stage{}), nil
		}
		t.stage = stages[len(stages)-1]
		t.stage.tiers = append(t.stage.tiers, t)
		switch {
		case t.called:
		case previous == nil:
			t.stage.entry, previous = t, t
		default:
			previous.onward, previous = t, t
		}
	}
	return stages
}

// play takes a second's arrivals, in order, and returns its departures, in order.
func (s *stage) play(arrivals []visit, end float64) []visit {
	s.left = s.left[:0]
	for _, t := range s.tiers {
		t.open(end - 1)
	}
	for _, v := range arrivals {
		s.runUntil(v.arrived)
		s.entry.arrive(v)
	}
	s.runUntil(end)
	for _, t := range s.tiers {
		t.catchUp(end)
	}
	return s.sorter.byArrival(s.left, end-1)
}

func (s *stage) runUntil(now float64) {
	for len(s.agenda) > 0 && s.agenda[0].at <= now {
		if e := s.agenda.pop(); e.job != nil {
			e.job.call(e.at)
		} else if e.at == e.replica.alarm {
			e.replica.catchUp(e.at)
			e.replica.setAlarm()
		}
	}
}
