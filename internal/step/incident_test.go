package step_test

import (
	"math"
	"testing"
	"time"

	"github.com/apemd/apemd/internal/testkit/sim"
	"github.com/apemd/apemd/model"
)

// oneTier has nine replicas, which 120 requests a second keep two thirds busy. Each refuses
// requests past three seconds of backlog. The objective is about the tightest that an HPA at 70% holds.
func oneTier() sim.Service {
	return sim.Service{
		Name: "shop", Burst: 0.03, Window: time.Minute,
		Classes: []sim.Class{{Name: "all", Share: 1, P95: 1, Delay: 0.02}},
		Tiers: []sim.Tier{{
			Name: "app", Cores: 1, Min: 2, Max: 60, First: 9, Startup: 45 * time.Second, Balancer: model.Random,
			Demand: []float64{0.05}, Skew: 0.5, Limit: 60,
		}},
	}
}

func halfMoreAndBack(minute float64) float64 {
	return ramp(minute, 15, 30, 120, 180) - ramp(minute, 40, 55, 0, 60)
}

func hpaAt(target float64) sim.Scaler { return sim.HPA([]float64{target}) }

// Nothing goes wrong, and it takes about as many replicas as a CPU target of 70%.
func TestIncidentNone(t *testing.T) {
	incident{
		service: oneTier(), minutes: 60, load: halfMoreAndBack, witness: hpaAt(0.7),
		limits: []limit{{missedMinutes, 5, 60, 1}, {meanReplicas, 5, 60, 13}},
	}.check(t)
}

// The database has connections for 14 replicas, and any further one fails all that it is sent. It is
// away for two minutes, and clients retry. Scaling must not keep the outage going.
func TestIncidentConnectionLimit(t *testing.T) {
	s := oneTier()
	s.Retry, s.Tiers[0].Sound = 0.75, 14
	incident{
		service: s, minutes: 60, load: constant(120), witness: hpaAt(0.7),
		change: func(w *sim.World, minute float64) { w.Tiers[0].Failing = during(minute, 30, 32, 0.9, 0) },
		limits: []limit{{missedMinutes, 33, 60, 2}, {percentFailed, 33, 60, 1}, {mostReplicas, 59, 60, 14}},
	}.check(t)
}

// One replica is overloaded while the average looks fine. The tier must grow, and stay there.
func TestIncidentHotReplica(t *testing.T) {
	incident{
		service: oneTier(), minutes: 80, load: constant(120), witness: sized(13),
		change: func(w *sim.World, minute float64) { w.Tiers[0].Hot = during(minute, 20, 80, 1.7, 0) },
		limits: []limit{{missedMinutes, 20, 80, 10}, {meanReplicas, 20, 80, 20}},
	}.check(t)
}

// At night nearly all requests are health checks. The morning must be met although requests had looked free.
func TestIncidentProbesAtNight(t *testing.T) {
	s := oneTier()
	s.Tiers[0].First, s.Strays = 6, []sim.Stray{{PerReplica: 1, Seconds: 0.0015}}
	incident{
		service: s, minutes: 90, witness: hpaAt(0.55),
		load:   func(minute float64) float64 { return ramp(minute, 60, 80, 0.1, 120) },
		limits: []limit{{meanReplicas, 15, 60, 2.2}, {missedMinutes, 60, 90, 3}, {mostReplicas, 60, 90, 14}},
	}.check(t)
}

// A rate limiter turns a crawler away at no cost, as errors. The size must follow the users alone.
func TestIncidentRateLimitedBot(t *testing.T) {
	incident{
		service: oneTier(), minutes: 80, witness: hpaAt(0.7),
		load: func(minute float64) float64 { return ramp(minute, 40, 55, 120, 60) },
		change: func(w *sim.World, minute float64) {
			w.Strays = []sim.Stray{{Rate: during(minute, 20, 80, 240, 0), Fails: true}}
		},
		limits: []limit{{mostReplicas, 20, 80, 13}, {meanReplicas, 70, 80, 7}, {missedMinutes, 20, 80, 1}},
	}.check(t)
}

// Clients on a timer double the traffic for ninety seconds in every five minutes. After a few
// rounds the replicas must be kept between bursts, or be brought back in time.
func TestIncidentRepeatingBursts(t *testing.T) {
	incident{
		service: oneTier(), minutes: 80, witness: sized(12),
		load: func(minute float64) float64 {
			return during(minute, 10, 80, during(math.Mod(minute, 5), 0, 1.5, 160, 80), 80)
		},
		limits: []limit{{missedMinutes, 30, 80, 3}, {percentFailed, 30, 80, 0.5}, {meanReplicas, 30, 80, 15}},
	}.check(t)
}

