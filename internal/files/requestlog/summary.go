package requestlog

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/apemd/apemd/internal/files/format"
	"github.com/apemd/apemd/internal/files/table"
	"github.com/apemd/apemd/monitor"
)

// Summary describes a log as far as it has been read.
type Summary struct {
	Format string
	// Columns says which ones were used, and in what unit.
	Columns  string
	Requests int
	Skipped  int  // lines that held no usable request
	Sampled  bool // the requests have a Queue and no Start
	// TimeResolution and DurationResolution are the coarsest round steps, in seconds, that all the
	// logged values fall on: 1 for nginx's $time_local, 0.001 for its $request_time.
	TimeResolution, DurationResolution float64
	// Finer says how the program that wrote the log can be made to write finer times, where that is known.
	Finer string
	// ByAddress is set where sessions are told apart by address and browser, for want of an id.
	ByAddress bool
	// Warnings says what a user should know of the reading.
	Warnings []string
}

// perSecond lists the resolutions as steps a second. An epoch in a float64 holds no finer than 1e6.
var perSecond = [...]float64{1.0 / 60, 1, 10, 100, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9}

const finestTime = 7 // the index of 1e6

// resolution is an index into perSecond. It goes by values, so 0.5 and 5.00E-01 are alike.
type resolution int

func (r *resolution) refine(value float64, finest resolution) {
	for ; *r < finest; *r++ {
		steps := value * perSecond[*r]
		if math.Abs(steps-math.Round(steps)) <= steps*0x1p-51 {
			return
		}
	}
}

func (r resolution) seconds() float64 { return 1 / perSecond[r] }

// tally keeps what a Summary needs.
type tally struct {
	requests, sampled, skipped int
	firstSkip                  error
	postponed                  error // stands if no request follows
	times, durations           resolution
	earliest, latest, busy     float64
	previous                   float64 // the last duration
	repeats                    int     // durations that equal the one before
	unitStated, timeUnitKnown  bool
	columns                    string
	services                   map[string]bool
	byAddress                  bool
	sides                      side
}

func (p *parser) count(request monitor.Request, logged float64, r *record) {
	t := &p.tally
	if t.requests++; t.requests == 1 {
		t.earliest, t.latest, t.durations, t.columns, t.unitStated = logged, logged, 1, p.describe(r), true
		t.timeUnitKnown = slices.ContainsFunc(r.values[:format.Duration], func(v value) bool { return v.field != nil && v.field.unit.IsTime() })
		if r.has(format.Duration) {
			_, t.unitStated = p.unitOf(r.values[format.Duration])
		}
	}
	if request.Queue != nil {
		t.sampled++
	}
	if logged < t.earliest {
		t.earliest = logged
	} else if logged > t.latest {
		t.latest = logged
	}
	t.busy, t.sides = t.busy+request.Duration, t.sides|sideOf(r.values[format.Cluster].text)
	if request.Duration == t.previous {
		t.repeats++
	}
	t.previous = request.Duration
	t.times.refine(logged, finestTime)
	t.durations.refine(math.Round(request.Duration*1e9)/1e9, resolution(len(perSecond)-1))
	t.byAddress = t.byAddress || request.Session != "" && !r.has(format.Session)
}

func (p *parser) skip(fault table.LineError) {
	if p.skipped++; p.skipped > 1 {
		return
	}
	if p.firstSkip = fault; p.tolerant { // line numbers count only from where the poll began
		p.firstSkip = fault.Err
	}
}

func (p *parser) summary() Summary {
	s := Summary{Requests: p.requests, Skipped: p.skipped, Sampled: p.sampled > 0, ByAddress: p.byAddress, Warnings: p.warnings()}
	if p.syntax != nil {
		s.Format, s.Columns, s.Finer = p.formatName(), p.columns, p.format.Finer
	}
	if p.requests > 0 {
		s.DurationResolution = p.durations.seconds()
	}
	if p.requests > p.sampled {
		s.TimeResolution = p.times.seconds()
	}
	return s
}

func (p *parser) formatName() string {
	switch p.syntax.(type) {
	case *csvSyntax:
		return strings.TrimSpace(p.format.Name + " CSV")
	case jsonSyntax, *spanSyntax:
		if p.format == format.Usual {
			return "JSON lines"
		}
		return p.format.Name + " JSON"
	}
	return cmp.Or(p.format.Name, "keys and values")
}

