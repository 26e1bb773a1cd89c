package chart

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/words"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

// History gathers a service's decisions and turns them into charts over time.
type History struct {
	// From and To are the range that the charts show, on a Time axis.
	From, To float64

	service config.Service
	spacing float64 // the usual seconds between decisions
	lead    float64 // how far ahead a forecast looks
	last    float64

	classes      map[string]*classHistory
	tiers        map[string]*tierHistory
	mpard        []Point
	recalibrated []float64
	bands        []Band
}

type classHistory struct {
	index               int // in order of appearance, to give its charts an ID
	slo                 model.Latency
	rate, forecast      []Point
	observed, predicted [model.P99 + 1][]Point
}

type tierHistory struct{ current, recommended []Point }

// joinedSpacings is how many spacings apart two decisions may be with no gap drawn between them.
// It allows for a late pass, but not for a missing one.
const joinedSpacings = 1.9

var bandNames = map[step.Status]string{
	step.Learning:    "learning",
	step.Untrusted:   "untrusted",
	step.Unreachable: "unreachable",
	step.Stale:       "no data",
}

// NewHistory starts the history of a service whose decisions usually come spacing apart.
func NewHistory(service config.Service, spacing time.Duration) *History {
	h := &History{service: service, spacing: spacing.Seconds(), classes: map[string]*classHistory{}, tiers: map[string]*tierHistory{}}
	for _, class := range service.Classes {
		h.class(class.Name).slo = class.SLO
	}
	for _, tier := range service.Tiers {
		h.tiers[tier.Name] = &tierHistory{}
		h.lead = max(h.lead, tier.Startup.Seconds())
	}
	return h
}

func (h *History) class(name string) *classHistory {
	if h.classes[name] == nil {
		h.classes[name] = &classHistory{index: len(h.classes)}
	}
	return h.classes[name]
}

// Add takes the next decision, which is later than those before.
func (h *History) Add(d step.Decision) {
	at := At(d.Time)
	start := at - h.spacing
	switch {
	case h.last == 0:
	case at-h.last > joinedSpacings*h.spacing:
		h.shade(step.Stale, h.last, start)
	default:
		start = h.last
	}
	h.shade(d.Status, start, at)
	h.last = at

	// What a decision lacks gets no point, and the distance to the next one makes the gap.
	add := func(points *[]Point, x float64, r monitor.Reading) {
		if y, known := r.Get(); known {
			*points = append(*points, Point{x, y})
		}
	}
	add(&h.mpard, at, d.MPARD)
	if d.Recalibrated {
		h.recalibrated = append(h.recalibrated, at)
	}
	for _, name := range slices.Sorted(maps.Keys(d.Classes)) {
		seen, class := d.Classes[name], h.class(name)
		add(&class.rate, at, seen.Rate)
		add(&class.forecast, at+h.lead, seen.Forecast)
		for stat := model.Mean; stat <= model.P99; stat++ {
			if stat == model.Mean || class.slo.At(stat) > 0 {
				add(&class.observed[stat], at, Positive(seen.Observed.At(stat)))
				add(&class.predicted[stat], at, Positive(seen.Predicted.At(stat)))
			}
		}
	}
	for name, seen := range d.Tiers {
		if tier := h.tiers[name]; tier != nil {
			add(&tier.current, at, seen.Current)
			add(&tier.recommended, at, Positive(float64(seen.Recommended)))
		}
	}
}

// Positive reads a latency or a recommendation, in which 0 marks one that is left out.
func Positive(value float64) monitor.Reading {
	if value > 0 {
		return monitor.Read(value)
	}
	return monitor.Reading{}
}

// StaleUntil shades the time from the last decision to now as having no data.
func (h *History) StaleUntil(now time.Time) { h.shade(step.Stale, h.last, At(now)) }

