package requestlog

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/apemd/apemd/internal/files/table"
	"github.com/apemd/apemd/internal/files/textfile"
	"github.com/apemd/apemd/monitor"
)

const (
	// MaxPolled is the most requests that one poll returns.
	MaxPolled = 100_000
	// MaxBacklog is the most bytes of a file that one poll reads.
	MaxBacklog = 32 << 20

	// manyUnusable lines in a row are more than a server's occasional message.
	manyUnusable = 10
	headBytes    = 256 << 10 // of a log's start, read to learn its format and header
)

// Follower reads what is appended to a log, through rotation and truncation.
// It is not safe for concurrent use.
type Follower struct {
	path    string
	parser  *parser
	current *tail
	// rotated is the file that had the path before. A server writes on to it until it is told to reopen.
	rotated  *tail
	polled   bool
	unusable int // lines skipped since the last request
}

// NewFollower follows the log at path, which need not exist yet.
func NewFollower(path string, options Options) *Follower {
	p := newParser(nil, options)
	p.tolerant = true
	return &Follower{path: path, parser: p}
}

// Poll returns the requests whose lines were completed since the last poll, and a summary of them.
// The first poll returns none, as what a log already holds may be of any age. If there are more than
// MaxPolled or MaxBacklog allow, it returns the newest, which still follow each other without a gap.
// A faulty line is skipped and counted. After an error the next poll tries again.
func (f *Follower) Poll() ([]monitor.Request, Summary, error) {
	f.parser.tally = tally{}
	var requests []monitor.Request
	err := f.poll(&requests)
	summary := f.parser.summary()
	if summary.Requests > 0 {
		f.unusable = 0
	} else if f.unusable += summary.Skipped; err == nil && summary.Skipped > 0 && f.current != nil {
		f.current.fresh = true // the server may have been given another format
		if f.unusable >= manyUnusable {
			err = polledError(f.parser.noneUsable())
		}
	}
	if err != nil {
		err = fmt.Errorf("%s: %w", f.path, err)
	}
	return requests[max(0, len(requests)-MaxPolled):], summary, err
}

func (f *Follower) poll(requests *[]monitor.Request) error {
	first := !f.polled
	f.polled = true
	var failures []error
	if f.rotated != nil {
		before := f.rotated.offset
		failures = append(failures, f.drain(f.rotated, requests))
		if f.rotated.offset == before && f.current.offset > 0 {
			f.rotated.close()
			f.rotated = nil
		}
	}
	info, missing := os.Stat(f.path)
	if f.current != nil {
		failures = append(failures, f.drain(f.current, requests))
		if missing == nil && os.SameFile(info, f.current.info) {
			return errors.Join(failures...)
		}
		if missing != nil && len(*requests) > 0 { // moved away, and still being written
			return errors.Join(failures...)
		}
	}
	if missing != nil {
		return errors.Unwrap(missing)
	}
	if !info.Mode().IsRegular() { // opening a pipe would block
		return errors.New("not a regular file; have the server log to a file")
	}
	opened, err := openTail(f.path)
	if err != nil {
		return err
	}
	if f.current != nil {
		f.rotated.close()
		f.rotated = f.current
	}
	if f.current = opened; first {
		return f.skipToEnd(opened)
	}
	return errors.Join(append(failures, f.drain(opened, requests))...)
}

// Close closes the log.
func (f *Follower) Close() error {
	f.rotated.close()
	f.current.close()
	f.rotated, f.current = nil, nil
	return nil
}

func (f *Follower) skipToEnd(t *tail) error {
	err := f.learnFormat(t)
	f.parser.tally = tally{}
	t.skipTo(t.info.Size())
	return err
}

// learnFormat reads the start of a log that is about to be passed over.
func (f *Follower) learnFormat(t *tail) error {
	head := make([]byte, headBytes)
	n, _ := t.file.ReadAt(head, 0) // a short head will do, and a fault comes again with the next read
	if bytes.HasPrefix(head, []byte("\xff\xfe")) || bytes.HasPrefix(head, []byte("\x1f\x8b")) {
		return errors.New("a log that is followed must be plain UTF-8")
	}
	t.fresh = true
	return f.parse(t, head[:bytes.LastIndexByte(head[:n], '\n')+1], new([]monitor.Request))
}

func (f *Follower) drain(t *tail, requests *[]monitor.Request) error {
	size, err := t.size()
	if err != nil {
		return err
	}
	if size-t.offset > MaxBacklog {
		if t.offset == 0 {
			_ = f.learnFormat(t) // the lines below fail likewise
		}
		*requests, f.parser.tally = (*requests)[:0], tally{}
		t.skipTo(size - MaxBacklog)
	}
	text, err := t.lines(size)
	if err != nil {
		return err
	}
	return f.parse(t, text, requests)
}

func (f *Follower) parse(t *tail, text []byte, requests *[]monitor.Request) error {
	if len(text) == 0 {
		return nil
	}
	p := f.parser
	defer func() { p.lines.Reset(nil); p.record, p.row = record{}, row{} }() // lets go of the text
	p.lines.Reset(textfile.NewReader(bytes.NewReader(text)))
	if t.fresh {
		// A new file may have another format, or go on under the old one's header.
		if holdsTraces(text[:min(len(text), headBytes)]) {
			return errors.New("traces are not followed, as they may be sampled and mix services; name an access log")
		}
		previous, bound := p.syntax, p.binder
		if err := p.detect(); err != nil {
			if p.syntax, p.binder = previous, bound; previous == nil {
				return polledError(err)
			}
			p.lines.Reset(textfile.NewReader(bytes.NewReader(text)))
		}
		t.fresh = false
	}
	for {
		request, err := p.next()
		if err != nil {
			return polledError(err)
		}
		if len(*requests) == 2*MaxPolled {
			*requests = append((*requests)[:0], (*requests)[MaxPolled:]...)
		}
		*requests = append(*requests, request)
	}
}

// polledError drops io.EOF, line numbers, which count only from where the poll began, and advice on
// flags, which the daemon does not have.
func polledError(err error) error {
	if errors.Is(err, io.EOF) {
		return nil
	}
	if fault, ok := errors.AsType[table.LineError](err); ok {
		err = fault.Err
	}
	text := strings.ReplaceAll(err.Error(), "pass --duration-unit", "set request_log.duration_unit to")
	if before, _, found := strings.Cut(text, " --"); found && strings.Contains(before, "; ") {
		text = before[:strings.LastIndex(before, "; ")]
	}
	return errors.New(text)
}