// describe names the columns that a request was made from.
func (p *parser) describe(r *record) string {
	var parts []string
	for role, name := range RoleNames[:format.Method] {
		v := r.values[role]
		if v.field == nil || role == int(format.End) && r.has(format.Start) && r.has(format.Duration) {
			continue
		}
		part := name + " from " + printable(v.field.name)
		if role == int(format.Duration) {
			for _, plus := range r.plus {
				part += " + " + plus.field.name
			}
			if r.has(format.Lead) {
				part += " less " + r.values[format.Lead].field.name
			}
			if unit, _ := p.unitOf(v); table.HasUnit(v.text) {
				part += " in each value's own unit"
			} else {
				part += " in " + unit.String()
			}
		}
		parts = append(parts, part)
	}
	return strings.Join(parts, ", ")
}

// printable quotes a name that a terminal would not show as it is.
func printable(name string) string {
	if quoted := table.Quote([]byte(name)); name == "" || quoted != `"`+name+`"` {
		return quoted
	}
	return name
}

// unitDoubt says what is implausible about durations whose unit nobody stated, if anything is.
func (p *parser) unitDoubt() string {
	// Few services average a second, and most take over a millisecond. A program's own default unit gets more trust.
	const longMean, longMeanOfProgram, shortMean = 1, 5, 1e-6
	if p.unitStated || p.busy == 0 {
		return ""
	}
	switch mean := p.busy / float64(p.requests); {
	case p.format.Assumed && p.durations.seconds() == 1:
		return "are whole numbers"
	case p.format == format.Usual && mean > longMean || p.format.Assumed && mean > longMeanOfProgram || mean < shortMean:
		return fmt.Sprintf("then average %.3g s", mean)
	case p.format.Whole && p.durations.seconds() < p.format.Unit.Convert(1):
		return "have fractions, which " + p.format.Name + " does not write"
	}
	return ""
}

func (p *parser) warnings() []string {
	var warnings []string
	warn := func(holds bool, format string, args ...any) {
		if holds {
			warnings = append(warnings, fmt.Sprintf(format, args...))
		}
	}
	warn(p.skipped == 1, "skipped %v", p.firstSkip)
	warn(p.skipped > 1, "skipped %d lines, such as %v", p.skipped, p.firstSkip)
	if p.requests > 0 {
		doubt := p.unitDoubt()
		warn(doubt != "", "the durations were taken to be in %s, and %s; if the unit is another, pass --duration-unit", p.format.Unit, doubt)
		warn(p.format.Caveat != "", "%s", p.format.Caveat)
		guessed := !p.found[format.Duration] && p.format.Columns[format.Duration] == format.LastNumber
		// Times in microseconds hardly ever repeat.
		warn(guessed && p.DurationUnit == table.Microsecond && p.requests >= 10 && p.repeats > p.requests/4,
			"the last number often repeats, as a size or a port does; if the duration follows the status, pass --field duration=%s", sizeName)
		warn(guessed && slices.ContainsFunc(p.fields, func(f *field) bool { return f.name == numberName+"1" }),
			"lines have several numbers, and the last was taken for the duration; for the first, pass --field duration=%s1", numberName)
	}
	warn(p.sides == inbound|outbound, "this sidecar logs the calls that it sends as well as those it serves; keep the latter with grep -F 'inbound|'")
	warn(p.classes.unclassed, "all requests are one class; split them with --class NAME=PATTERN, which 'apemd characterize' suggests")
	warn(p.classes.nameless || p.classes.oneClass && len(p.classes.names) > 0, "some requests have no class, and count as one of their own")
	warn(p.classes.respelled, "classes that differ only in letter case, Unicode form or a last full stop were taken as one")
	warn(p.classes.overflowed, "routes past the first %d count as %s; group them with --class NAME=PATTERN", MaxRoutes, monitor.OtherClass)
	if !p.tolerant { // a quiet class is nothing odd in one interval of a followed log
		for _, class := range p.Classes {
			warn(!p.classes.matched[class.Name], "no request is of class %q; a pattern is a regular expression for the whole path, such as /items/.*", class.Name)
		}
	}
	return slices.Compact(warnings)
}
