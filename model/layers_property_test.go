package model_test

import (
	"math"
	"slices"
	"testing"

	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/model/internal/layered"
)

// inLayers gives a model pools, waits, quotas and calls from earlier tiers to later ones.
func (t trial) inLayers(m model.Model) model.Model {
	each := func(choices ...float64) (values []float64) {
		for range m.Classes {
			values = append(values, pick(t, choices...))
		}
		return values
	}
	for i := range m.Tiers {
		tier := &m.Tiers[i]
		tier.Wait, tier.WaitSCV, tier.Parallel = each(0, 0.1, 2), pick(t, 0.0, model.ConstantDemand, 3), t.IntN(3) == 0
		if !tier.Delay {
			tier.Workers, tier.Quota, tier.PoolQueueing = pick(t, 0.0, 1, 3, 8, 200), t.IntN(4) == 0, pick(t, 0, 0, 0.5, 2)
		}
		for _, callee := range m.Tiers[i+1:] {
			if t.IntN(2) == 0 {
				tier.Calls = append(tier.Calls, model.Call{Tier: callee.Name, Count: each(0, 0.3, 1, 1, 2.5, 20)})
			}
		}
	}
	m.Tiers[0].Wait[0] = 0.5
	return m
}

func (t trial) openLayers() model.Model {
	m := t.inLayers(t.anyForm(1, false))
	for c := range m.Classes {
		m.Classes[c] = model.Class{Rate: 0.1 + t.Float64()}
	}
	return m
}

func TestLayersRiseWithLoad(t *testing.T) {
	trials(t, 400, func(t trial) {
		m := t.openLayers()
		h, _ := model.HighestLoad(m)
		if math.IsInf(h.Factor, 1) {
			return
		}
		before := solved(t.T, m.Scaled(1e-9*h.Factor))
		for _, share := range []float64{0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.9999, 1.0001, 1.1, 3} {
			r := solved(t.T, m.Scaled(share*h.Factor))
			if r.Stable != (share < 1) {
				t.Fatalf("stable is %v at %g of the highest load", r.Stable, share)
			}
			for c, class := range r.Classes {
				if was := before.Classes[c]; r.Stable && !(class.Mean >= was.Mean*0.999 && class.P95 >= was.P95*0.98) {
					t.Fatalf("at %g, class %d falls from %+v to %+v\n%+v", share, c, was, class, m)
				}
			}
			for i, tier := range r.Tiers {
				// Another callee's share may fall as its callers fill up and hold the queue themselves.
				if was := before.Tiers[i].Busy; (i == 0 || r.PoolBound && m.Tiers[i].Name == r.Bottleneck) && !(tier.Busy >= was*0.98) || math.IsInf(tier.Busy, 0) {
					t.Fatalf("at %g, tier %d's busy share goes from %g to %g\n%+v", share, i, was, tier.Busy, m)
				}
			}
			before = r
		}
	})
}

func TestLayersKeepTheirBoundsAndLittlesLaw(t *testing.T) {
	trials(t, 1500, func(t trial) {
		m := t.inLayers(t.anyForm(pick(t, 1, 30, 5000), true))
		r, err := model.Solve(m)
		if err != nil || !r.Stable {
			return
		}
		bounds, _ := model.BottleneckBounds(m)
		for c, class := range r.Classes {
			if class.Mean < bounds[c].Latency*(1-1e-6) || class.Throughput > bounds[c].Capacity*(1+1e-6) {
				t.Fatalf("class %d has %+v, beyond %+v\n%+v", c, class, bounds[c], m)
			}
			if given := m.Classes[c]; given.Users > 0 && math.Abs(class.Throughput*(class.Mean+given.Think)/float64(given.Users)-1) > 1e-6 {
				t.Fatalf("class %d has %+v for %+v", c, class, given)
			}
		}
	})
}

func TestExtremeLayersStayFinite(t *testing.T) {
	trials(t, 2000, func(t trial) {
		m := t.inLayers(t.anyForm(5, true))
		extreme := func(x *float64) { *x *= pick(t, 1, 1, 1, 1, 0, 1e-300, 1e-40, 1e-9, 1e4, 1e12) }
		for c := range m.Classes {
			extreme(&m.Classes[c].Rate)
			extreme(&m.Classes[c].Think)
			m.Classes[c].Users *= pick(t, 1, 1, 0, 100_000_000)
			for i := range m.Tiers {
				extreme(&m.Tiers[i].Demand[c])
				extreme(&m.Tiers[i].Wait[c])
			}
		}
		m.Method = pick(t, model.Auto, model.Auto, model.Seidmann)
		r, err := model.Solve(m)
		if err != nil {
			return
		}
		var numbers []float64
		for _, c := range r.Classes {
			numbers = append(numbers, c.Throughput, c.Mean, c.P50, c.P90, c.P95, c.P99)
		}
		for _, tier := range r.Tiers {
			time := tier.Time
			numbers = append(numbers, tier.Utilization, tier.Queue, tier.Visits, tier.Busy, time.CPU, time.Throttled, time.Queue, time.Wait, time.Calls)
		}
		if slices.ContainsFunc(numbers, func(x float64) bool { return !(x >= 0) || math.IsInf(x, 0) }) {
			t.Fatalf("%+v\ngives %+v", m, r)
		}
	})
}

func TestStretchCoversAQuota(t *testing.T) {
	tier := model.Tier{Cores: 0.5, Quota: true, Demand: []float64{0.005}}
	for rate, most := range map[float64]float64{0: 1.01, 20: 1.05, 80: 5} {
		stretch, _ := tier.Stretch(rate, rate*0.005)
		if mean := solved(t, openAt(rate, tier)).Classes[0].Mean; stretch < 1 || stretch > most || math.Abs(mean-stretch*0.005) > 1e-9 {
			t.Errorf("at %g/s the stretch is %g and the mean %g", rate, stretch, mean)
		}
	}
}

// The command in internal/accuracy plays the whole grid.
func TestLayersAgainstTheSimulator(t *testing.T) {
	for _, family := range layered.Grid() {
		for i, m := range family.Models[:3] {
			m = layered.At(m, 0.6)
			got, want := solved(t, m).Classes[0], layered.Simulate(m, 15_000, 1)[0]
			if math.Abs(got.Mean/want.Mean-1) > 0.1 || math.Abs(got.P95/want.P95-1) > 0.2 {
				t.Errorf("%s, model %d: got %+v, simulated %+v", family.Name, i, got.Latency, want)
			}
		}
	}
}
