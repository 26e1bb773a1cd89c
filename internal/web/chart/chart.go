// Package chart draws the figures of the dashboard and of the backtest report, and holds the
// style sheet that the two share.
//
// A figure is complete as HTML and SVG: it needs no script and no inline style, so it works
// under a strict Content-Security-Policy. The script only adds reading values by pointer or key.
package chart

import (
	_ "embed"
	"html/template"
	"strings"
	"sync"
)

// CSS is the look of every page and figure.
//
//go:embed style.css
var CSS string

// Script shows a figure's values under the pointer, or at a cursor moved by the arrow keys.
//
//go:embed readout.js
var Script string

//go:embed figure.html
var figureText string

// Parsing waits for first use, so that other commands start no slower.
var figureTemplate = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("figure").Parse(figureText))
})

// Chart is one figure.
type Chart struct {
	ID    string // unique in its page
	Title string
	Note  string // a sentence under the plot
	Empty string // said in the plot when no series has a value

	X        Unit
	From, To float64
	// Gap is the distance along X beyond which neighbouring points are not joined; 0 joins all.
	Gap float64

	Y Unit
	// Ceiling, when not 0, is as high as the axis need go. A peak above it is named in the note.
	Ceiling float64

	Series []Series
	Limit  Limit
	Bands  []Band
	Events Events
	Spot   Spot
}

// Point is a value. A Y of NaN is unknown, and is drawn as a gap.
type Point struct{ X, Y float64 }

// Look is how a series is drawn. Each differs in dash as well as colour.
type Look string

// The looks.
const (
	Measured Look = "measured"
	Modelled Look = "modelled"
	Proposed Look = "proposed"
	Samples  Look = "samples" // dots, with no line between them
)

// Series is a line, its points in rising order of X.
type Series struct {
	Name   string
	Look   Look
	Steps  bool // a value holds until the next
	Points []Point
}

// Limit is a level drawn across the plot. One with a Y of 0 is left out.
type Limit struct {
	Name string
	Y    float64
}

// Band shades a stretch of X. Kind is its CSS class.
type Band struct {
	Name, Kind string // Name goes in the legend
	From, To   float64
	Label      string // goes in the plot
}

// Events are moments marked along the foot of the plot.
type Events struct {
	Name string
	At   []float64
}

// Spot is one labelled point. One without a name is left out.
type Spot struct {
	Name string
	Point
}

// HTML draws the chart as a <figure>.
func (c Chart) HTML() (template.HTML, error) {
	var out strings.Builder
	err := figureTemplate().Execute(&out, c.layOut())
	return template.HTML(out.String()), err
}
