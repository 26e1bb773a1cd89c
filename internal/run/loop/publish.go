package loop

import (
	"fmt"
	"slices"
	"time"

	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/model"
)

// Instance implements View.
func (l *Loop) Instance() Instance {
	f := l.fleet.Load()
	instance := Instance{Interval: f.config.Interval, Leading: l.options.Leading(), Reloaded: f.loaded}
	if message := l.reloadError.Load(); message != nil {
		instance.ReloadError = *message
	}
	l.keeper.describe(&instance)
	return instance
}

// Services implements View.
func (l *Loop) Services() []ServiceView {
	services := l.fleet.Load().services
	views := make([]ServiceView, len(services))
	for i, s := range services {
		views[i] = s.describe()
	}
	return views
}

// Service implements View.
func (l *Loop) Service(name string) (ServiceView, bool) {
	s := l.fleet.Load().byName[name]
	if s == nil {
		return ServiceView{}, false
	}
	return s.describe(), true
}

// History implements View.
func (l *Loop) History(service string, since time.Time) []step.Decision {
	s := l.fleet.Load().byName[service]
	if s == nil {
		return nil
	}
	s.stepMu.Lock()
	copied := chronicle{Names: slices.Clone(s.chronicle.Names), Points: s.chronicle.Points.clone()}
	s.stepMu.Unlock()
	return copied.since(service, since)
}

// Events implements View.
func (l *Loop) Events(service string) []Event {
	s := l.fleet.Load().byName[service]
	if s == nil {
		return nil
	}
	s.stepMu.Lock()
	defer s.stepMu.Unlock()
	return slices.Clone(s.chronicle.Events)
}

// Model implements View.
func (l *Loop) Model(service string) (model.Model, bool) {
	s := l.fleet.Load().byName[service]
	if s == nil {
		return model.Model{}, false
	}
	return s.model()
}

func (s *service) describe() ServiceView {
	s.mu.Lock()
	view, decided, current, pauses := s.view, s.decided, s.setup, s.pauses
	s.mu.Unlock()

	view.Config = pauses.Apply(current.Service)
	switch age := time.Since(decided); {
	case decided.IsZero():
		view.Decision = step.Decision{Service: s.name, Time: time.Now().UTC(), Status: step.Stale, Reason: "no window has been read yet"}
	case age >= freshIntervals*current.interval:
		reason := fmt.Sprintf("the latest decision is %s old", age.Round(time.Second))
		view.Decision = step.Decision{Service: s.name, Time: view.Decision.Time, Status: step.Stale, Reason: reason}
	}
	view.Decision = current.withVerdicts(view.Decision)
	if len(current.drivers) > 0 {
		view.Effectors = make(map[string]EffectorView, len(current.drivers))
		for tier, d := range current.drivers {
			if b := current.backends[tier]; b != nil {
				d = b.driverOf(s.name, tier)
			}
			view.Effectors[tier] = d.state()
		}
	}
	return view
}
