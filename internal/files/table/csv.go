package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/apemd/apemd/internal/files/textfile"
)

// MaxPreamble is how many lines may stand above a header or the first record.
const MaxPreamble = 1000

// CSV reads the rows below a header.
type CSV struct {
	// Header holds the columns' names. A unit from a row below them is added, as in "duration (ms)".
	Header []string
	// Line is where the row last returned starts.
	Line int
	// OneLine keeps a quoted cell from spanning lines, so that a stray quote costs only its own row.
	OneLine bool

	lines      *textfile.Lines
	separator  byte
	headerLine int
	headerText []byte
	started    bool // a row has been read, so no row of units can follow
	row        [][]byte
	unquoted   []byte
}

// NewCSV returns a reader if line, the one last read, is a header that accept agrees to under some
// separator. Trying each makes Excel's "sep=" line just one more title.
func NewCSV(lines *textfile.Lines, line []byte, accept func(header []string) bool) *CSV {
	text := bytes.Clone(trimMark(line))
	for _, separator := range []byte(",;\t|") {
		c := &CSV{lines: lines, OneLine: true, separator: separator, headerLine: lines.Number(), headerText: text}
		if bytes.IndexByte(text, separator) < 0 || c.split(bytes.TrimPrefix(text, []byte("#"))) != nil {
			continue
		}
		for _, name := range c.row {
			c.Header = append(c.Header, string(name))
		}
		for len(c.Header) > 0 && c.Header[len(c.Header)-1] == "" {
			c.Header = c.Header[:len(c.Header)-1]
		}
		if accept(c.Header) {
			c.OneLine = false
			return c
		}
	}
	return nil
}

func trimMark(line []byte) []byte { return bytes.TrimPrefix(line, []byte("\ufeff")) }

// Inform tells cells of this table, so that it can settle an ambiguous cell from the others in the
// given columns: those of the whole file, or of the current row where file is a stream or nil.
func (c *CSV) Inform(cells *Cells, file *textfile.File, columns []int) {
	cells.regional = c.separator != ','
	cells.Survey = func(yield func([]byte) bool) {
		offer := func(row [][]byte) bool {
			return !slices.ContainsFunc(columns, func(i int) bool { return !yield(row[i]) })
		}
		if !offer(c.row) || file == nil || file.Stream {
			return
		}
		all := &CSV{Header: c.Header, lines: textfile.NewLines(file.FromStart()), separator: c.separator, started: true}
		for range c.headerLine {
			_, _ = all.lines.Next() // an error comes again below
		}
		for {
			if row, err := all.Next(); err != nil || !offer(row) {
				return
			}
		}
	}
}

// Next returns a row with a trimmed cell for each column, valid until the call after, or io.EOF.
// It passes over empty rows, comments, rows of totals and the header of a file that was joined on.
func (c *CSV) Next() ([][]byte, error) {
	for {
		line, err := c.lines.Next()
		if err != nil {
			return nil, err
		}
		c.Line = c.lines.Number()
		if bytes.Equal(trimMark(line), c.headerText) {
			continue
		}
		filler := IsFiller(line)
		if filler && bytes.Count(line, []byte{c.separator}) < len(c.Header)-1 {
			continue
		}
		if err := c.split(line); err != nil {
			return nil, err
		}
		filled := len(c.row)
		for filled > 0 && len(c.row[filled-1]) == 0 {
			filled--
		}
		switch {
		case filled == 0 || IsTotal(c.row[0]) && c.isTimeColumn(0) || filler && bytes.HasPrefix(line, []byte("# ")):
			continue
		case filled > len(c.Header) || len(c.row) < len(c.Header):
			return nil, LineError{c.Line, c.raggedError(filled)}
		}
		first := !c.started
		if c.started = true; !first || !c.takeUnits() {
			return c.row[:len(c.Header)], nil
		}
	}
}

