package demo

import (
	"fmt"
	"io"
	"math"
	"strings"
	"sync"
	"time"

	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/words"
	"github.com/apemd/apemd/model"
)

const (
	lineWidth   = 80
	headerEvery = 16 // rows, so that a small terminal always shows the column names
	indent      = "       "
	// starvedLateness is ten times what timers are late by on a quiet machine.
	starvedLateness = 10 * time.Millisecond
)

// style is an ANSI graphic rendition.
type style string

const (
	plain  style = ""
	bold   style = "1"
	faint  style = "2"
	red    style = "31"
	green  style = "32"
	yellow style = "33"
	cyan   style = "36"
)

// report tells the story in the terminal. It only ever appends, so that it reads the same in a pipe.
type report struct {
	out   io.Writer
	color bool
	fail  func(error) // is told when out has closed
	start time.Time

	mu            sync.Mutex
	score         score
	rows          int
	status        step.Status // of the latest decision
	explained     string      // the latest decision's reason, once it has been printed
	grown, shrunk int
	firstByModel  time.Duration // from the start to the first change made with status ok; 0 until then
	starved       int           // windows
}

func newReport(out io.Writer, color bool, start time.Time, fail func(error)) *report {
	return &report{out: out, color: color, fail: fail, start: start, score: score{errors: map[classStat][]float64{}}}
}

func (r *report) printf(format string, args ...any) {
	if _, err := fmt.Fprintf(r.out, format, args...); err != nil {
		r.fail(err)
	}
}

func (r *report) paint(s style, text string) string {
	if !r.color || s == plain {
		return text
	}
	return "\x1b[" + string(s) + "m" + text + "\x1b[0m"
}

func (r *report) field(name, value string) {
	r.printf("  %s%s\n", r.paint(bold, fmt.Sprintf("%-18s", name)), value)
}

func (r *report) introduce(dashboard, configFile string, duration time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.printf("%s\n\n", wrap("", fmt.Sprintf("A shop is running on this machine: web calls app and api at once, and app calls db. "+
		"Each replica is a process held to %g cores, and api runs out of workers long before CPU. "+
		"The load rises and falls every %g minutes. apemd is told the objectives, pools and calls, but not what a request costs. "+
		"It learns that, predicts each window's latency, and scales the shop.", quota, swing.Minutes())))
	var objectives []string
	for _, c := range classes {
		objectives = append(objectives, fmt.Sprintf("%s %s ≤ %s", c.name, c.stat, c.objective))
	}
	ends := "on Ctrl-C"
	if duration > 0 {
		ends = fmt.Sprintf("at %s, or on Ctrl-C", clock(duration))
	}
	r.field("Dashboard", r.paint(cyan, dashboard))
	r.field("Objectives", strings.Join(objectives, ", ")+" (! marks a miss)")
	r.field("Config", configFile)
	r.field("Ends", ends)
}

func (r *report) header() {
	top, bottom := fmt.Sprintf("%11s", ""), fmt.Sprintf("%5s %5s", "time", "req/s")
	for _, c := range classes {
		top += fmt.Sprintf("%21s", fmt.Sprintf("%s %s (ms) ", c.name, c.stat))
		bottom += fmt.Sprintf("%11s%9s ", "predicted", "observed")
	}
	for _, t := range tiers {
		bottom += fmt.Sprintf("%4s", t.name)
	}
	top += fmt.Sprintf("%*s", 4*len(tiers), "replicas")
	r.printf("\n%s\n%s\n", r.paint(bold, top), r.paint(bold, bottom+"  status"))
}

// decided prints a window's row.
func (r *report) decided(d step.Decision) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.rows == 0 && d.Status == step.Stale && d.Time.Sub(r.start) < 2*interval {
		return // a rate takes two scrapes
	}
	r.score.add(d)
	if r.rows%headerEvery == 0 {
		r.header()
	}
	r.rows++

	var rate float64
	var cells string
	for _, class := range classes {
		c := d.Classes[class.name]
		rate += c.Rate.Or(math.NaN())
		observed := fmt.Sprintf("%9s ", whole(milliseconds(c.Observed, class.stat)))
		if c.Observed.At(class.stat) > class.objective.Seconds() {
			observed = r.paint(red, observed[:len(observed)-1]+"!")
		}
		cells += fmt.Sprintf("%11s%s", whole(milliseconds(c.Predicted, class.stat)), observed)
	}
	for _, t := range tiers {
		cells += fmt.Sprintf("%4s", whole(d.Tiers[t.name].Current.Or(math.NaN())))
	}
	r.printf("%5s %5s%s  %s\n", clock(d.Time.Sub(r.start)), whole(rate), cells, r.paint(statusStyle(d.Status), string(d.Status)))

	worrying := d.Status != step.OK && d.Status != step.Learning
	r.explained = ""
	if worrying && d.Status != r.status {
		r.explain(d.Reason)
	}
	r.status = d.Status
}

