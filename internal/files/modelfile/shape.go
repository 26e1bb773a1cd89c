package modelfile

import (
	"math"
	"strings"

	"github.com/apemd/apemd/internal/files/strictyaml"
	"github.com/apemd/apemd/model"
)

type shape struct {
	Cores   float64 `yaml:"cores"`
	Workers float64 `yaml:"workers"`
	Cost    float64 `yaml:"cost"`
}

type memory struct {
	Limit     float64 `yaml:"limit"`
	PerWorker float64 `yaml:"per_worker"`
	Base      float64 `yaml:"base"`
}

func readShapes(list strictyaml.Place, shapes []shape) (read []model.Shape, err error) {
	if list.Given() && len(shapes) == 0 {
		return nil, list.Errorf("shapes is empty; list some, such as [{cores: 1, workers: 8}], or leave it out")
	}
	for i, s := range shapes {
		at := list.Index(i)
		read = append(read, model.Shape(s))
		err = firstOf(err, positive(at, "cores", s.Cores), positive(at, "workers", s.Workers), positive(at, "cost", s.Cost))
		if s.Workers != math.Trunc(s.Workers) {
			err = firstOf(err, at.Key("workers").Errorf("workers is %g, and must be a whole number", s.Workers))
		}
	}
	return read, err
}

func shapeList(shapes []model.Shape) string {
	if len(shapes) == 0 {
		return ""
	}
	var items []string
	for _, s := range shapes {
		var e entries
		e.number("cores", s.Cores)
		e.number("workers", s.Workers)
		e.number("cost", s.Cost)
		items = append(items, "{"+strings.Join(e, ", ")+"}")
	}
	return "[" + strings.Join(items, ", ") + "]"
}

func memoryEntries(m model.Memory) (e entries) {
	e.number("limit", m.Limit)
	e.number("per_worker", m.PerWorker)
	e.number("base", m.Base)
	return e
}
