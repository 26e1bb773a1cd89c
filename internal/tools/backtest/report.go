// Package backtest runs the decision step over a service's past, and reports how well it predicted
// and what following it would have cost.
//
// The step sees the windows as they really ran, in which its recommendations were not followed.
// What would have happened if they had been is therefore the model's estimate, and is marked so.
//
// An imagined copy of each tier follows each recommendation. New replicas are paid for at once and serve
// after their start-up time. The model, as it stood after each window, gives the latency at that load and
// size. A minute is missed when that latency, weighted by requests, is over an objective, or when a window
// is overloaded or has no prediction. A mean of windows' percentiles only approximates the minute's.
// Minutes that were learning or without data are not judged. Load is weighed against the evidence as CPU
// and as requests in progress, and a scalable tier with no replica count has no evidence.
package backtest

import (
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/shapes"
	"github.com/apemd/apemd/monitor"
)

// Report is the result. Its JSON form is the output of `backtest --json`.
type Report struct {
	Service        string    `json:"service"`
	From           time.Time `json:"from"`
	To             time.Time `json:"to"`
	Windows        int       `json:"windows"`
	Seconds        Coverage  `json:"seconds"`
	Recalibrations int       `json:"recalibrations"`
	// Errors holds the prediction error by class, then by statistic.
	Errors map[string]map[string]Error `json:"prediction_error"`
	// Actual is what was measured.
	Actual Outcome `json:"actual"`
	// Estimated is the model's estimate for a service that followed the recommendations.
	Estimated Outcome `json:"estimated"`
	// WithinEvidence is what Estimated would have used with no replica clearly past what one was seen to carry.
	WithinEvidence Resources `json:"estimated_within_evidence"`
	// Check is the model's estimate for the replicas that really ran. How far it is from Actual
	// shows how far to trust Estimated.
	Check Minutes `json:"estimated_at_actual_replicas"`
	// Shapes is the advice on cores and workers, by the model as it stood at the end.
	Shapes shapes.Advice `json:"shapes"`
	// Notes are the caveats that apply to this history.
	Notes []string `json:"notes"`

	service      config.Service
	pastEvidence map[int64]bool // by a minute's start
	plots        *plots         // nil unless charts were asked for
}

// Coverage divides the time from Report.From to Report.To by the status of its decisions.
type Coverage struct {
	OK          float64 `json:"ok"`
	Learning    float64 `json:"learning"`
	Untrusted   float64 `json:"untrusted"`
	Unreachable float64 `json:"unreachable"`
	Stale       float64 `json:"stale"`
	Gaps        float64 `json:"gaps"` // no window at all
}

// Error sums up (predicted - observed) / observed, in percent.
type Error struct {
	Windows int     `json:"windows"`
	Median  float64 `json:"median"` // of its size
	P90     float64 `json:"p90"`    // of its size
	Bias    float64 `json:"bias"`   // its median with the sign kept; above 0 the model is pessimistic
	// NaiveMedian is the Median of a guess that repeats the observation before.
	NaiveMedian monitor.Reading `json:"naive_median,omitzero"`
	// Unpredicted is how many of Windows had no prediction. Each is an error of 100%, and is left out of Bias.
	Unpredicted int `json:"unpredicted"`
}

// Outcome is what one way of sizing the service used and achieved.
type Outcome struct {
	Usage
	Minutes                    // of all objectives together
	Tiers   map[string]Usage   `json:"tiers"`
	Classes map[string]Minutes `json:"classes"` // those with an objective
}

// Resources is the usage of all tiers, and of each.
type Resources struct {
	Usage
	Tiers map[string]Usage `json:"tiers"`
}

// Usage is the resources of a tier, or of all. They are unknown where the replicas are.
type Usage struct {
	CoreHours monitor.Reading `json:"core_hours,omitzero"`
	Cost      monitor.Reading `json:"cost,omitzero"`    // replica-hours times the tier's cost
	Changes   monitor.Reading `json:"changes,omitzero"` // of a replica count
}

// Minutes counts the minutes in which objectives could be judged, and those in which one was missed.
type Minutes struct {
	Judged int `json:"minutes_judged"`
	Missed int `json:"minutes_missed"`
	// Unproven are neither missed nor held: the model expects them to hold, but past the evidence.
	Unproven int `json:"minutes_unproven"`
}
