// Package calendar reads spans of wall-clock time, and says when they hold.
package calendar

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"
	_ "time/tzdata" // the container image has no zone files
)

const day = 24 * time.Hour

// Span is one stretch of time, or one on each of some weekdays. It follows its zone's clocks:
// what they skip in spring does not happen, and what they repeat in autumn happens twice.
// The zero value never holds.
type Span struct {
	zone *time.Location
	// start and end are a single stretch's clock readings, written as if in UTC.
	start, end time.Time
	// days are those on which a recurring one begins, and from and to count from that midnight.
	days     [7]bool
	from, to time.Duration
}

// Error names the key that is wrong. Rule completes a sentence that starts with it.
type Error struct{ Key, Rule string }

func (e *Error) Error() string { return e.Key + " " + e.Rule }

// Parse reads two dates, or two times of day and their weekdays. Its errors are of type *Error.
func Parse(days []string, from, to, zone string) (Span, error) {
	location, ok := loadZone(zone)
	if !ok {
		return Span{}, &Error{"time_zone", fmt.Sprintf("%.40q is not known; use an IANA name, such as Europe/Berlin or UTC", zone)}
	}
	s := Span{zone: location}
	if s.start, ok = parseDate(from); !ok {
		return s.recurring(days, from, to)
	}
	switch s.end, ok = parseDate(to); {
	case !ok:
		return Span{}, &Error{"to", "must be a date and a time as from is, such as 2026-11-27T12:00"}
	case !s.end.After(s.start):
		return Span{}, &Error{"to", "must be later than from"}
	case len(days) > 0:
		return Span{}, &Error{"days", "goes with times of day; leave it out, or write from and to as 09:00"}
	}
	return s, nil
}

func (s Span) recurring(days []string, from, to string) (Span, error) {
	if len(days) > 0 && from == "" && to == "" {
		from, to = "00:00", "24:00"
	}
	var ok bool
	if s.from, ok = parseClock(from); !ok || s.from == day {
		return Span{}, &Error{"from", "must be a time of day, such as 09:00, or a date and a time, such as 2026-11-27T09:00, with its zone in time_zone"}
	}
	if s.to, ok = parseClock(to); !ok {
		return Span{}, &Error{"to", "must be a time of day as from is, such as 17:30"}
	}
	if s.to == s.from {
		return Span{}, &Error{"to", "must differ from from; a whole day is 00:00 to 24:00"}
	}
	if s.to < s.from {
		s.to += day
	}
	for d := time.Sunday; d <= time.Saturday; d++ {
		s.days[d] = len(days) == 0 || slices.ContainsFunc(days, func(name string) bool { return names(name, d) })
	}
	for _, name := range days {
		known := false
		for d := time.Sunday; d <= time.Saturday; d++ {
			known = known || names(name, d)
		}
		if !known {
			return Span{}, &Error{"days", fmt.Sprintf("has %.20q, which is no weekday; list them, as in [mon, tue, fri]", name)}
		}
	}
	return s, nil
}

func names(name string, d time.Weekday) bool {
	return strings.EqualFold(name, d.String()) || strings.EqualFold(name, d.String()[:3])
}

func parseDate(text string) (time.Time, bool) {
	for _, layout := range []string{"2006-01-02T15:04", "2006-01-02T15:04:05"} {
		if t, err := time.Parse(layout, strings.Replace(text, " ", "T", 1)); err == nil {
			return t, true
		}
	}
	return time.Time{}, false
}

func parseClock(text string) (time.Duration, bool) {
	if text == "24:00" {
		return day, true
	}
	t, err := time.Parse("15:04", text)
	return time.Duration(t.Hour())*time.Hour + time.Duration(t.Minute())*time.Minute, err == nil
}

// zones keeps one copy of each zone's rules for a whole fleet.
var zones sync.Map

func loadZone(name string) (*time.Location, bool) {
	if known, ok := zones.Load(name); ok {
		return known.(*time.Location), true
	}
	zone, err := time.LoadLocation(cmp.Or(name, "UTC"))
	if err != nil || name == "Local" { // a replay must not depend on the machine
		return nil, false
	}
	zones.Store(name, zone)
	return zone, true
}

// Holds reports whether the span holds at any moment from now until ahead later.
func (s Span) Holds(now time.Time, ahead time.Duration) bool {
	if s.zone == nil {
		return false
	}
	now = now.In(s.zone)
	if _, change := now.ZoneBounds(); change.After(now) && change.Sub(now) <= ahead {
		return s.Holds(now, change.Sub(now)-1) || s.Holds(change, ahead-change.Sub(now))
	}
	_, offset := now.Zone()
	first := now.UTC().Add(time.Duration(offset) * time.Second)
	last := first.Add(ahead)
	if !s.end.IsZero() {
		return !last.Before(s.start) && first.Before(s.end)
	}
	for midnight := first.Truncate(day).Add(-day); !midnight.After(last); midnight = midnight.Add(day) {
		if s.days[midnight.Weekday()] && !last.Before(midnight.Add(s.from)) && first.Before(midnight.Add(s.to)) {
			return true
		}
	}
	return false
}
