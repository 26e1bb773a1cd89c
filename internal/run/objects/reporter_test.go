package objects

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/apemd/apemd/internal/run/loop"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

const interval = 15 * time.Second

// story is one object under a reporter, with a clock of its own.
type story struct {
	*testing.T
	loop.View
	object  *object
	member  member
	service loop.ServiceView
	record  *record
	now     time.Time
	writes  int
	events  []string
}

func newStory(t *testing.T) *story {
	o := newObject("prod/shop", 1, withTier(""))
	r := drawn(watching(""), nil, o)
	s := &story{T: t, object: o, member: r.members[o.UID], now: time.Unix(1e9, 0)}
	s.service, s.record = loop.ServiceView{Config: r.Config.Services[0]}, &record{met: s.now}
	return s
}

func (s *story) Service(string) (loop.ServiceView, bool) { return s.service, true }

// pass reports a decision. A mean of 0 is a stale one.
func (s *story) pass(mean float64, recommended int) {
	s.now = s.now.Add(interval)
	s.service.Decision = step.Decision{Status: step.Stale, Reason: fmt.Sprint("the latest decision is ", s.now.Sub(s.service.LastData), " old")}
	if mean > 0 {
		s.service.LastData = s.now
		s.service.Decision = step.Decision{
			Status: step.OK, Reason: fmt.Sprint("it is ", mean),
			Classes: map[string]step.ClassDecision{"buy": {Observed: model.Latency{Mean: mean}}},
			Tiers:   map[string]step.TierDecision{"app": {Current: monitor.Read(4), Recommended: recommended}},
		}
	}
	if next := (&reporter{view: s}).revision(s.object, s.member, s.record, s.now, interval); next != nil {
		s.object.status, s.record.drift, s.writes = next.Status, drift{}, s.writes+1
		for _, n := range next.notices {
			s.events = append(s.events, n.reason+" "+n.message)
		}
	}
}

// expect compares the writes and the starts of the Events since it was last called, and the columns.
func (s *story) expect(writes int, columns string, events ...string) {
	s.Helper()
	status := s.object.status
	got := strings.Join([]string{status.State, status.Objective, status.Latency, status.Current, status.Recommended}, "|")
	same := len(events) == len(s.events)
	for i := 0; same && i < len(events); i++ {
		same = strings.HasPrefix(s.events[i], events[i])
	}
	if s.writes != writes || got != columns || !same {
		s.Errorf("got %d writes, %s and %q\nwant %d, %s and %q", s.writes, got, s.events, writes, columns, events)
	}
	s.writes, s.events = 0, nil
}

func TestOnlyWhatChangesInSubstanceIsWritten(t *testing.T) {
	s := newStory(t)
	s.pass(0, 0)
	s.expect(1, "learning|mean 40ms|||")
	s.pass(0.03, 4)
	s.expect(1, "ok|mean 40ms|30ms|4|4", "StatusChanged ok")

	random := rand.New(rand.NewPCG(1, 1))
	for range 5760 { // a day
		s.pass(0.03*(1+0.2*random.NormFloat64()), 4)
	}
	s.expect(0, "ok|mean 40ms|30ms|4|4")

	for range 2 * driftPasses {
		s.pass(0.015, 4)
	}
	s.expect(1, "ok|mean 40ms|15ms|4|4")
	s.pass(0.016, 3)
	s.expect(1, "ok|mean 40ms|16ms|4|3", "Recommended app to 3: it is 0.016")

	s.record, s.service.LastData = &record{met: s.now}, time.Time{} // a restart
	s.pass(0, 0)
	s.pass(0.017, 3)
	s.expect(0, "ok|mean 40ms|16ms|4|3")

	for range 500 {
		s.pass(0, 0)
	}
	s.expect(1, "stale|mean 40ms|||", "NoData the latest decision is 15s old")
}

func TestEachChangeOfAnEffectorIsToldOnce(t *testing.T) {
	s := newStory(t)
	s.pass(0.03, 4)
	s.expect(1, "ok|mean 40ms|30ms|4|4", "StatusChanged ok")
	effector := func(state loop.EffectorState, replicas int, problem string) {
		s.service.Effectors = map[string]loop.EffectorView{"app": {State: state, Replicas: replicas, Sent: s.now, Error: problem}}
		s.pass(0.05, replicas)
		s.pass(0.05, replicas)
	}
	effector(loop.EffectorWaiting, 6, "")
	s.expect(1, "ok|mean 40ms|50ms|4|6", "Scaled app to 6: it is 0.05")
	effector(loop.EffectorUnfollowed, 6, "")
	s.expect(0, "ok|mean 40ms|50ms|4|6")
	effector(loop.EffectorFailing, 6, "correct api_version")
	s.expect(1, "ok|mean 40ms|50ms|4|6", "ScalingFailed app: correct apiVersion")
}

func TestABrokenObjectIsReportedByItsOwnShardAlone(t *testing.T) {
	o := newObject("prod/shop", 1, "{}")
	m := drawn(watching(""), nil, o).members[o.UID]
	for _, mine := range []bool{false, true} {
		r := reporter{owns: func(service string) bool { return mine && service == "shop.prod" }}
		if next := r.revision(o, m, &record{}, time.Now(), interval); (next != nil) != mine || mine && next.State != invalid {
			t.Errorf("where it owns the object is %v, it writes %+v", mine, next)
		}
	}
}
