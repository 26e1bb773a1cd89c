package plan_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/apemd/apemd/internal/shapes"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/plan"
)

// exhaustiveShapedCost tries every plan of every combination of shapes.
func exhaustiveShapedCost(m model.Model, tier int) float64 {
	if tier == len(m.Tiers) {
		return exhaustiveCost(m.Clone(), 0)
	}
	t, best := m.Tiers[tier], math.Inf(1)
	if t.Shapes == nil {
		return exhaustiveShapedCost(m, tier+1)
	}
	for _, shape := range t.Shapes {
		m.Tiers[tier] = t.Shaped(shape)
		best = min(best, exhaustiveShapedCost(m, tier+1))
	}
	m.Tiers[tier] = t
	return best
}

func TestShapesMatchExhaustiveSearch(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	planned, reshaped := 0, 0
	for run := range 60 {
		vary := []func(*model.Model){nil, intoLayers(rng), func(m *model.Model) {
			m.Classes[0] = model.Class{Name: "c0", Kind: model.Closed, Users: 8, Think: 8 / m.Classes[0].Rate}
			for i := range m.Tiers {
				m.Tiers[i].Balancer = model.Random
			}
		}}[run%3]
		m := sizingProblem(rng, 3, 2, 5, everyStat, vary)
		for i := range m.Tiers {
			tier := &m.Tiers[i]
			for range rng.IntN(4) + 1 - min(i, 1) {
				tier.Shapes = append(tier.Shapes, model.Shape{
					Cores:   tier.Cores * []float64{0, 0.5, 1, 2}[rng.IntN(4)],
					Workers: math.Ceil(tier.Workers * 3 * rng.Float64()),
					Cost:    float64(rng.IntN(9)),
				})
			}
		}
		want := exhaustiveShapedCost(m.Clone(), 0)
		got, err := plan.Cheapest(m)
		if math.IsInf(want, 1) {
			if !errors.As(err, new(*plan.UnreachableError)) {
				t.Errorf("run %d: got %v, want no plan", run, err)
			}
			continue
		}
		if err != nil || math.Abs(got.Cost-want) > 1e-9 || !got.Proven && run%3 != 2 {
			t.Fatalf("run %d: got a cost of %g, proven %v, %v; want %g", run, got.Cost, got.Proven, err, want)
		}
		if planned++; got.Shapes[0] != m.Tiers[0].Shaped(m.Tiers[0].Shapes[0]).Shape() {
			reshaped++
		}
		for i := range m.Tiers {
			m.Tiers[i] = m.Tiers[i].Shaped(got.Shapes[i])
			m.Tiers[i].Replicas = got.Replicas[i]
		}
		r, err := model.Solve(m)
		if _, missed := m.WorstMiss(r); err != nil || !r.Stable || missed {
			t.Errorf("run %d: the plan %v of %v does not hold", run, got.Replicas, got.Shapes)
		}
	}
	if planned < 25 || reshaped < 10 {
		t.Errorf("only %d models had a plan, and %d took another shape than the first", planned, reshaped)
	}
}

func waitingTier(rate float64, offered ...model.Shape) model.Model {
	return model.Model{
		Classes: []model.Class{{Name: "page", Rate: rate, SLO: model.Latency{Mean: 0.2}}},
		Tiers:   []model.Tier{{Name: "app", Workers: 8, Demand: []float64{0.005}, Wait: []float64{0.1}, MaxReplicas: 10, Shapes: offered}},
	}
}

func TestATieGoesToTheNearestShape(t *testing.T) {
	offered := []model.Shape{{Workers: 1000}, {Workers: 4}, {Workers: 24}, {Workers: 8}}
	for rate, want := range map[float64]float64{1: 8, 100: 24} {
		if got, err := plan.Cheapest(waitingTier(rate, offered...)); err != nil || got.Shapes[0].Workers != want || !got.Proven {
			t.Errorf("at %g/s: got %v, %v; want %g workers", rate, got.Shapes, err, want)
		}
	}
}

func TestNoShapeWillDo(t *testing.T) {
	_, err := plan.Cheapest(waitingTier(1000, model.Shape{Workers: 2}, model.Shape{Workers: 4}))
	if !errors.As(err, new(*plan.UnreachableError)) || !strings.Contains(err.Error(), "largest shapes") {
		t.Errorf("got %v", err)
	}
}

func manyShapes(tiers int) (plain, shaped model.Model) {
	rng := rand.New(rand.NewPCG(7, 8))
	plain = sizingProblem(rng, tiers, 2, 40, everyStat[:1], intoLayers(rng))
	shaped = plain.Clone()
	for i, tier := range plain.Tiers {
		shaped.Tiers[i].Shapes = shapes.Around(tier)
	}
	return plain, shaped
}

func TestManyTiersGetAPlanThatIsNotProven(t *testing.T) {
	plain, shaped := manyShapes(12)
	plain.Method, shaped.Method = model.Approximate, model.Approximate
	before, errBefore := plan.Cheapest(plain)
	got, err := plan.Cheapest(shaped)
	if err != nil || errBefore != nil || got.Proven || got.Cost >= before.Cost {
		t.Fatalf("got a cost of %g, proven %v, %v; without shapes %g, %v", got.Cost, got.Proven, err, before.Cost, errBefore)
	}
	for i, shape := range got.Shapes {
		if !slices.Contains(shaped.Tiers[i].Shapes, shape) {
			t.Errorf("tier %d got %v, which it does not list", i, shape)
		}
	}
}

func BenchmarkShapes(b *testing.B) {
	for _, tiers := range []int{3, 30, 200} {
		b.Run(fmt.Sprint(tiers, " tiers"), func(b *testing.B) {
			_, m := manyShapes(tiers)
			for b.Loop() {
				p, err := plan.Cheapest(m)
				if err != nil {
					b.Fatal(err)
				}
				b.ReportMetric(p.Cost, "cost")
			}
		})
	}
}
