package promtest

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// History is made-up series, with a sample at Start and one after each of Steps steps.
type History struct {
	Start time.Time // a whole second
	Step  time.Duration
	Steps int

	series []pastSeries
}

type pastSeries struct {
	name   string // with its labels
	values []float64
}

// Curve gives a value for each step. NaN leaves the sample out.
type Curve func(step int) float64

// Flat is the same at every step.
func Flat(value float64) Curve { return func(int) float64 { return value } }

// At is the time of a step.
func (h *History) At(step int) time.Time { return h.Start.Add(time.Duration(step) * h.Step) }

// End is the time of the last sample.
func (h *History) End() time.Time { return h.At(h.Steps) }

// Gauge adds a series, such as ready{job="app"}.
func (h *History) Gauge(name string, value Curve) {
	s := pastSeries{name, make([]float64, h.Steps+1)}
	for step := range s.values {
		s.values[step] = value(step)
	}
	h.series = append(h.series, s)
}

// Counter adds a series that grows by so much a second up to each step.
func (h *History) Counter(name string, rate Curve) {
	total := 0.0
	h.Gauge(name, func(step int) float64 {
		r := rate(step)
		if math.IsNaN(r) {
			return r
		}
		total += r * h.Step.Seconds()
		return total
	})
}

// Histogram adds a classic histogram of exponentially distributed durations. Without bounds it has only a sum and a count.
func (h *History) Histogram(name string, rate, mean Curve, bounds ...float64) {
	metric, labels, _ := strings.Cut(strings.TrimSuffix(name, "}"), "{")
	h.Counter(metric+"_count{"+labels+"}", rate)
	h.Counter(metric+"_sum{"+labels+"}", func(step int) float64 { return rate(step) * mean(step) })
	if len(bounds) == 0 {
		return
	}
	if labels != "" {
		labels += ","
	}
	for _, le := range append(bounds[:len(bounds):len(bounds)], math.Inf(1)) {
		below := func(step int) float64 { return rate(step) * (1 - math.Exp(-le/mean(step))) }
		h.Counter(fmt.Sprintf(`%s_bucket{%sle="%g"}`, metric, labels, le), below)
	}
}

// Exposition is what a /metrics endpoint would say at a step.
func (h *History) Exposition(step int) []byte {
	var text []byte
	for _, s := range h.series {
		if !math.IsNaN(s.values[step]) {
			text = fmt.Appendf(text, "%s %g\n", s.name, s.values[step])
		}
	}
	return text
}

func (h *History) openMetrics() []byte { return append(h.lines(time.Second), "# EOF\n"...) }

// lines are in order of time, with timestamps in a unit.
func (h *History) lines(unit time.Duration) []byte {
	var text []byte
	for step := 0; step <= h.Steps; step++ {
		stamp := " " + strconv.FormatInt(h.At(step).UnixNano()/int64(unit), 10) + "\n"
		for _, s := range h.series {
			if !math.IsNaN(s.values[step]) {
				text = append(append(text, s.name...), ' ')
				text = append(strconv.AppendFloat(text, s.values[step], 'g', -1, 64), stamp...)
			}
		}
	}
	return text
}