func (c *CSV) raggedError(filled int) error {
	if filled > len(c.Header) {
		return fmt.Errorf("%d cells under a header of %d; put quotes around a cell that holds %q", filled, len(c.Header), c.separator)
	}
	return fmt.Errorf("%d cells under a header of %d; the row is cut short, or has another separator than %q", len(c.row), len(c.Header), c.separator)
}

// IsTotal reports whether a cell is the label of a row of totals.
func IsTotal(cell []byte) bool {
	if len(cell) == 0 || cell[0] <= '9' {
		return false
	}
	cell = bytes.TrimSuffix(cell, []byte(":"))
	return slices.ContainsFunc([]string{"total", "totals", "grand total", "sum", "average"}, func(label string) bool {
		return len(cell) == len(label) && strings.EqualFold(string(cell), label)
	})
}

// isTimeColumn keeps a class that is named "total" from being taken for a row of totals.
func (c *CSV) isTimeColumn(i int) bool {
	key := Key(c.Header[i])
	return strings.Contains(key, "time") || strings.HasPrefix(key, "start") || strings.HasPrefix(key, "end")
}

// takeUnits moves a row of units into the header. It has no number, and some unit or nothing but dashes.
func (c *CSV) takeUnits() bool {
	found, dashes := false, true
	for _, cell := range c.row {
		if bytes.ContainsAny(bytes.Replace(cell, []byte("1/"), nil, 1), "0123456789") {
			return false
		}
		_, ok := ParseUnit(string(cell))
		found, dashes = found || ok, dashes && len(bytes.Trim(cell, "-=:")) == 0
	}
	if !found {
		return dashes
	}
	for i := range c.Header {
		unit := strings.Trim(string(c.row[i]), "()[] ")
		if _, ok := ParseUnit(unit); ok || IsScale(unit) {
			c.Header[i] += " (" + unit + ")"
		}
	}
	return true
}

// split fills c.row. Unlike encoding/csv it allocates nothing, and allows spaces around quotes.
func (c *CSV) split(line []byte) error {
	c.row = c.row[:0]
	if bytes.IndexByte(line, '"') >= 0 {
		return c.splitQuoted(line)
	}
	for {
		end := bytes.IndexByte(line, c.separator)
		if end < 0 {
			c.row = append(c.row, trim(line))
			return nil
		}
		c.row, line = append(c.row, trim(line[:end])), line[end+1:]
	}
}

func (c *CSV) splitQuoted(line []byte) error {
	c.unquoted = c.unquoted[:0]
	for more := true; more; {
		start := len(c.unquoted)
		if rest, quoted := bytes.CutPrefix(bytes.TrimLeft(line, " "), []byte(`"`)); quoted {
			var err error
			if line, err = c.unquote(rest); err != nil {
				return err
			}
		}
		end := bytes.IndexByte(line, c.separator)
		if more = end >= 0; !more {
			end = len(line)
		}
		// Growing the buffer leaves the earlier cells valid in its old array.
		c.unquoted = append(c.unquoted, line[:end]...)
		c.row, line = append(c.row, trim(c.unquoted[start:])), line[min(end+1, len(line)):]
	}
	return nil
}

var errOpenQuote = errors.New("a quote is never closed")

// unquote appends a quoted cell, which may span lines, and returns what follows its closing quote.
func (c *CSV) unquote(rest []byte) ([]byte, error) {
	for {
		text, after, closed := bytes.Cut(rest, []byte(`"`))
		c.unquoted = append(c.unquoted, text...)
		switch {
		case closed && !bytes.HasPrefix(after, []byte(`"`)):
			return after, nil
		case closed:
			c.unquoted, rest = append(c.unquoted, '"'), after[1:]
		case c.OneLine || len(c.unquoted) > textfile.MaxLine:
			return nil, LineError{c.Line, errOpenQuote}
		default:
			var err error
			if rest, err = c.lines.Next(); errors.Is(err, io.EOF) {
				return nil, LineError{c.Line, errOpenQuote}
			}
			if err != nil {
				return nil, err
			}
			c.unquoted = append(c.unquoted, '\n')
		}
	}
}
