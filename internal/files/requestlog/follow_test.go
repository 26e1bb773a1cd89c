package requestlog

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/apemd/apemd/internal/files/textfile"
)

// server writes a log whose requests are numbered by their start.
type server struct {
	t    rapid.TB
	path string
	file *os.File
	*Follower
}

func newServer(t *testing.T, text string) *server {
	s := &server{t: t, path: saved(t, text)}
	s.Follower = NewFollower(s.path, Options{})
	s.reopen()
	t.Cleanup(func() { s.file.Close(); s.Close() })
	s.expect()
	return s
}

func (s *server) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *server) reopen() {
	s.file.Close()
	var err error
	s.file, err = os.OpenFile(s.path, os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	s.must(err)
}

func (s *server) write(text string) {
	_, err := s.file.WriteString(text)
	s.must(err)
}

func (s *server) expect(want ...int) Summary {
	s.t.Helper()
	requests, summary, err := s.Poll()
	s.must(err)
	var got []int
	for _, r := range requests {
		got = append(got, int(r.Start))
	}
	if !slices.Equal(got, want) {
		s.t.Fatalf("got %d requests %v, want %d %v", len(got), got[:min(9, len(got))], len(want), want[:min(9, len(want))])
	}
	return summary
}

func logLine(n int) string { return fmt.Sprintf("%d,0.5,a\n", n) }

func TestFollowsFromTheEndAndWaitsForWholeLines(t *testing.T) {
	s := newServer(t, header+logLine(1)+"2,0.")
	s.write("5,a\n" + logLine(3) + "4,0")
	s.expect(3)
	s.expect()
	s.write(".5,a\nnonsense\n5,0.5,\"a\n" + logLine(6) + strings.Repeat("x", textfile.MaxLine+9) + "\n" + logLine(7))
	if summary := s.expect(4, 6, 7); summary.Skipped < 2 {
		t.Errorf("got %+v", summary)
	}
}

func TestFollowsARenameWhileTheOldFileIsStillWritten(t *testing.T) {
	s := newServer(t, header)
	s.write(logLine(1))
	s.must(os.Rename(s.path, s.path+".1"))
	s.expect(1)
	s.must(os.WriteFile(s.path, nil, 0o600))
	s.expect()
	s.expect()
	s.write(logLine(2))
	s.reopen()
	s.write(logLine(3))
	s.expect(2, 3)
}

func TestFollowsTruncation(t *testing.T) {
	s := newServer(t, header+logLine(1))
	s.must(s.file.Truncate(0))
	s.write(`{"start":2,"duration":1}` + "\n" + `{"start":3,"duration":1}` + "\n") // longer than before
	s.expect(2, 3)
	s.must(s.file.Truncate(0))
	s.write(strings.Repeat("\x00", 100) + `{"start":4,"duration":1}` + "\n") // as from a server that does not append
	s.expect(4)
}

func TestALogThatComesLaterIsReadFromItsStart(t *testing.T) {
	s := &server{t: t, path: filepath.Join(t.TempDir(), "log")}
	s.Follower = NewFollower(s.path, Options{})
	defer s.Close()
	if _, _, err := s.Poll(); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("got %v", err)
	}
	s.must(os.WriteFile(s.path, []byte(header+logLine(1)), 0o600))
	s.expect(1)
}

func TestAnUnusableLogIsAnError(t *testing.T) {
	s := newServer(t, "")
	s.write(strings.Repeat(`192.0.2.1 - - [05/Jan/2026:09:00:15 +0000] "GET / HTTP/1.1" 200 5 "-" "curl"`+"\n", manyUnusable))
	if _, _, err := s.Poll(); err == nil || !strings.Contains(err.Error(), "$request_time") {
		t.Errorf("got %v", err)
	}
	s.write(`{"start":1,"duration":1}` + "\n") // the server has been given another format
	s.expect(1)
	if _, _, err := NewFollower(t.TempDir(), Options{}).Poll(); err == nil || !strings.Contains(err.Error(), "not a regular file") {
		t.Errorf("got %v", err)
	}
}

func TestABacklogGivesTheNewestRequests(t *testing.T) {
	s := newServer(t, header)
	s.must(s.file.Truncate(10 * MaxBacklog))
	var text strings.Builder
	var want []int
	for n := range 2*MaxPolled + 5 {
		text.WriteString(logLine(n))
		want = append(want, n)
	}
	s.write(text.String())
	s.expect(want[len(want)-MaxPolled:]...)
}

func TestEachRequestComesOnce(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		s := newServer(t, header)
		s.t = r
		var want []int
		for n, step := range rapid.SliceOf(rapid.IntRange(0, 4)).Draw(r, "steps") {
			switch step {
			case 0: // a poll is due between two rotations
				s.must(os.Rename(s.path, s.path+".1"))
				s.reopen()
				s.write(header)
				fallthrough
			case 1:
				s.expect(want...)
				want = nil
			case 2: // truncation loses whatever has not been read
				s.expect(want...)
				want = nil
				s.must(s.file.Truncate(0))
			default:
				s.write(logLine(n))
				want = append(want, n)
			}
		}
		s.expect(want...)
	})
}
