package textfile

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const sample = "name: café 😀\n\nrate: 1\n"

func encoded(t testing.TB, e encoding.Encoding, text string) string {
	t.Helper()
	saved, err := e.NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return saved
}

func zipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = io.WriteString(w, text)
	w.Close()
	return out.String()
}

func savedForms(t testing.TB) map[string]string {
	windows := strings.ReplaceAll(sample, "\n", "\r\n")
	utf16 := encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), windows)
	return map[string]string{
		"plain": sample, "mark": "\ufeff" + sample, "CRLF": windows, "CR": strings.ReplaceAll(sample, "\n", "\r"),
		"UTF-16": utf16, "gzip": zipped(sample), "gzip of UTF-16": zipped(utf16), "two gzip members": zipped(sample[:5]) + zipped(sample[5:]),
		"UTF-16 big":          encoded(t, unicode.UTF16(unicode.BigEndian, unicode.UseBOM), sample),
		"UTF-16 unmarked":     encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), sample),
		"UTF-16 big unmarked": encoded(t, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), sample),
		"UTF-32":              encoded(t, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), sample),
	}
}

func TestEverySavedFormGivesTheSameText(t *testing.T) {
	for name, saved := range savedForms(t) {
		if got, err := Decode([]byte(saved)); err != nil || string(got) != sample {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
		if got, err := io.ReadAll(NewReader(iotest.OneByteReader(strings.NewReader(saved)))); err != nil || string(got) != sample {
			t.Errorf("%s, byte by byte: got %q, %v", name, got, err)
		}
	}
}

func TestRefusals(t *testing.T) {
	for saved, want := range map[string]string{
		"a\ncaf\xe9\n":                     "line 2: not UTF-8",
		"PK\x03\x04....":                   "save the sheet as CSV",
		"\x28\xb5\x2f\xfd....":             "zstdcat",
		"\x89PNG\r\n{":                     "an image",
		"PAR1\x15\x04":                     "Parquet",
		zipped(sample)[:25]:                "cut short",
		strings.Repeat("a", 2049):          "larger than the limit of 2 KiB",
		zipped(strings.Repeat("a", 1<<20)): "larger than the limit of 2 KiB",
	} {
		path := filepath.Join(t.TempDir(), "file")
		if err := os.WriteFile(path, []byte(saved), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := ReadAll(path, 2048); err == nil || !strings.Contains(err.Error(), want) || !strings.HasPrefix(err.Error(), path+": ") {
			t.Errorf("got %v, want the path and %q", err, want)
		}
	}
	if _, err := ReadAll(t.TempDir(), 1); err == nil || !strings.Contains(err.Error(), "is a folder") {
		t.Errorf("a folder: %v", err)
	}
	if _, err := ReadAll(filepath.Join(t.TempDir(), "absent"), 1); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("a missing file: %v", err)
	}
}

// A read past the line would block for ever, which synctest reports as a deadlock.
func TestALineNeedsNothingAfterIt(t *testing.T) {
	utf16 := encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "{}\n")
	for saved, want := range map[string]string{"\n": "", "P\n": "P", "{}\n": "{}", "{}\r": "{}", "\ufeff{}\r\n": "{}", utf16: "{}"} {
		synctest.Test(t, func(t *testing.T) {
			r, w := io.Pipe()
			defer r.Close()
			go func() { _, _ = io.WriteString(w, saved) }()
			if got, err := NewLines(NewReader(r)).Next(); err != nil || string(got) != want {
				t.Errorf("%q: got %q, %v", saved, got, err)
			}
		})
	}
}

func TestALongLineIsRefusedByNumber(t *testing.T) {
	lines := NewLines(strings.NewReader(strings.Repeat("a", MaxLine) + "\n" + strings.Repeat("a", MaxLine+1)))
	if _, err := lines.Next(); err != nil {
		t.Fatal(err)
	}
	if _, err := lines.Next(); err == nil || !strings.Contains(err.Error(), "line 2: longer than the limit of 1 MiB") {
		t.Errorf("got %v", err)
	}
}

func TestOnlyLongWorkShowsProgress(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		m := &meter{source: strings.NewReader("0123456789"), size: 10, progress: NewProgress(&out, "reading log")}
		for range 10 {
			_, _ = m.Read(make([]byte, 1))
			time.Sleep(time.Second)
		}
		if want := "reading log: 30%\nreading log: 80%\n"; out.String() != want {
			t.Errorf("got %q, want %q", out.String(), want)
		}
	})
}

func FuzzDecode(f *testing.F) {
	for _, saved := range savedForms(f) {
		f.Add([]byte(saved))
	}
	f.Fuzz(func(t *testing.T, saved []byte) {
		if text, err := Decode(saved); err == nil && (bytes.ContainsAny(text, "\r\x00") || bytes.HasPrefix(text, []byte(utf8Mark))) {
			t.Errorf("%q was left as %q", saved, text)
		}
	})
}
