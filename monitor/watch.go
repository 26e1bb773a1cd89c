package monitor

import (
	"cmp"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/common/model"

	"github.com/apemd/apemd/internal/prom/series"
)

// watch is what a service's earlier windows say about its next: the range that its rates need, and whether they are whole.
type watch struct {
	*recipe
	configured, interval time.Duration
	*memory
}

// memory is the part of a watch that outlasts a reload.
type memory struct {
	mu       sync.Mutex
	window   time.Duration
	widened  string    // why it is not the configured one
	cadences []cadence // by load
	censuses []census  // by load
	replicas []float64 // by tier, in the last window that had them
	shrank   []time.Time
	gap      gap
	last     time.Time // of the last window
	// The first survey, and the time for the next.
	began, due time.Time
	unsurveyed error // of the last
	// reachesBack is set where the server takes a rate from the sample before the window to the last, and does not extrapolate.
	reachesBack bool
}

func newWatch(r *recipe, window, interval time.Duration) *watch {
	return &watch{recipe: r, configured: window, interval: interval, memory: &memory{
		window: window, cadences: make([]cadence, len(r.loads)), censuses: make([]census, len(r.loads)),
		replicas: make([]float64, len(r.tiers)), shrank: make([]time.Time, len(r.tiers)),
	}}
}

// watchesAlike reports whether what was learned of one's counters holds for the other's.
func watchesAlike(a, b *watch) bool {
	return a.configured == b.configured && a.interval == b.interval && len(a.tiers) == len(b.tiers) &&
		slices.EqualFunc(a.loads, b.loads, func(a, b load) bool { return a.name == b.name && a.selectors[0].String() == b.selectors[0].String() })
}

func groupsOf(watches []*watch) []series.Group {
	groups := make([]series.Group, len(watches))
	for i, w := range watches {
		w.mu.Lock()
		groups[i] = series.Group{Queries: w.queries, Window: w.window}
		w.mu.Unlock()
	}
	return groups
}

// fitWindow follows the slowest counter, so that all of a window's signals cover the same time.
func (w *watch) fitWindow() {
	needed, why := w.configured, ""
	fit := func(load int, least time.Duration) {
		c := w.cadences[load]
		if window := c.windowFor(least, w.reachesBack); window > needed {
			needed, why = window, fmt.Sprintf("%s changes only every %s", w.loads[load].name, model.Duration(max(c.step, c.change)))
		}
	}
	exported := 0
	for i, c := range w.cadences {
		if fit(i, w.configured); c.change > w.cadences[exported].change {
			exported = i
		}
	}
	if len(w.cadences) > 0 { // what another counter needs may not be whole periods of this one
		fit(exported, needed)
	}
	// Each new window has its queries planned anew, so a measurement's noise must not move it.
	if needed == w.configured || w.window == w.configured || (needed-w.window).Abs() > needed/20 {
		w.window, w.widened = needed, why
	}
}

// vet marks a window whose rates may read low, or corrects them. Windows must come in order.
func (w *watch) vet(window *Window, answers []series.Answer, point int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if window.Time.Before(w.last) { // the clock has jumped
		clear(w.censuses)
		clear(w.shrank)
	}
	w.last = window.Time
	w.noteReplicas(window)
	for i := range w.loads {
		l := &w.loads[i]
		if l.period != 0 {
			w.cadences[i].notePeriods(l.period.rows(answers), w.interval)
		}
		if r, trusted := w.rollOf(l, w.cadences[i], window, answers, point); trusted {
			if doubt := w.censuses[i].take(&r); doubt != "" {
				window.doubt(l.name + ": " + doubt)
			}
			if r.sloped && !w.reachesBack {
				window.raiseCPU(w.tiers[l.tier].name, l.slope.sum(answers, point).Or(0)*w.censuses[i].presence(&r))
			}
		}
	}
	if !w.scraping && len(w.loads) > 0 && w.began.IsZero() {
		window.doubt("how often its series change is not known yet")
	}
	if w.scraping {
		if w.fitWindow(); w.widened != "" && window.Seconds < (w.window-w.interval/2).Seconds() {
			window.doubt(w.widened + ", and the wider window is not yet full")
		}
	}
}

func (w *watch) noteReplicas(window *Window) {
	for i, tier := range w.tiers {
		if ready, known := window.Tiers[tier.name].Replicas.Get(); known {
			if ready < w.replicas[i] {
				w.shrank[i] = window.Time
			}
			w.replicas[i] = ready
		} else if !w.service.Tiers[i].Replicas.Given() {
			w.shrank[i] = window.Time
		}
	}
}

func (w *watch) rollOf(l *load, c cadence, window *Window, answers []series.Answer, point int) (r roll, trusted bool) {
	r = roll{
		at: window.Time, window: w.window, interval: w.interval, cadence: cadence{step: cmp.Or(c.step, w.window/2), change: c.change},
		point: point, down: l.down.rows(answers), level: l.rate(*window), shrank: window.Time,
	}
	if l.tier >= 0 {
		r.ready, r.shrank = w.replicas[l.tier:l.tier+1], w.shrank[l.tier]
	} else if len(w.shrank) > 0 {
		r.ready, r.shrank = w.replicas, slices.MaxFunc(w.shrank, time.Time.Compare)
	}
	if l.byPod && window.Tiers[w.tiers[l.tier].name].CPU.Known() { // without any, the signal is plainly missing
		r.pods = window.Tiers[w.tiers[l.tier].name].Replicas.Or(0)
		r.sloped = r.pods > 0 && (l.slope != 0 || w.reachesBack)
	}
	r.stamps, trusted = l.stampRows(answers)
	return r, trusted
}

// raiseCPU keeps the higher reading: a rate errs low on uneven samples, and a slope on a reset.
func (w *Window) raiseCPU(tier string, cores float64) {
	t := w.Tiers[tier]
	t.CPU = Read(max(t.CPU.Or(0), cores)).tidy()
	w.Tiers[tier] = t
}

// mend takes the latencies out of a window that reaches into a time without any series.
func (w *watch) mend(window *Window) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.gap.mend(window, w.window+w.interval)
}
