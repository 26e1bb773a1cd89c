package analyze

import (
	"time"

	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

// Confidence says how far a model can be relied on.
type Confidence int

// The degrees of confidence.
const (
	NoData    Confidence = iota // the window held nothing usable
	Learning                    // too few windows so far
	Untrusted                   // the model keeps missing, or nothing can test it
	Trusted
)

// Assessment is what a Learner makes of one window.
type Assessment struct {
	Time       time.Time
	Seconds    float64
	Confidence Confidence
	// Doubt says why the model is Untrusted.
	Doubt string
	// Missing says which usual signal is absent or not believed. It is empty when the data is whole.
	Missing string
	// Settling is set while something has changed that the model has not yet taken in.
	Settling bool

	// MPARD is the largest relative difference, in percent, of a predicted mean from the observed one.
	MPARD        monitor.Reading
	Recalibrated bool

	// Model is the service at its present size under the load to plan for: the forecast, or the
	// arrivals that overload hides. It has no classes until there has been traffic.
	Model model.Model
	// LoadError is the standard deviation of a minute's load around the forecast, as a share of it.
	LoadError float64
	// Description names the kind of model, and Notes are its caveats.
	Description string
	Notes       []string

	Classes []ClassAssessment // in the order of Model.Classes
	Tiers   []TierAssessment  // in the order of the config
}

// ClassAssessment is one class in an Assessment.
type ClassAssessment struct {
	Name string
	// Rate is the offered load, served and refused, and Forecast what it is expected to become.
	Rate, Forecast monitor.Reading
	Errors         monitor.Reading // per second
	// Failing is the part of Errors beyond what the class usually has, and Lost the part of that
	// which stands for requests that were being served before.
	Failing, Lost float64
	// Awaited is set while Forecast is a load that left suddenly, and may be back as suddenly.
	Awaited  bool
	Observed model.Latency
	// Predicted comes from the window's rates and replicas, and the model as it stood before.
	Predicted model.Latency
	// Expected is Predicted without the bias of the last few windows, as Model would have given it.
	Expected model.Latency
	// Outside is the part of the class's delay in Model that the tiers' work does not explain.
	Outside float64
	// Known is false until the class has had traffic; its demands are then only a guess.
	Known bool
}

// TierAssessment is one tier in an Assessment.
type TierAssessment struct {
	Replicas    monitor.Reading // ready ones
	Utilization monitor.Reading // per core
	// Busy is the cores that the forecast load would keep busy, by the utilisation law alone.
	Busy monitor.Reading
	// Explored is the highest utilisation at which the model has been tested.
	Explored   float64
	Overloaded bool
	Throttled  monitor.Reading // the share of its quota's periods that were cut short
	// Pool is the zero value unless the tier has one that was declared, or has shown its size.
	Pool Pool
	// Released is set in the window that confirms a step in the tier's work.
	Released bool
	// Strain is the tier's work over what Model gives it, while it has a backlog to clear or a
	// change in its demands is not yet confirmed. It is 1 otherwise.
	Strain float64
	// Uncertainty is the standard error of each demand in Model, as a share of it.
	Uncertainty []float64

	// Deprecated: always 0. A plan.Policy finds a tier's limits by experiment.
	Limit float64
	// Deprecated: always false, for the same reason.
	Jammed, Regrowing bool
}

// Pool is the state of a tier's workers.
type Pool struct {
	Workers float64 // of a replica
	Busy    float64 // the share in use
	Queued  float64 // the requests that the model has waiting for one, over all replicas
}
