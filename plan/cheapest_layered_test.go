package plan_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/plan"
)

// intoLayers gives the tiers pools and waits, and has each but the first called by an earlier one.
func intoLayers(rng *rand.Rand) func(*model.Model) {
	return func(m *model.Model) {
		each := func(value float64) (values []float64) {
			for range m.Classes {
				values = append(values, value)
			}
			return values
		}
		rate := 0.0
		for _, c := range m.Classes {
			rate += c.Rate
		}
		for i := len(m.Tiers) - 1; i >= 0; i-- {
			t := &m.Tiers[i]
			t.Wait, t.Parallel, t.Quota = each(0.3*rng.Float64()), rng.IntN(3) == 0, rng.IntN(4) == 0
			if i > 0 {
				caller := &m.Tiers[(i-1)/2]
				caller.Calls = append(caller.Calls, model.Call{Tier: t.Name, Count: each(1)})
			}
		}
		for i := len(m.Tiers) - 1; i >= 0; i-- {
			r, _ := model.Solve(*m)
			m.Tiers[i].Workers = 1 + math.Floor((1.2+rng.Float64())*rate*r.Tiers[i].Time.Total()/float64(m.Tiers[i].Replicas))
		}
	}
}

func TestLayeredCheapestMatchesExhaustiveSearch(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	excess, planned := 0.0, 0.0
	for run := range 60 {
		m := sizingProblem(rng, 3, 2, 12, everyStat, intoLayers(rng))
		want := exhaustiveCost(m.Clone(), 0)
		got, err := plan.Cheapest(m)
		if math.IsInf(want, 1) {
			if !errors.As(err, new(*plan.UnreachableError)) {
				t.Errorf("run %d: got %v, want no plan", run, err)
			}
			continue
		}
		if err != nil || got.Cost != want || !got.Proven {
			t.Fatalf("run %d: got a cost of %g, proven %v, %v; want %g", run, got.Cost, got.Proven, err, want)
		}
		m.Method = model.Approximate
		quick, err := plan.Cheapest(m)
		if _, missed := m.WorstMiss(quick.Result); err != nil || missed || quick.Proven && quick.Cost != want {
			t.Fatalf("run %d: the quick plan is %+v, %v; the best costs %g", run, quick, err, want)
		}
		excess, planned = excess+quick.Cost/want-1, planned+1
	}
	t.Logf("%.0f quick plans cost %.2f%% more", planned, 100*excess/planned)
	if !(excess/planned < 0.01) {
		t.Error("want less than 1%")
	}
}

func TestLayeredUnreachable(t *testing.T) {
	for _, c := range []struct {
		rate, mean float64
		cause      plan.Cause
		why        string
	}{
		{100, 1, plan.Overloaded, "api's pool is full, at 126% of its 4 workers a replica while its CPU is at 5%, with its max_replicas of 2"},
		{70, 0.15, plan.AtMaxReplicas, "it waits longest for a worker of api, whose 4 a replica are 88% busy, and which is at its max_replicas of 2"},
		{10, 0.05, plan.TooSlow, "its longest work and wait is 101ms, at api"},
	} {
		_, err := plan.Cheapest(model.Model{
			Classes: []model.Class{{Name: "page", Rate: c.rate, SLO: model.Latency{Mean: c.mean}}},
			Tiers: []model.Tier{
				{Name: "web", Workers: 8, Demand: []float64{0.001}, Calls: []model.Call{{Tier: "api", Count: []float64{1}}}},
				{Name: "api", Workers: 4, Demand: []float64{0.001}, Wait: []float64{0.1}, MaxReplicas: 2},
			},
		})
		var e *plan.UnreachableError
		if !errors.As(err, &e) || e.Cause != c.cause || e.Tier != "api" || e.Class != "page" || !strings.HasSuffix(e.Error(), c.why) {
			t.Errorf("got %v, want %s", err, c.why)
		}
	}
}

// BenchmarkCheapestLayered asks for approximation, as the policy does.
func BenchmarkCheapestLayered(b *testing.B) {
	for _, size := range [][2]int{{3, 2}, {30, 10}} {
		b.Run(fmt.Sprintf("%dx%d", size[0], size[1]), func(b *testing.B) {
			rng := rand.New(rand.NewPCG(5, 6))
			var models []model.Model
			for range 16 {
				m := sizingProblem(rng, size[0], size[1], 50, everyStat, intoLayers(rng))
				m.Method = model.Approximate
				models = append(models, m)
			}
			for i := 0; b.Loop(); i++ {
				if _, err := plan.Cheapest(models[i%len(models)]); err != nil && !errors.As(err, new(*plan.UnreachableError)) {
					b.Fatal(err)
				}
			}
		})
	}
}
