package windowfile

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/apemd/apemd/internal/files/format"
	"github.com/apemd/apemd/internal/files/table"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

const (
	// Locust ends each moment's rows with one for all requests. Without --csv-full-history that is the only one.
	totalRow = "Aggregated"
	// historySeconds is the range that its current rates and percentiles cover.
	historySeconds = 10
	// historyReach is how far before the last request the range of its rates starts.
	historyReach = 12 * time.Second
)

// history reads a load test's history, which has a row for each moment and name.
type history struct {
	*decoder
	format *format.Format
	at     [format.Roles]int // each role's column, or -1
	totals map[string]total  // by method and name, as of the moment before
	last   time.Time
	active time.Time // the last moment by which another request had ended
}

// total is what has been summed since the test began.
type total struct{ count, seconds float64 }

// entry is one row. Its total is that of the requests since the row before.
type entry struct {
	name           string
	rate, failures float64
	total
	percentiles model.Latency
}

func newHistory(d *decoder, of *format.Format) (*history, error) {
	h := &history{decoder: d, format: of, totals: map[string]total{}}
	var used []int
	for role, names := range of.Columns {
		h.at[role] = slices.IndexFunc(d.csv.Header, func(heading string) bool {
			bare, _ := table.CutUnit(heading)
			return format.Rank(names, table.Key(bare), false) >= 0
		})
		if h.at[role] >= 0 && (role == int(format.End) || role >= int(format.Rate)) {
			used = append(used, h.at[role])
		}
	}
	if h.at[format.End] < 0 || h.at[format.Class] < 0 || h.at[format.Mean] < 0 {
		return nil, fmt.Errorf("%s needs the columns %s, %s and %s", of.Name, of.Columns[format.End], of.Columns[format.Class], of.Columns[format.Mean])
	}
	d.csv.Inform(&d.cells, d.file, used)
	d.tell(fmt.Sprintf("read as %s: rate from %s less %s, mean from the change in %s in %s",
		of.Name, of.Columns[format.Rate], of.Columns[format.Failures], of.Columns[format.Mean], of.Unit))
	return h, nil
}

func (h *history) next() (w monitor.Window, err error) {
	var entries []entry
	for {
		row, err := h.csv.Next()
		if errors.Is(err, io.EOF) && len(entries) > 0 {
			h.note("the last rows are left out, as no row named " + totalRow + " ends them")
		}
		if err != nil {
			return w, err
		}
		h.line = h.csv.Line
		e, err := h.entry(row)
		at, timeErr := h.time(row[h.at[format.End]], table.Unit{})
		switch {
		case err != nil:
		case timeErr != nil:
			err = fmt.Errorf("%s: %w", h.csv.Header[h.at[format.End]], timeErr)
		case at.Before(h.last):
			err = errors.New("the row is earlier than the one above; the totals need the rows in the order that they were written")
		case len(entries) > 0 && !at.Equal(h.last):
			err = errors.New("the moment above has no row named " + totalRow)
		case len(entries) == maxColumns || len(h.totals) > maxColumns:
			err = fmt.Errorf("more than the limit of %d names", maxColumns)
		case e.name == totalRow:
			h.last, w = at, monitor.Window{Time: at, Seconds: historySeconds}
			if w.Classes, err = h.classes(entries, e); err == nil {
				h.clearStalled(w, e)
				return w, nil
			}
		}
		if err != nil {
			return w, table.LineError{Line: h.line, Err: err}
		}
		entries, h.last = append(entries, e), at
	}
}

// clearStalled mends the rates of a stall. Locust counts their range back from the last request,
// not from the present, and so repeats the old ones for as long as no request ends.
func (h *history) clearStalled(w monitor.Window, all entry) {
	if all.count > 0 || h.active.IsZero() {
		h.active = w.Time
	}
	if w.Time.Sub(h.active) > historyReach {
		for name := range w.Classes {
			w.Classes[name] = merged(nil)
		}
	}
}

