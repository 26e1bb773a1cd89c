package requestlog

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/apemd/apemd/internal/files/format"
	"github.com/apemd/apemd/internal/files/table"
)

// open starts on a text, whose head tells whether it holds traces and so may have long lines.
func (p *parser) open(text io.Reader) {
	const headBytes = 64 << 10
	buffered := bufio.NewReaderSize(text, headBytes)
	head, err := buffered.Peek(headBytes)
	if text = buffered; err != nil { // which Peek has taken, and the reader must still meet
		text = io.MultiReader(bytes.NewReader(head), failingReader{err})
	}
	if p.traces = holdsTraces(head); p.traces {
		p.lines.ResetWithLimit(text, maxTraceBytes)
	} else {
		p.lines.Reset(text)
	}
}

type failingReader struct{ err error }

func (r failingReader) Read([]byte) (int, error) { return 0, r.err }

// detect passes over titles and a server's other messages, up to the first line of a known syntax.
func (p *parser) detect() error {
	var unknown error
	var damaged table.LineError
	for passed := 0; passed < table.MaxPreamble; {
		line, err := p.lines.Next()
		if errors.Is(err, io.EOF) && unknown != nil {
			break
		}
		if err != nil {
			return err
		}
		if found, known := p.syntaxOf(line); found != nil {
			p.syntax, p.binder = found, newBinder(p.Fields, known)
			if known != nil && damaged.Line > 0 { // such a log has no titles
				p.skip(damaged)
			}
			return refusal(p.format)
		}
		if !format.IsOtherRecord(line) {
			if passed++; damaged.Line == 0 && !table.IsFiller(line) {
				damaged = table.LineError{Line: p.lines.Number(), Err: noRequest(line)}
			}
		}
		if unknown == nil && !table.IsFiller(line) {
			unknown = table.LineError{Line: p.lines.Number(), Err: unknownLine(line)}
		}
	}
	return cmp.Or(unknown, fmt.Errorf("no request in the first %d lines", table.MaxPreamble))
}

func unknownLine(line []byte) error {
	advice := ""
	if bytes.ContainsAny(line, ",;\t|") {
		advice = "; if it is a header, name its columns with --field duration=NAME and --field start=NAME"
	}
	return fmt.Errorf("%s is not JSON, a line of a known log or a CSV header such as start,duration,class, and none follows%s", table.Quote(line), advice)
}

// syntaxOf returns the syntax that starts at the line last read, if any, and the format where the line alone tells it.
func (p *parser) syntaxOf(line []byte) (syntax, *format.Format) {
	if table.StartsJSON(line) {
		json := table.NewJSON(p.lines)
		if json.Documents = p.traces; p.traces {
			return &spanSyntax{json: json, wanted: p.Service}, nil
		}
		return jsonSyntax{json}, nil
	}
	byLines := func(parse lineParser) syntax {
		p.lines.Again()
		return lineSyntax{p.lines, parse}
	}
	if bytes.HasPrefix(line, []byte(w3cHeader)) {
		return byLines(w3cParser()), nil
	}
	if known := format.ByLine(line); known != nil {
		return byLines(patternParser(known)), known
	}
	if parse := accessParser(line); parse != nil {
		return byLines(parse), nil
	}
	var r row
	if fits, _ := parseLogged(line, &r); fits && !table.IsFiller(line) && p.isLogged(&r) {
		return byLines(parseLogged), nil
	}
	if csv := table.NewCSV(p.lines, line, p.isHeader); csv != nil {
		csv.OneLine = p.tolerant
		return newCSVSyntax(csv), nil
	}
	return nil, nil
}

// switchToText starts over at an access log's line that follows its server's messages in JSON.
func (p *parser) switchToText() bool {
	p.lines.Again()
	line, _ := p.lines.Next() // it has been read before
	parse := accessParser(line)
	if parse != nil {
		p.lines.Again()
		p.syntax, p.binder, p.tally = lineSyntax{p.lines, parse}, newBinder(p.Fields, nil), tally{}
	}
	return parse != nil
}

// roleSet is the roles that some names have.
type roleSet [ignored + 1]bool

// rolesOf counts a name both as assigned and as usual, so that a mistaken --field does not hide the log.
func (p *parser) rolesOf(r *row, of *format.Format) (has roleSet) {
	for _, c := range r.cells {
		has[fieldOf(string(c.name), c.nested, of, p.Fields).role] = true
		has[fieldOf(string(c.name), c.nested, of, nil).role] = true
	}
	return has
}

// isLogged tells a request from a program's other messages, which may have a duration too.
func (p *parser) isLogged(r *row) bool {
	has := p.rolesOf(r, format.ByNames(r.names()))
	return has[format.Duration] && (has[format.Path] || has[format.Class])
}

func (p *parser) isHeader(header []string) bool {
	var r row
	for _, name := range header[:min(len(header), maxNames)] {
		r.put(name, nil)
	}
	of := format.ByNames(header)
	has := p.rolesOf(&r, of)
	timed := has[format.Start] || has[format.End] || has[format.Stamp] || has[queued]
	return refusal(of) != nil || has[format.Duration] && (timed || has[format.Class]) ||
		timed && (has[format.Class] || has[format.Path]) || has[format.Start] && has[format.End]
}

// refusal says why a format is no request log, or is nil.
func refusal(f *format.Format) error {
	switch {
	case f.Refusal != "":
		return fmt.Errorf("this is %s: %s", f.Name, f.Refusal)
	case f.Windows:
		return fmt.Errorf("this is %s, which holds windows and no single requests; 'apemd fit' and 'apemd replay' read it", f.Name)
	}
	return nil
}

// checkHeader runs at the first row, as a row of units adds to the header.
func (p *parser) checkHeader(csv *csvSyntax) error {
	var numeric []int
	for i, this := range p.fields {
		if this.role != ignored && slices.ContainsFunc(p.fields[:i], func(other *field) bool {
			return other.role == this.role && other.rank == this.rank && other.class == this.class
		}) {
			return fmt.Errorf("two columns mean %q; remove one", this.name)
		}
		if isTime(this.role) {
			numeric = append(numeric, i)
		}
	}
	csv.checked = true
	csv.Inform(&p.cells, p.file, numeric)
	return p.absentField()
}
