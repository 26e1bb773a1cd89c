package load

import (
	"math"
	"time"

	"github.com/apemd/apemd/analyze/internal/observe"
	"github.com/apemd/apemd/internal/step/reshape"
)

// Failures decides which errors are load: those of an overloaded tier, which more replicas would
// serve, and those that stand for requests which were being served, and will be again. A rate
// limiter's refusals and retries against a dead dependency are neither.
type Failures struct {
	Classes []failures `json:"classes"`
}

type failures struct {
	Seen bool `json:"seen,omitempty"`
	// Usual is the errors per second that the class has anyway, and Wanted its served and lost requests.
	Usual  float64 `json:"usual,omitempty"`
	Wanted float64 `json:"wanted,omitempty"`
}

// outage is the share of a class's load that must be lost to failures for that to be more than noise.
const outage = 0.1

// Reshape follows a change of classes.
func (f *Failures) Reshape(to observe.Layout) { f.Classes = reshape.Pick(f.Classes, to.ClassAt) }

// Reset forgets what is usual.
func (f *Failures) Reset() { clear(f.Classes) }

// Count sets each class's load, and its failing and lost requests.
func (f *Failures) Count(o *observe.Observation) {
	var lost, wanted float64
	for c := range o.Classes {
		class := &o.Classes[c]
		f.Classes[c].count(class, o)
		lost, wanted = lost+class.Lost, wanted+f.Classes[c].Wanted
	}
	// Believed, the smaller work would look like a cheaper release, or the same work like a dearer one.
	o.Unsound = o.Unsound || lost > outage/2*wanted && !o.Backlogged
}

func (f *failures) count(class *observe.Class, o *observe.Observation) {
	const (
		mostTries = 5    // of one request; more errors than that are not about the lost requests
		swing     = 0.25 // of the usual errors
		// How soon errors become the usual ones: those that cost no requests, and those that do.
		harmless, harmful = 5 * time.Minute, 6 * time.Hour
		passing           = 30 * time.Second // and how soon their absence does
	)
	served, errors := class.Rate.Or(0), class.Errors.Or(0)
	if !f.Seen && errors < served && !o.Backlogged {
		f.Usual = errors
	}
	f.Seen = true
	if errors > (1+swing)*f.Usual+2*math.Sqrt(f.Usual/o.Seconds) {
		class.Failing = errors - f.Usual
	}
	if missing := f.Wanted - served; mostTries*missing > class.Failing || missing > 0 && o.Backlogged || missing > served {
		class.Lost = min(missing, class.Failing)
	}
	// An outage leaves Wanted as it was, or noise in the errors would wear it down.
	if now := served + class.Lost; class.Lost <= outage*f.Wanted || now < (1-swing)*f.Wanted {
		f.Wanted = now
	}
	if class.Load = f.Wanted; o.Backlogged {
		// Retries multiply the errors, so one step goes only so far. The next knows what is then served.
		if class.Load = served + class.Failing; f.Wanted > 0 {
			class.Load = min(class.Load, mostTries*f.Wanted)
		}
	}
	memory := harmless
	// The model comes to expect latency that lasts, so the objective is asked too.
	slow := o.Slow() || class.Objective > 0 && class.Mean > class.Objective
	if class.Failing > 0 && (o.Backlogged || slow || served == 0 || class.Lost > outage*f.Wanted) {
		memory = harmful
	} else if (1+swing)*errors+2*math.Sqrt(f.Usual/o.Seconds) < f.Usual {
		memory = passing
	}
	f.Usual += (errors - f.Usual) * min(float64(o.Interval)/float64(memory), 1)
}
