package draft_test

import (
	"testing"

	"github.com/apemd/apemd/plan/internal/draft"
	"github.com/apemd/apemd/plan/internal/draft/drafttest"
)

func TestSpanTellsFailuresFromAnOutage(t *testing.T) {
	for name, c := range map[string]struct {
		class           draft.ClassSpan
		failing, outage bool
	}{
		"one failure":           {draft.ClassSpan{Served: 0.1, Failing: 0.02, Lost: 0.02}, false, false},
		"a crawler turned away": {draft.ClassSpan{Served: 100, Failing: 200}, true, false},
		"users turned away":     {draft.ClassSpan{Served: 50, Failing: 50, Lost: 50}, true, true},
	} {
		if s := (draft.Span{Seconds: 60, Classes: []draft.ClassSpan{c.class}}); s.Failing() != c.failing || s.Outage() != c.outage {
			t.Errorf("%s: failing is %v and outage %v", name, s.Failing(), s.Outage())
		}
	}
}

func TestAnIdleTierIsNotSaturatedWhateverTheModelSays(t *testing.T) {
	for rate, want := range map[float64]bool{10: false, 98: true} {
		d := drafttest.Window{Replicas: 1, Rate: rate, Demand: 0.01}.Draft(0)
		if d.Seen.Tiers[0].Overloaded = true; d.Saturated() != want {
			t.Errorf("at %v%% busy, saturated is %v", rate, !want)
		}
	}
}