func (h *History) shade(status step.Status, from, to float64) {
	name := bandNames[status]
	if n := len(h.bands) - 1; n >= 0 && h.bands[n].Name == name && h.bands[n].To >= from {
		h.bands[n].To = to
	} else if name != "" {
		h.bands = append(h.bands, Band{Name: name, Kind: string(status), From: from, To: to})
	}
}

// Classes names the configured classes, then any others that had traffic.
func (h *History) Classes() []string {
	names := make([]string, len(h.classes))
	for name, class := range h.classes {
		names[class.index] = name
	}
	return names
}

// Blank is a chart over the history's range, with its learning, stale and other periods shaded.
func (h *History) Blank(id, title string, unit Unit) Chart {
	return Chart{ID: id, Title: title, X: Time, From: h.From, To: h.To, Gap: joinedSpacings * h.spacing, Y: unit, Bands: h.bands}
}

// Latency sets predicted against observed latency: a chart for each of the class's objectives,
// and one of the mean where no objective has been observed.
func (h *History) Latency(name string) []Chart {
	class := h.class(name)
	var charts []Chart
	observed := false
	for stat := model.P99; stat >= model.Mean; stat-- {
		limit := class.slo.At(stat)
		if limit == 0 && (stat != model.Mean || observed || len(charts) > 0 && len(class.observed[stat]) == 0) {
			continue
		}
		observed = observed || len(class.observed[stat]) > 0
		c := h.Blank(fmt.Sprintf("latency-%d-%s", class.index, stat), fmt.Sprintf("%s: %s latency", name, stat), Seconds)
		c.Series = []Series{
			{Name: "observed", Look: Measured, Points: class.observed[stat]},
			{Name: "predicted", Look: Modelled, Points: class.predicted[stat]},
		}
		c.Limit = Limit{"objective", limit}
		c.Ceiling = Ceiling(limit, class.observed[stat])
		charts = append(charts, c)
	}
	return charts
}

// Ceiling keeps one spike from flattening the rest of a chart against the axis.
func Ceiling(limit float64, points []Point) float64 {
	var values []float64
	for _, p := range points {
		if !math.IsNaN(p.Y) {
			values = append(values, p.Y)
		}
	}
	if len(values) == 0 {
		return 2.5 * limit
	}
	slices.Sort(values)
	return max(2.5*limit, 3*values[len(values)*3/4], 1.1*values[len(values)*94/100])
}

// Load sets a class's rate against its forecast, which is drawn at the time that it is for.
func (h *History) Load(name string) Chart {
	class := h.class(name)
	lead := words.Span(time.Duration(h.lead * float64(time.Second)))
	c := h.Blank(fmt.Sprint("load-", class.index), name+": load and "+lead+" forecast", Rate)
	c.To += h.lead
	c.Series = []Series{
		{Name: "observed", Look: Measured, Points: class.rate},
		{Name: "forecast", Look: Modelled, Points: class.forecast},
	}
	return c
}

// Replicas sets the size of the service's i-th tier against its recommendation.
func (h *History) Replicas(i int) Chart {
	name := h.service.Tiers[i].Name
	c := h.Blank(fmt.Sprint("replicas-", i), name+": replicas", Count)
	c.Series = []Series{
		{Name: "ready", Look: Measured, Steps: true, Points: h.tiers[name].current},
		{Name: "recommended", Look: Proposed, Steps: true, Points: h.tiers[name].recommended},
	}
	return c
}

// MPARD sets the model's error against ε, and marks the recalibrations.
func (h *History) MPARD() Chart {
	c := h.Blank("mpard", "Prediction error (MPARD)", Percent)
	c.Series = []Series{{Name: "error of the worst class's mean", Look: Measured, Points: h.mpard}}
	c.Limit = Limit{"ε", h.service.Epsilon}
	c.Ceiling = Ceiling(h.service.Epsilon, h.mpard)
	c.Events = Events{"recalibrated", h.recalibrated}
	c.Empty = "Nothing predicted yet"
	return c
}
