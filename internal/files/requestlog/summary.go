package requestlog

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/apemd/apemd/internal/files/table"
	"github.com/apemd/apemd/monitor"
)

// Summary describes a log as far as it has been read.
type Summary struct {
	Format   string
	Requests int
	Skipped  int  // lines that held no usable request
	Sampled  bool // the requests have a Queue and no Start
	// TimeResolution and DurationResolution are the coarsest round steps, in seconds, that all the
	// logged values fall on: 1 for nginx's $time_local, 0.001 for its $request_time.
	TimeResolution, DurationResolution float64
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
	times, durations           resolution
	earliest, latest, busy     float64
	unitKnown, timeUnitKnown   bool
	byAddress                  bool
	sides                      side
}

func (t *tally) count(request monitor.Request, logged float64, r *record) {
	if t.requests++; t.requests == 1 {
		t.earliest, t.latest, t.durations = logged, logged, 1
		t.timeUnitKnown = slices.ContainsFunc(r.values[:Duration], func(v value) bool { return v.field != nil && v.field.unit.IsTime() })
	}
	if request.Queue != nil {
		t.sampled++
	}
	if logged < t.earliest {
		t.earliest = logged
	} else if logged > t.latest {
		t.latest = logged
	}
	t.busy, t.sides = t.busy+request.Duration, t.sides|r.side
	t.times.refine(logged, finestTime)
	t.durations.refine(math.Round(request.Duration*1e9)/1e9, resolution(len(perSecond)-1))
	t.byAddress = t.byAddress || request.Session != "" && !r.has(Session)
}

func (p *parser) skip(fault table.LineError) {
	if p.skipped++; p.skipped > 1 {
		return
	}
	if p.firstSkip = fault; p.tolerant {
		p.firstSkip = polledError(fault)
	}
}

// verdict is what can be told only of the whole log.
func (p *parser) verdict() error {
	// Days taken for seconds pack the requests 86,400 times too close.
	const mostConcurrent = 500
	switch {
	case p.requests == 0 && p.firstSkip != nil:
		return fmt.Errorf("holds no usable request; %w", p.firstSkip)
	case p.requests == 0:
		return errors.New("holds no requests")
	case p.sampled > 0 && p.sampled < p.requests:
		return fmt.Errorf("%d of %d requests have queue:CLASS counts; a sampled log needs them for each", p.sampled, p.requests)
	case p.requests > 1 && !p.TimeUnit.IsTime() && !p.timeUnitKnown && table.MayBeSerial(p.earliest) && table.MayBeSerial(p.latest) &&
		p.busy > mostConcurrent*(p.latest-p.earliest):
		return table.ErrSerial
	}
	return nil
}

func (p *parser) summary() Summary {
	s := Summary{Requests: p.requests, Skipped: p.skipped, Sampled: p.sampled > 0, ByAddress: p.byAddress, Warnings: p.warnings()}
	if p.format != nil {
		s.Format = p.format.name()
	}
	if p.requests > 0 {
		s.DurationResolution = p.durations.seconds()
	}
	if p.requests > p.sampled {
		s.TimeResolution = p.times.seconds()
	}
	return s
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
	warn(p.requests > 0 && p.durations.seconds() == 1 && !p.unitKnown && p.busy > 0,
		"the durations are whole numbers and were taken as seconds; if they are not, pass --duration-unit")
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
