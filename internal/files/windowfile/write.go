package windowfile

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/apemd/apemd/monitor"
)

// Writer writes windows one at a time. Read gives each back as it was.
type Writer struct {
	out     *bufio.Writer
	csv     *csv.Writer // nil for JSON lines
	columns []output
	started bool
}

// output is a column to write. Every heading starts with a field's name and every cell is a time,
// number or truth value, so no user's text can become a formula in a spreadsheet.
type output struct {
	heading string
	cell    func(monitor.Window) string
}

// NewJSONWriter writes JSON lines.
func NewJSONWriter(w io.Writer) *Writer { return &Writer{out: bufio.NewWriter(w)} }

// NewCSVWriter writes CSV with a column for every field of the given classes and tiers.
func NewCSVWriter(w io.Writer, classes, tiers []string) *Writer {
	out := bufio.NewWriter(w)
	return &Writer{out: out, csv: csv.NewWriter(out), columns: outputs(classes, tiers)}
}

// WriteCSV writes windows with only the columns that hold something.
func WriteCSV(w io.Writer, windows []monitor.Window) error {
	classes, tiers := map[string]bool{}, map[string]bool{}
	for _, window := range windows {
		for name := range window.Classes {
			classes[name] = true
		}
		for name, t := range window.Tiers {
			tiers[name] = true
			for className := range t.Demand {
				classes[className] = true
			}
		}
	}
	writer := NewCSVWriter(w, slices.Sorted(maps.Keys(classes)), slices.Sorted(maps.Keys(tiers)))
	const always = 2 // time and seconds
	writer.columns = append(writer.columns[:always], slices.DeleteFunc(writer.columns[always:], func(o output) bool {
		return !slices.ContainsFunc(windows, func(window monitor.Window) bool { return o.cell(window) != "" })
	})...)
	for _, window := range windows {
		if err := writer.Write(window); err != nil {
			return err
		}
	}
	return writer.Flush()
}

// Write adds a window. In CSV, one that holds a value with no column is refused, not cut down.
func (w *Writer) Write(window monitor.Window) error {
	if w.csv == nil {
		return json.NewEncoder(w.out).Encode(window)
	}
	w.writeHeader()
	row, filled := make([]string, len(w.columns)), 0
	for i, o := range w.columns {
		if row[i] = o.cell(window); row[i] != "" && strings.Contains(o.heading, ":") {
			filled++
		}
	}
	if filled < values(window) {
		return fmt.Errorf("the window of %s has a class or tier with no column; write JSON lines instead", window.Time.Format(time.RFC3339))
	}
	return w.csv.Write(row)
}

// Flush writes out what is buffered.
func (w *Writer) Flush() error {
	if w.csv != nil {
		w.writeHeader()
		w.csv.Flush() // into w.out, which keeps the first error
	}
	return w.out.Flush()
}

func (w *Writer) writeHeader() {
	if w.started {
		return
	}
	w.started = true
	header := make([]string, len(w.columns))
	for i, o := range w.columns {
		header[i] = o.heading
	}
	_ = w.csv.Write(header) // the next write or flush fails too
}

func outputs(classes, tiers []string) []output {
	columns := []output{
		{"time", func(w monitor.Window) string { return w.Time.UTC().Format(time.RFC3339Nano) }},
		{"seconds", func(w monitor.Window) string { return spell(monitor.Read(w.Seconds)) }},
	}
	for _, name := range classes {
		for _, f := range classFields {
			columns = append(columns, output{f.name + ":" + name, func(w monitor.Window) string { return spell(f.get(w.Classes[name])) }})
		}
	}
	for _, name := range tiers {
		for _, f := range tierFields {
			if f.name == rate && (hasName(classes, name) || strings.EqualFold(name, monitor.OtherClass)) {
				f.name = tierRate
			}
			columns = append(columns, output{f.name + ":" + name, func(w monitor.Window) string { return spell(f.get(w.Tiers[name])) }})
		}
		for _, className := range classes {
			columns = append(columns, output{"demand:" + escapeTier(name) + ":" + className, func(w monitor.Window) string {
				if demand, ok := w.Tiers[name].Demand[className]; ok {
					return spell(monitor.Read(demand))
				}
				return ""
			}})
		}
	}
	return append(columns, output{"partial", func(w monitor.Window) string {
		if w.Partial {
			return "true"
		}
		return ""
	}})
}

// escapeTier keeps a colon in a tier's name apart from those of demand:TIER:CLASS.
func escapeTier(name string) string {
	return strings.ReplaceAll(strings.ReplaceAll(name, "%", "%25"), ":", "%3A")
}

// values counts what is known of a window's classes and tiers.
func values(w monitor.Window) int {
	n := knownFields(w.Classes, classFields) + knownFields(w.Tiers, tierFields)
	for _, t := range w.Tiers {
		for _, demand := range t.Demand {
			if monitor.Read(demand).Known() {
				n++
			}
		}
	}
	return n
}

func knownFields[T any](members map[string]T, fields []field[T]) int {
	n := 0
	for _, member := range members {
		for _, f := range fields {
			if f.get(member).Known() {
				n++
			}
		}
	}
	return n
}

func spell(r monitor.Reading) string {
	value, known := r.Get()
	switch {
	case !known:
		return ""
	case value != 0 && (value < 1e-6 || value >= 1e15):
		return strconv.FormatFloat(value, 'e', -1, 64)
	}
	return strconv.FormatFloat(value, 'f', -1, 64)
}
