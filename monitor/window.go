// Package monitor turns what a service's monitoring holds into windows and requests.
package monitor

import (
	"cmp"
	"time"

	"github.com/apemd/apemd/model"
)

// OtherClass is the class of traffic that matches no configured one. It still counts as load.
const OtherClass = "_other"

// Window is one interval's observations of one service.
type Window struct {
	Time    time.Time              `json:"time"`    // when the window ends
	Seconds float64                `json:"seconds"` // the range that its rates cover
	Classes map[string]ClassWindow `json:"classes,omitempty"`
	Tiers   map[string]TierWindow  `json:"tiers,omitempty"`
	// Partial is set when samples may be missing, so that the load may be higher than it reads.
	Partial bool `json:"partial,omitempty"`
	// Doubt is the first reason for that which a Source found. Files do not keep it.
	Doubt string `json:"-"`
}

func (w *Window) doubt(reason string) { w.Partial, w.Doubt = true, cmp.Or(w.Doubt, reason) }

// ClassWindow is what one class of request did in a window.
type ClassWindow struct {
	Rate   Reading `json:"rate,omitzero"`   // served requests per second
	Errors Reading `json:"errors,omitzero"` // refused or failed requests per second
	Users  Reading `json:"users,omitzero"`  // of a closed class
	model.Latency
}

// TierWindow is what one tier did in a window.
type TierWindow struct {
	Replicas  Reading `json:"replicas,omitzero"`  // ready ones
	CPU       Reading `json:"cpu,omitzero"`       // busy cores, summed over replicas
	Frequency Reading `json:"frequency,omitzero"` // hertz
	Inflight  Reading `json:"inflight,omitzero"`  // requests present, summed over replicas
	Latency   Reading `json:"latency,omitzero"`   // a request's mean seconds in this tier alone
	Busy      Reading `json:"busy,omitzero"`      // workers in use, summed over replicas
	Throttled Reading `json:"throttled,omitzero"` // the share of CPU quota periods that were cut short
	Cores     Reading `json:"cores,omitzero"`     // a replica's present CPU limit
	Rate      Reading `json:"rate,omitzero"`      // requests per second from every caller, failed ones included
	Response  Reading `json:"response,omitzero"`  // the mean seconds of those served, its calls included
	// Demand is each class's seconds of work, as estimated from the tier's request log.
	Demand map[string]float64 `json:"demand,omitempty"`
}
