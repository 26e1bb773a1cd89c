package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
)

// MaxLine is the most bytes in one line of a window file or request log.
const MaxLine = 1 << 20

// Lines reads decoded text line by line, and never waits for more than the next one.
type Lines struct {
	scanner *bufio.Scanner
	number  int
	again   bool
	limit   int
	head    []byte // of a line past the limit
}

// LongLineError is for a line past the limit. Its Head may still tell what the file is.
type LongLineError struct {
	Head        []byte
	line, limit int
}

func (e LongLineError) Error() string {
	advice := "each record needs a line of its own"
	if e.limit > MaxLine {
		advice = "export less at a time"
	}
	return fmt.Sprintf("line %d: longer than the limit of %s; %s", e.line, Size(int64(e.limit)), advice)
}

// NewLines reads the lines of text.
func NewLines(text io.Reader) *Lines {
	l := new(Lines)
	l.Reset(text)
	return l
}

// Reset starts over with another text.
func (l *Lines) Reset(text io.Reader) { l.ResetWithLimit(text, MaxLine) }

// ResetWithLimit is Reset for a text whose lines may have up to limit bytes.
func (l *Lines) ResetWithLimit(text io.Reader, limit int) {
	*l = Lines{scanner: bufio.NewScanner(text), limit: limit}
	l.scanner.Buffer(nil, limit+1)
	searched := 0 // so that a long line that comes in small pieces is searched once
	l.scanner.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		if end := bytes.IndexByte(data[searched:], '\n'); end >= 0 {
			end, searched = end+searched, 0
			return end + 1, bytes.TrimSuffix(data[:end], []byte("\r")), nil
		}
		if searched = len(data); atEOF {
			searched = 0
			return bufio.ScanLines(data, atEOF)
		}
		if len(data) > limit {
			l.head = bytes.Clone(data[:min(len(data), 256)])
		}
		return 0, nil, nil
	})
}

// Limit is the most bytes in a line.
func (l *Lines) Limit() int { return l.limit }

// Next returns the next line without its end, valid until the call after, or io.EOF.
func (l *Lines) Next() ([]byte, error) {
	if l.again {
		l.again = false
		return l.scanner.Bytes(), nil
	}
	if l.scanner.Scan() {
		l.number++
		return l.scanner.Bytes(), nil
	}
	switch err := l.scanner.Err(); {
	case err == nil:
		return nil, io.EOF
	case errors.Is(err, bufio.ErrTooLong):
		return nil, LongLineError{l.head, l.number + 1, l.limit}
	default:
		return nil, withoutPath(err)
	}
}

// Again makes Next return the same line once more.
func (l *Lines) Again() { l.again = true }

// Number is that of the line last returned, from 1.
func (l *Lines) Number() int { return l.number }
