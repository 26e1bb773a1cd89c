package control

import (
	"math"
	"slices"
	"time"

	"github.com/apemd/apemd/analyze"
	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
	"github.com/apemd/apemd/plan/internal/reason"
)

// usual is the traffic that an event multiplies. It stands still while one is due, so that load
// which has arrived is not multiplied again.
type usual struct {
	Time  time.Time          `json:"time"`
	Rates map[string]float64 `json:"rates"` // by class
}

// dueEvents are those that run, or that the slowest tier must start for now.
func dueEvents(m Moment) (due []config.Event) {
	var slowest time.Duration
	for k := range m.Service.Tiers {
		if t := &m.Service.Tiers[k]; t.MinReplicas < t.MaxReplicas {
			slowest = max(slowest, t.Startup)
		}
	}
	for _, e := range m.Service.Events {
		if spanOf(e.Span).Holds(m.Seen.Time, lead(slowest, m.Interval)) {
			due = append(due, e)
		}
	}
	return due
}

func (u *usual) follow(a *analyze.Assessment) {
	const memory = 5 * time.Minute
	gain := min(float64(a.Time.Sub(u.Time).Abs())/float64(memory), 1)
	if u.Rates == nil {
		u.Rates = map[string]float64{}
	}
	for _, class := range a.Classes {
		if rate, known := class.Rate.Get(); known {
			before, had := u.Rates[class.Name]
			if !had {
				before = rate
			}
			u.Time, u.Rates[class.Name] = a.Time, before+gain*(rate-before)
		}
	}
}

// plan makes each class's forecast at least what the due events expect. The model, the guard and
// the rule that stands in for the model then all size for it.
func (u *usual) plan(m Moment, due []config.Event) (reasons []reason.Reason) {
	a := m.Seen
	if len(due) == 0 && !m.Window.Partial {
		u.follow(a)
	}
	if len(due) == 0 || a.Confidence == analyze.NoData {
		return nil
	}
	planned := make([]float64, len(a.Classes))
	for c, class := range a.Classes {
		planned[c] = class.Forecast.Or(0)
	}
	for _, e := range due {
		if u.Time.IsZero() || spanOf(e.Span).Holds(u.Time, 0) {
			reasons = append(reasons, reason.Unplanned(e.Name))
			continue
		}
		expected, raises := 0.0, false
		for c, class := range a.Classes {
			if len(e.Classes) == 0 || slices.Contains(e.Classes, class.Name) {
				rate := e.LoadFactor * u.Rates[class.Name]
				expected, raises, planned[c] = expected+rate, raises || rate > planned[c], max(planned[c], rate)
			}
		}
		if raises {
			reasons = slices.Insert(reasons, 0, reason.Reason(reason.Planned{Event: e.Name, Factor: e.LoadFactor, Rate: expected}))
		}
	}
	raise(a, planned)
	return reasons
}

func raise(a *analyze.Assessment, planned []float64) {
	for k := range a.Tiers {
		var before, after float64
		for c, class := range a.Classes {
			demand := 1.0 // without a model, all requests count alike
			if len(a.Model.Classes) > 0 {
				demand = a.Model.Tiers[k].Demand[c]
			}
			before, after = before+demand*class.Forecast.Or(0), after+demand*planned[c]
		}
		if busy, known := a.Tiers[k].Busy.Get(); known && before > 0 {
			a.Tiers[k].Busy = monitor.Read(busy * after / before)
		}
	}
	a.Model.Classes = slices.Clone(a.Model.Classes)
	for c := range a.Classes {
		forecast := a.Classes[c].Forecast.Or(0)
		if planned[c] <= forecast {
			continue
		}
		if a.Classes[c].Forecast, a.Classes[c].Awaited = monitor.Read(planned[c]), false; len(a.Model.Classes) > 0 {
			setRate(&a.Model.Classes[c], forecast, planned[c])
		}
	}
}

func setRate(class *model.Class, from, to float64) {
	const mostUsers = 1_000_000
	switch {
	case class.Kind == model.SemiOpen:
		class.SessionRate = to / class.RequestsPerSession
	case class.Kind != model.Closed:
		class.Rate = to
	case from > 0:
		class.Users = int(math.Round(min(float64(class.Users)*to/from, mostUsers)))
	}
}
