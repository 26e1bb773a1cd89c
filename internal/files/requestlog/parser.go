package requestlog

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/apemd/apemd/internal/files/format"
	"github.com/apemd/apemd/internal/files/table"
	"github.com/apemd/apemd/internal/files/textfile"
	"github.com/apemd/apemd/monitor"
)

// maxDuration is a day. A longer request is a number in another unit.
const maxDuration = 86400

// skip is the reason why a line holds no request that can be used. Reading goes on after it.
type skip string

func (s skip) Error() string { return string(s) }

// eitherEndError is the name of a time that may be a start or an end.
type eitherEndError string

func (name eitherEndError) Error() string {
	return fmt.Sprintf("%q may be when a request started or ended; rename it, or pass --field start=%[1]s or --field end=%[1]s", string(name))
}

// errPassed is for a record that is expected in its format and is no request.
var errPassed = errors.New("passed over")

// parser turns lines into requests.
type parser struct {
	Options
	file    *textfile.File // nil unless it can be surveyed
	lines   *textfile.Lines
	traces  bool
	cells   table.Cells
	syntax  syntax
	row     row
	record  record
	classes classifier
	whole   whole
	binder
	tally
	// tolerant skips a faulty line, where otherwise it ends the reading.
	tolerant bool
}

func newParser(file *textfile.File, options Options) *parser {
	return &parser{
		Options: options, file: file, lines: new(textfile.Lines),
		cells: table.Cells{Options: options.Options}, classes: newClassifier(options), binder: newBinder(options.Fields, nil),
	}
}

// next returns a request or io.EOF.
func (p *parser) next() (monitor.Request, error) {
	if p.syntax == nil {
		if err := p.detect(); err != nil {
			return monitor.Request{}, err
		}
	}
	for {
		request, err := p.read()
		if err == nil {
			p.settled = true
			return request, nil
		}
		if errors.Is(err, errPassed) {
			continue
		}
		fault, inLine := errors.AsType[table.LineError](err)
		_, skipped := errors.AsType[skip](err)
		if p.mayBeMessage(fault) {
			p.postponed, skipped = cmp.Or(p.postponed, err), true
		}
		if !inLine || !skipped && !p.tolerant {
			return monitor.Request{}, err
		}
		p.skip(fault)
	}
}

// mayBeMessage reports whether a fault is that of a server's message with a duration, above its first request.
func (p *parser) mayBeMessage(fault table.LineError) bool {
	_, isJSON := p.syntax.(jsonSyntax)
	_, eitherEnd := errors.AsType[eitherEndError](fault.Err)
	return isJSON && eitherEnd && !p.settled && p.skipped < table.MaxPreamble && !p.record.has(format.Path) && !p.record.has(format.Class)
}

// read takes one row.
func (p *parser) read() (request monitor.Request, err error) {
	p.row.reset()
	line, err := p.syntax.read(&p.row)
	if err != nil {
		_, isJSON := p.syntax.(jsonSyntax)
		if fault, ok := errors.AsType[table.LineError](err); ok && isJSON && p.mayHoldMessages() {
			if !p.settled && p.switchToText() {
				return request, errPassed
			}
			return request, table.LineError{Line: fault.Line, Err: skip(fault.Err.Error())}
		}
		return request, err
	}
	p.bind(&p.row)
	if err := refusal(p.format); err != nil {
		return request, err
	}
	if csv, ok := p.syntax.(*csvSyntax); ok && !csv.checked {
		if err := p.checkHeader(csv); err != nil {
			return request, err
		}
	}
	if err = p.fill(&p.record); err == nil {
		request, err = p.request(&p.record)
	}
	if err != nil && !errors.Is(err, errPassed) {
		err = table.LineError{Line: line, Err: err}
	}
	return request, err
}

// mayHoldMessages reports whether the log is a program's, which mixes other lines in with its requests.
func (p *parser) mayHoldMessages() bool {
	return p.format != format.Usual || p.skipped > 0 && p.requests == 0
}

