// Package windowfile reads and writes windows as JSON lines and CSV.
package windowfile

import (
	"github.com/apemd/apemd/internal/files/table"
	"github.com/apemd/apemd/internal/signals"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

// field is one measurement of a class or tier, named as in JSON and before the colon in CSV.
type field[T any] struct {
	name string
	unit signals.Unit
	get  func(T) monitor.Reading
	set  func(T, monitor.Reading) T
}

func (f field[T]) allows(unit table.Unit) bool {
	return unit == table.Unit{} || f.unit == signals.Seconds && unit.IsTime() || f.unit == signals.Hertz && unit.IsFrequency()
}

type (
	class = monitor.ClassWindow
	tier  = monitor.TierWindow
)

var (
	classFields = append(readings[class](signals.Class), latencies()...)
	tierFields  = readings[tier](signals.Tier)
)

func readings[T any](rows []signals.Signal) (fields []field[T]) {
	for _, s := range signals.Readings[T, monitor.Reading](rows) {
		fields = append(fields, field[T]{
			name: string(s.Key), unit: s.Unit,
			get: func(v T) monitor.Reading { return *s.In(&v) },
			set: func(v T, r monitor.Reading) T { *s.In(&v) = r; return v },
		})
	}
	return fields
}

func latencies() (fields []field[class]) {
	for stat, s := range signals.Stats {
		fields = append(fields, latency(model.Stat(stat), s))
	}
	return fields
}

func latency(stat model.Stat, s signals.Signal) field[class] {
	return field[class]{
		name: string(s.Key), unit: s.Unit,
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
