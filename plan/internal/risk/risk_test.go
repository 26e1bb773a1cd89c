package risk_test

import (
	"testing"

	"github.com/apemd/apemd/plan/internal/draft/drafttest"
	"github.com/apemd/apemd/plan/internal/minute"
	"github.com/apemd/apemd/plan/internal/risk"
)

func TestBudget(t *testing.T) {
	for name, c := range map[string]struct {
		missEvery      int
		bolder, padded bool
	}{"minutes that hold": {1000, true, false}, "misses that keep coming": {5, false, true}} {
		var b risk.Budget
		opening := b.Risk(0.99)
		for i := 1; i <= 100; i++ {
			b.Record(i%c.missEvery == 0, 0.99)
		}
		if b.Risk(0.99) > opening != c.bolder || b.Headroom() > 1 != c.padded {
			t.Errorf("%s: risk went from %v to %v, with headroom %v", name, opening, b.Risk(0.99), b.Headroom())
		}
		if b.Reset(); b.Risk(0.99) != opening || b.Headroom() != 1 {
			t.Errorf("%s: a reset left %+v", name, b)
		}
	}
}

func TestHazardFollowsSizeAndScatter(t *testing.T) {
	w := drafttest.Window{Replicas: 13, Rate: 200, Demand: 0.05, P95: 0.7}
	var scatter risk.Scatter
	chance := func(size int) float64 {
		a := w.Assessment(0)
		return risk.NewHazard(a.Model, &a, &scatter, 1).Judge([]int{size}).Chance()
	}
	first := chance(14)
	if chance(9) < 0.5 || chance(13) <= first || chance(30) > 0.001 {
		t.Errorf("chances are %v, %v, %v and %v", chance(9), chance(13), first, chance(30))
	}
	for name, c := range map[string]struct {
		expected float64
		riskier  bool
	}{"minutes as modelled": {0.7, false}, "slower minutes": {0.4, true}} {
		var watch minute.Watch
		for i := range 200 {
			d := w.Draft(i)
			d.Seen.Classes[0].Expected.P95 = c.expected
			watch.Add(d)
			scatter.Learn(d)
		}
		if chance(14) > first != c.riskier {
			t.Errorf("%s took %v to %v", name, first, chance(14))
		}
		if scatter.Reset(); chance(14) != first {
			t.Errorf("a reset did not forget %s", name)
		}
	}
}

func TestStatedRiskWidensBeyondTheModel(t *testing.T) {
	within := risk.Stated(0, 1, false)
	for name, stated := range map[string]float64{
		"modelled": risk.Stated(0.1, 1, false), "past the evidence": risk.Stated(0, 1.2, false),
		"far past it": risk.Stated(1, 1000, true), "missing": risk.Stated(0, 1, true),
	} {
		if within <= 0 || stated <= within || stated > 1 {
			t.Errorf("%s: %v against %v", name, stated, within)
		}
	}
}
