package requestlog

import (
	"bytes"
	"fmt"
	"html"
	"slices"

	"github.com/apemd/apemd/internal/files/format"
	"github.com/apemd/apemd/internal/files/table"
	"github.com/apemd/apemd/internal/files/textfile"
)

// syntax cuts a log into rows of named cells. What the names mean is the format's to say.
type syntax interface {
	// read fills in the next row and returns the line where it starts, or io.EOF.
	read(*row) (line int, err error)
}

type cell struct {
	name, text []byte
	nested     bool
}

// row is one record's cells. It is valid until the next is read.
type row struct {
	cells []cell
	texts []byte // holds what is not in the line. Growing it leaves earlier cells valid in its old array.
}

func (r *row) reset() { r.cells, r.texts = r.cells[:0], r.texts[:0] }

func (r *row) put(name string, text []byte) {
	start := len(r.texts)
	r.texts = append(r.texts, name...)
	r.cells = append(r.cells, cell{name: r.texts[start:], text: text})
}

func (r *row) add(name, text []byte, nested bool) {
	start := len(r.texts)
	r.texts = append(r.texts, name...)
	r.cells = append(r.cells, cell{r.texts[start:], text, nested})
}

func (r *row) names() []string {
	names := make([]string, len(r.cells))
	for i, c := range r.cells {
		names[i] = string(c.name)
	}
	return names
}

// csvSyntax is a log with a header.
type csvSyntax struct {
	*table.CSV
	checked bool // the header's meaning has been
	// date and clock are the columns that hold one time between them, or -1.
	date, clock int
}

func newCSVSyntax(csv *table.CSV) *csvSyntax {
	column := func(key string) int {
		return slices.IndexFunc(csv.Header, func(name string) bool { return table.Key(name) == key })
	}
	return &csvSyntax{CSV: csv, date: column("date"), clock: column("time")}
}

func isClock(text []byte) bool {
	hour, _, found := bytes.Cut(text, []byte(":"))
	return found && len(hour) <= 2
}

func (s *csvSyntax) read(r *row) (int, error) {
	texts, err := s.Next()
	for i, text := range texts {
		if i == s.clock && s.date >= 0 && isClock(text) {
			text = slices.Concat(texts[s.date], []byte(" "), text)
		}
		r.put(s.Header[i], text)
	}
	return s.Line, err
}

// jsonSyntax is a log of JSON objects.
type jsonSyntax struct{ *table.JSON }

func (s jsonSyntax) read(r *row) (int, error) {
	object, err := s.Next()
	if err == nil {
		if err = table.Leaves(object, r.add); err != nil {
			err = table.LineError{Line: s.Line, Err: err}
		}
	}
	return s.Line, err
}

// lineParser reports whether a line has its shape, and if so why it cannot be used.
// It leaves the row empty for a line that is expected and is no request.
type lineParser func(line []byte, r *row) (fits bool, err error)

// lineSyntax is a text log. A line of another shape is skipped, as servers log other things too.
type lineSyntax struct {
	lines *textfile.Lines
	parse lineParser
}

func (s lineSyntax) read(r *row) (int, error) {
	for len(r.cells) == 0 {
		line, err := s.lines.Next()
		if err != nil {
			return 0, err
		}
		if table.IsFiller(line) && !bytes.HasPrefix(line, []byte(w3cHeader)) {
			continue
		}
		fits, err := s.parse(line, r)
		if !fits {
			err = noRequest(line)
		}
		if err != nil {
			return 0, table.LineError{Line: s.lines.Number(), Err: err}
		}
	}
	return s.lines.Number(), nil
}

func noRequest(line []byte) skip {
	return skip(table.Quote(line) + " is no request in this log's format")
}

// patternParser reads the lines of a format that the table gives a pattern for.
func patternParser(f *format.Format) lineParser {
	pattern := f.Line.Compiled()
	return func(line []byte, r *row) (bool, error) {
		match := pattern.FindSubmatchIndex(line)
		if match == nil {
			return f.Others.Match(line), nil
		}
		xml := bytes.HasPrefix(bytes.TrimSpace(line), []byte("<"))
		for i, name := range pattern.SubexpNames() {
			if name != "" && match[2*i] >= 0 {
				r.put(name, unescaped(line[match[2*i]:match[2*i+1]], xml))
			}
		}
		return true, nil
	}
}

// unescaped gives a name as the user wrote it, so that it fits their --class.
func unescaped(text []byte, xml bool) []byte {
	switch {
	case xml && bytes.IndexByte(text, '&') >= 0:
		return []byte(html.UnescapeString(string(text)))
	case isQuoted(text):
		return bytes.ReplaceAll(unquoted(text), []byte(`""`), []byte(`"`))
	}
	return text
}

func unquoted(text []byte) []byte {
	if isQuoted(text) {
		return text[1 : len(text)-1]
	}
	return text
}

const w3cHeader = "#Fields:"

// w3cParser reads the W3C extended format, whose header comes again, perhaps changed, at each restart.
func w3cParser() lineParser {
	var names [][]byte
	return func(line []byte, r *row) (bool, error) {
		if header, found := bytes.CutPrefix(line, []byte(w3cHeader)); found {
			names = bytes.Fields(bytes.Clone(header))
			return true, nil
		}
		words := bytes.Fields(line)
		if len(words) != len(names) {
			return false, nil
		}
		var date, clock []byte
		for i, name := range names {
			switch string(name) {
			case "date":
				date = words[i]
			case "time":
				clock = words[i]
			default:
				r.add(name, words[i], false)
			}
		}
		if date != nil && clock != nil {
			r.put("date time", fmt.Appendf(nil, "%sT%sZ", date, clock)) // the format is always in UTC
		}
		return true, nil
	}
}
