package textfile

import (
	"fmt"
	"io"
	"os"
	"time"
)

const (
	progressDelay    = 2 * time.Second // work that ends sooner says nothing
	terminalInterval = 200 * time.Millisecond
	logInterval      = 5 * time.Second
)

// Progress reports on long work: in one line that a terminal overwrites, elsewhere in a line now and then.
// A nil Progress reports nothing.
type Progress struct {
	out      io.Writer
	label    string
	terminal bool
	next     time.Time
	shown    bool
}

// NewProgress starts the clock on work that the label describes.
func NewProgress(out io.Writer, label string) *Progress {
	p := &Progress{out: out, label: label, next: time.Now().Add(progressDelay)}
	if f, ok := out.(*os.File); ok {
		info, err := f.Stat()
		p.terminal = err == nil && info.Mode()&os.ModeCharDevice != 0
	}
	return p
}

// Report says that done units of total are finished. With a total of 0, done counts bytes.
func (p *Progress) Report(done, total int64) {
	if p == nil || time.Now().Before(p.next) {
		return
	}
	amount := Size(done)
	if total > 0 {
		amount = fmt.Sprintf("%d%%", min(100, 100*done/total))
	}
	if p.terminal {
		fmt.Fprintf(p.out, "\r%s: %s\x1b[K", p.label, amount)
		p.next, p.shown = time.Now().Add(terminalInterval), true
		return
	}
	fmt.Fprintf(p.out, "%s: %s\n", p.label, amount)
	p.next = time.Now().Add(logInterval)
}

// Done clears the terminal's line.
func (p *Progress) Done() {
	if p != nil && p.shown {
		fmt.Fprint(p.out, "\r\x1b[K")
		p.shown = false
	}
}

// meter counts bytes as they are saved, so that a compressed file has a percentage too.
type meter struct {
	source     io.Reader
	read, size int64
	progress   *Progress
}

func (m *meter) Read(p []byte) (int, error) {
	n, err := m.source.Read(p)
	m.read += int64(n)
	if err != nil {
		m.progress.Done()
	} else {
		m.progress.Report(m.read, m.size)
	}
	return n, err
}
