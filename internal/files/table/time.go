package table

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"
)

// DateOrder says how to read 05/01/2026.
type DateOrder int

// The orders. With the zero value the file's other dates decide.
const (
	DayFirst DateOrder = iota + 1
	MonthFirst
)

const (
	serialOfEpoch = 25569 // 1 January 1970, in a spreadsheet's count of days
	lastEpoch     = 253402300799
)

// MayBeSerial reports whether a number of seconds could as well be a spreadsheet's date in this century.
func MayBeSerial(seconds float64) bool { return seconds >= 36526 && seconds < 73051 }

// ErrSerial is for times of which MayBeSerial holds.
var ErrSerial = errors.New("the times may be seconds or a spreadsheet's count of days; pass --time-unit s or --time-unit day")

// Epoch parses a moment into epoch seconds. A plain number is in the given unit, or in the one that its size implies.
func (c *Cells) Epoch(cell []byte, unit Unit) (float64, error) {
	value, ok := c.plain(cell)
	if !ok && isDate(trim(cell)) {
		t, err := c.date(trim(cell))
		return float64(t.Unix()) + float64(t.Nanosecond())/1e9, err
	}
	if !ok {
		var err error
		if value, err = c.Number(cell); err != nil {
			if !errors.Is(err, ErrBlank) && !bytes.ContainsAny(cell, "0123456789") {
				err = notTime(cell)
			}
			return 0, err
		}
	}
	if unit = cmp.Or(c.TimeUnit, unit, impliedUnit(value)); unit == Day {
		// A day's fraction holds a time to about a microsecond, and spreadsheets keep milliseconds.
		wall := time.UnixMilli(int64(math.Round(min(max(value, 0), 1e7)*86400e3)) - serialOfEpoch*86400e3).UTC()
		t, err := c.inZone(wall, cell)
		if value = float64(t.UnixMilli()) / 1e3; err != nil {
			return 0, err
		}
	} else {
		value = unit.Convert(value)
	}
	if value < 0 || value > lastEpoch {
		return 0, notTime(cell)
	}
	return value, nil
}

// Time parses a moment as Epoch does, into UTC.
func (c *Cells) Time(cell []byte, unit Unit) (time.Time, error) {
	if text := trim(cell); isDate(text) {
		return c.date(text)
	}
	seconds, err := c.Epoch(cell, unit)
	return time.UnixMicro(int64(math.Round(seconds * 1e6))).UTC(), err
}

// impliedUnit tells epochs apart by size: 1e11 is the year 5138 in seconds and 1973 in milliseconds.
func impliedUnit(value float64) Unit {
	switch {
	case value >= 1e17:
		return Nanosecond
	case value >= 1e14:
		return Microsecond
	case value >= 1e11:
		return Millisecond
	}
	return Second
}

func isDate(text []byte) bool {
	return bytes.IndexByte(text, ':') >= 0 || len(text) > 15 && text[8] == 'T' ||
		len(text) >= 8 && bytes.Count(text, []byte("."))+bytes.Count(text, []byte("-"))+
			bytes.Count(text, []byte("/"))+bytes.Count(text, []byte(" ")) >= 2 && patterns().date.Match(text)
}

func notTime(cell []byte) error {
	return fmt.Errorf("%s is not a time; write epoch seconds or a date such as 2026-01-05T09:00:15Z", Quote(cell))
}

// layouts are what programs write by the million, and so are worth a fast path.
var layouts = []struct {
	text  string
	zoned bool
}{
	{time.RFC3339, true},
	{"02/Jan/2006:15:04:05 -0700", true},
	{"02/Jan/2006:15:04:05", false},
	{time.DateTime, false},
	{"2006-01-02T15:04:05", false},
	{"2006/01/02 15:04:05", false},
	{"2006-01-02 15:04:05Z07:00", true},
	{"2006-01-02T15:04:05Z0700", true},
	{"20060102T150405Z0700", true},
}

func (c *Cells) date(cell []byte) (time.Time, error) {
	if bytes.Equal(cell, c.lastDate) {
		return c.lastTime, nil
	}
	t, zoned, err := c.wallClock(string(cell))
	if err == nil && !zoned {
		t, err = c.inZone(t, cell)
	}
	if t = t.UTC(); err == nil && (t.Unix() < 0 || t.Unix() > lastEpoch) {
		err = fmt.Errorf("%s is not between the years 1970 and 9999", Quote(cell))
	}
	if err == nil {
		c.lastDate, c.lastTime = append(c.lastDate[:0], cell...), t
	}
	return t, err
}

func (c *Cells) wallClock(text string) (t time.Time, zoned bool, err error) {
	for i := range layouts {
		i = (i + c.layout) % len(layouts)
		if t, err := time.ParseInLocation(layouts[i].text, text, time.UTC); err == nil {
			c.layout = i
			return t, layouts[i].zoned, nil
		}
	}
	return c.spelledDate(text)
}

// inZone reads a wall clock, given as if in UTC, in the zone of the options.
func (c *Cells) inZone(wall time.Time, cell []byte) (time.Time, error) {
	if c.Zone == nil {
		return wall, nil
	}
	t := time.Date(wall.Year(), wall.Month(), wall.Day(), wall.Hour(), wall.Minute(), wall.Second(), wall.Nanosecond(), c.Zone)
	if t.Hour() != wall.Hour() || t.Add(time.Hour).Hour() == t.Hour() || t.Add(-time.Hour).Hour() == t.Hour() {
		return t, fmt.Errorf("%s falls in a change of the clocks in %s; write times with their offset", Quote(cell), c.Zone)
	}
	return t, nil
}

