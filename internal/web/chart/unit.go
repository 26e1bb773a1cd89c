package chart

import (
	"math"
	"time"

	"github.com/apemd/apemd/internal/words"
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
	Plain // any other number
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
		number, unit := words.SecondsApart(value)
		return number + " " + unit
	case Rate:
		if value >= 1e4 {
			return words.Number(value/1e3) + "k/s"
		}
		return words.Number(value) + "/s"
	case Percent:
		return words.Number(math.Round(value*10)/10) + "%"
	case wholePercent:
		return words.Number(math.Round(value)) + "%"
	default:
		return words.Number(value)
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
	return words.RoundUp(least)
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