func (h *history) entry(row [][]byte) (e entry, failure error) {
	read := func(role format.Role, unit table.Unit) float64 {
		if h.at[role] < 0 {
			return 0
		}
		heading, cell := h.csv.Header[h.at[role]], row[h.at[role]]
		value, err := h.cells.Seconds(cell, unit)
		if errors.Is(err, table.ErrBlank) && role >= format.P50 { // as before the first request
			return 0
		}
		if err == nil && (value < 0 || value > 1e15) {
			err = fmt.Errorf("%s is out of range", table.Quote(cell))
		}
		if err != nil {
			failure = fmt.Errorf("%s: %w", heading, err)
		}
		return value
	}
	unit := h.format.Unit
	e = entry{
		name: string(row[h.at[format.Class]]), rate: read(format.Rate, table.Unit{}), failures: read(format.Failures, table.Unit{}),
		percentiles: model.Latency{P50: read(format.P50, unit), P90: read(format.P90, unit), P95: read(format.P95, unit), P99: read(format.P99, unit)},
	}
	e.count = read(format.Count, table.Unit{})
	e.seconds = e.count * read(format.Mean, unit)
	key := e.name
	if table.IsWord([]byte(e.name), totalRow) {
		e.name, key = totalRow, totalRow
	} else if h.at[format.Method] >= 0 {
		key += " " + strings.ToUpper(string(row[h.at[format.Method]]))
	}
	before := h.totals[key]
	if h.totals[key] = e.total; e.count >= before.count { // or else the totals were reset
		e.count, e.seconds = e.count-before.count, e.seconds-before.seconds
	}
	return e, failure
}

// classes sorts one moment's rows into the config's classes.
func (h *history) classes(entries []entry, all entry) (map[string]class, error) {
	if len(h.Classes) <= 1 {
		if len(entries) == 0 { // then the percentiles are those of the whole test so far
			all.percentiles = model.Latency{}
		}
		return map[string]class{append(slices.Clip(h.Classes), monitor.OtherClass)[0]: merged([]entry{all})}, nil
	}
	if len(entries) == 0 && all.rate+all.count > 0 {
		return nil, fmt.Errorf("the row is for all requests together, and the config has %d classes; run Locust with --csv-full-history", len(h.Classes))
	}
	byClass := map[string][]entry{}
	for _, name := range h.Classes {
		byClass[name] = nil
	}
	for _, e := range entries {
		name := h.classOf(e.name)
		byClass[name] = append(byClass[name], e)
	}
	classes := map[string]class{}
	for name, members := range byClass {
		classes[name] = merged(members)
	}
	return classes, nil
}

// classOf prefers the class of a row's name, with or without its slashes, to the first whose pattern matches.
func (h *history) classOf(name string) string {
	if i := slices.IndexFunc(h.Classes, func(c string) bool { return strings.EqualFold(c, strings.Trim(name, "/")) }); i >= 0 {
		return h.Classes[i]
	}
	for _, c := range h.Classes {
		if pattern := h.Matches[c]; pattern != nil && pattern.MatchString(name) {
			return c
		}
	}
	h.note(fmt.Sprintf("%s counts as %s, as it fits no class's name or match", table.Quote([]byte(name)), monitor.OtherClass))
	return monitor.OtherClass
}

func merged(entries []entry) (c class) {
	var sum entry
	for _, e := range entries {
		sum.rate, sum.failures, sum.count, sum.seconds = sum.rate+e.rate, sum.failures+e.failures, sum.count+e.count, sum.seconds+e.seconds
	}
	if len(entries) == 1 { // percentiles do not add up
		c.Latency = entries[0].percentiles
	}
	if sum.count >= 1 && sum.seconds > 0 {
		c.Mean = sum.seconds / sum.count
	}
	if sum.rate > 0 || sum.count == 0 { // the current rate lags two seconds, and until then reads 0
		c.Rate, c.Errors = monitor.Read(max(0, sum.rate-sum.failures)), monitor.Read(sum.failures)
	}
	return c
}
