package propose_test

import (
	"testing"

	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/plan/internal/draft"
	"github.com/apemd/apemd/plan/internal/draft/drafttest"
	"github.com/apemd/apemd/plan/internal/propose"
)

// The load keeps ten cores busy.
func TestProposals(t *testing.T) {
	for name, c := range map[string]struct {
		held, floor int
		byRule      bool
		least, most int
	}{
		"the model grows a full tier":   {held: 11, least: 13, most: 20},
		"and shrinks an idle one":       {held: 40, least: 13, most: 20},
		"but not under its floor":       {held: 40, floor: 30, least: 30, most: 30},
		"the rule grows a full tier":    {held: 11, byRule: true, least: 14, most: 20},
		"and leaves one that is nearly": {held: 18, byRule: true, least: 18, most: 18},
	} {
		var o propose.Optimizer
		o.Reshape([]int{-1})
		wish := func() int {
			d := drafttest.Window{Replicas: c.held, Rate: 200, Demand: 0.05, P95: 0.5}.Draft(0)
			if d.Tiers[0].Floor = c.floor; c.byRule {
				propose.ByUtilization(d)
			} else {
				o.Propose(d, func(*draft.Draft, *model.Model) []int { return nil })
			}
			return d.Tiers[0].Wish
		}
		first := wish()
		if first < c.least || first > c.most {
			t.Errorf("%s: wished for %d, want %d to %d", name, first, c.least, c.most)
		}
		for i := range 20 {
			o.Budget.Record(i%2 == 0, 0.99)
		}
		if after := wish(); !c.byRule && c.floor == 0 && after <= first {
			t.Errorf("%s: missed minutes took %d to %d", name, first, after)
		}
		if o.Reset(); wish() != first {
			t.Errorf("%s: a reset did not bring back %d", name, first)
		}
	}
}
