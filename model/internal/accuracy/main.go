// Command accuracy prints the errors of the model's approximations, for docs/figures.md.
// It takes a few minutes; name balancers, percentiles, closed or layers to run one part.
package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"

	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/model/internal/simulate"
)

func main() {
	for _, part := range []struct {
		name string
		run  func()
	}{{"balancers", balancers}, {"percentiles", percentiles}, {"closed", closed}, {"layers", layers}} {
		if len(os.Args) == 1 || slices.Contains(os.Args[1:], part.name) {
			part.run()
		}
	}
}

// errors collects the relative errors of each statistic.
type errors [model.P99 + 1][]float64

func (e *errors) add(got, want model.Latency) {
	for s := model.Mean; s <= model.P99; s++ {
		e[s] = append(e[s], got.At(s)/want.At(s)-1)
	}
}

func (e *errors) againstSimulation(m model.Model, busy float64) {
	requests := int(100_000 + 5000/((1-busy)*(1-busy))) // what a busy queue needs to settle
	simulated := simulate.Run(m, requests, uint64(len(e[0])))
	for c, class := range solve(m).Classes {
		e.add(class.Latency, simulated[c])
	}
}

// print gives the mean size of the errors and, in brackets, their range.
func (e *errors) print(name string, stats ...model.Stat) {
	fmt.Printf("| %s | %d |", name, len(e[0]))
	for _, stat := range stats {
		list, size := e[stat], 0.0
		for _, x := range list {
			size += math.Abs(x) / float64(len(list))
		}
		fmt.Printf(" %.1f (%+.0f to %+.0f) |", 100*size, 100*slices.Min(list), 100*slices.Max(list))
	}
	fmt.Println()
}

func solve(m model.Model) model.Result {
	r, err := model.Solve(m)
	if err != nil {
		panic(err) // the models are this file's own
	}
	return r
}

func balancers() {
	for _, balancer := range []model.Balancer{model.RoundRobin, model.LeastRequest} {
		var e errors
		for i, replicas := range []int{2, 3, 8, 30, 200} {
			for j, busy := range []float64{0.5, 0.7, 0.8, 0.9, 0.95} {
				cores := []float64{1, 2, 4, 8, 1}[(i+j)%5]
				e.againstSimulation(model.Model{
					Classes: []model.Class{{Rate: busy * cores * float64(replicas)}},
					Tiers:   []model.Tier{{Cores: cores, Replicas: replicas, Balancer: balancer, SCV: []float64{1, 1.5, 2}[(i+2*j)%3], Demand: []float64{1}}},
				}, busy)
			}
		}
		e.print(string(balancer), model.Mean)
	}
}

// network draws an open model of two classes whose first tier is this busy, and the others less so.
func network(rng *rand.Rand, tiers int, busy float64) model.Model {
	m := model.Model{Classes: []model.Class{{Rate: 0.7}, {Rate: 0.3}}}
	for range tiers {
		t := model.Tier{Cores: []float64{1, 2, 4, 8}[rng.IntN(4)], Replicas: 1 + rng.IntN(3)}
		ratio := 0.5 + 2.5*rng.Float64()
		demand := busy * t.Cores * float64(t.Replicas) / (0.7 + 0.3*ratio)
		t.Demand = []float64{demand, demand * ratio}
		m.Tiers = append(m.Tiers, t)
		busy *= 0.6 + 0.4*rng.Float64()
	}
	return m
}

// closeClasses gives each class its share of so many users, and the think time that keeps its rate.
func closeClasses(m *model.Model, users int) {
	for c := range m.Classes {
		class := &m.Classes[c]
		class.Kind, class.Users = model.Closed, max(1, int(class.Rate*float64(users)))
		class.Think = float64(class.Users) / class.Rate
		for _, t := range m.Tiers {
			class.Think = max(0, class.Think-t.Demand[c])
		}
	}
}

func everyTier(change func(*model.Tier)) func(*model.Model) {
	return func(m *model.Model) {
		for i := range m.Tiers {
			change(&m.Tiers[i])
		}
	}
}

// balanceBy also triples the replicas and the demands, to give the balancer a choice.
func balanceBy(balancer model.Balancer) func(*model.Model) {
	return everyTier(func(t *model.Tier) {
		t.Balancer, t.Replicas, t.Demand = balancer, 3*t.Replicas, []float64{3 * t.Demand[0], 3 * t.Demand[1]}
	})
}

func percentiles() {
	for _, kind := range []struct {
		name   string
		change func(*model.Model)
	}{
		{"Open, exponential demands", func(*model.Model) {}},
		{"Open, log-normal demands, `scv: 2`", everyTier(func(t *model.Tier) { t.SCV = 2 })},
		{"Open, `round_robin`", balanceBy(model.RoundRobin)},
		{"Open, `least_request`", balanceBy(model.LeastRequest)},
		{"Open, `fcfs`", everyTier(func(t *model.Tier) { t.FCFS = true })},
		{"Closed, 100 users", func(m *model.Model) { closeClasses(m, 100) }},
		{"Closed, 100 users, `least_request`", func(m *model.Model) {
			balanceBy(model.LeastRequest)(m)
			closeClasses(m, 100)
		}},
	} {
		var e errors
		rng := rand.New(rand.NewPCG(1, 1))
		for _, tiers := range []int{1, 2, 3, 5} {
			for _, busy := range []float64{0.3, 0.6, 0.8, 0.92} {
				m := network(rng, tiers, busy)
				kind.change(&m)
				e.againstSimulation(m, busy)
			}
		}
		e.print(kind.name, model.Mean, model.P50, model.P90, model.P95, model.P99)
	}
}

// closed sets the fixed point against the exact solution, from half the knee's load to twice it.
func closed() {
	for _, users := range []int{10, 100, 1000} {
		for _, mixed := range []bool{false, true} {
			var e errors
			rng := rand.New(rand.NewPCG(1, 1))
			for range 100 {
				m := network(rng, 1+rng.IntN(4), 0.5+1.5*rng.Float64()*rng.Float64())
				closeClasses(&m, users)
				if mixed {
					m.Classes[1] = model.Class{Rate: 0.2}
				}
				exact := solve(m)
				m.Method = model.Approximate
				for c, class := range solve(m).Classes {
					if exact.Stable {
						e.add(class.Latency, exact.Classes[c].Latency)
					}
				}
			}
			e.print(fmt.Sprintf("%d users, %s", users, map[bool]string{false: "both closed", true: "one class made open"}[mixed]), model.Mean)
		}
	}
}
