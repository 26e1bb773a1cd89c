package table

import (
	"slices"
	"strings"
)

// Unit is a unit of time or frequency. The zero value is none, which leaves a number as it is.
type Unit struct {
	// A ratio, since 12/1000 is the float that "0.012" is and 12*0.001 need not be.
	times, over float64
	hertz       bool
}

// Units of time.
var (
	Second      = Unit{times: 1, over: 1}
	Millisecond = Unit{times: 1, over: 1e3}
	Microsecond = Unit{times: 1, over: 1e6}
	Nanosecond  = Unit{times: 1, over: 1e9}
	Minute      = Unit{times: 60, over: 1}
	Day         = Unit{times: 86400, over: 1}
)

// ParseUnit knows the usual spellings, in any letter case.
func ParseUnit(name string) (Unit, bool) {
	switch strings.ToLower(strings.Trim(name, "()[] ")) {
	case "s", "sec", "secs", "second", "seconds":
		return Second, true
	case "ms", "msec", "millis", "millisecond", "milliseconds":
		return Millisecond, true
	case "us", "µs", "μs", "usec", "micros", "microsecond", "microseconds":
		return Microsecond, true
	case "ns", "nanos", "nanosecond", "nanoseconds":
		return Nanosecond, true
	case "m", "min", "mins", "minute", "minutes":
		return Minute, true
	case "day", "days":
		return Day, true
	case "hz":
		return Unit{1, 1, true}, true
	case "khz":
		return Unit{1e3, 1, true}, true
	case "mhz":
		return Unit{1e6, 1, true}, true
	case "ghz":
		return Unit{1e9, 1, true}, true
	}
	return Unit{}, false
}

// IsScale reports whether text names a unit that is not converted, yet keeps a number from being taken at face value.
func IsScale(text string) bool {
	return slices.ContainsFunc([]string{"%", "percent", "/m", "/h", "millicore", "hour"}, func(s string) bool { return strings.Contains(text, s) })
}

// CutUnit splits a heading such as "duration (ms)" into its name and unit.
func CutUnit(heading string) (string, Unit) {
	if i := strings.LastIndexAny(heading, "(["); i > 0 {
		if unit, ok := ParseUnit(heading[i:]); ok {
			return strings.TrimSpace(heading[:i]), unit
		}
	}
	return heading, Unit{}
}

// IsTime reports whether the unit measures time.
func (u Unit) IsTime() bool { return u.over != 0 && !u.hertz }

// IsFrequency reports whether the unit measures frequency.
func (u Unit) IsFrequency() bool { return u.hertz }

// Convert turns a value in this unit into seconds or hertz.
func (u Unit) Convert(value float64) float64 {
	if u.over == 0 {
		return value
	}
	return value * u.times / u.over
}

// String spells a unit of time as the flags do.
func (u Unit) String() string {
	for _, name := range []string{"s", "ms", "us", "ns", "min", "day"} {
		if named, _ := ParseUnit(name); named == u {
			return name
		}
	}
	return ""
}

// HasUnit reports whether a cell ends in a unit of its own, as 40ms and 65% do.
func HasUnit(cell []byte) bool {
	return len(cell) > 0 && (cell[len(cell)-1] > '9' || cell[len(cell)-1] == '%')
}
