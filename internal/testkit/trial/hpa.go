package main

import (
	"context"
	"fmt"
	"time"

	"github.com/apemd/apemd/internal/testkit/sim"
)

const usualTarget = 0.6

// fills are the shares of busy workers that the low targets stand for.
var fills = []float64{0.4, 0.5, 0.6, 0.7}

// hpaEntrants takes the cores that a replica of each tier uses when all its workers are busy.
func hpaEntrants(full []float64) []*entrant {
	entrants := []*entrant{{name: fmt.Sprintf("HPA at %.0f%% CPU", 100*usualTarget), targets: []float64{usualTarget, usualTarget}}}
	for _, fill := range fills {
		web, api := fill*full[0], fill*full[1]
		name := fmt.Sprintf("HPA at %.2f%% and %.2f%% (pools %.0f%% full)", 100*web, 100*api, 100*fill)
		entrants = append(entrants, &entrant{name: name, targets: []float64{web, api}, hindsight: true})
	}
	return entrants
}

// runHPA scales a stack until ctx ends. A target is a share of one core.
func runHPA(ctx context.Context, s *stack, targets []float64) {
	rules := make([]sim.HPARule, len(s.tiers))
	before, since := s.read(), time.Now()
	for sleep(ctx, sim.Interval) {
		readings, now := s.read(), time.Now()
		for k, r := range readings {
			cores := float64(r.cpu-before[k].cpu) / float64(now.Sub(since))
			s.tiers[k].resize(rules[k].Next(r.size, r.ready, cores, targets[k]), startup)
		}
		before, since = readings, now
	}
}