// warnIfStarved says when the machine, and not the shop, has begun to delay requests.
func (r *report) warnIfStarved(lateness time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if lateness < starvedLateness {
		return
	}
	if r.starved == 0 {
		r.printf("%s\n", r.paint(yellow, wrap(indent, fmt.Sprintf(
			"This machine is busy: the demo waits %v for its turn on a core. That adds latency which no replica removes.",
			lateness.Round(time.Millisecond)))))
	}
	r.starved++
}

// scaled prints a change that the shop has carried out, under the row of the decision behind it.
func (r *report) scaled(now time.Time, request scaleRequest, before int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.firstByModel == 0 && r.status == step.OK {
		r.firstByModel = now.Sub(r.start)
	}
	r.explain(request.Reason)
	arrow, verb, count := "▲", "started", &r.grown
	if request.Replicas < before {
		arrow, verb, count = "▼", "retired", &r.shrunk
	}
	*count++
	change := fmt.Sprintf("%s scaled %s %d → %d", arrow, request.Tier, before, request.Replicas)
	processes := words.Count(max(request.Replicas-before, before-request.Replicas), "process")
	r.printf("%s%s: %s %s\n", indent, r.paint(cyan, change), verb, processes)
}

// explain prints a reason once, however many tiers it moves.
func (r *report) explain(reason string) {
	if reason != r.explained {
		r.printf("%s\n", r.paint(faint, wrap(indent, "Reason: "+reason)))
	}
	r.explained = reason
}

func (r *report) summarize(now time.Time, judge *minuteJudge, used usage) {
	r.mu.Lock()
	defer r.mu.Unlock()
	minutes, requests, failed := judge.verdict(now)
	r.printf("\nAfter %s and %d requests, of which %d failed:\n\n", clock(now.Sub(r.start)), requests, failed)

	first := "none yet"
	if r.firstByModel > 0 {
		first = "carried out at " + clock(r.firstByModel)
	}
	r.field("First ok change", first)
	r.field("Median error", r.score.errorsAt(model.P50))
	r.field("90th percentile", r.score.errorsAt(model.P90))

	held := "no window had ended yet"
	if w := r.score.windows; w.total > 0 {
		held = fmt.Sprintf("%d%% of the time (%d of %s", 100*w.held/w.total, w.held, words.Count(w.total, "window"))
		if minutes.total > 0 {
			held += fmt.Sprintf(", %d of %s", minutes.held, words.Count(minutes.total, "minute"))
		}
		held += ")"
	}
	r.field("Within objectives", held)
	r.field("Replica-seconds", fmt.Sprintf("%.0f, against %.0f at the peak's %d replicas throughout",
		used.replicaSeconds, float64(used.peak)*used.seconds, used.peak))
	r.field("Changes", fmt.Sprintf("%d up, %d down", r.grown, r.shrunk))
	if r.starved > 0 {
		r.field("Machine too busy", "in "+words.Count(r.starved, "window"))
	}
}

func statusStyle(s step.Status) style {
	switch s {
	case step.OK:
		return green
	case step.Learning:
		return faint
	default:
		return yellow
	}
}

// milliseconds is NaN for a statistic that is left out.
func milliseconds(l model.Latency, s model.Stat) float64 {
	if l.At(s) == 0 {
		return math.NaN()
	}
	return 1000 * l.At(s)
}

// whole rounds a number, and shows NaN as unknown.
func whole(x float64) string {
	if math.IsNaN(x) {
		return "-"
	}
	return fmt.Sprintf("%.0f", x)
}

func clock(d time.Duration) string {
	seconds := int(d.Round(time.Second).Seconds())
	return fmt.Sprintf("%d:%02d", seconds/60, seconds%60)
}

func wrap(prefix, text string) string { return words.Wrap(text, lineWidth, prefix, prefix) }
