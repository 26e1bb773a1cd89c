package study

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/apemd/apemd/analyze"
	"github.com/apemd/apemd/internal/step/reshape"
)

// Loads is how long the service has spent at each level of load. It is stored, so its JSON names stay.
type Loads struct {
	Classes []string `json:"classes"`
	Levels  []level  `json:"levels"` // in rising order
}

type level struct {
	// Step is the logarithm of the total rate, in steps of levelRatio.
	Step    int       `json:"step"`
	Seconds float64   `json:"seconds"`
	Rates   []float64 `json:"rates"` // the mean forecast, by class
	Error   float64   `json:"error"` // the mean of analyze.Assessment.LoadError
}

const (
	levelRatio = 1.2
	// mostLevels span a hundredfold. The two lowest merge to make room, as they cost the least.
	mostLevels = 25
	// halfLife keeps a weekend from standing for the week.
	halfLife = 7 * 24 * time.Hour
	// rare is the share of the time under which a level is forgotten.
	rare = 1e-4
)

// Add takes the load that a window planned for, once forecasts have settled.
func (l *Loads) Add(a *analyze.Assessment, interval time.Duration) {
	if a.Confidence == analyze.Learning || !slices.ContainsFunc(a.Classes, func(c analyze.ClassAssessment) bool { return c.Forecast.Known() }) {
		return
	}
	if !slices.EqualFunc(l.Classes, a.Classes, func(name string, c analyze.ClassAssessment) bool { return name == c.Name }) ||
		slices.ContainsFunc(l.Levels, func(at level) bool { return len(at.Rates) != len(l.Classes) }) {
		l.follow(a.Classes)
	}
	now := level{Seconds: interval.Seconds(), Error: a.LoadError, Rates: make([]float64, len(a.Classes))}
	for c, class := range a.Classes {
		now.Rates[c] = class.Forecast.Or(0)
	}
	const idle = 1.0 / 60 // a request a minute
	now.Step = int(math.Floor(math.Log(max(now.rate(), idle)) / math.Log(levelRatio)))

	fade := math.Exp2(-float64(interval) / float64(halfLife))
	for i := range l.Levels {
		l.Levels[i].Seconds *= fade
	}
	least := min(rare*l.seconds(), interval.Seconds()/2)
	l.Levels = slices.DeleteFunc(l.Levels, func(at level) bool { return at.Seconds <= max(least, 0) })
	if i, found := slices.BinarySearchFunc(l.Levels, now.Step, func(at level, step int) int { return cmp.Compare(at.Step, step) }); found {
		l.Levels[i].merge(now)
	} else {
		l.Levels = slices.Insert(l.Levels, i, now)
	}
	if len(l.Levels) > mostLevels {
		l.Levels[1].merge(l.Levels[0])
		l.Levels = slices.Delete(l.Levels, 0, 1)
	}
}

// follow keeps the rates of the classes that remain.
func (l *Loads) follow(classes []analyze.ClassAssessment) {
	var names []string
	for _, c := range classes {
		names = append(names, c.Name)
	}
	at := reshape.Positions(l.Classes, names)
	for i := range l.Levels {
		l.Levels[i].Rates = reshape.Pick(l.Levels[i].Rates, at)
	}
	l.Classes = names
}

func (l *Loads) seconds() (total float64) {
	for _, at := range l.Levels {
		total += at.Seconds
	}
	return total
}

func (l *Loads) clone() Loads {
	copied := Loads{slices.Clone(l.Classes), slices.Clone(l.Levels)}
	for i := range copied.Levels {
		copied.Levels[i].Rates = slices.Clone(l.Levels[i].Rates)
	}
	return copied
}

func (at *level) rate() (total float64) {
	for _, rate := range at.Rates {
		total += rate
	}
	return total
}

func (at *level) merge(other level) {
	at.Seconds += other.Seconds
	weight := other.Seconds / at.Seconds
	at.Error += weight * (other.Error - at.Error)
	for c := range at.Rates {
		at.Rates[c] += weight * (other.Rates[c] - at.Rates[c])
	}
}
