package chart

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
)

// figure is a chart with everything placed. Text is placed by percentages and lines are
// stretched, so the plot fits any width while its letters keep their size.
type figure struct {
	ID, Title, Note, Empty string
	Summary                string // the plot in words, for a screen reader
	XTicks, YTicks         []label
	Lines                  []line
	Limit                  label
	Bands                  []band
	BandKeys               []Band
	EventName              string
	Events                 []string
	Spot                   label
	SpotBelow              bool   // there is no room for its name above it
	Readout                string // for each column "percentage across|X|each line's value", joined by ";"
}

type label struct{ Text, X, Y, Anchor string }

type line struct {
	Name         string
	Look         Look
	Path, Spread string
}

type band struct{ Label, Kind, X, Width string }

func percent(coordinate float64) string { return fmt.Sprintf("%.2f%%", coordinate/10) }

func (c Chart) layOut() figure {
	ranged := c.To > c.From
	if !ranged {
		c.From, c.To = c.From-1, c.From+1
	}
	condensed := make([][]column, len(c.Series))
	peak, empty := 0.0, true
	for i, series := range c.Series {
		condensed[i] = c.condense(series.Points)
		for _, col := range condensed[i] {
			peak, empty = max(peak, col.high), false
		}
	}
	f := frame{from: c.From, to: c.To, top: c.top(peak)}
	fig := figure{ID: c.ID, Title: c.Title, Note: c.Note, Summary: c.summary(condensed), Readout: c.readout(f, condensed)}
	if empty {
		fig.Empty = cmp.Or(c.Empty, "No data")
	}
	if peak > f.top && c.X == Time {
		fig.Note = strings.TrimSpace(fmt.Sprintf("Peaks at %s, above the plot. %s", c.Y.Format(peak), c.Note))
	}
	for i, series := range c.Series {
		drawn := line{series.Name, series.Look, f.line(condensed[i], series.Steps), f.spread(condensed[i])}
		if series.Look == Samples {
			drawn.Path, drawn.Spread = f.dots(condensed[i]), ""
		}
		fig.Lines = append(fig.Lines, drawn)
	}
	if ranged {
		fig.XTicks = c.xTicks(f)
	}
	if !empty || c.Limit.Y > 0 {
		fig.YTicks = c.yTicks(f)
	}
	if c.Limit.Y > 0 {
		fig.Limit = label{Text: c.Limit.Name + " " + c.Y.Format(c.Limit.Y), Y: percent(f.y(c.Limit.Y))}
	}
	if c.Spot.Name != "" {
		x, y := f.x(c.Spot.X), max(f.y(c.Spot.Y), 0)
		// Above and to the left, the name is clear of a rising curve and of the dots along it.
		fig.Spot, fig.SpotBelow = label{Text: c.Spot.Name, X: percent(x), Y: percent(y), Anchor: "end"}, y < 200
		if x < 300 {
			fig.Spot.Anchor = "start"
		}
	}
	fig.Bands, fig.BandKeys = c.bands(f)
	if fig.Events = c.events(f); len(fig.Events) > 0 {
		fig.EventName = c.Events.Name
	}
	return fig
}

// top is the highest value shown. The axis always starts at 0.
func (c Chart) top(peak float64) float64 {
	if c.Ceiling > 0 {
		peak = min(peak, c.Ceiling)
	}
	peak = max(peak, c.Limit.Y)
	if peak < 1e-9 {
		return 1
	}
	return min(peak*1.12, math.MaxFloat64)
}

func (c Chart) xTicks(f frame) []label {
	var ticks []label
	step := c.X.step(c.To-c.From, 5.5)
	if c.X == Time && step < 60 { // labels with seconds are wider
		step = c.X.step(c.To-c.From, 3.5)
	}
	for i := range 6 {
		value := (math.Ceil(c.From/step) + float64(i)) * step
		if value > c.To {
			break
		}
		tick := label{Text: c.X.tickLabel(value, step), X: percent(f.x(value)), Anchor: "middle"}
		if f.x(value) > 970 && len(tick.Text) > len("12:00") { // a short one fits in the margin, clear of its neighbour
			tick.Anchor = "end"
		}
		ticks = append(ticks, tick)
	}
	return ticks
}

func (c Chart) yTicks(f frame) []label {
	var ticks []label
	step := c.Y.step(f.top, 5)
	for i := 0.0; i*step <= f.top; i++ {
		ticks = append(ticks, label{Text: c.Y.tickLabel(i*step, step), Y: percent(f.y(i * step))})
	}
	return ticks
}

// bands clips the bands to the plot, and joins those of a kind that are too close to tell apart.
func (c Chart) bands(f frame) (placed []band, keys []Band) {
	const thinnest = 1000.0 / columns
	var joined []Band
	latest := map[string]int{}
	for _, b := range c.Bands {
		if b.To <= c.From || b.From >= c.To {
			continue
		}
		b.From, b.To = max(f.x(b.From), 0), min(f.x(b.To), 1000)
		i, seen := latest[b.Name]
		if !seen && b.Name != "" {
			keys = append(keys, b)
		}
		if seen && b.From-joined[i].To < thinnest {
			joined[i].To = max(joined[i].To, b.To)
			continue
		}
		latest[b.Name] = len(joined)
		joined = append(joined, b)
	}
	for _, b := range joined {
		placed = append(placed, band{b.Label, b.Kind, percent(b.From), percent(max(b.To-b.From, thinnest))})
	}
	return placed, keys
}

func (c Chart) events(f frame) []string {
	var placed []string
	last := -1
	for _, x := range c.Events.At {
		if x >= c.From && x <= c.To && c.columnOf(x) > last {
			placed, last = append(placed, percent(f.x(x))), c.columnOf(x)
		}
	}
	return placed
}

func (c Chart) summary(condensed [][]column) string {
	parts := []string{c.Title}
	for i, all := range condensed {
		if len(all) == 0 {
			parts = append(parts, c.Series[i].Name+": no data")
			continue
		}
		low, high := all[0].low, all[0].high
		for _, col := range all {
			low, high = min(low, col.low), max(high, col.high)
		}
		parts = append(parts, fmt.Sprintf("%s: from %s to %s, last %s",
			c.Series[i].Name, c.Y.Format(low), c.Y.Format(high), c.Y.Format(all[len(all)-1].y)))
	}
	return strings.Join(parts, ". ")
}

func (c Chart) readout(f frame, condensed [][]column) string {
	var rows [columns][]string
	for i, all := range condensed {
		for _, col := range all {
			if rows[col.index] == nil {
				rows[col.index] = append([]string{percent(f.x(col.x)), c.X.Format(col.x)}, slices.Repeat([]string{Unknown}, len(condensed))...)
			}
			text := c.Y.Format(col.y)
			if high := c.Y.Format(col.high); high != text {
				text += " (up to " + high + ")"
			}
			rows[col.index][2+i] = text
		}
	}
	var lines []string
	for _, row := range rows {
		if row != nil {
			lines = append(lines, strings.Join(row, "|"))
		}
	}
	return strings.Join(lines, ";")
}
