package backtest

import (
	"math"
	"slices"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

// predictionErrors holds every window's error, by class and statistic.
type predictionErrors map[string]*[model.P99 + 1]errorSeries

// errorSeries is in percent of what was observed.
type errorSeries struct {
	signed   []float32 // of the model
	missing  int       // windows with no prediction
	repeated []float32 // the size of the error made by repeating the observation before
	before   float64   // that observation; 0 until there is one
}

// missingError is the size of the error of a window with no prediction: that of predicting 0.
const missingError = 100

// add takes a window. Once learning is over, a prediction is due for each class that has traffic.
func (e predictionErrors) add(w monitor.Window, d step.Decision, classes []config.Class) {
	for name, class := range d.Classes {
		e.addClass(name, class, advises(d) && w.Classes[name].Rate.Or(0) > 0)
	}
	for _, class := range classes {
		if _, decided := d.Classes[class.Name]; !decided {
			seen := w.Classes[class.Name]
			e.addClass(class.Name, step.ClassDecision{Observed: seen.Latency}, advises(d) && seen.Rate.Or(0) > 0)
		}
	}
}

func (e predictionErrors) addClass(name string, class step.ClassDecision, due bool) {
	if e[name] == nil {
		e[name] = new([model.P99 + 1]errorSeries)
	}
	for stat := model.Mean; stat <= model.P99; stat++ {
		e[name][stat].add(class.Predicted.At(stat), class.Observed.At(stat), due)
	}
}

func (s *errorSeries) add(predicted, observed float64, due bool) {
	if observed <= 0 {
		return
	}
	off := func(guess float64) float64 { return min(100*(guess-observed)/observed, math.MaxFloat32) }
	if predicted > 0 {
		s.signed = append(s.signed, float32(off(predicted)))
	} else if due {
		s.missing++
	}
	if s.before > 0 && (predicted > 0 || due) {
		s.repeated = append(s.repeated, float32(math.Abs(off(s.before))))
	}
	s.before = observed
}

// summary uses up the errors.
func (e predictionErrors) summary() map[string]map[string]Error {
	summary := map[string]map[string]Error{}
	for name, stats := range e {
		for stat, series := range stats {
			if len(series.signed)+series.missing == 0 {
				continue
			}
			if summary[name] == nil {
				summary[name] = map[string]Error{}
			}
			summary[name][model.Stat(stat).String()] = series.summary()
		}
	}
	return summary
}

func (s *errorSeries) summary() Error {
	e := Error{Windows: len(s.signed) + s.missing, Unpredicted: s.missing}
	if len(s.signed) > 0 {
		e.Bias = quantile(s.signed, 0.5)
	}
	sizes := s.signed
	for i, signed := range sizes {
		sizes[i] = max(signed, -signed)
	}
	sizes = append(sizes, slices.Repeat([]float32{missingError}, s.missing)...)
	e.Median, e.P90 = quantile(sizes, 0.5), quantile(sizes, 0.9)
	if len(s.repeated) > 0 {
		e.NaiveMedian = monitor.Read(quantile(s.repeated, 0.5))
	}
	return e
}

// quantile is by nearest rank, to two decimals. It sorts the values.
func quantile(values []float32, q float64) float64 {
	slices.Sort(values)
	return math.Round(100*float64(values[int(math.Ceil(q*float64(len(values))))-1])) / 100
}
