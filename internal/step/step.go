package step

import (
	"time"

	"github.com/apemd/apemd/analyze"
	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
	"github.com/apemd/apemd/plan"
)

// Controller holds the knowledge of one service. It is not safe for concurrent use.
type Controller struct {
	service  config.Service
	interval time.Duration
	limits   limits
	pauses   Pauses
	learner  *analyze.Learner
	policy   *plan.Policy
}

// NewController starts with no knowledge of a service, whose windows come every interval.
func NewController(service config.Service, interval time.Duration) *Controller {
	return &Controller{
		service: service, interval: interval, limits: limits{},
		learner: analyze.NewLearner(asLearned(service), interval), policy: plan.NewPolicy(service, interval),
	}
}

// Step analyses a window and plans from it. It has no I/O, clock or randomness: run, demo,
// replay and backtest all decide here.
func (c *Controller) Step(w monitor.Window) Decision {
	if c.limits.follow(&c.service, w) {
		c.Reconfigure(c.service, c.interval)
	}
	a := c.learner.Observe(w)
	advice := c.policy.AdviseOn(w, a)
	d := Decision{
		Service: c.service.Name, Time: a.Time, Status: statusOf(a, advice), MPARD: a.MPARD, Recalibrated: a.Recalibrated,
		Reason: advice.Reason, Risk: advice.Risk, Bottleneck: advice.Bottleneck, Partial: a.Missing != "", Model: a.Description, Notes: a.Notes,
		Classes: make(map[string]ClassDecision, len(a.Classes)), Tiers: make(map[string]TierDecision, len(c.service.Tiers)),
	}
	for _, class := range a.Classes {
		d.Classes[class.Name] = ClassDecision{
			Rate: class.Rate, Errors: class.Errors, Forecast: class.Forecast, Observed: class.Observed, Predicted: class.Predicted,
		}
	}
	for k, t := range c.service.Tiers {
		decided := TierDecision{Current: w.Tiers[t.Name].Replicas, Limits: advice.Limits[k]}
		if k < len(advice.Replicas) {
			decided.Recommended = advice.Replicas[k]
		}
		if d.Status == Stale {
			d.Tiers[t.Name] = decided
			continue
		}
		tier := a.Tiers[k]
		decided.Current, decided.Utilization = tier.Replicas, tier.Utilization
		if decided.Off { // its signals are not missing
			d.Partial = w.Partial
		}
		if pool := tier.Pool; pool.Workers > 0 {
			decided.Workers, decided.WorkersBusy = monitor.Read(pool.Workers), monitor.Read(pool.Busy)
		}
		if k < len(a.Model.Tiers) {
			decided.Demand, decided.Uncertainty = byClass(a.Classes, a.Model.Tiers[k].Demand), byClass(a.Classes, tier.Uncertainty)
		}
		d.Tiers[t.Name] = decided
	}
	return d
}

func statusOf(a analyze.Assessment, advice plan.Advice) Status {
	switch {
	case a.Confidence == analyze.NoData:
		return Stale
	case advice.Unreachable:
		return Unreachable
	case a.Confidence == analyze.Learning:
		return Learning
	case a.Confidence == analyze.Untrusted || advice.Doubted:
		return Untrusted
	}
	return OK
}

// byClass names the values of the classes that have had traffic.
func byClass(classes []analyze.ClassAssessment, values []float64) map[string]float64 {
	named := make(map[string]float64, len(values))
	for c, value := range values {
		if classes[c].Known {
			named[classes[c].Name] = value
		}
	}
	return named
}

// Model is a copy of the latest model, with the latest load and sizes. Stale windows leave it as it was.
func (c *Controller) Model() (model.Model, bool) { return c.learner.Model() }

// Reconfigure takes a new config and keeps what was learned.
func (c *Controller) Reconfigure(service config.Service, interval time.Duration) {
	c.service, c.interval = service, interval
	service = c.pauses.Apply(c.limits.apply(service))
	c.learner.Reconfigure(asLearned(service), interval)
	c.policy.Reconfigure(service, interval)
}

// Resume follows a restart or a replay of history: nothing shrinks until a whole stabilisation
// period has been seen.
func (c *Controller) Resume() { c.policy.Resume() }
