package monitor

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/apemd/apemd/internal/prom/selector"
)

const (
	// mostLoss is the share by which late samples may lower a rate, and the least fall that is laid to a silent target.
	mostLoss = 0.1
	// longestDoubt is how long a silent target is missed, unless it is known to be down while no replica has gone.
	longestDoubt = 15 * time.Minute
	// cadvisorRenewal is how long the kubelet serves a busy container's sample, with its own timestamp: 10 s, and as much jitter.
	cadvisorRenewal = 20 * time.Second
)

// targetLabels tell the sources of a counter's series apart.
var targetLabels = []string{"job", "instance", "pod"}

type targetKey struct{ job, instance, pod string }

func keyOf(l selector.Labels) targetKey {
	return targetKey{l.Get("job"), l.Get("instance"), l.Get("pod")}
}

// firstOf keeps a message's example the same from one window to the next.
func (k targetKey) firstOf(example string) string {
	if name := strings.TrimSpace(k.instance + " " + k.pod); example == "" || name < example {
		return name
	}
	return example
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
	joined  int64     // the same of its first window, where that was not the census's first
	at      time.Time // the first window that had that sample
	level   float64   // the whole counter's rate in that window
	listed  time.Time // the last window in which its series were not marked stale
	doubted bool
	overdue bool       // its next sample, at the last pass
	hole    [2]float64 // the stamps around the last scrapes that were never made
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
	alive, silent := c.sort(r)
	renewed := !isFew(c.newcomers(r), len(alive))
	replaced := renewed && slices.ContainsFunc(silent, func(key targetKey) bool { return r.at.Sub(c.known[key].at) < 2*r.window })
	var pods []string
	shortfall := 0.0
	for _, key := range alive {
		if h := c.known[key]; r.pods == 0 {
			shortfall += r.shortfall(h)
		} else if r.age(h) <= (r.step + max(r.step, cadvisorRenewal)).Seconds() { // an older one has gone, and left its load to these
			pods, shortfall = append(pods, key.pod), shortfall+r.shortfall(h)
		}
	}
	shortfall /= float64(max(cmp.Or(len(pods), len(alive)), 1))
	missed, example := c.miss(r, silent, len(alive))
	if missed == 0 {
		missed, example = r.unscraped(alive)
	}
	switch reporting := distinct(pods); {
	case missed > 0:
		return fmt.Sprintf("%d of %d targets gave no new sample, such as %.80s", missed, missed+len(alive), example)
	case reporting < r.pods:
		return fmt.Sprintf("only %.0f of %.0f ready pods have a recent sample", reporting, r.pods)
	case !r.sloped && shortfall > mostLoss && (r.pods == 0 || reporting == r.pods): // any more are pods that have gone
		return fmt.Sprintf("samples are late or missing, so the rate may read %.0f%% low; if that lasts, raise prometheus.offset", 100*shortfall)
	case r.at.Before(c.until):
		return "a target missed scrapes within the window"
	case r.change > 0 && renewed: // what they served before their first export is never counted
		return "a target is new, and its values change seldom"
	case replaced: // rate() misses the start of each new series and the end of each old one
		return "targets were replaced within the window"
	}
	return ""
}

func distinct(names []string) float64 {
	slices.Sort(names)
	return float64(len(slices.Compact(names)))
}

// presence is the share of the window for which its pods ran. One that came or went is taken to have run for half.
func (c *census) presence(r *roll) float64 {
	var sampled []string
	for key, h := range c.known {
		if r.age(h) < r.window.Seconds() {
			sampled = append(sampled, key.pod)
		}
	}
	all, changed := max(distinct(sampled), r.pods), float64(c.newcomers(r))
	if r.at.Sub(r.shrank) < r.window { // otherwise those beyond the ready ones run, and are not ready
		changed = max(changed, all-r.pods)
	}
	return 1 - min(changed/all, 1)/2
}

// isFew reports whether so many targets among all can hide no more load than late samples may.
func isFew(some, all int) bool { return float64(some) <= mostLoss*float64(all) }

// newcomers counts the targets that appeared within the window.
func (c *census) newcomers(r *roll) (count int) {
	for _, h := range c.known {
		if r.at.Sub(time.Unix(h.joined, 0)) < r.window {
			count++
		}
	}
	return count
}

// stumbled lists the silent targets that are merely late: a few among many, whose scrapes began to fail within the window
// while the total and the replicas held. In a large tier some scrape has always just failed.
func (c *census) stumbled(r *roll, silent []targetKey) (late []targetKey) {
	for _, key := range silent {
		h := c.known[key]
		if h.stamp > 0 && !h.doubted && r.at.Sub(h.at) < r.window && r.level >= (1-mostLoss)*h.level && !r.shrank.After(h.at) && r.isDown(key) {
			late = append(late, key)
		}
	}
	if !isFew(len(late), len(c.known)-len(silent)+len(late)) {
		return nil
	}
	return late
}

// sort parts the targets that report from those that do not.
func (c *census) sort(r *roll) (alive, silent []targetKey) {
	for key, h := range c.known {
		if h.listed.Equal(r.at) && r.at.Sub(h.at) <= 2*r.step+r.interval {
			alive = append(alive, key)
		} else {
			silent = append(silent, key)
		}
	}
	late := c.stumbled(r, silent)
	return append(alive, late...), slices.DeleteFunc(silent, func(key targetKey) bool { return slices.Contains(late, key) })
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
				c.grew, h.joined = r.at, r.at.Unix()
			}
		}
		if h.listed = r.at; stamp > h.stamp {
			if h.doubted {
				c.until = r.at.Add(r.window - r.interval/2)
			}
			if h.overdue && stamp-h.stamp > (max(r.interval, r.step)+r.step/2).Seconds() {
				h.hole = [2]float64{h.stamp, stamp}
			}
			h.stamp, h.at, h.level, h.doubted = stamp, r.at, r.level, false
		}
		h.overdue = r.age(h) > r.reach()
	}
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
			missed, example = missed+1, key.firstOf(example)
		}
		if !h.doubted && !inWindow {
			if h.level = 0; !lingers { // its load has moved, whatever the rate does later
				delete(c.known, key)
			}
		}
	}
	return missed, example
}
