// Package textfile is the one place that opens and decodes the files that users hand to apemd.
// Whatever was saved, callers see UTF-8 without a byte-order mark and lines that end in "\n".
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"unicode/utf8"
)

// Stdin is the path that stands for standard input.
const Stdin = "-"

// maxDecoded bounds what Decode makes of a small compressed input.
const maxDecoded = 64 << 20

// Name is what messages call the file at path.
func Name(path string) string {
	if path == Stdin {
		return "standard input"
	}
	return path
}

// File is an open file. Reading it gives decoded text.
type File struct {
	io.Reader
	// Stream is set for a pipe or terminal, which can be read only once and may make a reader wait.
	Stream bool

	source   *os.File
	content  *io.SectionReader // of a regular file, as long as it was when opened
	progress *Progress
}

// Open opens a path, or standard input for "-". It reads nothing yet.
// A long read is reported on progress, unless that is nil.
func Open(path string, progress io.Writer) (*File, error) {
	source := os.Stdin
	if path != Stdin {
		var err error
		if source, err = os.Open(path); err != nil {
			return nil, fmt.Errorf("%s: %w", path, withoutPath(err))
		}
	}
	f := &File{source: source}
	info, err := source.Stat()
	if err == nil && info.IsDir() {
		err = errors.New("is a folder; name a file in it")
	}
	if err != nil {
		f.Close()
		return nil, fmt.Errorf("%s: %w", Name(path), withoutPath(err))
	}
	if progress != nil {
		f.progress = NewProgress(progress, "reading "+Name(path))
	}
	// Standard input may be a file that a script has partly read.
	if start, err := source.Seek(0, io.SeekCurrent); err == nil && info.Mode().IsRegular() && info.Size() > 0 {
		f.content = io.NewSectionReader(source, start, max(0, info.Size()-start))
		f.Reader = f.FromStart()
	} else {
		f.Stream = true
		f.Reader = NewReader(&meter{source: source, progress: f.progress})
	}
	return f, nil
}

// FromStart returns another reader of the same text, which must not be a stream.
func (f *File) FromStart() io.Reader {
	size := f.content.Size()
	return NewReader(&meter{source: io.NewSectionReader(f.content, 0, size), size: size, progress: f.progress})
}

// Close ends the progress report and closes the file. Standard input stays open.
func (f *File) Close() error {
	f.progress.Done()
	if f.source == os.Stdin {
		return nil
	}
	return f.source.Close()
}

// ReadAll returns the decoded text of a path or of "-", and refuses more than limit bytes of it.
// Its errors name the file.
func ReadAll(path string, limit int64) ([]byte, error) {
	f, err := Open(path, nil)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	text, err := readText(f, limit)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", Name(path), err)
	}
	return text, nil
}

// Decode returns the text that a saved file holds. Decoding it again changes nothing.
func Decode(saved []byte) ([]byte, error) {
	return readText(NewReader(bytes.NewReader(saved)), maxDecoded)
}

func readText(r io.Reader, limit int64) ([]byte, error) {
	text, err := io.ReadAll(io.LimitReader(r, limit+1))
	if err != nil {
		return nil, withoutPath(err)
	}
	if int64(len(text)) > limit {
		return nil, fmt.Errorf("larger than the limit of %s", Size(limit))
	}
	number := 0
	for line := range bytes.Lines(text) {
		if number++; !utf8.Valid(line) || bytes.IndexByte(line, 0) >= 0 {
			return nil, fmt.Errorf("line %d: %w", number, ErrEncoding)
		}
	}
	return text, nil
}

// withoutPath drops the "open PATH" that the os package adds, as callers name the file themselves.
func withoutPath(err error) error {
	if inner, ok := errors.AsType[*fs.PathError](err); ok {
		return inner.Err
	}
	return err
}

// Size spells a count of bytes.
func Size(n int64) string {
	for i, unit := range []string{"GiB", "MiB", "KiB"} {
		if size := int64(1) << (30 - 10*i); n >= size {
			return fmt.Sprintf("%.4g %s", float64(n)/float64(size), unit)
		}
	}
	return fmt.Sprintf("%d bytes", n)
}
