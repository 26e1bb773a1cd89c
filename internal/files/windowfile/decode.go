package windowfile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/apemd/apemd/internal/files/format"
	"github.com/apemd/apemd/internal/files/table"
	"github.com/apemd/apemd/internal/files/textfile"
	"github.com/apemd/apemd/monitor"
)

// maxColumns bounds the distinct columns or JSON members of a file.
const maxColumns = 50_000

// messages passes on warnings, and how a file was read.
type messages struct{ note, tell func(string) }

// decoder reads windows in the file's order, and never waits for more than the next one.
type decoder struct {
	Options
	messages
	file  *textfile.File // nil unless it can be surveyed
	lines *textfile.Lines
	cells table.Cells
	line  int // where the last window starts

	csv     *table.CSV
	columns []column
	history *history
	json    *table.JSON
	members [aTier + 1]map[string]column // by heading
	heading []byte

	usages     map[string]*usage // by a column's identity
	negatives  int
	epochTimes bool // some time cannot be a spreadsheet's count of days
}

func newDecoder(text io.Reader, file *textfile.File, options Options, to messages) *decoder {
	return &decoder{
		Options: options, messages: to, usages: map[string]*usage{}, file: file, lines: textfile.NewLines(text),
		cells: table.Cells{Options: options.Options}, members: [...]map[string]column{{}, {}, {}},
	}
}

// next returns a window or io.EOF.
func (d *decoder) next() (w monitor.Window, err error) {
	if d.csv == nil && d.json == nil {
		if err := d.detect(); err != nil {
			return w, err
		}
	}
	if d.history != nil {
		return d.history.next()
	}
	if d.csv != nil {
		var row [][]byte
		if row, err = d.csv.Next(); err != nil {
			return w, err
		}
		d.line, err = d.csv.Line, d.fromRow(&w, row)
	} else {
		var object []byte
		if object, err = d.json.Next(); err != nil {
			return w, err
		}
		if d.line == 0 {
			if err := foreignObject(object); err != nil {
				return w, err
			}
		}
		d.line, err = d.json.Line, d.fromObject(&w, object)
	}
	if err == nil && w.Time.IsZero() {
		err = errors.New(`the window has no "time"`)
	}
	if err != nil {
		return w, table.LineError{Line: d.line, Err: err}
	}
	d.weighCPU(w)
	return w, nil
}

// detect passes over titles up to a header or a JSON object.
func (d *decoder) detect() error {
	var unknown error
	for d.lines.Number() < table.MaxPreamble {
		line, err := d.lines.Next()
		if errors.Is(err, io.EOF) && unknown != nil {
			break
		}
		if long, ok := errors.AsType[textfile.LongLineError](err); ok {
			return cmp.Or(refusal(format.ByLine(long.Head)), err)
		}
		if err != nil {
			return err
		}
		if table.StartsJSON(line) {
			d.json = table.NewJSON(d.lines)
			return nil
		}
		if d.csv = table.NewCSV(d.lines, line, isHeader); d.csv != nil {
			if of := format.ByNames(d.csv.Header); isHistory(of) {
				d.history, err = newHistory(d, of)
			}
			return err
		}
		if unknown == nil && !table.IsFiller(line) {
			unknown = table.LineError{Line: d.lines.Number(), Err: d.unknownLine(line)}
		}
	}
	if unknown == nil {
		return fmt.Errorf("no window in the first %d lines", table.MaxPreamble)
	}
	return unknown
}

func (d *decoder) unknownLine(line []byte) error {
	of, advice := format.ByLine(line), ""
	if csv := table.NewCSV(d.lines, line, func(header []string) bool { return len(header) > 1 }); csv != nil && of == nil {
		if of = format.ByNames(csv.Header); csv.Header[0] == "Time" {
			advice = "; in Grafana, give each query a legend such as rate:CLASS, and join the series by time"
		}
	}
	return cmp.Or(refusal(of), fmt.Errorf(
		"%s is neither a JSON window nor a CSV header such as time,seconds,rate:CLASS,cpu:TIER, and none follows%s", table.Quote(line), advice))
}

// foreignObject says what an object is, if it is some other program's.
func foreignObject(object []byte) error {
	var names []string
	_ = table.Leaves(object, func(name, _ []byte, _ bool) { names = append(names, string(name)) }) // a fault comes again in reading it
	if slices.ContainsFunc(names, func(name string) bool {
		return strings.Contains(name, ":") || strings.HasPrefix(name, "classes.") || strings.HasPrefix(name, "tiers.") || name == "seconds"
	}) {
		return nil
	}
	return refusal(format.ByNames(names))
}

