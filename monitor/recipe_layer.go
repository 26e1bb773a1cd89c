package monitor

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/prom/selector"
	"github.com/apemd/apemd/internal/prom/series"
	"github.com/apemd/apemd/model"
)

// addTierTraffic asks as for a service with one class, and for no percentiles.
func (r *recipe) addTierTraffic(tier config.Tier) *trafficRecipe {
	name, requests := tier.Name+" requests", tier.Requests
	family := cmp.Or(requests.Histogram, requests.Summary)
	t := &trafficRecipe{classes: []classRecipe{{name: tier.Name}}, failing: r.failing(requests, family)}
	by := withLabels(nil, t.failing...)
	if family != "" {
		t.durations = r.addDurations(name, r.parse(family).Family(), requests.Unit, by, requests.Histogram != "")
	}
	t.rate = r.addSignal(name, requests.Rate, series.Rate, by...)
	t.stats[model.Mean], t.statUnits[model.Mean] = r.addSignal(name, requests.Mean, series.Custom), selector.Seconds(requests.Mean.Unit)
	if t.failing == nil && !requests.ErrorsIncluded {
		t.unseen = r.addCounters(name, nil, requests.Errors)
	}
	t.unseen = append(t.unseen, r.addCounters(name, nil, requests.Refused, requests.PresetRefusals.Unseen[:]...)...)
	return t
}

// tierAt counts failed requests in the rate, since they reached the tier, but not in the mean, since they fail fast.
func (s sortedTraffic) tierAt(point int) (rate, response Reading) {
	all := []ClassWindow{s.classAt(0, point)}
	s.addCountedErrors(all, point)
	uncounted := slices.ContainsFunc(s.unseen, func(query ref) bool { return query.failed(s.answers) })
	if served, known := all[0].Rate.Get(); known && !uncounted {
		rate = Read(served + all[0].Errors.Or(0)).tidy()
	}
	return rate, positive(all[0].Mean)
}

// addBusy takes the free workers off all of them.
func (r *recipe) addBusy(name string, s config.Signal) reader {
	all, idle := r.addSignal(name, s, series.Average), r.addSignal(name, config.Signal{Selector: s.Idle}, series.Average)
	return func(answers []series.Answer, point int) Reading {
		return Read(max(0, all.sum(answers, point).Or(math.NaN())-idle.sum(answers, point).Or(math.NaN()))).tidy()
	}
}

func (r *recipe) addThrottled(name string, s config.Signal) reader {
	throttled := r.addSignal(name, s, series.Rate)
	if s.Query != "" {
		return func(answers []series.Answer, point int) Reading {
			return Read(fold(throttled.rows(answers), series.Plain, point).mean()).tidy()
		}
	}
	periods, _ := r.parse(s.Selector).AllPeriods() // the config has checked the name
	all := r.add(name, series.Query{Func: series.Rate, Selector: periods})
	return func(answers []series.Answer, point int) Reading {
		cut := throttled.sum(answers, point)
		if cut == Read(0) { // also in an idle tier, for which no period passes
			return cut
		}
		// The two rates are extrapolated apart, so their ratio can pass 1.
		return Read(min(cut.Or(math.NaN())/all.sum(answers, point).Or(math.NaN()), 1)).tidy()
	}
}

// addLimit takes the median pod's. It changes once in a rollout, and an evicted pod that lingers does not move it.
func (r *recipe) addLimit(name string, s config.Signal) reader {
	limits := r.addSignal(name, s, series.CurrentMax, "pod", "container")
	type container struct{ pod, name string }
	return func(answers []series.Answer, point int) Reading {
		counted, pods := map[container]bool{}, map[string]float64{}
		for i, row := range limits.rows(answers) {
			c := container{row.Labels.Get("pod"), row.Labels.Get("container")}
			if s.Query != "" {
				c.pod = strconv.Itoa(i) // each of a query's series is a whole replica
			}
			if value := row.Values[point]; value > 0 && !counted[c] { // there may be two exporters
				counted[c], pods[c.pod] = true, pods[c.pod]+value
			}
		}
		if len(pods) == 0 {
			return Reading{}
		}
		return positive(slices.Sorted(maps.Values(pods))[(len(pods)-1)/2])
	}
}
