package windowfile

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"regexp"
	"slices"
	"time"

	"github.com/apemd/apemd/internal/files/table"
	"github.com/apemd/apemd/internal/files/textfile"
	"github.com/apemd/apemd/monitor"
)

const (
	// MaxSorted is the most windows that are sorted in memory. A file in time order may hold any number.
	MaxSorted = 500_000
	// maxKept is the most windows of a file in time order that are kept, where more are read twice.
	maxKept  = 10_000
	maxNotes = 10
)

// Options say how to read a file of windows.
type Options struct {
	table.Options
	// Classes and Tiers are the config's names. One in another letter case is taken for it.
	Classes, Tiers []string
	// Matches holds the classes' patterns, for a file that names requests by their paths.
	Matches map[string]*regexp.Regexp
	// Cores holds each tier's cores in one replica, by which its CPU is judged plausible.
	Cores map[string]float64
	// MaxReplicas stands in for the replicas of a window that has no count of them.
	MaxReplicas map[string]float64
	// Lockstep makes a pipe yield each window as soon as its line has come. It must be in time order.
	Lockstep bool
	// Messages gets progress and warnings, unless it is nil.
	Messages io.Writer
}

// Read yields the windows of a path, or of "-", in time order. An error names the file and ends the
// sequence. Unless in lockstep, the whole file has been checked before the first window comes.
func Read(path string, options Options) iter.Seq2[monitor.Window, error] {
	return func(yield func(monitor.Window, error) bool) {
		progress := options.Messages
		if options.Lockstep && path == textfile.Stdin {
			progress = nil
		}
		file, err := textfile.Open(path, progress)
		if err != nil {
			yield(monitor.Window{}, err)
			return
		}
		defer file.Close()
		r := reader{Options: options, file: file, name: textfile.Name(path)}
		if err := r.read(func(w monitor.Window) bool { return yield(w, nil) }); err != nil {
			yield(monitor.Window{}, fmt.Errorf("%s: %w", r.name, err))
		}
	}
}

type reader struct {
	Options
	file  *textfile.File
	name  string
	notes []string
}

// errStop ends a pass early.
var errStop = errors.New("stopped")

func (r *reader) read(yield func(monitor.Window) bool) error {
	if r.file.Stream && r.Lockstep {
		return r.stream(r.file, yield)
	}
	var kept []monitor.Window
	var last time.Time
	total, ordered := 0, true
	err := r.pass(r.file, func(w monitor.Window, line int) error {
		total, ordered, last = total+1, ordered && !w.Time.Before(last), w.Time
		if total > MaxSorted && (r.file.Stream || !ordered) {
			return fmt.Errorf("line %d: more than the limit of %d windows to sort; pass a file that is in time order", line, MaxSorted)
		}
		if r.file.Stream || total <= maxKept {
			kept = append(kept, w)
		}
		return nil
	})
	if err != nil {
		return err
	}
	if len(kept) < total {
		if ordered {
			return r.stream(r.file.FromStart(), yield)
		}
		kept = make([]monitor.Window, 0, total)
		if err := r.pass(r.file.FromStart(), func(w monitor.Window, _ int) error { kept = append(kept, w); return nil }); err != nil {
			return err
		}
	}
	slices.SortStableFunc(kept, func(a, b monitor.Window) int { return a.Time.Compare(b.Time) })
	for i, w := range kept {
		if i > 0 {
			r.noteRepeat(kept[i-1].Time, w.Time)
		}
		if !yield(w) {
			break
		}
	}
	return nil
}

func (r *reader) stream(text io.Reader, yield func(monitor.Window) bool) error {
	var last time.Time
	return r.pass(text, func(w monitor.Window, line int) error {
		if w.Time.Before(last) {
			return fmt.Errorf("line %d: %s is before the window above; a pipe must be in time order, so name the file to have it sorted", line, w.Time.Format(time.RFC3339))
		}
		r.noteRepeat(last, w.Time)
		if last = w.Time; !yield(w) {
			return errStop
		}
		return nil
	})
}

// pass visits each window in the file's order.
func (r *reader) pass(text io.Reader, visit func(w monitor.Window, line int) error) error {
	d := newDecoder(text, r.file, r.Options, messages{note: r.note, tell: r.tell})
	for n := 0; ; n++ {
		w, err := d.next()
		if err == nil {
			if d.negatives > 0 {
				r.note("negative values are taken as unknown")
			}
			err = visit(w, d.line)
		}
		switch {
		case errors.Is(err, io.EOF) && n == 0:
			return errors.New("holds no windows; 'apemd export' writes them")
		case errors.Is(err, io.EOF) || errors.Is(err, errStop):
			d.reportUnits()
			return nil
		case err != nil:
			return err
		}
	}
}

func (r *reader) noteRepeat(previous, next time.Time) {
	if previous.Equal(next) {
		r.note("some windows have the same time; do exports overlap, or has a spreadsheet dropped the seconds?")
	}
}

func (r *reader) note(text string) { r.say("warning: ", text) }
func (r *reader) tell(text string) { r.say("", text) }

// say writes each thing once.
func (r *reader) say(kind, text string) {
	if r.Messages != nil && len(r.notes) < maxNotes && !slices.Contains(r.notes, text) {
		r.notes = append(r.notes, text)
		fmt.Fprintf(r.Messages, "apemd: %s%s: %s\n", kind, r.name, text)
	}
}