// Rates cover four minutes and each window comes four times, while traffic doubles and falls again.
func TestIncidentSlowScrapes(t *testing.T) {
	s := oneTier()
	s.Window, s.Scrape, s.Tiers[0].First = 4*time.Minute, time.Minute, 6
	incident{
		service: s, minutes: 70, witness: hpaAt(0.6),
		load:   func(minute float64) float64 { return ramp(minute, 20, 40, 80, 160) - ramp(minute, 50, 65, 0, 80) },
		limits: []limit{{missedMinutes, 5, 70, 3}, {mostReplicas, 5, 70, 16}},
	}.check(t)
}

// Half the replicas go with their nodes, and new nodes take three minutes. The service must be
// well soon after, and return to its usual size.
func TestIncidentSpotLoss(t *testing.T) {
	incident{
		service: oneTier(), minutes: 60, load: constant(120), witness: hpaAt(0.7),
		change: func(w *sim.World, minute float64) {
			switch minute {
			case 30:
				w.Tiers[0].Room = w.Size(0) / 2
			case 33:
				w.Tiers[0].Room = 0
			}
		},
		limits: []limit{{missedMinutes, 30, 60, 5}, {mostReplicas, 30, 60, 27}, {meanReplicas, 50, 60, 12}},
	}.check(t)
}

// Traffic rises from almost nothing to a peak in a minute and a half, again and again. Surprises in
// the troughs are no reason for several times what the peak needs.
func TestIncidentSteepWaves(t *testing.T) {
	s := oneTier()
	s.Tiers[0].First, s.Tiers[0].Max = 12, 100
	incident{
		service: s, minutes: 45, witness: sized(12),
		load:   func(minute float64) float64 { return 2 + 158*math.Pow(math.Sin(math.Pi*minute/4), 4) },
		limits: []limit{{mostReplicas, 15, 45, 20}, {missedMinutes, 15, 45, 2}},
	}.check(t)
}

// Two websockets a minute close and are timed like requests. They move the mean, and the objective is on the p95.
func TestIncidentStreamsInHistogram(t *testing.T) {
	s := oneTier()
	s.Strays = []sim.Stray{{Rate: 2.0 / 60, Seconds: 600}}
	incident{
		service: s, minutes: 60, load: halfMoreAndBack, witness: hpaAt(0.7),
		limits: []limit{{missedMinutes, 5, 60, 1}, {meanReplicas, 5, 60, 14}, {mostReplicas, 5, 60, 20}},
	}.check(t)
}

// Something upstream breaks for four minutes. The replicas must still be there when traffic returns.
func TestIncidentTrafficGap(t *testing.T) {
	incident{
		service: oneTier(), minutes: 50, witness: hpaAt(0.7),
		load:   func(minute float64) float64 { return during(minute, 30, 34, 0, 120) },
		limits: []limit{{missedMinutes, 34, 50, 1}, {percentFailed, 34, 39, 1}, {mostReplicas, 30, 50, 18}},
	}.check(t)
}

// A request comes every five seconds, and one in twenty waits for a third party, so the p95 is noise.
func TestIncidentTrickle(t *testing.T) {
	s := oneTier()
	s.Straggling, s.StraggleFor, s.Tiers[0].Min, s.Tiers[0].First = 0.05, 2, 1, 3
	incident{
		service: s, minutes: 180, load: constant(0.2), witness: hpaAt(0.7),
		limits: []limit{{meanReplicas, 15, 180, 1.2}, {mostReplicas, 15, 180, 2}},
	}.check(t)
}

// Four workers that mostly wait fill a replica at 45% CPU. More replicas must be tried, and kept.
func TestIncidentWorkerPool(t *testing.T) {
	s := oneTier()
	tier := &s.Tiers[0]
	s.Classes[0].P95, s.Classes[0].Delay = 0.8, 0
	tier.Demand, tier.Workers, tier.Wait, tier.WaitSkew = []float64{0.025}, 4, []float64{0.2}, 0.1
	incident{
		service: s, minutes: 70, witness: sized(14),
		load:   func(minute float64) float64 { return ramp(minute, 30, 45, 120, 180) },
		limits: []limit{{missedMinutes, 5, 70, 12}, {percentFailed, 5, 70, 3}},
	}.check(t)
}
