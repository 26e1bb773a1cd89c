package risk

import (
	"math"
	"slices"
	"time"

	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/plan/internal/draft"
)

// Scatter learns how each objective's minutes fall around the model, given their load.
type Scatter []scatter

type scatter struct {
	Class string     `json:"class"`
	Stat  model.Stat `json:"stat"`
	// Lean is the mean logarithm of observed over modelled. Bursts within a minute put it above 0.
	Lean float64 `json:"lean"`
	// Excess is the variance of that logarithm over what chance alone would give.
	Excess float64 `json:"excess"`
	Count  float64 `json:"count"`
}

// ample is the requests that a minute needs to show how it falls.
const ample = 100

// Reset goes back to a wide guess.
func (all *Scatter) Reset() { *all = nil }

// Learn takes the draft's minute, if it was a steady one.
func (all *Scatter) Learn(d *draft.Draft) {
	for c, class := range d.Service.Classes {
		seen := &d.Minute.Classes[c]
		requests := seen.Served * d.Minute.Seconds
		for stat := model.Mean; stat <= model.P99 && d.Minute.Steady && requests >= ample; stat++ {
			if observed, expected := seen.Observed.At(stat), seen.Expected.At(stat); observed > 0 && expected > 0 {
				all.of(class.Name, stat).add(math.Log(observed/expected), requests, d.Interval)
			}
		}
	}
}

func (all *Scatter) of(class string, stat model.Stat) *scatter {
	at := slices.IndexFunc(*all, func(s scatter) bool { return s.Class == class && s.Stat == stat })
	if at < 0 {
		at, *all = len(*all), append(*all, scatter{Class: class, Stat: stat})
	}
	return &(*all)[at]
}

// chance is the variance that sampling gives the logarithm of a statistic of a minute's requests.
func chance(stat model.Stat, requests float64) float64 {
	const floor = 0.02
	perRequest := [...]float64{model.Mean: 2, model.P50: 2, model.P90: 3, model.P95: 4, model.P99: 10}[stat]
	return floor*floor + perRequest/max(requests, ample)
}

func (s *scatter) deviation(requests float64) float64 {
	const first, worth = 3, 12 // the excess assumed at first, and how many windows that is worth
	return math.Sqrt((first*worth + s.Excess*s.Count) / (worth + s.Count) * chance(s.Stat, requests))
}

func (s *scatter) add(miss, requests float64, interval time.Duration) {
	const memory = 200 // windows of 15s; shorter ones overlap more, and count for less
	weight := min(interval.Seconds()/15, 1)
	spread := s.deviation(requests)
	// Only slow minutes do harm, and a single freak must not set the headroom for an hour.
	miss = min(max(miss-s.Lean, -2*spread), 4*spread)
	s.Count = min(s.Count+weight, memory)
	s.Lean += weight * miss / (s.Count + 20)
	s.Excess += weight * (miss*miss/chance(s.Stat, requests) - s.Excess) / s.Count
}
