package solution

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/apemd/apemd/internal/web/chart"
	"github.com/apemd/apemd/internal/words"
	"github.com/apemd/apemd/model"
)

// WriteSVG plots latency against load: each class's mean and its objectives, or else its p95.
func (s *Sweep) WriteSVG(w io.Writer) error {
	var charts []chart.Chart
	for c, class := range s.Points[0].model.Classes {
		for stat := model.Mean; stat <= model.P99; stat++ {
			if class.SLO.At(stat) > 0 || stat == model.Mean || stat == model.P95 && class.SLO == (model.Latency{}) {
				charts = append(charts, s.chart(c, stat))
			}
		}
	}
	return chart.WriteSVG(w, "Latency against load", charts)
}

func (s *Sweep) chart(class int, stat model.Stat) chart.Chart {
	const steepest = 20 // times the lowest latency; past that the rest of the curve would lie flat
	given := s.Points[0].model.Classes[class]
	name, load := words.Printable(given.Name)+" "+stat.String(), "requests a second"
	if s.Unit == "users" {
		load = "users"
	}
	c := chart.Chart{
		Title: fmt.Sprintf("%s against %s of %s", name, load, words.Printable(s.Class)), Y: chart.Seconds,
		X: chart.Plain, From: s.Points[0].Load, To: s.Points[len(s.Points)-1].Load,
		Limit: chart.Limit{Name: name + " objective", Y: given.SLO.At(stat)},
	}
	for _, point := range s.Points {
		for i, v := range point.variants() {
			if i == len(c.Series) {
				c.Series = append(c.Series, chart.Series{Look: [...]chart.Look{chart.Modelled, chart.Proposed}[i]})
			}
			latency := math.NaN()
			if v.Stable {
				latency = v.result.Classes[class].At(stat)
				c.Ceiling = cmp.Or(c.Ceiling, steepest*latency)
			}
			c.Series[i].Name, c.Series[i].Points = v.name, append(c.Series[i].Points, chart.Point{X: point.Load, Y: latency})
		}
	}
	if i := slices.IndexFunc(s.Points, func(p Point) bool { return !p.Stable }); i >= 0 {
		c.Bands, c.Note = []chart.Band{{From: s.Points[i].Load, To: c.To}}, "overloaded at "+words.Number(s.Points[i].Load)+" and above"
	}
	return c
}
