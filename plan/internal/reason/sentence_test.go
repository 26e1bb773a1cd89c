package reason

import (
	"strings"
	"testing"
	"time"

	"github.com/apemd/apemd/model"
)

func TestSentence(t *testing.T) {
	slow := Trouble{Miss: Miss{"buy", model.P95, 1.5, 0.8}}
	for _, c := range []struct {
		record     Record
		has, lacks string
	}{
		{Record{Cause: Text("why"), Changes: []Change{{"app", 2, 4}, {"db", 3, 1}}}, "scale app from 2 to 4, db from 3 to 1: why", ";"},
		{Record{Cause: Forecast{Miss: slow.Miss, Rate: 20, Risk: 0.02}, Bottleneck: "db"}, "2.0% risk of a minute over 800ms; db is the bottleneck", "would"},
		{Record{Cause: Forecast{Busy: 0.9, Leaving: true}}, "would be 90% busy", "risk"},
		{Record{Cause: Experiment{Trouble: slow, Tiers: []string{"app"}}}, "experiment; it begins when", "will not help"},
		{Record{Cause: Recurring{slow}}, "buy's p95 is 1.5s, over its 800ms again", "will not help"},
		{Record{Cause: Refuted{slow, 15 * time.Minute}}, "will not help; it is tried again in 15m", "0s"},
		{Record{Cause: Refuted{Trouble: Trouble{Failing: 0.3}}}, "30% of requests fail, and no tier may grow", "will not help"},
		{Record{Cause: Text("why"), Notes: []Reason{Paused("a"), Uncounted("b"), Paused("c")}}, "a is paused; the replicas of b", "c is"},
	} {
		if got := c.record.Sentence(); !strings.Contains(got, c.has) || strings.Contains(got, c.lacks) {
			t.Errorf("%q must have %q and not %q", got, c.has, c.lacks)
		}
	}
}
