package config

import (
	"cmp"

	"github.com/apemd/apemd/internal/files/strictyaml"
)

// Memory bounds the workers that are advised for a replica. Amounts are MiB; the zero value sets no bound.
type Memory struct {
	Limit     float64 `yaml:"limit"`
	PerWorker float64 `yaml:"per_worker"`
	Base      float64 `yaml:"base"` // used whatever the workers
}

func (m Memory) check(at strictyaml.Place) error {
	if !at.Given() {
		return nil
	}
	return cmp.Or(
		require(at, "per_worker", m.PerWorker > 0, "is needed, and must be above 0"),
		require(at, "base", m.Base >= 0, "must not be negative"),
		require(at, "limit", m.Limit >= m.Base+m.PerWorker, "is needed, and must have room for base and one worker"),
	)
}