// fill sorts the row's cells by role, and applies the format's rules.
func (p *parser) fill(r *record) error {
	for i := range p.format.Rules {
		if rule := &p.format.Rules[i]; p.excludedBy(rule) {
			if rule.Why == "" {
				return errPassed
			}
			return skip(rule.Why)
		}
	}
	r.reset()
	for i, f := range p.fields {
		r.set(f, p.row.cells[i].text)
	}
	if service := r.values[format.Service]; service.field != nil && !p.admitService(string(service.text), p.Service) {
		return errPassed
	}
	return nil
}

func (p *parser) excludedBy(rule *format.Rule) bool {
	found := false
	for i, f := range p.fields {
		if f.rule == rule {
			if found = true; rule.Excludes(p.row.cells[i].text) {
				return true
			}
		}
	}
	return rule.Needed && !found
}

func (p *parser) request(r *record) (request monitor.Request, err error) {
	if string(r.values[format.Status].text) == "101" {
		return request, skip("a WebSocket's lifetime is not a request's duration")
	}
	if p.isTotal(r) {
		return request, skip("a row of totals is not a request")
	}
	var logged float64
	if len(r.queue) > 0 {
		if request.Duration, err = p.duration(r); err != nil {
			return request, err
		}
	} else if request.Start, request.Duration, logged, err = p.span(r); err != nil {
		return request, err
	}
	if p.format.Parts && p.whole.includes(r, request) {
		return request, skip("a redirect or embedded resource counts as part of the sample above it")
	}
	if request.Class, err = p.classes.of(r); err != nil {
		return request, err
	}
	if len(r.queue) > 0 {
		if request.Queue, err = p.queue(r); err != nil {
			return request, err
		}
	}
	if p.Sessions {
		request.Session = r.session()
	}
	p.count(request, logged, r)
	return request, nil
}

// whole is the last request, in a format that lists its parts after it.
type whole struct {
	prefix, session []byte
	start, end      float64
}

// includes reports whether a request is a part. If not, it becomes the whole.
func (w *whole) includes(r *record, request monitor.Request) bool {
	const tick = 0.0005 // seconds: half of the log's, against rounding
	name, session := r.values[format.Class].text, r.values[format.Session].text
	number, found := bytes.CutPrefix(name, w.prefix)
	numbered := found && len(number) > 0 && isDigits(number[:1])
	// Before version 5, and with renaming off, JMeter names a part by its URL. A sample of its
	// own may have such a name too, but cannot start while its thread is busy.
	fetched := bytes.Contains(name, []byte("://")) && len(session) > 0 && request.Start > w.start-tick && request.Start < w.end-tick
	if (numbered || fetched) && request.Start+request.Duration < w.end+tick && bytes.Equal(session, w.session) {
		return true
	}
	w.prefix, w.session = append(append(w.prefix[:0], name...), '-'), append(w.session[:0], session...)
	w.start, w.end = request.Start, request.Start+request.Duration
	return false
}

// isTotal tells a spreadsheet's sum of the durations above from a request whose class is named "total".
func (p *parser) isTotal(r *record) bool {
	if p.requests < 2 || !table.IsTotal(r.values[format.Class].text) {
		return false
	}
	sum, err := p.duration(r)
	return err == nil && math.Abs(sum-p.busy) <= 1e-3*p.busy && p.classes.known[string(r.values[format.Class].text)] == ""
}

