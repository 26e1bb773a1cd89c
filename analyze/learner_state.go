package analyze

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"time"

	"github.com/apemd/apemd/analyze/internal/graybox"
	"github.com/apemd/apemd/analyze/internal/observe"
	"github.com/apemd/apemd/config"
)

// part is a piece of the learner that owns its state.
type part interface {
	Reshape(observe.Layout)
	Reset()
}

// ofService lists the parts that know how the service behaves, and ofTraffic those that know its load.
func (p *parts) ofService() []part {
	return []part{&p.Backlog, &p.Fitter, &p.Releases, &p.Waits, &p.Shifts, &p.Trust, &p.Tails, &p.Nowcast, &p.Callers}
}

func (p *parts) ofTraffic() []part { return []part{&p.Witness, &p.Failures, &p.Forecaster} }

func reset(lists ...[]part) {
	for _, part := range slices.Concat(lists...) {
		part.Reset()
	}
}

// Reconfigure takes a new config, and keeps what was learned unless that no longer describes the
// service: a class or tier has gone, a tier is new, or its cores, balancer, workers or calls differ. What is known
// of the traffic always stays.
func (l *Learner) Reconfigure(service config.Service, interval time.Duration) {
	l.service, l.interval = service, interval
	l.arrange()
}

func (l *Learner) arrange(found ...string) {
	p := &l.parts
	p.Waits.Cost, l.latest = graybox.Wait, nil
	layout, alike := p.Reader.Arrange(&l.service, found...)
	for _, part := range slices.Concat(p.ofService(), p.ofTraffic()) {
		part.Reshape(layout)
	}
	if !alike {
		reset(p.ofService())
	}
}

// MarshalJSON writes what has been learned.
func (l *Learner) MarshalJSON() ([]byte, error) { return json.Marshal(&l.parts) }

// UnmarshalJSON takes up what MarshalJSON wrote, in this release or an earlier one, under the
// Learner's own config.
func (l *Learner) UnmarshalJSON(text []byte) error {
	var p parts
	err := json.Unmarshal(text, &p)
	if err == nil && p.Reader.Tiers == nil {
		// Format 1 is one flat object, in which each part finds its fields under the same names.
		err = json.Unmarshal(text, &p.Reader)
		for _, part := range slices.Concat(p.ofService(), p.ofTraffic()) {
			err = errors.Join(err, json.Unmarshal(text, part))
		}
	}
	if err != nil {
		return err
	}
	if err := checkNumbers(reflect.ValueOf(&p), amount); err != nil {
		return fmt.Errorf("learner%w", err)
	}
	if !p.Fitter.Consistent(len(p.Reader.Classes), len(p.Reader.Tiers)) {
		return errors.New("the stored model's classes and tiers do not match its history")
	}
	l.parts = p
	l.arrange()
	return nil
}
