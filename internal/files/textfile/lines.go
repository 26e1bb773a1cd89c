package textfile

import (
	"bufio"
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
}

// NewLines reads the lines of text.
func NewLines(text io.Reader) *Lines {
	l := new(Lines)
	l.Reset(text)
	return l
}

// Reset starts over with another text.
func (l *Lines) Reset(text io.Reader) {
	*l = Lines{scanner: bufio.NewScanner(text)}
	l.scanner.Buffer(nil, MaxLine+1)
}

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
		return nil, fmt.Errorf("line %d: longer than the limit of %s; each record needs a line of its own", l.number+1, Size(MaxLine))
	default:
		return nil, withoutPath(err)
	}
}

// Again makes Next return the same line once more.
func (l *Lines) Again() { l.again = true }

// Number is that of the line last returned, from 1.
func (l *Lines) Number() int { return l.number }
