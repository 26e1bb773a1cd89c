package backtest

import "fmt"

func (r *Report) shapeTable() table {
	if r.Shapes.Tiers == nil {
		return table{Foot: r.Shapes.Summary}
	}
	t := table{
		Title: "Shape of a replica", Labels: 4, Head: []string{"Tier", "Shape", "A replica", "Needs*"},
		Foot: fmt.Sprintf("%s This is the model's estimate over %s, on top of any saving above.", r.Shapes, r.Shapes.Basis()),
	}
	for _, c := range r.Shapes.Tiers {
		t.Rows = append(t.Rows,
			[]string{c.Tier, "present", c.Present.String(), c.Present.Replicas()},
			[]string{c.Tier, "advised", c.Advised.String(), c.Advised.Replicas()})
	}
	return t
}
