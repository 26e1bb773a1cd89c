package shapes

import (
	"slices"
	"testing"

	"github.com/apemd/apemd/model"
)

func TestAround(t *testing.T) {
	for name, c := range map[string]struct {
		tier           model.Tier
		cores, workers []float64
	}{
		"whole cores":     {model.Tier{}, []float64{1, 2}, []float64{0}},
		"no slivers":      {model.Tier{Cores: 0.4, Quota: true}, []float64{0.3, 0.4, 0.6, 0.8}, []float64{0}},
		"idle":            {model.Tier{Quota: true, Idle: 0.2}, []float64{1, 1.5, 2}, []float64{0}},
		"a curve":         {model.Tier{Cores: 4, Speedup: []model.SpeedupPoint{{Requests: 1, Speedup: 1}}}, []float64{4}, []float64{0}},
		"a learned pool":  {model.Tier{Workers: 1.2}, []float64{1, 2}, []float64{1.2, 2, 3, 4}},
		"memory":          {model.Tier{Workers: 8, Memory: model.Memory{Limit: 1500, PerWorker: 100, Base: 100}}, []float64{1, 2}, []float64{4, 8, 12, 14}},
		"over its memory": {model.Tier{Workers: 8, Memory: model.Memory{Limit: 500, PerWorker: 100}}, []float64{1, 2}, []float64{4, 5}},
	} {
		c.tier.Cost = 3 * c.tier.Shape().Cores
		var cores, workers []float64
		for _, s := range Around(c.tier) {
			if cores, workers = append(cores, s.Cores), append(workers, s.Workers); s.Cost < 2.999*s.Cores || s.Cost > 3.001*s.Cores {
				t.Errorf("%s: %+v does not cost 3 a core", name, s)
			}
		}
		slices.Sort(cores)
		slices.Sort(workers)
		if cores, workers = slices.Compact(cores), slices.Compact(workers); !slices.Equal(cores, c.cores) || !slices.Equal(workers, c.workers) {
			t.Errorf("%s: got cores %v and workers %v", name, cores, workers)
		}
	}
}
