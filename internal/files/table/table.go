// Package table reads records as people save them: CSV in its dialects, JSON objects, and the
// numbers, units and dates in their cells. Window files and request logs share it.
package table

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// Options settle what a file leaves open. The zero value lets the file decide, or fails with the reason.
type Options struct {
	DateOrder DateOrder
	Decimal   byte           // '.' or ','
	TimeUnit  Unit           // of times that are plain numbers
	Zone      *time.Location // of dates that name none; UTC by default
}

// ErrBlank is for a cell that holds no value: an empty one, NaN, n/a or a spreadsheet's error.
var ErrBlank = errors.New("has no value")

// LineError is a fault in one record. Reading can go on after it.
type LineError struct {
	Line int
	Err  error
}

func (e LineError) Error() string { return fmt.Sprintf("line %d: %v", e.Line, e.Err) }
func (e LineError) Unwrap() error { return e.Err }

// Quote shows a user's text in a message, shortened and with control characters escaped.
func Quote(text []byte) string {
	const most = 60
	if utf8.RuneCount(text) > most {
		return fmt.Sprintf("%.*q...", most, text)
	}
	return fmt.Sprintf("%q", text)
}

// Key reduces a column's name to small letters and digits, so that "Start Time" is start_time.
func Key(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

// IsWord reports whether a cell is a word, whatever its letter case, Unicode form or last full stop.
func IsWord(cell []byte, word string) bool {
	cell = bytes.TrimSuffix(norm.NFKC.Bytes(cell), []byte("."))
	return len(cell) == len(word) && strings.EqualFold(string(cell), word)
}

// trim drops white space, and the byte-order mark that joining two files leaves.
func trim(text []byte) []byte {
	if n := len(text); n == 0 || visibleASCII(text[0]) && visibleASCII(text[n-1]) {
		return text
	}
	return bytes.TrimFunc(text, func(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' || r == '\u200b' })
}

func visibleASCII(c byte) bool { return c > ' ' && c < utf8.RuneSelf }

// IsFiller reports whether a line is blank, a comment or a Markdown code fence.
func IsFiller(line []byte) bool {
	line = trim(line)
	return len(line) == 0 || line[0] == '#' || bytes.HasPrefix(line, []byte("//")) || bytes.HasPrefix(line, []byte("```"))
}
