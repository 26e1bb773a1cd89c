package plan_test

import (
	"os"
	"testing"

	"github.com/apemd/apemd/analyze"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
	"github.com/apemd/apemd/plan"
	"github.com/apemd/apemd/plan/internal/draft/drafttest"
)

// advise gives a policy five minutes of one window, so its advice is never followed.
func advise(p *plan.Policy, from int, w drafttest.Window, edit func(*analyze.Assessment)) (last plan.Advice) {
	for i := range 20 {
		a := w.Assessment(from + i)
		edit(&a)
		last = p.Advise(a)
	}
	return last
}

func unedited(*analyze.Assessment) {}

func TestPolicy(t *testing.T) {
	busy := drafttest.Window{Replicas: 16, Rate: 200, Demand: 0.05, P95: 0.5}
	waiting := drafttest.Window{Replicas: 16, Rate: 200, Demand: 0.001, P95: 0.5}
	for name, c := range map[string]struct {
		window      drafttest.Window
		edit        func(*analyze.Assessment)
		least, most int
		risk        bool
	}{
		"a busy tier keeps headroom":         {busy, unedited, 13, 17, true},
		"an idle one shrinks a step":         {waiting, unedited, 12, 15, true},
		"also by the utilisation rule":       {waiting, func(a *analyze.Assessment) { a.Confidence = analyze.Untrusted }, 12, 15, false},
		"but not while learning":             {waiting, func(a *analyze.Assessment) { a.Confidence = analyze.Learning }, 16, 16, false},
		"a model far off states no risk":     {busy, func(a *analyze.Assessment) { a.MPARD = monitor.Read(99) }, 13, 17, false},
		"nor does one without a prediction":  {busy, func(a *analyze.Assessment) { a.Classes[0].Predicted = model.Latency{} }, 13, 17, false},
		"an unexplained miss grows the tier": {waiting, func(a *analyze.Assessment) { a.Classes[0].Observed.P95 = 5 }, 24, 32, false},
		"a forecast far under the served rate empties nothing": {busy, func(a *analyze.Assessment) {
			a.Classes[0].Forecast, a.Model.Classes[0].Rate, a.Tiers[0].Busy = monitor.Read(1), 1, monitor.Read(0.05)
		}, 10, 16, true},
		"users without an objective do not fill a tier": {drafttest.Window{Replicas: 11, Rate: 200, Demand: 0.05, P95: 0.5}, func(a *analyze.Assessment) {
			a.Model.Classes[0] = model.Class{Name: "all", Kind: model.Closed, Users: 400, Think: 1.8}
		}, 12, 20, true},
	} {
		got := advise(plan.NewPolicy(drafttest.Service(), drafttest.Interval), 0, c.window, c.edit)
		if size := got.Replicas[0]; size < c.least || size > c.most || got.Risk.Known() != c.risk || got.Unreachable {
			t.Errorf("%s: %+v, want %d to %d", name, got, c.least, c.most)
		}
	}
}

func TestCorrectingCoresClearsThePolicysEvidence(t *testing.T) {
	for cores, kept := range map[float64]bool{1: true, 2: false} {
		service, w := drafttest.Service(), drafttest.Window{Replicas: 4, Rate: 200, Demand: 0.001, P95: 0.5}
		p := plan.NewPolicy(service, drafttest.Interval)
		advise(p, 0, w, unedited)
		service = drafttest.Service()
		service.Tiers[0].Cores, w.Replicas = cores, 20
		p.Reconfigure(service, drafttest.Interval)
		if size := advise(p, 20, w, unedited).Replicas[0]; size <= 4 != kept {
			t.Errorf("with %v cores, 20 replicas go to %d", cores, size)
		}
	}
}

func TestPolicyReadsFormat1(t *testing.T) {
	text, err := os.ReadFile("testdata/policy-format1.json")
	if err != nil {
		t.Fatal(err)
	}
	p := plan.NewPolicy(drafttest.Service(), drafttest.Interval)
	if err := p.UnmarshalJSON(text); err != nil {
		t.Fatal(err)
	}
	// Only the stored state knows the tier's size.
	a := drafttest.Window{Replicas: 1, Rate: 1, Demand: 0.05, P95: 0.2}.Assessment(12)
	a.Tiers[0].Replicas = monitor.Reading{}
	if got := p.Advise(a); got.Replicas[0] < 7 {
		t.Errorf("the stored size is lost: %+v", got)
	}
}