// span returns when a request started, how long it took, and the time that the log gave for it.
func (p *parser) span(r *record) (start, duration, logged float64, err error) {
	role := format.Start
	switch {
	case r.has(format.Start):
	case r.has(format.End):
		role = format.End
	case r.has(format.Stamp) && r.has(format.Duration):
		return 0, 0, 0, eitherEndError(r.values[format.Stamp].field.name)
	case r.has(format.Duration):
		return 0, 0, 0, fmt.Errorf("there is a duration but no start, end or queue:CLASS; %s",
			p.advice("name the time with --field start=NAME or --field end=NAME"))
	default:
		return 0, 0, 0, errNoDuration
	}
	if r.has(format.Duration) || !r.has(format.Start) || !r.has(format.End) {
		if duration, err = p.duration(r); err != nil {
			return 0, 0, 0, err
		}
	}
	logged, err = p.moment(r.values[role])
	if _, blank := errors.AsType[skip](err); blank && role == format.Start && r.has(format.End) && r.has(format.Duration) {
		role = format.End
		logged, err = p.moment(r.values[format.End])
	}
	switch {
	case err != nil:
		return 0, 0, 0, err
	case role == format.End:
		return logged - duration, duration, logged, nil
	case !r.has(format.Duration):
		duration, err = p.untilEnd(r, logged)
	}
	var lead float64
	if r.has(format.Lead) && err == nil {
		lead, err = p.seconds(r.values[format.Lead])
	}
	return logged + lead, max(0, duration-lead), logged, err
}

func (p *parser) untilEnd(r *record, start float64) (float64, error) {
	end, err := p.moment(r.values[format.End])
	if err == nil && end < start {
		err = errors.New("the request ends before it starts")
	} else if end-start > maxDuration {
		err = errors.New("the request ends more than a day after it starts; pass --time-unit if the times are not seconds")
	}
	return math.Round((end-start)*1e6) / 1e6, err // an epoch holds no finer time
}

const errNoDuration skip = "no duration"

func (p *parser) duration(r *record) (float64, error) {
	if !r.has(format.Duration) {
		return 0, errNoDuration
	}
	sum, err := p.seconds(r.values[format.Duration])
	if r.values[format.Duration].field.isAssigned() {
		r.plus = r.plus[:0]
	}
	for i := 0; i < len(r.plus) && err == nil; i++ {
		var part float64
		part, err = p.seconds(r.plus[i])
		sum = min(sum+part, maxDuration)
	}
	return sum, err
}

// unitOf returns the unit of a duration whose cell has none, and whether the user or its name gave it.
func (p *parser) unitOf(v value) (unit table.Unit, stated bool) {
	unit = cmp.Or(p.DurationUnit, v.field.unit)
	return cmp.Or(unit, p.format.Unit), unit.IsTime() || table.HasUnit(v.text)
}

func (p *parser) seconds(v value) (float64, error) {
	unit, stated := p.unitOf(v)
	if !stated && !unit.IsTime() {
		return 0, skip(fmt.Sprintf("%s, %s, has no unit; %s", v.field.name, table.Quote(v.text), p.format.Advice))
	}
	seconds, err := p.cells.Seconds(v.text, unit)
	switch {
	case err != nil:
		return 0, v.fault(err)
	case seconds < 0:
		return 0, v.fault(fmt.Errorf("%s is negative", table.Quote(v.text)))
	case seconds <= maxDuration:
		return math.Abs(seconds), nil // -0 is 0
	case table.HasUnit(v.text) || !p.format.Assumed || p.format != format.Usual && p.requests > 0:
		return 0, skip("a connection of more than a day is not a request")
	}
	return 0, v.fault(fmt.Errorf("%s is more than a day; pass --duration-unit ms, us or ns", table.Quote(v.text)))
}

func (p *parser) moment(v value) (float64, error) {
	at, err := p.cells.Epoch(v.text, v.field.unit)
	if err != nil {
		return 0, v.fault(err)
	}
	return at, nil
}

// maxPresent bounds a count in a sampled log.
const maxPresent = 1_000_000

func (p *parser) queue(r *record) (map[string]int, error) {
	queue := make(map[string]int, len(r.queue))
	for _, v := range r.queue {
		n, err := p.cells.Number(v.text)
		if err != nil {
			return nil, v.fault(err)
		}
		if n < 0 || n > maxPresent || n != math.Trunc(n) {
			return nil, v.fault(fmt.Errorf("%s is not a count of requests from 0 to %d", table.Quote(v.text), maxPresent))
		}
		class, err := p.classes.named([]byte(v.field.class))
		if err != nil {
			return nil, err
		}
		queue[class] += int(n)
	}
	return queue, nil
}