// refusal says why a format holds no windows, or is nil.
func refusal(f *format.Format) error {
	switch {
	case f == nil || f == format.Usual || f.Windows:
		return nil
	case f.Refusal != "":
		return fmt.Errorf("this is %s: %s", f.Name, f.Refusal)
	}
	return fmt.Errorf("this is a request log (%s) and holds no windows; 'apemd estimate' and 'apemd characterize' read it", f.Name)
}

func isHistory(f *format.Format) bool { return f.Columns[format.Count] != "" }

func isHeader(header []string) bool {
	if isHistory(format.ByNames(header)) {
		return true
	}
	timed, measured := false, false
	for _, heading := range header {
		bare, _ := table.CutUnit(heading)
		prefix, _, named := strings.Cut(bare, ":")
		key := table.Key(prefix)
		_, ofClass := findField(classFields, key)
		_, ofTier := findField(tierFields, key)
		timed = timed || !named && isTimeKey(key)
		measured = measured || key == "seconds" || named && (ofClass || ofTier || key == table.Key(tierRate))
	}
	return timed && measured
}

func (d *decoder) fromRow(w *monitor.Window, row [][]byte) error {
	if d.columns == nil { // only now, as a row of units adds to the header
		if err := d.bindColumns(); err != nil {
			return fmt.Errorf("the header above: %w", err)
		}
	}
	for i, c := range d.columns {
		if c.store == nil {
			continue
		}
		if err := c.store(w, row[i]); err != nil {
			return fmt.Errorf("%s: %w", d.csv.Header[i], err)
		}
	}
	return nil
}

func (d *decoder) bindColumns() error {
	if len(d.csv.Header) > maxColumns {
		return fmt.Errorf("more than the limit of %d columns", maxColumns)
	}
	var used []int
	seen := map[string]bool{}
	for i, heading := range d.csv.Header {
		c, err := d.columnFor(heading, either)
		if err != nil {
			return err
		}
		if d.columns = append(d.columns, c); c.store == nil {
			continue
		}
		if name, ok := strings.CutPrefix(c.identity, rate+":"); ok && seen[c.identity] && hasName(d.Tiers, name) {
			return ambiguousRate(name)
		}
		if seen[c.identity] {
			return fmt.Errorf("two columns hold %s; remove one", c.identity)
		}
		seen[c.identity], used = true, append(used, i)
	}
	if err := d.checkRates(seen); err != nil {
		return err
	}
	d.csv.Inform(&d.cells, d.file, used)
	return nil
}

func (d *decoder) fromObject(w *monitor.Window, object []byte) error {
	return table.Members(object, func(key, value []byte, nested bool) error {
		group := strings.ToLower(string(key))
		if group != "classes" && group != "tiers" {
			return d.member(w, either, value, key)
		}
		if len(value) == 0 {
			return nil
		}
		if !nested {
			return fmt.Errorf("%s must be an object with a member for each name", table.Quote(key))
		}
		return table.Members(value, func(name, fields []byte, _ bool) error {
			if len(fields) == 0 {
				return nil
			}
			return d.fromFields(w, group == "classes", name, fields)
		})
	})
}

func (d *decoder) fromFields(w *monitor.Window, ofClass bool, name, fields []byte) error {
	of := aTier
	if ofClass {
		of = aClass
	}
	return table.Members(fields, func(key, value []byte, nested bool) error {
		if f, classField := findField(classFields, strings.ToLower(string(key))); classField != ofClass && f.name != rate {
			d.note(fmt.Sprintf("ignoring %s of %s, which is no field of a %s", table.Quote(key), table.Quote(name), map[bool]string{true: "class", false: "tier"}[ofClass]))
			return nil
		}
		if !strings.EqualFold(string(key), "demand") || !nested && len(value) > 0 {
			return d.member(w, of, value, key, name)
		}
		if len(value) == 0 {
			return nil
		}
		return table.Members(value, func(className, demand []byte, _ bool) error {
			return d.member(w, of, demand, key, []byte(escapeTier(string(name))), className)
		})
	})
}

// member stores a value under the heading that its path, joined by colons, spells.
func (d *decoder) member(w *monitor.Window, of owner, value []byte, path ...[]byte) error {
	d.heading = append(d.heading[:0], path[0]...)
	for _, part := range path[1:] {
		d.heading = append(append(d.heading, ':'), part...)
	}
	c, ok := d.members[of][string(d.heading)]
	if !ok {
		if len(d.members[either])+len(d.members[aClass])+len(d.members[aTier]) >= maxColumns {
			return fmt.Errorf("more than the limit of %d distinct fields", maxColumns)
		}
		var err error
		if c, err = d.columnFor(string(d.heading), of); err != nil {
			return err
		}
		d.members[of][string(d.heading)] = c
	}
	if c.store == nil {
		return nil
	}
	if err := c.store(w, value); err != nil {
		return fmt.Errorf("%s: %w", d.heading, err)
	}
	return nil
}
