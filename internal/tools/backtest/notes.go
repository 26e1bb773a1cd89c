package backtest

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/apemd/apemd/internal/web/chart"
	"github.com/apemd/apemd/internal/words"
)

const (
	// checkTolerance is the share of minutes by which the model may misjudge the real run without a note.
	checkTolerance = 0.02
	// shortHistory is under how many stabilisation periods the wait before the first shrink weighs on the result.
	shortHistory = 6
)

func span(seconds float64) string { return words.Span(time.Duration(seconds * float64(time.Second))) }

// notes lists what a reader must know before believing the figures.
func (r *run) notes(e evidence) []string {
	notes := []string{}
	note := func(applies bool, format string, args ...any) {
		if applies {
			notes = append(notes, fmt.Sprintf(format, args...))
		}
	}
	report, seconds := &r.report, r.report.Seconds
	judged := seconds.advising()
	note(judged == 0, "The model was still learning when the history ended, so no objective is judged. Use a longer range.")
	note(judged > 0 && seconds.Learning > 0, "The model was learning for %s. No tier shrinks then, and no objective is judged.", span(seconds.Learning))
	note(judged > 0 && judged < shortHistory*r.Service.Stabilization.Seconds(),
		"The history is short beside the %s that a tier waits before it shrinks, so it understates any saving.", words.Span(r.Service.Stabilization))
	note(seconds.Gaps > 0, "There are no windows for %s. That time is left out of every figure.", span(seconds.Gaps))
	note(seconds.Stale > 0, "The windows had no usable data for %s. Sizes are held then, and no objective is judged.", span(seconds.Stale))
	note(seconds.Untrusted > 0, "The model was untrusted for %s. The estimated latency is least sure then.", span(seconds.Untrusted))
	note(seconds.Unreachable > 0, "For %s no allowed size met the objectives.", span(seconds.Unreachable))
	note(r.unpredicted > 0, "There was traffic but no prediction in %d of the windows. The estimate counts them as missed.", r.unpredicted)
	note(r.spacing > r.Interval*3/2 || r.spacing < r.Interval*2/3,
		"The windows are %s apart, but the config's interval is %s. Set it to theirs for a faithful test.", words.Span(r.spacing), words.Span(r.Interval))
	note(r.overlapping > report.Windows/2,
		"The windows overlap, so the model had seen some of the requests that it predicts. Set window equal to interval for a stricter test.")
	note(judged > 0 && len(report.Actual.Classes) == 0, "No class has an slo, so there is no objective to judge.")
	note(report.Estimated.Judged > 0 && report.Actual.Judged == 0, "The windows lack the statistics that the objectives name, so nothing confirms the estimated latency.")
	note(math.Abs(report.Check.missedShare()-report.Actual.missedShare()) > checkTolerance,
		"For the replicas that really ran the model expects %s of minutes missed, and %s were. Expect its estimate to be off by as much.",
		chart.Percent.Format(100*report.Check.missedShare()), chart.Percent.Format(100*report.Actual.missedShare()))
	note(slices.ContainsFunc(r.tiers, func(a tierAccount) bool { return a.seen && a.followedUnseen > 0 }),
		"Core-hours leave out, on both sides, the windows that lack a tier's replica count.")
	note(r.interrupted, "After missing data the step starts again from the size that really ran, which moves the estimate toward it.")
	for k, tier := range r.tiers {
		note(!tier.seen, "The windows hold no replica count for %s, so what it really used is unknown.", tier.Name)
		past := e.tiers[k]
		unseen := math.IsInf(past.furthest, 1)
		note(unseen, "No replica of %s was seen to carry load while the objectives held, so nothing proves any size.", tier.Name)
		note(past.minutes > 0 && !unseen, "For %s a replica of %s would carry up to %.3g times the most that one was seen to while the objectives held.",
			span(60*float64(past.minutes)), tier.Name, past.furthest)
		note(tier.MaxStepUp > 0 || tier.MaxStepDown > 0,
			"The step limits of %s can keep recommendations near the size that really ran. Lift them to see where it would settle.", tier.Name)
	}
	return notes
}

// missedShare is NaN when no minute was judged.
func (m Minutes) missedShare() float64 { return float64(m.Missed) / float64(m.Judged) }
