package dashboard

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/web/chart"
	"github.com/apemd/apemd/internal/web/whatif"
	"github.com/apemd/apemd/internal/words"
	"github.com/apemd/apemd/model"
)

const (
	curvePoints = 80
	// mostHeadroom is the factor beyond which a model that has seen only the present load says little.
	mostHeadroom = 20
)

// headroom says how far the load can grow at the present replicas and mix.
type headroom struct {
	Value, Detail string
	Lacking       bool
}

// growth words a factor on the load as a change.
func growth(factor float64) string {
	switch {
	case factor > mostHeadroom:
		return fmt.Sprint("over ", mostHeadroom, "×")
	case factor >= 3:
		return words.Number(math.Floor(factor*10)/10) + "×"
	case factor >= 1:
		return fmt.Sprintf("+%.0f%%", math.Floor(100*(factor-1)))
	default:
		return "none"
	}
}

// loadCurves draws each class's latency against the service's load, all classes growing in step.
func loadCurves(live model.Model, s summary, past []step.Decision) (headroom, map[string]chart.Chart) {
	live.Method = model.Approximate
	highest, err := model.HighestLoad(live)
	// A closed class has no rate to scale, so with one the axis is the load relative to now.
	unit, here := chart.Rate, 0.0
	for _, class := range live.Classes {
		here += whatif.RequestRate(class)
	}
	if slices.ContainsFunc(live.Classes, func(c model.Class) bool { return c.Kind == model.Closed }) {
		unit, here = chart.Percent, 100
	}
	blank := ""
	switch {
	case s.Decision.Status == step.Learning:
		blank = "still learning"
	case err != nil || len(live.Classes) == 0:
		blank = "no model yet"
	case here == 0:
		blank = "no load to scale"
	}

	span := 1.3 * min(max(highest.Factor, 1), mostHeadroom)
	var present, proposed []model.Result
	if blank == "" {
		present = sweep(live, span)
		if resized, differs := atRecommended(live, s.Decision); differs {
			proposed = sweep(resized, span)
		}
	}
	curves := map[string]chart.Chart{}
	for i, class := range s.Config.Classes {
		stat := tightest(class.SLO, s.Decision.Classes[class.Name].Observed)
		c := chart.Chart{
			ID: fmt.Sprint("curve-", i), Title: fmt.Sprintf("%s: %s against total load", class.Name, stat), Empty: blank,
			X: unit, Y: chart.Seconds, Limit: chart.Limit{Name: "objective", Y: class.SLO.At(stat)},
		}
		if k := slices.IndexFunc(live.Classes, func(c model.Class) bool { return c.Name == class.Name }); k >= 0 && blank == "" {
			c.To = span * here
			c.Series = []chart.Series{{Name: "this size", Look: chart.Modelled, Points: curve(present, k, stat, c.To)}}
			if proposed != nil {
				c.Series = append(c.Series, chart.Series{Name: "recommended", Look: chart.Proposed, Points: curve(proposed, k, stat, c.To)})
			}
			if unit == chart.Rate {
				c.Series = append(c.Series, chart.Series{Name: "seen", Look: chart.Samples, Points: seenAtThisSize(live, past, class.Name, stat)})
			}
			if highest.Factor > 1 && s.Decision.Status != step.Stale {
				c.Bands = []chart.Band{{Label: "headroom", Kind: "ok", From: here, To: min(here*highest.Factor, c.To)}}
			}
			if observed := s.Decision.Classes[class.Name].Observed.At(stat); observed > 0 {
				c.Spot = chart.Spot{Name: "you are here", Point: chart.Point{X: here, Y: observed}}
			}
			c.Ceiling = max(1.6*c.Limit.Y, 1.5*c.Spot.Y, 3*present[0].Classes[k].At(stat))
		}
		curves[class.Name] = c
	}
	if blank != "" {
		return headroom{Value: chart.Unknown, Detail: blank}, curves
	}
	return describeHeadroom(highest, unit, here, s.Decision.Status), curves
}

func describeHeadroom(h model.Headroom, unit chart.Unit, here float64, status step.Status) headroom {
	limit := h.Tier + " saturates"
	if h.Class != "" {
		limit = fmt.Sprintf("%s %s misses", h.Class, h.Stat)
	}
	described := headroom{Value: growth(h.Factor), Detail: limit + " above " + unit.Format(here*h.Factor), Lacking: h.Factor < 1}
	switch {
	case h.Factor == 0:
		described.Detail = limit + " at any load"
	case h.Factor > mostHeadroom:
		described.Detail = "far beyond the present load"
	}
	switch status {
	case step.Stale:
		return headroom{Value: chart.Unknown, Detail: described.Value + " when last known"}
	case step.Untrusted:
		described.Detail += ", if the model is right"
	}
	return described
}

// tightest is the statistic that is nearest its objective, or else the highest that has one, or else the mean.
func tightest(slo, observed model.Latency) model.Stat {
	best, highest := model.Mean, 0.0
	for stat := model.Mean; stat <= model.P99; stat++ {
		if limit := slo.At(stat); limit > 0 && observed.At(stat)/limit >= highest {
			best, highest = stat, observed.At(stat)/limit
		}
	}
	return best
}

// seenAtThisSize is the evidence for a curve: the windows that ran with the model's present replicas.
func seenAtThisSize(live model.Model, past []step.Decision, class string, stat model.Stat) []chart.Point {
	var points []chart.Point
	for _, d := range past {
		resized := slices.ContainsFunc(live.Tiers, func(t model.Tier) bool {
			replicas, known := d.Tiers[t.Name].Current.Get()
			return known && replicas != float64(t.Replicas)
		})
		if latency := d.Classes[class].Observed.At(stat); latency > 0 && !resized {
			points = append(points, chart.Point{X: totalRate(d).Or(0), Y: latency})
		}
	}
	slices.SortFunc(points, func(a, b chart.Point) int { return cmp.Compare(a.X, b.X) })
	return points
}

func atRecommended(live model.Model, d step.Decision) (resized model.Model, differs bool) {
	resized = live.Clone()
	for i, tier := range live.Tiers {
		resized.Tiers[i].Replicas = cmp.Or(d.Tiers[tier.Name].Recommended, tier.Replicas)
		differs = differs || resized.Tiers[i].Replicas != tier.Replicas
	}
	return resized, differs
}

// sweep solves a valid model at evenly spaced factors from 0 to span.
func sweep(m model.Model, span float64) []model.Result {
	results := make([]model.Result, curvePoints+1)
	for i := range results {
		var err error
		if results[i], err = model.Solve(m.Scaled(span * float64(i) / curvePoints)); err != nil {
			results[i] = model.Result{Classes: make([]model.ClassResult, len(m.Classes))} // drawn as a gap
		}
	}
	return results
}

func curve(results []model.Result, class int, stat model.Stat, to float64) []chart.Point {
	points := make([]chart.Point, len(results))
	for i, result := range results {
		points[i] = chart.Point{X: to * float64(i) / curvePoints, Y: math.NaN()}
		if result.Stable {
			points[i].Y = result.Classes[class].At(stat)
		}
	}
	return points
}
