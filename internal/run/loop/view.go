package loop

import (
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/shapes"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/model"
)

// View is what the API, the metrics and the dashboard may see of the loop. It is safe for concurrent
// use and never waits for a source or an effector. What it returns is shared, and must not be changed.
type View interface {
	Instance() Instance
	// Services returns the services of this instance, in order of name.
	Services() []ServiceView
	Service(name string) (ServiceView, bool)
	// History returns the remembered decisions later than since, oldest first, stale ones too.
	// They keep what a chart needs, to seven digits: time, status, MPARD, whether recalibrated or partial,
	// everything about a class, and a tier's current, recommended and utilisation.
	History(service string, since time.Time) []step.Decision
	// Events returns the latest decisions that changed a recommendation or the status, oldest first.
	Events(service string) []Event
	// Model returns a copy of the latest model and load, also while stale.
	Model(service string) (model.Model, bool)
}

// Instance is the state of the daemon as a whole.
type Instance struct {
	Interval time.Duration
	Leading  bool // false on a standby, which decides but does not write
	// ReloadError says why the config file is not the one in use; it is empty when it is.
	ReloadError string
	Reloaded    time.Time // when the config in use was loaded
	// StoreError says why the latest write to the store failed; it is empty when that worked.
	StoreError  string
	StoreErrors int
	StoreBytes  int64
}

// ServiceView is the state of one service.
type ServiceView struct {
	// Config has the pauses that annotations add.
	Config config.Service
	// Decision is the latest. Once that is three intervals old, a Stale one takes its place, so
	// whatever Decision recommends may be acted on.
	Decision step.Decision
	// LastData is the time of the latest usable window; it is zero when there has been none.
	LastData time.Time
	// SourceError is what went wrong in reading the latest window; it is empty when nothing did.
	SourceError    string
	SourceErrors   int
	Recalibrations int
	// Studied is the latest study's outcome; ShapeAdvice says whether it still counts.
	Studied shapes.Advice
	// Effectors holds the tiers that have one.
	Effectors map[string]EffectorView
}

// EffectorState says what became of the latest recommendation for a tier.
type EffectorState string

// The states of an effector.
const (
	EffectorIdle       EffectorState = "idle"        // nothing to change
	EffectorWaiting    EffectorState = "waiting"     // a change is on its way, or was accepted and does not show yet
	EffectorUnfollowed EffectorState = "unfollowed"  // a change was accepted, and did not show in time
	EffectorFailing    EffectorState = "failing"     // the latest change failed
	EffectorBackingOff EffectorState = "backing_off" // something else sets the size
	EffectorStandby    EffectorState = "standby"     // another instance leads
)

// EffectorView is the state of one tier's effector.
type EffectorView struct {
	Kind     string // webhook, exec, file or kubernetes
	DryRun   bool
	State    EffectorState
	Replicas int       // of the latest change that was accepted; 0 also when there has been none
	Sent     time.Time // when that was
	Error    string    // of the latest change; empty when it was accepted
	Changes  int       // accepted, since the start
	Failures int       // changes that failed after their retries, since the start
	Retries  int
}

// Event is a decision worth telling.
type Event struct {
	Time   time.Time   `json:"time"`
	Status step.Status `json:"status"`
	Reason string      `json:"reason"`
	// Changes holds the tiers whose recommendation moved, in the order of the config.
	Changes []TierChange `json:"changes,omitempty"`
}

// TierChange is a move of one tier's recommendation.
type TierChange struct {
	Tier string `json:"tier"`
	From int    `json:"from,omitempty"` // the recommendation before, or else the current size; 0 when neither is known
	To   int    `json:"to"`
}
