package dashboard

import (
	"cmp"
	"net/url"
	"slices"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/run/loop"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

// state is something true of a service that earns it a badge. Kind is its CSS class and its name in a link.
type state struct{ Kind, Label string }

var (
	over    = state{"over", "over objective"}
	erring  = state{"errors", "errors"}
	failing = state{"failing", "effector trouble"}
)

func statusState(status step.Status) state { return state{string(status), string(status)} }

// states are in order of urgency.
var states = []state{
	over, erring, statusState(step.Unreachable), failing, statusState(step.Stale),
	statusState(step.Untrusted), statusState(step.Learning), statusState(step.OK),
}

// summary is a service at a glance: a row of the fleet, and the head of its own page.
type summary struct {
	loop.ServiceView
	Link     string  // from the fleet
	States   []state // the most urgent first
	Rate     monitor.Reading
	Failed   monitor.Reading // the share of Rate that was refused or failed
	Closest  objective       // to being missed; its Class is empty where none was observed
	Sizes    []size
	Troubles []trouble
	Age      time.Duration // of the latest usable data
}

// objective sets an observed latency beside its limit.
type objective struct {
	Class           string
	Stat            model.Stat
	Observed, Limit float64
}

func (o objective) Missed() bool { return o.Observed > o.Limit }

// Used is the share of the limit that the latency takes up.
func (o objective) Used() float64 { return o.Observed / o.Limit }

// trouble is an effector that does not get its way.
type trouble struct {
	Tier     string
	Effector loop.EffectorView
}

type size struct {
	Tier        string
	Current     monitor.Reading
	Recommended int
}

// Changing reports whether the recommendation differs from what runs.
func (s size) Changing() bool {
	return s.Recommended > 0 && s.Current.Or(-1) != float64(s.Recommended)
}

func summarize(service loop.ServiceView, now time.Time) summary {
	d := &service.Decision
	d.Status = cmp.Or(d.Status, step.Stale)
	s := summary{ServiceView: service, Link: "services/" + url.PathEscape(service.Config.Name), Age: now.Sub(service.LastData)}
	s.Rate, s.Closest = totalRate(*d), closestObjective(service.Config, *d)
	s.Failed = failedShare(*d, s.Rate)
	for _, tier := range service.Config.Tiers {
		s.Sizes = append(s.Sizes, size{tier.Name, d.Tiers[tier.Name].Current, d.Tiers[tier.Name].Recommended})
		if effector := service.Effectors[tier.Name]; inTrouble(effector.State) {
			s.Troubles = append(s.Troubles, trouble{tier.Name, effector})
		}
	}
	for _, candidate := range states {
		if candidate == over && s.Closest.Missed() || candidate == erring && s.Erring() ||
			candidate == failing && s.Troubles != nil || candidate == statusState(d.Status) {
			s.States = append(s.States, candidate)
		}
	}
	if len(s.States) > 1 { // "ok" is about the model, but beside trouble it would read as all clear
		s.States = slices.DeleteFunc(s.States, func(s state) bool { return s == statusState(step.OK) })
	}
	return s
}

func closestObjective(service config.Service, d step.Decision) (closest objective) {
	for _, class := range service.Classes {
		for stat := model.Mean; stat <= model.P99; stat++ {
			o := objective{class.Name, stat, d.Classes[class.Name].Observed.At(stat), class.SLO.At(stat)}
			if o.Observed > 0 && o.Limit > 0 && (closest.Class == "" || o.Used() > closest.Used()) {
				closest = o
			}
		}
	}
	return closest
}

// record sums up the windows in the charts, since the latest alone may be lucky or unlucky.
type record struct {
	Judged, Missed int // windows with an observed objective, and those over one
	MedianMPARD    monitor.Reading
}

func recordOf(service config.Service, decisions []step.Decision) (r record) {
	var errors []float64
	for _, d := range decisions {
		if closest := closestObjective(service, d); closest.Class != "" {
			if r.Judged++; closest.Missed() {
				r.Missed++
			}
		}
		if mpard, known := d.MPARD.Get(); known {
			errors = append(errors, mpard)
		}
	}
	if len(errors) > 0 {
		slices.Sort(errors)
		r.MedianMPARD = monitor.Read(errors[len(errors)/2])
	}
	return r
}

func totalRate(d step.Decision) (total monitor.Reading) {
	for _, class := range d.Classes {
		if rate, known := class.Rate.Get(); known {
			total = monitor.Read(total.Or(0) + rate)
		}
	}
	return total
}

func failedShare(d step.Decision, rate monitor.Reading) (share monitor.Reading) {
	for _, class := range d.Classes {
		if errors, known := class.Errors.Get(); known && rate.Or(0) > 0 {
			share = monitor.Read(share.Or(0) + errors/rate.Or(0))
		}
	}
	return share
}

// Erring reports whether so many requests fail that a good latency proves nothing.
func (s summary) Erring() bool { return s.Failed.Or(0) > 0.01 }

func inTrouble(state loop.EffectorState) bool {
	return state == loop.EffectorFailing || state == loop.EffectorUnfollowed || state == loop.EffectorBackingOff
}

// OverEpsilon reports whether the latest prediction missed by more than is allowed.
func (s summary) OverEpsilon() bool { return s.Decision.MPARD.Or(0) > s.Config.Epsilon }

// Changes lists the tiers whose recommendation differs from what runs.
func (s summary) Changes() []size {
	return slices.DeleteFunc(slices.Clone(s.Sizes), func(s size) bool { return !s.Changing() })
}
