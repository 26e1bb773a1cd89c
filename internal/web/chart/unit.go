package chart

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// Unit says how the values on an axis are written.
type Unit int

// The units.
const (
	Time    Unit = iota // seconds since the epoch, shown in UTC
	Seconds             // a latency or a demand
	Rate                // per second
	Count               // whole things, or a mean of them
	Percent
	wholePercent
)

// Unknown stands where there is no value, which is not zero.
const Unknown = "–"

// Format writes a value to about three significant digits, with its unit.
func (u Unit) Format(value float64) string {
	if math.IsNaN(value) || math.IsInf(value, 0) {
		return Unknown
	}
	switch u {
	case Time:
		return moment(value).Format("Jan 2 15:04:05")
	case Seconds:
		if value == 0 || value >= 0.9995 {
			return Number(value) + " s"
		}
		return Number(value*1e3) + " ms"
	case Rate:
		if value >= 1e4 {
			return Number(value/1e3) + "k/s"
		}
		return Number(value) + "/s"
	case Percent:
		return Number(math.Round(value*10)/10) + "%"
	case wholePercent:
		return Number(math.Round(value)) + "%"
	default:
		return Number(value)
	}
}

// Number writes three significant digits, or all of a larger whole number, with no exponent
// unless the value is senselessly large.
func Number(value float64) string {
	if math.Abs(value) >= 1e15 {
		return strconv.FormatFloat(value, 'g', 3, 64)
	}
	if math.Abs(value) >= 100 || value == 0 {
		return strconv.FormatFloat(value, 'f', 0, 64)
	}
	decimals := min(2-int(math.Floor(math.Log10(math.Abs(value)))), 9)
	return strings.TrimSuffix(strings.TrimRight(strconv.FormatFloat(value, 'f', decimals, 64), "0"), ".")
}

// Span writes a length of time in its two largest units, such as "3h 20m".
func Span(d time.Duration) string {
	if d > 0 && d < time.Second {
		return d.Round(time.Millisecond).String()
	}
	seconds := int64(max(d, 0).Round(time.Second).Seconds())
	two := func(large int64, largeUnit string, small int64, smallUnit string) string {
		if small == 0 {
			return fmt.Sprint(large, largeUnit)
		}
		return fmt.Sprintf("%d%s %d%s", large, largeUnit, small, smallUnit)
	}
	switch {
	case seconds < 60:
		return fmt.Sprint(seconds, "s")
	case seconds < 3600:
		return two(seconds/60, "m", seconds%60, "s")
	case seconds < 2*day:
		return two(seconds/3600, "h", seconds%3600/60, "m")
	default:
		return two(seconds/day, "d", seconds%day/3600, "h")
	}
}

// At is a time's place on a Time axis.
func At(t time.Time) float64 { return float64(t.UnixMilli()) / 1e3 }

func moment(at float64) time.Time { return time.UnixMilli(int64(math.Round(at * 1e3))).UTC() }

const day = 86400

// step is a round distance between ticks that cuts span into at most so many parts.
func (u Unit) step(span float64, parts float64) float64 {
	least := span / parts
	if u == Time {
		for _, step := range []float64{1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200} {
			if step >= least {
				return step
			}
		}
		return day * math.Ceil(least/day)
	}
	if u == Count {
		least = max(least, 1)
	}
	power := math.Pow(10, math.Floor(math.Log10(least)))
	for _, factor := range []float64{1, 2, 5} {
		if factor*power >= least {
			return factor * power
		}
	}
	return 10 * power
}

// tickLabel leaves out of a time what the ticks beside it have in common.
func (u Unit) tickLabel(value, step float64) string {
	switch {
	case u != Time && value == 0:
		return "0"
	case u != Time:
		return u.Format(value)
	case math.Mod(value, day) == 0:
		return moment(value).Format("Jan 2")
	case step < 60:
		return moment(value).Format(time.TimeOnly)
	default:
		return moment(value).Format("15:04")
	}
}
