// Package step is the pure decision step of the MAPE-K loop: a window in, a decision out.
package step

import (
	"encoding/json"
	"time"

	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
	"github.com/apemd/apemd/plan"
)

// Status says how a decision was reached.
type Status string

// The statuses.
const (
	Learning    Status = "learning"    // too few windows yet; tiers may grow but not shrink
	OK          Status = "ok"          // the model decided
	Untrusted   Status = "untrusted"   // the model misses, so a utilisation rule or the guard decided
	Unreachable Status = "unreachable" // an objective is missed, and growth has not helped or cannot be tried
	Stale       Status = "stale"       // no usable data, so nothing is recommended but what a control names
)

// Decision is the answer to one window.
type Decision struct {
	Service string    `json:"service"`
	Time    time.Time `json:"time"`
	Status  Status    `json:"status"`
	// MPARD is the largest relative difference, in percent, of a class's predicted mean from its observed one.
	MPARD        monitor.Reading `json:"mpard,omitzero"`
	Recalibrated bool            `json:"recalibrated,omitempty"`
	Reason       string          `json:"reason"`
	// Risk is the chance that a minute at the recommended sizes misses an objective. Only OK has one.
	Risk       monitor.Reading `json:"risk,omitzero"`
	Bottleneck string          `json:"bottleneck,omitempty"`
	// Partial is set when a usual signal is missing, so that no tier may shrink.
	Partial bool `json:"partial,omitempty"`
	// Model says what kind of model is in use, such as "gray box, open".
	Model string `json:"model,omitempty"`
	// Notes are caveats on the model, such as demands that the data cannot tell apart.
	Notes   []string                 `json:"notes,omitempty"`
	Classes map[string]ClassDecision `json:"classes,omitempty"`
	Tiers   map[string]TierDecision  `json:"tiers,omitempty"`
}

// ClassDecision sets a class's prediction beside what happened.
type ClassDecision struct {
	Rate monitor.Reading `json:"rate,omitzero"`
	// Errors is the part of Rate that was refused or failed.
	Errors monitor.Reading `json:"errors,omitzero"`
	// Forecast is the rate expected once the slowest tier's new replicas are ready, before headroom.
	Forecast monitor.Reading `json:"forecast,omitzero"`
	Observed model.Latency   `json:"observed,omitzero"`
	// Predicted uses this window's rates and replicas, and the model as it stood before this window.
	Predicted model.Latency `json:"predicted,omitzero"`
}

// TierDecision is a tier's state and the size that it should have.
type TierDecision struct {
	Current     monitor.Reading    `json:"current,omitzero"`      // ready replicas
	Recommended int                `json:"recommended,omitempty"` // at least 1; 0 is no recommendation, unless Off
	Utilization monitor.Reading    `json:"utilization,omitzero"`  // per core
	Demand      map[string]float64 `json:"demand,omitempty"`      // seconds at top frequency, by class
	// Workers is a replica's pool, declared or learned, and WorkersBusy the share of them in use.
	Workers     monitor.Reading `json:"workers,omitzero"`
	WorkersBusy monitor.Reading `json:"workers_busy,omitzero"`
	// Uncertainty is each demand's standard error, as a share of it.
	Uncertainty map[string]float64 `json:"uncertainty,omitempty"`
	plan.Limits `json:"-"`
}

// Size returns the recommendation, if there is one.
func (t TierDecision) Size() (replicas int, ok bool) {
	return t.Recommended, t.Recommended > 0 || t.Off
}

// MarshalJSON tells a recommendation of no replicas from no recommendation.
func (t TierDecision) MarshalJSON() ([]byte, error) {
	type plain TierDecision
	if !t.Off {
		return json.Marshal(plain(t))
	}
	return json.Marshal(struct {
		plain
		Recommended int `json:"recommended"`
	}{plain: plain(t)})
}
