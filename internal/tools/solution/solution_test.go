package solution_test

import (
	"bytes"
	"encoding/csv"
	"encoding/xml"
	"slices"
	"strings"
	"testing"

	"github.com/apemd/apemd/internal/tools/solution"
	"github.com/apemd/apemd/model"
)

func TestLoads(t *testing.T) {
	for _, c := range []struct {
		from, to, step float64
		whole          bool
		want           []float64
	}{
		{0.1, 0.45, 0.1, false, []float64{0.1, 0.2, 0.3, 0.4, 0.45}},
		{1, 4, 0, true, []float64{1, 2, 3, 4}},
		{1, 60, 0, true, []float64{1, 5, 10, 15, 20, 25, 30, 35, 40, 45, 50, 55, 60}},
		{5, 1, 0, false, nil},
		{1, 2.5, 0, true, nil},
		{0, 1e9, 1, false, nil},
	} {
		if got, err := solution.Loads(c.from, c.to, c.step, c.whole); !slices.Equal(got, c.want) || (err == nil) != (c.want != nil) {
			t.Errorf("%+v: got %v, %v", c, got, err)
		}
	}
}

func TestNamesStayText(t *testing.T) {
	const name = "=1+1,\"<script>&\x1b[2J"
	sweep, err := solution.NewSweep(model.Model{
		Classes: []model.Class{{Name: name, Think: 1, SLO: model.Latency{P99: 1}}},
		Tiers:   []model.Tier{{Name: name, Demand: []float64{0.1}}},
	}, 0, []float64{0, 5, 9.99, 20}, true)
	if err != nil {
		t.Fatal(err)
	}
	var table, sheet, plot bytes.Buffer
	if sweep.WriteText(&table) != nil || sweep.WriteCSV(&sheet) != nil || sweep.WriteSVG(&plot) != nil {
		t.Fatal("cannot write")
	}
	if strings.Contains(table.String(), "\x1b") {
		t.Error("the table holds an escape character")
	}
	if rows, err := csv.NewReader(&sheet).ReadAll(); err != nil || rows[1][1] != "'"+name {
		t.Errorf("got %q, %v", rows, err)
	}
	var svg struct {
		Text   []string `xml:"text"`
		Script []string `xml:"script"`
	}
	if err := xml.Unmarshal(plot.Bytes(), &svg); err != nil || svg.Script != nil || !slices.Contains(svg.Text, "overloaded at 20 and above") {
		t.Errorf("got %+v, %v", svg, err)
	}
	if strings.Contains(plot.String(), "NaN") || strings.Contains(plot.String(), "Inf") {
		t.Errorf("the plot has a coordinate that is no number:\n%s", &plot)
	}
}
