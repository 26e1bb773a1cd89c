package requestlog

import (
	"bytes"
	"errors"
	"io"
	"os"

	"github.com/apemd/apemd/internal/files/textfile"
)

// markBytes spans a whole line, as lines of an access log often end alike.
const markBytes = 1024

// tail is an open log and the place up to which it has been read.
type tail struct {
	file   *os.File
	info   os.FileInfo
	offset int64
	// mark holds the bytes before offset. If they change, the file was truncated and has grown again.
	mark    []byte
	midLine bool // offset is inside a line
	fresh   bool // the format of this file has yet to be seen
}

func openTail(path string) (*tail, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	info, err := file.Stat()
	if err != nil {
		file.Close()
		return nil, errors.Unwrap(err)
	}
	return &tail{file: file, info: info, fresh: true}, nil
}

func (t *tail) close() {
	if t != nil {
		t.file.Close()
	}
}

// size returns the file's length, and goes back to its start if it has been truncated.
func (t *tail) size() (int64, error) {
	info, err := t.file.Stat()
	if err != nil {
		return 0, errors.Unwrap(err)
	}
	if info.Size() < t.offset || !bytes.Equal(t.bytesBefore(t.offset), t.mark) {
		t.offset, t.mark, t.midLine, t.fresh = 0, nil, false, true
	}
	return info.Size(), nil
}

func (t *tail) bytesBefore(offset int64) []byte {
	mark := make([]byte, min(offset, markBytes))
	n, _ := t.file.ReadAt(mark, offset-int64(len(mark))) // a short mark matches nothing, which is right
	return mark[:n]
}

func (t *tail) skipTo(offset int64) {
	t.offset, t.mark = offset, t.bytesBefore(offset)
	t.midLine = len(t.mark) > 0 && !bytes.ContainsAny(t.mark[len(t.mark)-1:], "\n\x00")
}

// lines returns the whole lines between the offset and size, and moves past them.
func (t *tail) lines(size int64) ([]byte, error) {
	text := make([]byte, size-t.offset)
	n, err := t.file.ReadAt(text, t.offset)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, errors.Unwrap(err)
	}
	end := bytes.LastIndexByte(text[:n], '\n') + 1
	start := 0
	if t.midLine {
		start = bytes.IndexByte(text[:end], '\n') + 1
	}
	switch {
	case n-end > textfile.MaxLine: // not worth reading again at each poll
		t.skipTo(t.offset + int64(n))
	case end > 0:
		t.offset, t.midLine = t.offset+int64(end), false
		t.mark = append(t.mark, text[max(0, end-markBytes):end]...)
		t.mark = t.mark[max(0, len(t.mark)-markBytes):]
	}
	return usableLines(text[start:end]), nil
}

// usableLines drops, in place, lines past the limit, and the hole of zeros that a server leaves if it
// does not append and its log is truncated under it.
func usableLines(text []byte) []byte {
	kept := text[:0]
	for line := range bytes.Lines(text) {
		if line = bytes.TrimLeft(line, "\x00"); len(line) <= textfile.MaxLine {
			kept = append(kept, line...)
		}
	}
	return kept
}