type datePatterns struct{ date, clock *regexp.Regexp }

// patterns are compiled on first use, to keep start-up short.
var patterns = sync.OnceValue(func() datePatterns {
	const weekday = `(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?`
	return datePatterns{
		date: regexp.MustCompile(`(?i)^` + weekday + `(\d{1,2}|\d{4}|[a-z]{3,9})(?:st|nd|rd|th)?([-/. ]) *(\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(\d{4}|\d{1,2})\.?$`),
		clock: regexp.MustCompile(`(?i)^(.*?)(?:[T_:]|,? +(?:at |@ )?)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d{1,9})\d*)?)? *([ap]m)?` +
			` *([a-z]{1,5})? *(?:([+-]\d\d?):?(\d\d)?)?(?: +[a-z]{3,5}| +\(.*\))?( +\d{4})?$`),
	}
})

// spelledDate reads the dates that people and spreadsheets write.
func (c *Cells) spelledDate(cell string) (t time.Time, zoned bool, err error) {
	text := strings.Map(plainDigits, cell)
	m := patterns().clock.FindStringSubmatch(text)
	if m == nil {
		m = []string{0: text, 1: text, 10: ""}
	}
	day, half, zoneName, offset := m[1]+m[10], strings.ToLower(m[6]), strings.ToUpper(m[7]), m[8]
	year, month, dayOfMonth, err := c.calendarDay(day, []byte(cell))
	if err != nil {
		return t, false, err
	}
	hour, minute, second, nanos := whole(m[2]), whole(m[3]), whole(m[4]), whole((m[5] + "000000000")[:9])
	if half != "" && hour <= 12 {
		if hour %= 12; half == "pm" {
			hour += 12
		}
	}
	t = time.Date(year, time.Month(month), dayOfMonth, hour, minute, second, nanos, time.UTC)
	if int(t.Month()) != month || t.Day() != dayOfMonth || minute > 59 || second > 59 {
		return t, false, fmt.Errorf("%s is no date in the calendar", Quote([]byte(cell)))
	}
	if offset != "" {
		ahead := time.Duration(whole(offset))*time.Hour + time.Duration(whole(offset[:1]+m[9]))*time.Minute
		return t.Add(-ahead), true, nil
	}
	zoned = zoneName == "Z" || zoneName == "UTC" || zoneName == "GMT"
	if !zoned && zoneName != "" && c.Zone == nil {
		return t, false, fmt.Errorf("%s names its zone by letters, which several zones may share; pass --time-zone, such as Europe/Paris", Quote([]byte(cell)))
	}
	return t, zoned, nil
}

func (c *Cells) calendarDay(text string, cell []byte) (year, month, day int, err error) {
	m := patterns().date.FindStringSubmatch(text)
	if m == nil {
		return 0, 0, 0, notTime(cell)
	}
	first, second, last := m[1], m[3], m[4]
	if year = whole(last); year < 100 {
		year += 2000
	}
	switch {
	case monthNamed(first) > 0:
		return year, monthNamed(first), whole(second), nil
	case len(first) == 4:
		return whole(first), max(whole(second), monthNamed(second)), whole(last), nil
	case monthNamed(second) > 0:
		return year, monthNamed(second), whole(first), nil
	}
	a, b := whole(first), whole(second)
	switch c.order(a, b, m[2] == ".") {
	case DayFirst:
		return year, b, a, nil
	case MonthFirst:
		return year, a, b, nil
	}
	return 0, 0, 0, fmt.Errorf("%s may have the day or the month first; pass --date-order dmy or --date-order mdy", Quote(cell))
}

// order returns the order of a date that starts with a and b, or 0 if nothing tells.
func (c *Cells) order(a, b int, dotted bool) DateOrder {
	if c.DateOrder != 0 {
		return c.DateOrder
	}
	c.noteOrder(a, b)
	if !c.dayFirst && !c.monthFirst {
		if dotted || a == b { // only day-first countries write 05.01.2026
			return DayFirst
		}
		c.surveyOrder()
	}
	switch {
	case c.dayFirst == c.monthFirst:
		return 0
	case c.dayFirst:
		return DayFirst
	}
	return MonthFirst
}

func (c *Cells) noteOrder(a, b int) {
	c.dayFirst, c.monthFirst = c.dayFirst || a > 12, c.monthFirst || b > 12
}

func (c *Cells) surveyOrder() {
	if c.Survey == nil {
		return
	}
	for cell := range c.Survey {
		a, rest, _ := bytes.Cut(bytes.ReplaceAll(cell, []byte("-"), []byte("/")), []byte("/"))
		if b, _, ok := bytes.Cut(rest, []byte("/")); ok && len(a) <= 2 && len(b) <= 2 {
			if c.noteOrder(whole(string(a)), whole(string(b))); c.dayFirst || c.monthFirst {
				return
			}
		}
	}
}

func monthNamed(name string) int {
	for month := time.January; month <= time.December && len(name) >= 3; month++ {
		if strings.HasPrefix(strings.ToLower(month.String()), strings.ToLower(name)) {
			return int(month)
		}
	}
	return 0
}

// whole is the integer in text, or 0.
func whole(text string) int {
	n, _ := strconv.Atoi(text)
	return n
}
