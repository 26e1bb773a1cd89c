package textfile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// ErrEncoding is for bytes in a legacy code page, which a file does not name, or in no encoding at all.
var ErrEncoding = errors.New("not UTF-8 or UTF-16 text; save the file as UTF-8")

const (
	gzipMagic = "\x1f\x8b"
	utf8Mark  = "\xef\xbb\xbf"
)

// notText holds the first bytes of files that get mistaken for text, and what to do about each.
var notText = []struct{ magic, advice string }{
	{"PK\x03\x04", "this is a spreadsheet or a zip archive; save the sheet as CSV, or unpack the archive"},
	{"\xd0\xcf\x11\xe0", "this is an Excel workbook; save the sheet as CSV"},
	{"\x28\xb5\x2f\xfd", "this is compressed with zstd; pipe it through zstdcat"},
	{"\xfd7zXZ", "this is compressed with xz; pipe it through xzcat"},
	{"BZh91AY", "this is compressed with bzip2; pipe it through bzcat"},
	{"{\\rtf", "this is rich text; save it as plain text"},
	{"PAR1\x15", "this is a Parquet file; export it as CSV"},
	{"SQLite format 3\x00", "this is an SQLite database; export the table as CSV"},
	{"%PDF-", "this is a PDF document, not text"},
	{"\x89PNG", "this is an image, not text"},
	{"\xff\xd8\xff", "this is an image, not text"},
	{gzipMagic, "this is compressed with gzip twice; pipe it through zcat"},
}

// NewReader decodes what r holds: gzip, a byte-order mark, UTF-16, UTF-32 and any kind of line end.
// It never waits for input past the end of a line, so its caller can be driven line by line.
func NewReader(r io.Reader) io.Reader { return &decoder{raw: r} }

type decoder struct {
	raw     io.Reader
	text    io.Reader // nil until the first read
	err     error
	afterCR bool
}

func (d *decoder) Read(p []byte) (int, error) {
	if d.text == nil && d.err == nil {
		d.text, d.err = sniff(d.raw)
	}
	for d.err == nil && len(p) > 0 {
		var n int
		n, d.err = d.text.Read(p)
		if errors.Is(d.err, io.ErrUnexpectedEOF) {
			d.err = errors.New("the compressed data is cut short; copy the file again")
		}
		if n = d.unifyLineEnds(p[:n]); n > 0 {
			return n, nil
		}
	}
	return 0, d.err
}

// unifyLineEnds turns CRLF and CR into LF in place, and returns the new length.
// A CR ends its line at once, and an LF right after it is dropped when it comes.
func (d *decoder) unifyLineEnds(p []byte) int {
	if !d.afterCR && bytes.IndexByte(p, '\r') < 0 {
		return len(p)
	}
	n := 0
	for _, c := range p {
		drop := c == '\n' && d.afterCR
		if d.afterCR = c == '\r'; d.afterCR {
			c = '\n'
		}
		if !drop {
			p[n] = c
			n++
		}
	}
	return n
}

func sniff(raw io.Reader) (io.Reader, error) {
	r := bufio.NewReaderSize(raw, 64<<10)
	if startsWith(r, gzipMagic) {
		unzipped, err := gzip.NewReader(r)
		if err != nil {
			return nil, fmt.Errorf("damaged gzip data: %w", err)
		}
		r = bufio.NewReader(unzipped)
	}
	if _, err := r.Peek(1); err != nil {
		return nil, err
	}
	for _, kind := range notText {
		if startsWith(r, kind.magic) {
			return nil, errors.New(kind.advice)
		}
	}
	if wide := wideEncoding(r); wide != nil {
		r = bufio.NewReader(wide.NewDecoder().Reader(r))
	}
	for startsWith(r, utf8Mark) {
		_, _ = r.Discard(len(utf8Mark)) // they are in the buffer
	}
	return r, nil
}

// wideEncoding knows UTF-16 by its mark or, without one, by the zero half of a first ASCII letter.
func wideEncoding(r *bufio.Reader) encoding.Encoding {
	little := unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	big := unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	switch {
	case startsWith(r, "\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case startsWith(r, "\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case startsWith(r, "\xff\xfe"):
		return little
	case startsWith(r, "\xfe\xff"):
		return big
	case startsWith(r, "\n"):
		return nil
	}
	switch first, err := r.Peek(2); {
	case err != nil:
		return nil
	case first[0] != 0 && first[1] == 0:
		return little
	case first[0] == 0 && first[1] != 0:
		return big
	}
	return nil
}

// startsWith asks for each byte only once those before it have matched.
func startsWith(r *bufio.Reader, prefix string) bool {
	for i := range len(prefix) {
		if got, err := r.Peek(i + 1); err != nil || got[i] != prefix[i] {
			return false
		}
	}
	return true
}
