package monitor

import (
	"regexp"
	"slices"
	"time"

	"github.com/apemd/apemd/internal/prom/series"
)

// roll is what one window says of a counter.
type roll struct {
	at               time.Time
	window, interval time.Duration
	cadence
	point        int
	stamps, down []series.Row
	level        float64 // the counter's rate; 0 when not known
	// pods is how many must report, where the selector picks pods by name; otherwise 0.
	pods float64
	// sloped is set where pods are counted and read by a slope, which late samples do not lower. A rate that reaches back is one.
	sloped bool
	// ready is the replicas of each tier that the targets may be.
	ready []float64
	// shrank is when replicas last went. It is now where nothing counts them.
	shrank time.Time
}

// age is in seconds.
func (r *roll) age(h *heard) float64 { return float64(r.at.UnixMilli())/1000 - h.stamp }

// reach is the seconds from a sample to an end of the window over which rate() extrapolates. Past that it adds half a step.
func (r *roll) reach() float64 { return 1.1 * r.step.Seconds() }

// shortfall is the share of the window that rate() leaves out of a target: at the end for a late sample,
// and at the start for a hole. One in the middle does no harm to a counter.
func (r *roll) shortfall(h *heard) (share float64) {
	uncovered := [2]float64{r.age(h), 0}
	if start := h.stamp + r.age(h) - r.window.Seconds(); h.hole[0] < start {
		uncovered[1] = h.hole[1] - start
	}
	for _, seconds := range uncovered {
		if seconds > r.reach() {
			share += (seconds - r.step.Seconds()/2) / r.window.Seconds()
		}
	}
	return min(share, 1)
}

// podSuffix is what a Deployment or a StatefulSet adds to its name.
var podSuffix = regexp.MustCompile(`(-[bcdfghjklmnpqrstvwxz2-9]{6,10})?-[a-z0-9]+$`)

// unscraped counts the targets that are down beside those alive, where only they account for a tier's ready replicas.
// It needs no memory, so it also finds those that were never heard, or that failed one by one.
func (r *roll) unscraped(alive []targetKey) (down int, example string) {
	heard := float64(len(alive))
	if len(r.down) == 0 || slices.Contains(r.ready, heard) {
		return 0, ""
	}
	workload := func(k targetKey) targetKey { return targetKey{job: k.job, pod: podSuffix.ReplaceAllString(k.pod, "")} }
	workloads, pods := map[targetKey]bool{}, map[string]bool{}
	for _, key := range alive {
		workloads[workload(key)], pods[key.pod] = true, key.pod != ""
	}
	for _, row := range r.down {
		// Another port of a pod that is heard is no replica.
		if key := keyOf(row.Labels); row.Values[r.point] > 0 && workloads[workload(key)] && !pods[key.pod] {
			down, example = down+1, key.firstOf(example)
		}
	}
	if !slices.ContainsFunc(r.ready, func(ready float64) bool { return heard < ready && ready <= heard+float64(down) }) {
		return 0, ""
	}
	return down, example
}

func (r *roll) isDown(key targetKey) bool {
	return slices.ContainsFunc(r.down, func(row series.Row) bool {
		return row.Values[r.point] > 0 && row.Labels.Get("instance") == key.instance && row.Labels.Get("job") == key.job
	})
}
