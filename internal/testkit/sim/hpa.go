package sim

import (
	"math"
	"slices"
	"time"

	"github.com/apemd/apemd/monitor"
)

// HPARule is the Kubernetes Horizontal Pod Autoscaler of one tier, as its documentation gives
// the algorithm and the default behaviour.
type HPARule struct{ advised []int }

// Next is the tier's new size, to be asked for once an Interval. The ready pods use cpu cores
// between them, and the target is perPod cores each.
func (h *HPARule) Next(size, ready int, cpu, perPod float64) int {
	const (
		tolerance = 0.1
		lookBack  = int(5 * time.Minute / Interval)
	)
	// Pods that are not ready are set aside, and count as idle if the rest would scale up.
	pods := ready
	if cpu > perPod*float64(pods) {
		pods = size
	}
	advice := size
	ratio := cpu / (perPod * float64(pods))
	if reversed := pods > ready && ratio < 1; !reversed && math.Abs(ratio-1) > tolerance {
		advice = int(math.Ceil(ratio * float64(pods)))
	}
	h.advised = append(h.advised[max(0, len(h.advised)+1-lookBack):], advice)
	if advice > size {
		return min(advice, size+max(size, 4))
	}
	return min(size, slices.Max(h.advised))
}

// HPA applies the rule with a CPU target for each tier. It sees CPU even where apemd may not.
func HPA(targets []float64) Scaler {
	rules := make([]HPARule, len(targets))
	return func(w *World, seen monitor.Window) {
		if seen.Tiers == nil {
			return
		}
		for k, t := range w.tiers {
			w.Resize(k, rules[k].Next(w.Size(k), t.ready, w.cpu[k], t.Cores*targets[k]))
		}
	}
}

// TuneHPA finds, with hindsight, the cheapest targets that miss at most a share of minutes:
// first one for all tiers, then each tier's for as long as that gains.
func TuneHPA(s Scenario, mostMissed float64) ([]float64, Score) {
	const step = 0.05
	var best []float64
	var score Score
	try := func(targets []float64) bool {
		tried := s.Play(HPA(targets))
		within := tried.MissedShare() <= mostMissed
		better := best == nil || within && (tried.CoreHours < score.CoreHours || score.MissedShare() > mostMissed) ||
			!within && tried.Missed < score.Missed
		if better {
			best, score = targets, tried
		}
		return better
	}
	for target := 0.3; target < 0.91; target += step {
		try(slices.Repeat([]float64{target}, len(s.Tiers)))
	}
	for gained := true; gained; {
		gained = false
		for k, t := range s.Tiers {
			for _, change := range []float64{step, -step} {
				targets := slices.Clone(best)
				if targets[k] += change; t.Min < t.Max && targets[k] > 0.2 && targets[k] < 0.91 {
					gained = try(targets) || gained
				}
			}
		}
	}
	return best, score
}
