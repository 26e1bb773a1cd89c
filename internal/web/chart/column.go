package chart

import (
	"fmt"
	"math"
	"strings"
)

// columns bounds the points drawn of a series, however long it is.
const columns = 400

// column sums up the points of one series that fall in a 400th of the plot's width.
type column struct {
	index           int
	x, y, low, high float64 // x and y are means
	points          int
	joined          bool // to the column before
}

func (c Chart) columnOf(x float64) int {
	return min(int((x-c.From)/(c.To-c.From)*columns), columns-1)
}

// condense keeps the columns that have a value. A gap within one column is too narrow to draw.
func (c Chart) condense(points []Point) []column {
	var kept []column
	broken, lastX := true, 0.0
	for _, p := range points {
		if !(p.X >= c.From && p.X <= c.To) {
			continue
		}
		if math.IsNaN(p.Y) || math.IsInf(p.Y, 0) {
			broken = true
			continue
		}
		if index := c.columnOf(p.X); len(kept) == 0 || index > kept[len(kept)-1].index {
			joined := !broken && (c.Gap == 0 || p.X-lastX <= c.Gap)
			kept = append(kept, column{index: index, low: p.Y, high: p.Y, joined: joined})
		}
		col := &kept[len(kept)-1]
		col.points++
		col.x += (p.X - col.x) / float64(col.points)
		col.y += (p.Y - col.y) / float64(col.points)
		col.low, col.high = min(col.low, p.Y), max(col.high, p.Y)
		broken, lastX = false, p.X
	}
	return kept
}

// runs cuts columns at each gap.
func runs(all []column) [][]column {
	var cut [][]column
	start := 0
	for i := 1; i <= len(all); i++ {
		if i == len(all) || !all[i].joined {
			cut, start = append(cut, all[start:i]), i
		}
	}
	return cut
}

// frame turns values into the coordinates of paths: 0 to 1000 both ways, from the top left.
type frame struct{ from, to, top float64 }

func (f frame) x(value float64) float64 { return (value - f.from) / (f.to - f.from) * 1000 }

// y lets a line leave the plot, but keeps its coordinates short.
func (f frame) y(value float64) float64 { return max(1000-value/f.top*1000, -9000) }

// line is the path through the columns' means.
func (f frame) line(all []column, steps bool) string {
	var path strings.Builder
	for _, run := range runs(all) {
		fmt.Fprintf(&path, "M%.1f %.0f", f.x(run[0].x), f.y(run[0].y))
		if len(run) == 1 {
			path.WriteString("h0.1") // its round cap makes a dot
		}
		for _, col := range run[1:] {
			if steps {
				fmt.Fprintf(&path, "H%.1fV%.0f", f.x(col.x), f.y(col.y))
			} else {
				fmt.Fprintf(&path, "L%.1f %.0f", f.x(col.x), f.y(col.y))
			}
		}
	}
	return path.String()
}

// dots marks each column's lowest and highest value.
func (f frame) dots(all []column) string {
	var path strings.Builder
	for _, col := range all {
		fmt.Fprintf(&path, "M%.1f %.0fh0.1", f.x(col.x), f.y(col.low))
		if col.high > col.low {
			fmt.Fprintf(&path, "M%.1f %.0fh0.1", f.x(col.x), f.y(col.high))
		}
	}
	return path.String()
}

// spread is the area from each column's lowest value to its highest, so that averaging hides
// no peak. It is empty where nothing was averaged away.
func (f frame) spread(all []column) string {
	var path strings.Builder
	needed := false
	for _, run := range runs(all) {
		command := 'M'
		for _, col := range run {
			fmt.Fprintf(&path, "%c%.1f %.0f", command, f.x(col.x), f.y(col.high))
			command, needed = 'L', needed || col.high > col.low
		}
		for i := len(run) - 1; i >= 0; i-- {
			fmt.Fprintf(&path, "L%.1f %.0f", f.x(run[i].x), f.y(run[i].low))
		}
	}
	if !needed {
		return ""
	}
	return path.String()
}
