// Package requestlog reads request logs: apemd's own, and those in the table of package format.
// A syntax cuts the text into rows of named cells, the names tell the format, and the format gives
// each cell its role. It streams, so memory does not grow with the log.
package requestlog

import (
	"errors"
	"fmt"
	"io"
	"iter"

	"github.com/apemd/apemd/internal/files/format"
	"github.com/apemd/apemd/internal/files/table"
	"github.com/apemd/apemd/internal/files/textfile"
	"github.com/apemd/apemd/monitor"
)

// Options say how to read a log. The zero value suits most.
type Options struct {
	table.Options
	// Classes sorts requests by the first pattern that matches, and the rest into monitor.OtherClass.
	// With none, a request's class is the one that the log gives, or else OneClass.
	Classes []Class
	// Routes makes a request's route its class, where there are no Classes and the log gives none.
	Routes bool
	// Sessions fills in each request's Session.
	Sessions bool
	// DurationUnit replaces the unit that the format or the field's name implies.
	DurationUnit table.Unit
	// Fields names the column or JSON key that plays a role, where it has no usual name.
	Fields map[format.Role]string
	// Service picks one service's spans from traces.
	Service string
	// MaxRequests, unless it is 0, is the most that the caller can hold. A longer log is refused.
	MaxRequests int
	// Progress gets a report on a long read, unless it is nil.
	Progress io.Writer
}

// Reader reads one log, once.
type Reader struct {
	name   string
	file   *textfile.File
	parser *parser
}

// Open opens a path, or standard input for "-".
func Open(path string, options Options) (*Reader, error) {
	file, err := textfile.Open(path, options.Progress)
	if err != nil {
		return nil, err
	}
	return &Reader{name: textfile.Name(path), file: file, parser: newParser(file, options)}, nil
}

// Close closes the file.
func (r *Reader) Close() error { return r.file.Close() }

// Name is what messages call the log.
func (r *Reader) Name() string { return r.name }

// Summary describes what has been read so far.
func (r *Reader) Summary() Summary { return r.parser.summary() }

// All yields the requests in the log's order, which need not be that of time. An error names the
// file and ends the sequence; a log with no request is one.
func (r *Reader) All() iter.Seq2[monitor.Request, error] {
	return func(yield func(monitor.Request, error) bool) {
		if err := r.each(yield); err != nil {
			yield(monitor.Request{}, fmt.Errorf("%s: %w", r.name, err))
		}
	}
}

// spellingSample is how many requests vote on the letter case of their classes.
const spellingSample = 2000

func (r *Reader) each(yield func(monitor.Request, error) bool) error {
	r.parser.open(r.file)
	var first []monitor.Request
	request, err := r.parser.next()
	for ; err == nil && len(first) < spellingSample; request, err = r.parser.next() {
		first = append(first, request)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return r.parser.explain(err)
	}
	r.parser.classes.vote(first)
	for _, request := range first {
		if !yield(r.parser.classes.respell(request), nil) {
			return nil
		}
	}
	for ; err == nil; request, err = r.parser.next() {
		if err := r.checkLength(); err != nil {
			return err
		}
		if !yield(r.parser.classes.respell(request), nil) {
			return nil
		}
	}
	if !errors.Is(err, io.EOF) {
		return err
	}
	return r.parser.verdict()
}

// checkLength refuses a log past Options.MaxRequests. It looks ahead in a file early on, which
// takes part of the time and none of the memory.
func (r *Reader) checkLength() error {
	p := r.parser
	if p.MaxRequests > 0 && (p.requests > p.MaxRequests || p.requests == p.MaxRequests/20 && !r.file.Stream && !p.traces && r.holdsTooMany()) {
		return fmt.Errorf("more than the limit of %d requests; pipe part of the log through head", p.MaxRequests)
	}
	return nil
}

// holdsTooMany goes by the count of lines where that leaves no doubt, and else counts the requests.
func (r *Reader) holdsTooMany() bool {
	p := r.parser
	margin := p.MaxRequests / 50
	lineEach := p.lines.Number() <= p.requests+table.MaxPreamble
	lines, filled := textfile.NewLines(r.file.FromStart()), 0
	for line, err := lines.Next(); err == nil; line, err = lines.Next() { // an error comes again later
		if !table.IsFiller(line) {
			filled++
		}
		if lineEach && filled > p.MaxRequests+margin {
			return true
		}
	}
	expected := float64(lines.Number()) * float64(p.requests) / float64(p.lines.Number())
	if filled <= p.MaxRequests || expected < float64(p.MaxRequests-margin) {
		return false
	}
	options := p.Options
	options.Routes, options.Sessions = false, false
	counter := newParser(r.file, options)
	counter.open(r.file.FromStart())
	for counter.requests <= p.MaxRequests {
		if _, err := counter.next(); err != nil {
			return false
		}
	}
	return true
}
