package requestlog

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/apemd/apemd/internal/files/table"
	"github.com/apemd/apemd/internal/files/textfile"
	"github.com/apemd/apemd/monitor"
)

// maxDuration is a day. A longer request is a number in another unit.
const maxDuration = 86400

// format reads the records of one kind of log.
type format interface {
	// read fills in the next record and returns the line where it starts, or io.EOF.
	read(*record) (line int, err error)
	name() string
}

// skip is the reason why a line holds no request that can be used. Reading goes on after it.
type skip string

func (s skip) Error() string { return string(s) }

// parser turns lines into requests.
type parser struct {
	Options
	file    *textfile.File // nil unless it can be surveyed
	lines   *textfile.Lines
	cells   table.Cells
	format  format
	record  record
	classes classifier
	tally
	// tolerant skips a faulty line, where otherwise it ends the reading.
	tolerant bool
}

func newParser(text io.Reader, file *textfile.File, options Options) *parser {
	return &parser{
		Options: options, file: file, lines: textfile.NewLines(text),
		cells: table.Cells{Options: options.Options}, classes: newClassifier(options),
	}
}

// next returns a request or io.EOF.
func (p *parser) next() (monitor.Request, error) {
	if p.format == nil {
		if err := p.detect(); err != nil {
			return monitor.Request{}, err
		}
	}
	for {
		p.record.reset()
		line, err := p.format.read(&p.record)
		if err == nil {
			var request monitor.Request
			if request, err = p.request(&p.record); err == nil {
				return request, nil
			}
			err = table.LineError{Line: line, Err: err}
		}
		fault, inLine := errors.AsType[table.LineError](err)
		_, skipped := errors.AsType[skip](err)
		if !inLine || !skipped && !p.tolerant {
			return monitor.Request{}, err
		}
		p.skip(fault)
	}
}

// detect passes over titles and a server's other messages, up to the first line of a known format.
func (p *parser) detect() error {
	var unknown error
	for range table.MaxPreamble {
		line, err := p.lines.Next()
		if errors.Is(err, io.EOF) && unknown != nil {
			break
		}
		if err != nil {
			return err
		}
		if p.format = p.formatOf(line); p.format != nil {
			return nil
		}
		if unknown == nil && !table.IsFiller(line) {
			unknown = table.LineError{Line: p.lines.Number(), Err: fmt.Errorf("%s is not JSON, a line of an nginx, HAProxy or Envoy access log, "+
				"or a CSV header such as start,duration,class, and none follows; name other columns with --field duration=NAME", table.Quote(line))}
		}
	}
	return cmp.Or(unknown, fmt.Errorf("no request in the first %d lines", table.MaxPreamble))
}

func (p *parser) formatOf(line []byte) format {
	if table.StartsJSON(line) {
		return newJSONFormat(p)
	}
	if f := newAccessFormat(p.lines, line); f != nil {
		return f
	}
	if f := newCSVFormat(p, line); f != nil {
		return f
	}
	return nil
}

func (p *parser) request(r *record) (request monitor.Request, err error) {
	if string(r.values[status].text) == "101" {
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

// isTotal tells a spreadsheet's sum of the durations above from a request whose class is named "total".
func (p *parser) isTotal(r *record) bool {
	if p.requests < 2 || !table.IsTotal(r.values[ClassName].text) {
		return false
	}
	sum, err := p.duration(r)
	return err == nil && math.Abs(sum-p.busy) <= 1e-3*p.busy && p.classes.known[string(r.values[ClassName].text)] == ""
}

// span returns when a request started, how long it took, and the time that the log gave for it.
func (p *parser) span(r *record) (start, duration, logged float64, err error) {
	role := Start
	switch {
	case r.has(Start):
	case r.has(End):
		role = End
	case r.has(stamp) && r.origin == fromNginx: // which writes a line when its request is over
		role, r.values[End] = End, r.values[stamp]
	case r.has(stamp) && r.origin == fromEnvoy:
		r.values[Start] = r.values[stamp]
	case r.has(stamp) && r.has(Duration):
		name := r.values[stamp].field.name
		return 0, 0, 0, fmt.Errorf("%q may be when a request started or ended; rename it, or pass --field start=%s or --field end=%[2]s", name, name)
	case r.has(Duration):
		return 0, 0, 0, errors.New("there is a duration but no start, end or queue:CLASS; name the time with --field start=NAME or --field end=NAME")
	default:
		return 0, 0, 0, errNoDuration
	}
	if r.has(Duration) || !r.has(Start) || !r.has(End) {
		if duration, err = p.duration(r); err != nil {
			return 0, 0, 0, err
		}
	}
	logged, err = p.moment(r.values[role])
	if _, blank := errors.AsType[skip](err); blank && role == Start && r.has(End) && r.has(Duration) {
		role = End
		logged, err = p.moment(r.values[End])
	}
	switch {
	case err != nil:
		return 0, 0, 0, err
	case role == End:
		return logged - duration, duration, logged, nil
	case !r.has(Duration):
		duration, err = p.untilEnd(r, logged)
	}
	return logged + r.lead, max(0, duration-r.lead), logged, err
}

func (p *parser) untilEnd(r *record, start float64) (float64, error) {
	end, err := p.moment(r.values[End])
	if err == nil && end < start {
		err = errors.New("the request ends before it starts")
	} else if end-start > maxDuration {
		err = errors.New("the request ends more than a day after it starts; pass --time-unit if the times are not seconds")
	}
	return math.Round((end-start)*1e6) / 1e6, err // an epoch holds no finer time
}

const errNoDuration skip = "no duration; log one (nginx: $request_time), or name it with --field duration=NAME"

func (p *parser) duration(r *record) (float64, error) {
	v := r.values[Duration]
	if v.field == nil {
		return 0, errNoDuration
	}
	unit := cmp.Or(p.DurationUnit, v.field.unit)
	if unit == (table.Unit{}) && r.origin == fromEnvoy {
		unit = table.Millisecond
	}
	p.unitKnown = unit.IsTime()
	seconds, err := p.cells.Seconds(v.text, unit)
	switch {
	case err != nil:
		return 0, v.fault(err)
	case seconds < 0:
		return 0, v.fault(fmt.Errorf("%s is negative", table.Quote(v.text)))
	case seconds > maxDuration && r.origin != fromTable:
		return 0, skip("a connection of more than a day is not a request")
	case seconds > maxDuration:
		return 0, v.fault(fmt.Errorf("%s is more than a day; pass --duration-unit ms, us or ns", table.Quote(v.text)))
	}
	return math.Abs(seconds), nil // -0 is 0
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
