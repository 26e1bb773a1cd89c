package backtest

import (
	"context"
	"errors"
	"iter"
	"math"
	"slices"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/shapes"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

// Stepper is the decision step: a new step.Controller.
type Stepper interface {
	Step(monitor.Window) step.Decision
	Model() (model.Model, bool)
	ShapeStudy() shapes.Study
}

// Options say what is tested.
type Options struct {
	Service  config.Service
	Interval time.Duration // of the config
	// Charts keeps what Report.WriteHTML draws, which grows with the number of windows.
	Charts bool
}

// ErrNoData means that no window could be used.
var ErrNoData = errors.New("no window has usable data")

// sampledSpacings is how many windows are read ahead to find how far apart they usually are.
const sampledSpacings = 64

type run struct {
	Options
	stepper Stepper
	report  Report
	spacing time.Duration
	// usable is set by the first window with data, and interrupted by a lack of data after that.
	usable, interrupted bool

	errors                   predictionErrors
	tiers                    []tierAccount
	actual, estimated, check *judge
	carried                  *carried
	unpredicted              int // windows in which a class had traffic, but no prediction or no estimate
	overlapping              int // windows that share over a third of their range with the one before
}

// Run tests the step on windows, which come in time order.
func Run(stepper Stepper, windows iter.Seq2[monitor.Window, error], options Options) (*Report, error) {
	var r *run
	var first []monitor.Window
	for w, err := range windows {
		switch {
		case err != nil:
			return nil, err
		case r != nil:
			r.add(w)
		default:
			if first = append(first, w); len(first) == sampledSpacings {
				r = start(stepper, first, options)
			}
		}
	}
	if r == nil {
		r = start(stepper, first, options)
	}
	if !r.usable {
		return nil, ErrNoData
	}
	return r.finish(), nil
}

func start(stepper Stepper, first []monitor.Window, options Options) *run {
	service := options.Service
	r := &run{
		Options: options, stepper: stepper, spacing: usualSpacing(first, options.Interval),
		report: Report{Service: service.Name, service: service}, errors: predictionErrors{},
		actual: newJudge(service.Classes), estimated: newJudge(service.Classes), check: newJudge(service.Classes),
		carried: newCarried(service.Classes),
	}
	for _, tier := range service.Tiers {
		r.tiers = append(r.tiers, tierAccount{Tier: tier, follower: follower{startup: tier.Startup}})
	}
	if options.Charts {
		r.report.plots = newPlots(service, r.spacing)
	}
	for _, w := range first {
		r.add(w)
	}
	return r
}

func usualSpacing(windows []monitor.Window, fallback time.Duration) time.Duration {
	var spacings []time.Duration
	for i := 1; i < len(windows); i++ {
		if spacing := windows[i].Time.Sub(windows[i-1].Time); spacing > 0 {
			spacings = append(spacings, spacing)
		}
	}
	if len(spacings) == 0 {
		return fallback
	}
	slices.Sort(spacings)
	return spacings[(len(spacings)-1)/2]
}

// cover returns the time that a window stands for, and counts any gap before it. Windows may overlap
// or leave time between them, so that is the time since the one before, not the range of its rates.
func (r *run) cover(w monitor.Window) time.Duration {
	span := w.Time.Sub(r.report.To)
	if r.report.Windows == 0 {
		span, r.report.From = r.spacing, w.Time.Add(-r.spacing).UTC()
	} else if span.Seconds() > max(1.5*r.spacing.Seconds(), w.Seconds) {
		r.report.Seconds.Gaps += (span - r.spacing).Seconds()
		span, r.interrupted = r.spacing, r.usable
	}
	r.report.To = w.Time.UTC()
	r.report.Windows++
	return max(span, 0)
}

func (r *run) add(w monitor.Window) {
	span := r.cover(w)
	d := r.stepper.Step(w)
	*r.report.Seconds.of(d.Status) += span.Seconds()
	r.interrupted = r.interrupted || r.usable && d.Status == step.Stale
	r.usable = r.usable || d.Status != step.Stale
	if d.Recalibrated {
		r.report.Recalibrations++
	}
	r.errors.add(w, d, r.Service.Classes)
	if w.Seconds > 1.5*span.Seconds() {
		r.overlapping++
	}

	// The window ran under the recommendations before it; its own takes effect from its end.
	for i := range r.tiers {
		r.tiers[i].follower.advance(w.Time.Add(-span / 2))
		r.tiers[i].pay(w.Tiers[r.tiers[i].Name].Replicas, span.Seconds())
	}
	r.carried.add(w, span, r.tiers, advises(d))
	var estimates []model.Latency
	if advises(d) {
		estimates = r.judge(w, d, span)
	}
	r.report.plots.add(d, r.tiers, estimates)
	for i := range r.tiers {
		r.tiers[i].follow(w.Time, d.Tiers[r.tiers[i].Name].Recommended)
	}
}

// advises reports whether the step had data and was done learning, so that it answers for the window.
func advises(d step.Decision) bool { return d.Status != step.Stale && d.Status != step.Learning }

// advising is the time for which the step answers.
func (c *Coverage) advising() float64 { return c.OK + c.Untrusted + c.Unreachable }

func (c *Coverage) of(status step.Status) *float64 {
	switch status {
	case step.OK:
		return &c.OK
	case step.Learning:
		return &c.Learning
	case step.Untrusted:
		return &c.Untrusted
	case step.Unreachable:
		return &c.Unreachable
	default:
		return &c.Stale
	}
}

// judge holds a window to the objectives, and returns each class's latency had the
// recommendations been followed.
func (r *run) judge(w monitor.Window, d step.Decision, span time.Duration) (estimates []model.Latency) {
	var checks []model.Latency
	if m, ok := r.stepper.Model(); ok {
		m.Method = model.Approximate // as in the daemon: exact solutions of closed classes can take seconds
		checks = r.latencies(m)
		for _, account := range r.tiers {
			i := slices.IndexFunc(m.Tiers, func(t model.Tier) bool { return t.Name == account.Name })
			if i >= 0 && account.follower.ready > 0 {
				m.Tiers[i].Replicas = account.follower.ready
			}
		}
		estimates = r.latencies(m)
	}
	r.actual.observe(w, span)
	r.estimated.enter(w.Time, span)
	r.check.enter(w.Time, span)
	lacking := false
	for i, class := range r.Service.Classes {
		seen, none := w.Classes[class.Name], model.Latency{}
		estimate, check := unbounded, unbounded // what the model cannot say counts as a miss
		unpredicted := seen.Latency != none && d.Classes[class.Name].Predicted == none
		if unpredicted || estimates == nil || checks == nil || estimates[i] == none {
			lacking = lacking || requests(seen, span) > 0
		} else {
			estimate, check = estimates[i], checks[i]
		}
		r.estimated.add(i, estimate, requests(seen, span))
		r.check.add(i, check, requests(seen, span))
	}
	if lacking {
		r.unpredicted++
	}
	return estimates
}

// unbounded is a latency that misses any objective.
var unbounded = model.Latency{Mean: math.Inf(1), P50: math.Inf(1), P90: math.Inf(1), P95: math.Inf(1), P99: math.Inf(1)}

// latencies solves the model for the service's classes, in their order. It returns nil if it cannot.
func (r *run) latencies(m model.Model) []model.Latency {
	solution, err := model.Solve(m)
	if err != nil {
		return nil
	}
	latencies := make([]model.Latency, len(r.Service.Classes))
	for i, class := range r.Service.Classes {
		if !solution.Stable {
			latencies[i] = unbounded
		} else if k := slices.IndexFunc(m.Classes, func(c model.Class) bool { return c.Name == class.Name }); k >= 0 {
			latencies[i] = solution.Classes[k].Latency
		}
	}
	return latencies
}

func (r *run) finish() *Report {
	report := &r.report
	report.Errors = r.errors.summary()
	evidence := weigh(r.carried, r.Service)
	report.pastEvidence, report.WithinEvidence.Tiers = evidence.past, map[string]Usage{}
	report.Actual, report.Estimated, report.Check = r.actual.outcome(nil), r.estimated.outcome(evidence.past), r.check.outcome(nil).Minutes
	anySeen := slices.ContainsFunc(r.tiers, func(a tierAccount) bool { return a.seen })
	for k, account := range r.tiers {
		within := account.withinEvidence(evidence.tiers[k].replicaSeconds)
		report.WithinEvidence.Tiers[account.Name], report.WithinEvidence.Usage = within, report.WithinEvidence.plus(within)
		actual, estimated := account.usage()
		report.Actual.Tiers[account.Name], report.Estimated.Tiers[account.Name] = actual, estimated
		if account.seen || !anySeen { // so that the totals are of the same tiers
			report.Actual.Usage = report.Actual.plus(actual)
			report.Estimated.Usage = report.Estimated.plus(estimated)
		}
	}
	report.Shapes = r.stepper.ShapeStudy()(context.Background(), shapes.Advice{})
	report.Notes = r.notes(evidence)
	return report
}
