package monitor

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/apemd/apemd/internal/prom/selector"
	"github.com/apemd/apemd/internal/prom/series"
)

const (
	// mostLoss is the share by which late samples may lower a rate, and the least fall that is laid to a silent target.
	mostLoss = 0.1
	// longestDoubt is how long a silent target is missed, unless it is known to be down while no replica has gone.
	longestDoubt = 15 * time.Minute
)

// targetLabels tell the sources of a counter's series apart.
var targetLabels = []string{"job", "instance", "pod"}

type targetKey struct{ job, instance, pod string }

func keyOf(l selector.Labels) targetKey {
	return targetKey{l.Get("job"), l.Get("instance"), l.Get("pod")}
}

// census follows the targets behind one counter of load, since rate() drops or shortens a series without a word.
// A target that really went leaves its load to the others; one that is merely unheard takes its load with it.
type census struct {
	known map[targetKey]*heard
	grew  time.Time // when a target last appeared
	until time.Time // windows before then reach into the silence of a target that is back
}

// heard is the last that was new of a target.
type heard struct {
	stamp   float64   // epoch seconds of its newest sample
	at      time.Time // the first window that had that sample
	level   float64   // the whole counter's rate in that window
	listed  time.Time // the last window in which its series were not marked stale
	doubted bool
}

// roll is what one window says of a counter.
type roll struct {
	at                     time.Time
	window, interval, step time.Duration // the last is between samples
	point                  int
	stamps, down           []series.Row
	level                  float64 // the counter's rate; 0 when not known
	// pods is how many must report, where the selector picks pods by name; otherwise 0.
	pods float64
	// shrank is when replicas last went. It is now where nothing counts them.
	shrank time.Time
}

// expect adds a target that had samples before the first window, so that one that is down already is missed too.
func (c *census) expect(key targetKey, at time.Time) {
	if c.known == nil {
		c.known = map[targetKey]*heard{}
	}
	if c.known[key] == nil {
		c.known[key] = &heard{at: at}
	}
}

// take says why the counter may read low in this window, or nothing.
func (c *census) take(r *roll) (doubt string) {
	c.hear(r)
	var silent []targetKey
	var pods []string
	alive, loss := 0, 0.0
	for key, h := range c.known {
		if !h.listed.Equal(r.at) || r.at.Sub(h.at) > 2*r.step+r.interval {
			silent = append(silent, key)
			continue
		}
		age := float64(r.at.UnixMilli())/1000 - h.stamp
		alive, loss = alive+1, loss+r.shortfall(age)
		if r.pods > 0 && age <= 2*r.step.Seconds() { // cAdvisor's samples are up to half a step old when scraped
			pods = append(pods, key.pod)
		}
	}
	missed, example := c.miss(r, silent, alive)
	slices.Sort(pods)
	switch reporting := len(slices.Compact(pods)); {
	case missed > 0:
		return fmt.Sprintf("%d of %d targets gave no new sample, such as %.80s", missed, missed+alive, example)
	case float64(reporting) < r.pods:
		return fmt.Sprintf("only %d of %.0f ready pods have a recent sample", reporting, r.pods)
	case r.pods == 0 && loss > mostLoss*float64(alive):
		return fmt.Sprintf("samples come late, so the rate may read %.0f%% low; raise prometheus.offset", 100*loss/float64(alive))
	case r.at.Before(c.until):
		return "a target missed scrapes within the window"
	}
	return ""
}

func (c *census) hear(r *roll) {
	if c.known == nil {
		c.known = map[targetKey]*heard{}
	}
	first := len(c.known) == 0
	for i := range r.stamps {
		stamp := r.stamps[i].Values[r.point]
		if !(math.Abs(float64(r.at.Unix())-stamp) <= longestDoubt.Seconds()) { // none, or no time at all
			continue
		}
		key := keyOf(r.stamps[i].Labels)
		h := c.known[key]
		if h == nil {
			h = new(heard)
			if c.known[key] = h; !first {
				c.grew = r.at
			}
		}
		if h.listed = r.at; stamp > h.stamp {
			if h.doubted {
				c.until = r.at.Add(r.window - r.interval/2)
			}
			h.stamp, h.at, h.level, h.doubted = stamp, r.at, r.level, false
		}
	}
}

// shortfall is the share of the window that rate() leaves out. It extrapolates to the window's end from a sample
// that is little more than a step old, and otherwise by half a step.
func (r *roll) shortfall(age float64) float64 {
	if age <= 1.25*r.step.Seconds() {
		return 0
	}
	return min(1, (age-r.step.Seconds()/2)/r.window.Seconds())
}

// miss counts the silent targets that may still carry load, and forgets those that have gone.
func (c *census) miss(r *roll, silent []targetKey, alive int) (missed int, example string) {
	fall := max(mostLoss, float64(len(silent))/float64(len(silent)+alive)/2)
	for _, key := range silent {
		h := c.known[key]
		silence, recently := r.at.Sub(h.at), h.at.Add(-2*r.window)
		down, lingers := r.isDown(key), h.listed.Equal(r.at)
		replaced := r.shrank.After(recently) || c.grew.After(recently)
		inWindow, fell := silence <= r.window+r.interval, r.level < (1-fall)*h.level
		switch {
		case h.stamp == 0: // it fell silent before the first window, so its load is not known
			h.doubted = down && silence < longestDoubt
		case down:
			h.doubted = inWindow || fell && (!replaced || silence < longestDoubt)
		case r.pods > 0: // counting them tells more
			h.doubted = silence < longestDoubt
		default:
			h.doubted = fell && (lingers || !replaced) && silence < longestDoubt
		}
		if h.doubted && (down || r.pods == 0) {
			missed++
			if name := key.instance + " " + key.pod; example == "" || name < example {
				example = name
			}
		}
		if !h.doubted && !inWindow {
			if h.level = 0; !lingers { // its load has moved, whatever the rate does later
				delete(c.known, key)
			}
		}
	}
	return missed, strings.TrimSpace(example)
}

func (r *roll) isDown(key targetKey) bool {
	return slices.ContainsFunc(r.down, func(row series.Row) bool {
		return row.Values[r.point] > 0 && row.Labels.Get("instance") == key.instance && row.Labels.Get("job") == key.job
	})
}
