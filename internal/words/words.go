// Package words writes numbers, times and names for people, the same way in reasons, tables and pages.
package words

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// Number has three significant digits, or all those of a larger whole number. Only a senselessly
// large or small one gets an exponent.
func Number(x float64) string {
	size := math.Abs(x)
	switch {
	case size == 0:
		return "0"
	case !(size >= 1e-6 && size < 1e15):
		return strconv.FormatFloat(x, 'g', 3, 64)
	case size >= 100:
		return strconv.FormatFloat(x, 'f', 0, 64)
	}
	text := strconv.FormatFloat(x, 'f', 2-int(math.Floor(math.Log10(size))), 64)
	return strings.TrimSuffix(strings.TrimRight(text, "0"), ".")
}

// Seconds writes a latency or a demand in a form that config and model files read, such as 12.5ms.
func Seconds(seconds float64) string {
	number, unit := SecondsApart(seconds)
	return number + unit
}

// SecondsApart is Seconds with the unit on its own.
func SecondsApart(seconds float64) (number, unit string) {
	if seconds > 0 && seconds < 0.9995 {
		return Number(1000 * seconds), "ms"
	}
	return Number(seconds), "s"
}

// Span writes a length of time in its two largest units, such as "3h 20m".
func Span(d time.Duration) string {
	const day = 86400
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

// Count writes so many of a noun that takes a regular plural, such as "1 core" or "2 processes".
// The number is exact but for rounding errors, as it may be a setting to copy.
func Count[N int | float64](n N, noun string) string {
	switch {
	case n == 1:
	case strings.HasSuffix(noun, "s"):
		noun += "es"
	default:
		noun += "s"
	}
	return strconv.FormatFloat(math.Round(float64(n)*1e6)/1e6, 'f', -1, 64) + " " + noun
}

// RoundUp is the first of 1, 2 and 5 times a power of ten that is at least x, which must be above 0.
func RoundUp(x float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(x)))
	for _, factor := range []float64{1, 2, 5} {
		if factor*power >= x {
			return factor * power
		}
	}
	return 10 * power
}

// Wrap breaks text between words into lines of at most width characters.
// The first line starts with first, and the others with rest.
func Wrap(text string, width int, first, rest string) string {
	var out strings.Builder
	used := 0
	for word := range strings.FieldsSeq(text) {
		before := " "
		switch {
		case out.Len() == 0:
			before = first
		case used+1+utf8.RuneCountInString(word) > width:
			out.WriteByte('\n')
			before, used = rest, 0
		}
		out.WriteString(before + word)
		used += utf8.RuneCountInString(before + word)
	}
	return out.String()
}

// Printable keeps a user's text from breaking a table or a comment, or steering the terminal.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsGraphic(r) {
			return r
		}
		return unicode.ReplacementChar
	}, text)
}
