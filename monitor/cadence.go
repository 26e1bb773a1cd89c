package monitor

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/apemd/apemd/internal/prom/series"
)

// slowestExport is the longest pause between changes that is laid to an exporter, and not to the traffic.
const slowestExport = 2 * time.Minute

// cadence is how often a counter is sampled, and how often it changes where that is rarer. 0 is unknown, or no rarer.
type cadence struct{ step, change time.Duration }

// windowFor is the configured window, or the one that the counter needs.
// A rate that reaches back to the sample before the window spans a step more.
func (c cadence) windowFor(configured time.Duration, reachesBack bool) time.Duration {
	if c.change == 0 && configured >= 3*c.step { // three samples leave a rate when one is lost
		return configured
	}
	// The samples then span whole periods. Any other span holds now one jump more and now one less.
	period, margin := max(c.change, c.step), c.step
	if reachesBack && c.change > 0 {
		margin = 0
	}
	least := max(3*period, (configured - margin + period - 1).Truncate(period))
	for span := least; span <= least+2*period; span += period {
		if c.step == 0 || span%c.step == 0 {
			return span + margin
		}
	}
	return least + margin
}

// notePeriods takes the scraper's word. Its windows begin and end on a sample, so they need no step.
func (c *cadence) notePeriods(rows []series.Row, interval time.Duration) {
	quickest := math.Inf(1)
	for _, row := range rows {
		quickest = min(quickest, row.Values[0])
	}
	if !math.IsInf(quickest, 1) {
		c.change = exportPeriod(quickest, interval)
	}
}

func exportPeriod(seconds float64, step time.Duration) time.Duration {
	if period := usual(seconds); period >= step*4/3 && period <= slowestExport {
		return period
	}
	return 0
}

// usual rounds a measured period to one that people set, where one is near.
func usual(seconds float64) time.Duration {
	distance := func(to float64) float64 { return math.Abs(math.Log(to / seconds)) }
	nearest := slices.MinFunc([]float64{1, 2, 3, 4, 5, 10, 15, 20, 30, 45, 60, 120, 300}, func(a, b float64) int {
		return cmp.Compare(distance(a), distance(b))
	})
	if distance(nearest) < math.Log(1.25) {
		seconds = nearest
	}
	return time.Duration(seconds * float64(time.Second)).Round(100 * time.Millisecond)
}

// tally is what a survey found of one target's busiest series, over its span and over the second half of that.
type tally struct {
	samples, changes   [2]float64
	increase, lastStep float64
}

// steady tells a pace from a series that began, ended or woke within the span. The counts may be out by slack.
func steady(counts [2]float64, slack float64) bool {
	return counts[1] >= 2 && counts[0] > counts[1] && math.Abs(counts[0]-2*counts[1]) <= slack+counts[0]/10
}

// stepOf goes by the target that is sampled least. One that keeps crashing, or that lived for part of the span,
// has few samples too, so a target much slower than the others counts only if its last two samples agree.
func stepOf(targets map[targetKey]*tally, span time.Duration) (step time.Duration) {
	const muchSlower = 1.4
	var lastSteps []float64
	quickest := math.Inf(1)
	for _, t := range targets {
		if steady(t.samples, 1) {
			quickest = min(quickest, span.Seconds()/t.samples[0])
		}
		if t.lastStep > 0 {
			lastSteps = append(lastSteps, t.lastStep)
		}
	}
	for _, t := range targets {
		if own := span.Seconds() / t.samples[0]; steady(t.samples, 1) && own <= muchSlower*max(quickest, t.lastStep) {
			step = max(step, usual(own))
		}
	}
	if step == 0 && len(lastSteps) > 0 {
		slices.Sort(lastSteps)
		return usual(lastSteps[len(lastSteps)/2])
	}
	return step
}

// cadenceOf finds an exporter's period from the target that changes most.
// A rollout or a quiet hour hides an exporter's period, so the known one stands until values change more often than it allows.
func cadenceOf(targets map[targetKey]*tally, span time.Duration, jump float64, known cadence) (c cadence) {
	c.step = stepOf(targets, span)
	var busiest tally
	for _, t := range targets {
		if cmp.Or(cmp.Compare(t.changes[0], busiest.changes[0]), cmp.Compare(t.changes[1], busiest.changes[1]), cmp.Compare(t.increase, busiest.increase)) > 0 {
			busiest = *t
		}
	}
	if c.step > 0 && steady(busiest.changes, 1.1) && busiest.increase >= jump*busiest.changes[0] && busiest.samples[0] >= 1.25*(busiest.changes[0]+1) {
		c.change = exportPeriod(span.Seconds()/busiest.changes[0], c.step)
	} else if known.change > 0 && busiest.changes[1] <= span.Seconds()/2/known.change.Seconds()+1 {
		c.change = known.change
	}
	return c
}
