package pace_test

import (
	"slices"
	"testing"

	"github.com/apemd/apemd/monitor"
	"github.com/apemd/apemd/plan/internal/draft"
	"github.com/apemd/apemd/plan/internal/draft/drafttest"
	"github.com/apemd/apemd/plan/internal/pace"
)

// Ten replicas are ready throughout, and the stabilisation period is four windows.
func TestPace(t *testing.T) {
	for name, c := range map[string]struct {
		edit         func(*draft.Draft)
		resetAt      int
		wishes, want []int
	}{
		"growth is at once":    {wishes: []int{10, 14}, want: []int{10, 14}},
		"shrinking waits":      {wishes: []int{6, 6, 8, 6, 6, 6, 6}, want: []int{10, 10, 10, 10, 8, 8, 6}},
		"anew after a reset":   {wishes: []int{6, 6, 6, 6, 6, 6, 6, 6}, want: []int{10, 10, 10, 10, 10, 10, 10, 6}, resetAt: 3},
		"steps are from ready": {wishes: []int{20, 20}, want: []int{12, 12}, edit: func(d *draft.Draft) { d.Tiers[0].MaxStepUp = 2 }},
		"paused":               {wishes: []int{20}, want: []int{0}, edit: func(d *draft.Draft) { d.Tiers[0].Paused = true }},
		"missing data holds":   {wishes: []int{6, 6, 6, 6, 6, 12}, want: []int{10, 10, 10, 10, 10, 12}, edit: func(d *draft.Draft) { d.Seen.Missing = "a rate" }},
		"a trial leaves no trace": {wishes: []int{10, 10}, want: []int{20, 10}, edit: func(d *draft.Draft) {
			if d.Seen.Time.Second() == 0 {
				d.Tiers[0].Trial = 20
			}
		}},
	} {
		var p pace.Pace
		p.Reshape([]int{-1})
		var got []int
		for i, wish := range c.wishes {
			d := drafttest.Window{Replicas: 10}.Draft(i)
			if c.edit != nil {
				c.edit(d)
			}
			if i == c.resetAt {
				p.Reset()
			}
			p.Open(d)
			d.Tiers[0].Wish, d.Tiers[0].MayShrink = wish, true
			p.Settle(d)
			got = append(got, d.Tiers[0].Advised)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: advised %v, want %v", name, got, c.want)
		}
	}
}

func TestUncountedReplicasAreGivenTimeToStart(t *testing.T) {
	var p pace.Pace
	p.Reshape([]int{-1})
	var got []float64
	for i := range 4 {
		d := drafttest.Window{Replicas: 1}.Draft(i)
		d.Seen.Tiers[0].Replicas = monitor.Reading{}
		p.Open(d)
		d.Tiers[0].Wish = 6
		p.Settle(d)
		got = append(got, d.Tiers[0].Running)
	}
	if !slices.Equal(got, []float64{0, 0, 0, 6}) {
		t.Errorf("presumed %v", got)
	}
}
