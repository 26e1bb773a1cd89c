package solution

import (
	"fmt"
	"html"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/apemd/apemd/model"
)

// The plot is drawn here because gonum/plot parses a dozen fonts whenever the program starts.
const (
	plotLeft, plotRight = 80.0, 620.0
	plotTop, plotBottom = 50.0, 390.0
	plotWidth           = 900
	legendStep          = 20
)

// colours are Okabe and Ito's, which stay apart under colour blindness.
var colours = []string{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"}

// curve has a latency for each point of a sweep; NaN where the model is overloaded.
type curve struct {
	name, colour, dashes string
	values               []float64
}

// curves are each class's mean, its objectives with their statistics, or else its p95.
func (s *Sweep) curves() (curves []curve) {
	kinds := []string{""}
	for _, point := range s.Points {
		if v := point.variants(); len(v) > 1 {
			kinds = []string{", " + v[0].name, ", " + v[1].name}
		}
	}
	for c, class := range s.Points[0].model.Classes {
		for stat := model.Mean; stat <= model.P99; stat++ {
			slo := class.SLO.At(stat)
			if slo == 0 && stat != model.Mean && (stat != model.P95 || class.SLO != model.Latency{}) {
				continue
			}
			for i, kind := range kinds {
				line := curve{
					name: fmt.Sprintf("%s %s%s", class.Name, stat, kind), colour: colours[(c*len(kinds)+i)%len(colours)],
					dashes: [...]string{"none", "4 3", "12 3 3 3", "8 4", "16 5"}[stat], values: s.values(i, c, stat),
				}
				curves = append(curves, line)
			}
			if slo > 0 {
				curves = append(curves, curve{
					name: fmt.Sprintf("%s %s objective", class.Name, stat), colour: colours[c*len(kinds)%len(colours)],
					dashes: "1 4", values: slices.Repeat([]float64{slo}, len(s.Points)),
				})
			}
		}
	}
	return curves
}

func (s *Sweep) values(variant, class int, stat model.Stat) []float64 {
	values := slices.Repeat([]float64{math.NaN()}, len(s.Points))
	for p, point := range s.Points {
		if v := point.variants(); variant < len(v) && v[variant].Stable {
			values[p] = v[variant].result.Classes[class].At(stat)
		}
	}
	return values
}

// latencyAxis is linear from 0, or logarithmic where the latencies span more than a factor of 50.
func latencyAxis(curves []curve) (place func(float64) float64, ticks []float64) {
	low, high := math.Inf(1), 0.0
	for _, c := range curves {
		for _, v := range c.values {
			if v > 0 {
				low, high = min(low, v), max(high, v)
			}
		}
	}
	if high == 0 {
		high = 1
	}
	if high > 50*low {
		first, last := math.Floor(math.Log10(low)), math.Ceil(math.Log10(high))
		for power := first; power <= last; power += math.Ceil((last - first) / 10) {
			ticks = append(ticks, math.Pow(10, power))
		}
		return func(v float64) float64 {
			return plotBottom - (plotBottom-plotTop)*max(0, math.Log10(v)-first)/(last-first)
		}, ticks
	}
	step := roundStep(high / 7)
	for i := range int(math.Ceil(high/step)) + 1 {
		ticks = append(ticks, float64(i)*step)
	}
	return func(v float64) float64 { return plotBottom - (plotBottom-plotTop)*v/ticks[len(ticks)-1] }, ticks
}

// WriteSVG plots latency against load.
func (s *Sweep) WriteSVG(w io.Writer) error {
	var b strings.Builder
	text := func(x, y float64, anchor, words string) {
		fmt.Fprintf(&b, `<text x="%.1f" y="%.1f" text-anchor="%s">%s</text>`+"\n", x, y, anchor, html.EscapeString(printable(words)))
	}
	curves := s.curves()
	from, to := s.Points[0].Load, s.Points[len(s.Points)-1].Load
	x := func(load float64) float64 { return plotLeft + (plotRight-plotLeft)*(load-from)/(to-from) }
	y, ticks := latencyAxis(curves)

	height := max(plotBottom+55, plotTop+float64(legendStep*(len(curves)+1)))
	fmt.Fprintf(&b, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%.0f" viewBox="0 0 %[1]d %.0[2]f" font-family="sans-serif" font-size="13" role="img">`+"\n", plotWidth, height)
	b.WriteString("<title>Latency against load</title>\n" + `<rect width="100%" height="100%" fill="#fff"/>` + "\n")
	text(plotLeft, plotTop-22, "start", "Latency")
	if i := slices.IndexFunc(s.Points, func(p Point) bool { return !p.Stable }); i >= 0 {
		left := x(s.Points[i].Load)
		fmt.Fprintf(&b, `<rect x="%.1f" y="%.0f" width="%.1f" height="%.0f" fill="#eee"/>`+"\n", left, plotTop, plotRight-left, plotBottom-plotTop)
		text(plotRight, plotTop-6, "end", "overloaded at "+number(s.Points[i].Load)+" and above")
	}
	for _, tick := range ticks {
		fmt.Fprintf(&b, `<path d="M%.0f %.1fH%.0f" stroke="#ddd"/>`+"\n", plotLeft, y(tick), plotRight)
		text(plotLeft-8, y(tick)+4, "end", duration(tick))
	}
	step := roundStep((to - from) / 8)
	for i := range 9 {
		if tick := step * (math.Ceil(from/step) + float64(i)); tick <= to*(1+1e-12) {
			fmt.Fprintf(&b, `<path d="M%.1f %.0fv5" stroke="#555"/>`+"\n", x(tick), plotBottom)
			text(x(tick), plotBottom+19, "middle", fmt.Sprintf("%.10g", tick))
		}
	}
	fmt.Fprintf(&b, `<path d="M%.0f %.0fH%.0f" stroke="#555"/>`+"\n", plotLeft, plotBottom, plotRight)
	unit := "Requests a second"
	if s.Unit == "users" {
		unit = "Users"
	}
	text((plotLeft+plotRight)/2, plotBottom+42, "middle", unit+" of "+s.Class)

	for i, c := range curves {
		key := plotTop + float64(i*legendStep)
		fmt.Fprintf(&b, `<path fill="none" stroke="%s" stroke-width="2" stroke-linecap="round" stroke-dasharray="%s" d="M%.0f %.0fh34`, c.colour, c.dashes, plotRight+20, key)
		pen := 'M'
		for p, v := range c.values {
			if math.IsNaN(v) {
				pen = 'M'
				continue
			}
			fmt.Fprintf(&b, "%c%.1f %.1f", pen, x(s.Points[p].Load), y(v))
			pen = 'L'
		}
		b.WriteString("\"/>\n")
		text(plotRight+62, key+4, "start", c.name)
	}
	b.WriteString("</svg>\n")
	_, err := io.WriteString(w, b.String())
	return err
}
