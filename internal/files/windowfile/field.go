// Package windowfile reads and writes windows as JSON lines and CSV.
package windowfile

import (
	"github.com/apemd/apemd/internal/files/table"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

// field is one measurement of a class or tier, named as in JSON and before the colon in CSV.
type field[T any] struct {
	name string
	kind kind
	get  func(T) monitor.Reading
	set  func(T, monitor.Reading) T
}

type kind int

const (
	count kind = iota
	seconds
	hertz
)

func (k kind) allows(unit table.Unit) bool {
	return unit == table.Unit{} || k == seconds && unit.IsTime() || k == hertz && unit.IsFrequency()
}

type (
	class = monitor.ClassWindow
	tier  = monitor.TierWindow
)

var classFields = []field[class]{
	reading("rate", count, func(c *class) *monitor.Reading { return &c.Rate }),
	reading("errors", count, func(c *class) *monitor.Reading { return &c.Errors }),
	reading("users", count, func(c *class) *monitor.Reading { return &c.Users }),
	latency(model.Mean), latency(model.P50), latency(model.P90), latency(model.P95), latency(model.P99),
}

var tierFields = []field[tier]{
	reading("replicas", count, func(t *tier) *monitor.Reading { return &t.Replicas }),
	reading("cpu", count, func(t *tier) *monitor.Reading { return &t.CPU }),
	reading("frequency", hertz, func(t *tier) *monitor.Reading { return &t.Frequency }),
	reading("inflight", count, func(t *tier) *monitor.Reading { return &t.Inflight }),
	reading("latency", seconds, func(t *tier) *monitor.Reading { return &t.Latency }),
}

func reading[T any](name string, k kind, at func(*T) *monitor.Reading) field[T] {
	return field[T]{
		name: name, kind: k,
		get: func(v T) monitor.Reading { return *at(&v) },
		set: func(v T, r monitor.Reading) T { *at(&v) = r; return v },
	}
}

func latency(stat model.Stat) field[class] {
	return field[class]{
		name: stat.String(), kind: seconds,
		get: func(c class) monitor.Reading {
			if c.At(stat) == 0 {
				return monitor.Reading{}
			}
			return monitor.Read(c.At(stat))
		},
		set: func(c class, r monitor.Reading) class { c.Set(stat, r.Or(0)); return c },
	}
}

func findField[T any](fields []field[T], key string) (field[T], bool) {
	for _, f := range fields {
		if f.name == key {
			return f, true
		}
	}
	return field[T]{}, false
}
