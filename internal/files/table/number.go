package table

import (
	"bytes"
	"errors"
	"fmt"
	"iter"
	"math"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode"
)

// Cells parses the cells of one file. It remembers how the file writes numbers and dates, since
// "0,5" in one row settles "1,234" in another, as 25/01/2026 settles 05/01/2026.
type Cells struct {
	Options
	// Survey, where set, yields cells from all over the file, to be searched for such evidence.
	Survey iter.Seq[[]byte]

	// regional is set where "1.234" may be a thousand and more: in a file not separated by commas.
	regional             bool
	sawPoint, sawComma   bool
	assumedPoint         bool
	dayFirst, monthFirst bool
	layout               int // the index of the layout that last fitted
	lastDate             []byte
	lastTime             time.Time
}

// Number parses a number, or returns ErrBlank.
func (c *Cells) Number(cell []byte) (float64, error) {
	if value, ok := c.plain(cell); ok {
		return value, nil
	}
	return c.spelled(cell, string(trim(cell)))
}

// Seconds parses a length of time, which is in the given unit unless the cell has its own.
func (c *Cells) Seconds(cell []byte, unit Unit) (float64, error) {
	return c.quantity(cell, unit, Unit.IsTime)
}

// Hertz parses a frequency, which is in the given unit unless the cell has its own.
func (c *Cells) Hertz(cell []byte, unit Unit) (float64, error) {
	return c.quantity(cell, unit, Unit.IsFrequency)
}

func (c *Cells) quantity(cell []byte, unit Unit, fits func(Unit) bool) (float64, error) {
	if value, ok := c.plain(cell); ok {
		return unit.Convert(value), nil
	}
	text := string(trim(cell))
	number := strings.TrimRightFunc(text, unicode.IsLetter)
	if own, ok := ParseUnit(text[len(number):]); ok && fits(own) && number != "" {
		if d, err := time.ParseDuration(text); err == nil && strings.ContainsAny(number, "hm") {
			return d.Seconds(), nil // 1m30s
		}
		text, unit = strings.TrimSpace(number), own
	}
	value, err := c.spelled(cell, text)
	if value = unit.Convert(value); math.IsInf(value, 0) {
		return 0, fmt.Errorf("%s is too large", Quote(cell))
	}
	return value, err
}

var powersOfTen = [...]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18}

// plain is the fast path: digits and at most one point. Both operands of its division are exact,
// so the result is rounded as strconv rounds it.
func (c *Cells) plain(cell []byte) (float64, bool) {
	if len(cell) == 0 || len(cell) > 19 {
		return 0, false
	}
	digits, point := uint64(0), -1
	for i, b := range cell {
		switch {
		case b-'0' <= 9:
			digits = digits*10 + uint64(b-'0')
		case b == '.' && point < 0 && i > 0:
			point = i
		default:
			return 0, false
		}
	}
	if point < 0 {
		return float64(digits), true
	}
	decimals := len(cell) - point - 1
	grouping := decimals == 3 && point <= 3 && cell[0] != '0'
	if digits >= 1<<53 || grouping && (c.regional || c.Decimal == ',') {
		return 0, false
	}
	c.sawPoint = c.sawPoint || !grouping
	return float64(digits) / powersOfTen[decimals], true
}

func (c *Cells) spelled(cell []byte, text string) (float64, error) {
	if isBlank(text) {
		return 0, ErrBlank
	}
	text = strings.Map(plainDigits, text)
	mark, sure := decimalMark(text)
	if sure {
		c.sawPoint, c.sawComma = c.sawPoint || mark == '.', c.sawComma || mark == ','
		if mark == ',' && c.assumedPoint {
			return 0, fmt.Errorf("%s has a decimal comma, but a point was taken as decimal above; pass --decimal comma or --decimal point", Quote(cell))
		}
	} else if mark = c.settleMark(mark); mark == 0 {
		return 0, fmt.Errorf("%s may have decimals or thousands; pass --decimal comma or --decimal point", Quote(cell))
	}
	value, err := strconv.ParseFloat(ungrouped(text, mark), 64)
	if err != nil || strings.ContainsAny(text, "xX_") || math.IsNaN(value) || math.IsInf(value, 0) {
		if errors.Is(err, strconv.ErrRange) {
			return 0, fmt.Errorf("%s is too large", Quote(cell))
		}
		return 0, fmt.Errorf("%s is not a number", Quote(cell))
	}
	return value, nil
}

func isBlank(text string) bool {
	switch strings.ToLower(text) {
	case "", "-", "–", "—", "na", "n/a", "nan", "null", "none", "undefined", "inf", "+inf", "-inf", "infinity", "-infinity", "∞",
		"#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!":
		return true
	}
	return false
}

// plainDigits maps typographic and full-width characters to ASCII, and marks of thousands to a space.
func plainDigits(r rune) rune {
	switch {
	case r >= '！' && r <= '～':
		return r - '！' + '!'
	case r == '−':
		return '-'
	case r == '\'' || r == '’' || unicode.IsSpace(r):
		return ' '
	}
	return r
}

// decimalMark returns the decimal mark that text shows, or 0 for none. It is not sure of 1,234 or 1.234.
func decimalMark(text string) (mark byte, sure bool) {
	last := strings.LastIndexAny(text, ".,")
	if last < 0 {
		return 0, true
	}
	mark = text[last]
	whole := strings.TrimLeft(text[:last], "+-")
	if strings.IndexByte(whole, mark) >= 0 { // 1,234,567
		return '.' + ',' - mark, true
	}
	grouping := len(text)-last == 4 && len(whole) >= 1 && len(whole) <= 3 && whole[0] != '0' &&
		strings.Trim(whole+text[last+1:], "0123456789") == ""
	return mark, !grouping
}

// settleMark returns the decimal mark for a cell such as 1,234 that holds the given mark, or 0 if nothing tells.
func (c *Cells) settleMark(mark byte) byte {
	if c.Decimal != 0 {
		return c.Decimal
	}
	if mark == '.' && !c.regional {
		return '.'
	}
	if !c.sawPoint && !c.sawComma && !c.assumedPoint && c.Survey != nil {
		for cell := range c.Survey {
			if found, sure := decimalMark(string(cell)); sure && found != 0 && len(bytes.Trim(cell, "0123456789.,+-eE ")) == 0 && !patterns().date.Match(cell) {
				c.sawPoint, c.sawComma = found == '.', found == ','
				break
			}
		}
	}
	switch {
	case c.sawComma && !c.sawPoint:
		return ','
	case c.sawPoint && !c.sawComma:
		return '.'
	case mark == '.' && !c.sawComma:
		c.assumedPoint = true
		return '.'
	}
	return 0
}

var thousands = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^[+-]?[1-9]\d{0,2}([., ]\d{3})+$`) })

// ungrouped rewrites text for strconv, which rejects whatever is not in proper groups of three.
func ungrouped(text string, mark byte) string {
	whole, fraction := text, ""
	if i := strings.LastIndexByte(text, mark); i >= 0 && mark != 0 {
		whole, fraction = text[:i], "."+text[i+1:]
	}
	if strings.ContainsAny(whole, "., ") {
		if !thousands().MatchString(whole) {
			return ""
		}
		whole = strings.Map(func(r rune) rune {
			if strings.ContainsRune("., ", r) {
				return -1
			}
			return r
		}, whole)
	}
	return whole + fraction
}
