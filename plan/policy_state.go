package plan

import (
	"encoding/json"
	"errors"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/step/reshape"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/plan/internal/study"
)

// shape is what a tier was when the policy learned of it. Format 1 has only its name.
type shape struct {
	Name     string         `json:"name"`
	Cores    float64        `json:"cores,omitempty"`
	Balancer model.Balancer `json:"balancer,omitempty"`
}

// MarshalJSON writes what the policy remembers.
func (p *Policy) MarshalJSON() ([]byte, error) { return json.Marshal(&p.parts) }

// UnmarshalJSON takes up what MarshalJSON wrote, in this release or an earlier one, under the
// Policy's own config.
func (p *Policy) UnmarshalJSON(text []byte) error {
	var s parts
	err := json.Unmarshal(text, &s)
	if err == nil && s.Pace.Tiers == nil {
		// Format 1 is one flat object, in which these parts find their fields under the same names.
		err = errors.Join(json.Unmarshal(text, &s.Pace), json.Unmarshal(text, &s.Optimizer))
	}
	if err != nil {
		return err
	}
	s.Optimizer.Turn = max(s.Optimizer.Turn, 0) // it picks a tier
	p.parts = s
	p.Reconfigure(p.service, p.interval)
	return nil
}

// Reconfigure takes a new config, and keeps what it knows of the tiers that remain. Where a tier's
// cores or balancer differ, what was learned under the old ones is dropped.
func (p *Policy) Reconfigure(service config.Service, interval time.Duration) {
	s := &p.parts
	var old, names []string
	for _, t := range s.Tiers {
		old = append(old, t.Name)
	}
	for _, t := range service.Tiers {
		names = append(names, t.Name)
	}
	tierAt := reshape.Positions(old, names)
	s.Tiers = reshape.Pick(s.Tiers, tierAt)
	s.Guard.Reshape(tierAt)
	s.Optimizer.Reshape(tierAt)
	s.Pace.Reshape(tierAt)
	for k, t := range service.Tiers {
		now := shape{t.Name, t.Cores, t.Balancer}
		if tierAt[k] != k {
			s.Minute.Reset()
		}
		if s.Tiers[k].Cores > 0 && s.Tiers[k] != now {
			s.Minute.Reset()
			s.Guard.Reset()
			s.Optimizer.Reset()
		}
		s.Tiers[k] = now
	}
	p.service, p.interval, p.basis = service, interval, study.Basis{}
}
