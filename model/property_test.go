package model_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/apemd/apemd/model"
)

// trial names a random model in a failure.
type trial struct {
	*testing.T
	*rand.Rand
	seed uint64
}

func (t trial) Fatalf(format string, args ...any) {
	t.Helper()
	t.T.Fatalf("seed %d: %s", t.seed, fmt.Sprintf(format, args...))
}

func trials(t *testing.T, count uint64, check func(trial)) {
	for seed := range count {
		check(trial{t, rand.New(rand.NewPCG(seed, 0)), seed})
	}
}

func pick[T any](t trial, choices ...T) T { return choices[t.IntN(len(choices))] }

// productForm draws a small model that can be solved exactly, whose open load fills at most half a tier.
func (t trial) productForm(users int) (m model.Model) {
	for c := range 1 + t.IntN(3) {
		m.Classes = append(m.Classes, pick(t,
			model.Class{Rate: 0.08 * t.Float64()},
			model.Class{Kind: model.SemiOpen, SessionRate: 0.02 * t.Float64(), RequestsPerSession: 4, Think: 3},
			model.Class{Kind: model.Closed, Users: 1 + t.IntN(users), Think: 10 * t.Float64()},
			model.Class{Kind: model.Closed, Users: 1 + t.IntN(users)},
		))
		m.Classes[c].Name = fmt.Sprint("c", c)
	}
	for i := range 1 + t.IntN(3) {
		tier := model.Tier{
			Name: fmt.Sprint("t", i), Cores: pick(t, 0.5, 1, 1, 2, 2.5, 4), Replicas: 1 + t.IntN(2),
			Balancer: pick(t, model.Random, model.Pooled), Delay: t.IntN(8) == 0,
		}
		if t.IntN(4) == 0 && tier.Balancer == model.Random {
			tier.Speedup = []model.SpeedupPoint{{Requests: 2, Speedup: 1.8}, {Requests: 5, Speedup: 3}}
		}
		for range m.Classes {
			tier.Demand = append(tier.Demand, (0.05+0.95*t.Float64())*float64(min(1, t.IntN(5)+max(0, 1-i))))
		}
		m.Tiers = append(m.Tiers, tier)
	}
	return m
}

// anyForm adds what has no product form.
func (t trial) anyForm(users int, dfs bool) model.Model {
	m := t.productForm(users)
	for i := range m.Tiers {
		tier := &m.Tiers[i]
		tier.Replicas = pick(t, 1, 2, 7)
		tier.Balancer = pick(t, model.Random, model.RoundRobin, model.LeastRequest, model.Pooled)
		tier.Queueing, tier.Idle, tier.SCV = pick(t, 0, 0, 0.3, 2), pick(t, 0, 0.05), pick(t, 0.0, 0, model.ConstantDemand, 2)
		tier.FCFS = t.IntN(5) == 0
		if dfs {
			tier.DFS = pick(t, model.DFS{}, model.DFS{Slowdown: 2}, model.DFS{Slowdown: 2, Ramp: 0.8}, model.DFS{Slowdown: 1.5, Ramp: 1.5})
		}
	}
	return m
}

// enumerated solves a product-form model from its definition: it sums the weight of every way to
// place the users, and of up to 150 open requests at each queue.
type enumerated struct{ model.Model }

func (e enumerated) rate(tier model.Tier, n int) float64 {
	switch {
	case tier.Delay:
		return float64(n)
	case tier.Speedup != nil:
		return []float64{1, 1.8, 2.2, 2.6, 3}[min(n, 5)-1]
	case tier.Balancer == model.Pooled:
		return min(float64(n), tier.Cores*float64(tier.Replicas))
	default:
		return min(float64(n), tier.Cores)
	}
}

// queue returns the weight of so many closed requests at one queue, and the mean number present with them.
func (e enumerated) queue(tier model.Tier, copies float64, closed []int) (weight, present float64) {
	open, n, term := 0.0, 0, 1.0
	for c, class := range e.Classes {
		open += (class.Rate + class.SessionRate*class.RequestsPerSession) * tier.Demand[c] / copies
		for k := 1; k <= closed[c]; k++ {
			n++
			term *= float64(n) / float64(k) * tier.Demand[c] / copies / e.rate(tier, n)
		}
	}
	for k := 1; k <= 150; k++ {
		weight, present = weight+term, present+term*float64(n)
		n++
		term *= float64(n) / float64(k) * open / e.rate(tier, n)
	}
	return weight, present / max(weight, 1e-300)
}

// place returns the total weight of placing the users from a queue on, and each tier's weighted queue.
func (e enumerated) place(tier, replica int, users []int) (total float64, queues []float64) {
	queues = make([]float64, len(e.Tiers))
	if tier == len(e.Tiers) {
		total = 1
		for c, n := range users {
			total *= math.Pow(e.Classes[c].Think, float64(n)) / math.Gamma(float64(n+1))
		}
		return total, queues
	}
	t := e.Tiers[tier]
	copies := t.Replicas
	if t.Delay || t.Balancer == model.Pooled {
		copies = 1
	}
	if replica == copies {
		return e.place(tier+1, 0, users)
	}
	for here, c := make([]int, len(users)), 0; c < len(users); {
		left := slices.Clone(users)
		for k := range left {
			left[k] -= here[k]
		}
		weight, present := e.queue(t, float64(copies), here)
		rest, restQueues := e.place(tier, replica+1, left)
		total += weight * rest
		queues[tier] += weight * rest * present
		for i := range queues {
			queues[i] += weight * restQueues[i]
		}
		for c = 0; c < len(users) && here[c] == users[c]; c++ {
			here[c] = 0
		}
		if c < len(users) {
			here[c]++
		}
	}
	return total, queues
}

func TestExactSolversMatchEnumeration(t *testing.T) {
	trials(t, 150, func(t trial) {
		m := t.productForm(3)
		r := solve(t, m)
		var users []int
		for _, class := range m.Classes {
			users = append(users, class.Users)
		}
		total, queues := enumerated{m}.place(0, 0, users)
		for i := range m.Tiers {
			near(t, "queue", r.Tiers[i].Queue, queues[i]/total, 1e-9)
		}
		if c := slices.IndexFunc(users, func(n int) bool { return n > 0 }); c >= 0 {
			users[c]--
			fewer, _ := enumerated{m}.place(0, 0, users)
			near(t, "throughput", r.Classes[c].Throughput, fewer/total, 1e-9)
		}
	})
}

func TestLittlesLawAndBounds(t *testing.T) {
	trials(t, 2000, func(t trial) {
		m := t.anyForm(20, true)
		if t.IntN(2) == 0 {
			m = t.productForm(20)
		}
		r := solve(t, m)
		bounds, _ := model.BottleneckBounds(m)
		inClasses, inTiers := 0.0, 0.0
		for c, class := range r.Classes {
			inClasses += class.Throughput * class.Mean
			if m.Classes[c].Kind == model.Closed {
				near(t, "users", class.Throughput*(class.Mean+m.Classes[c].Think), float64(m.Classes[c].Users), 1e-9)
			}
			if class.Throughput > bounds[c].Capacity*(1+1e-6) || class.Mean < bounds[c].Latency*(1-1e-6) {
				t.Fatalf("%+v is outside %+v", class, bounds[c])
			}
			if !(class.P50 > 0 && class.P50 <= class.P90 && class.P90 <= class.P95 && class.P95 <= class.P99) {
				t.Fatalf("percentiles out of order: %+v", class)
			}
		}
		for _, tier := range r.Tiers {
			if inTiers += tier.Queue; !(tier.Utilization >= 0 && tier.Utilization <= 1+1e-9) {
				t.Fatalf("utilisation is %g", tier.Utilization)
			}
		}
		near(t, "requests present", inTiers, inClasses, 1e-9)
	})
}

func TestOpenLatencyRisesWithLoadAndFallsWithReplicas(t *testing.T) {
	trials(t, 500, func(t trial) {
		m := t.anyForm(1, false)
		for c := range m.Classes {
			m.Classes[c] = model.Class{Rate: 0.1 + t.Float64()}
		}
		h, _ := model.HighestLoad(m)
		if math.IsInf(h.Factor, 1) {
			return
		}
		m = m.Scaled(h.Factor * (1 - math.Pow(0.002, t.Float64())) * 0.99)
		larger := m.Clone()
		larger.Tiers[t.IntN(len(m.Tiers))].Replicas++
		base, busier, roomier := solve(t, m), solve(t, m.Scaled(1.005)), solve(t, larger)
		for c := range m.Classes {
			for s := model.Mean; s <= model.P99; s++ {
				at, slack := base.Classes[c].At(s), 1e-12
				if s == model.P50 && slices.ContainsFunc(m.Tiers, func(t model.Tier) bool { return t.FCFS || t.SCV != 0 || t.Queueing > 1 }) {
					continue // here a wait can add more skew than mean
				}
				if busier.Classes[c].At(s) < at*(1-slack) || roomier.Classes[c].At(s) > at*(1+slack) {
					t.Fatalf("%s is %g, %g when busier and %g when larger", s, at, busier.Classes[c].At(s), roomier.Classes[c].At(s))
				}
			}
		}
	})
}

func TestClosedLatencyAndThroughputRiseWithUsers(t *testing.T) {
	trials(t, 300, func(t trial) {
		m, slack := t.productForm(1), 1e-12
		if t.IntN(2) == 0 {
			m, slack = t.anyForm(1, false), 0.02 // an approximation may waver
		}
		m.Classes = []model.Class{{Kind: model.Closed, Think: pick(t, 0.0, 1, 20)}}
		for i := range m.Tiers {
			m.Tiers[i].Demand = m.Tiers[i].Demand[:1]
		}
		var before model.ClassResult
		for users := 1; users < 500; users += 1 + users/3 {
			m.Classes[0].Users = users
			now := solve(t, m).Classes[0]
			if now.Mean < before.Mean*(1-slack) || now.Throughput < before.Throughput*(1-slack) {
				t.Fatalf("at %d users %+v follows %+v", users, now, before)
			}
			before = now
		}
	})
}

func TestSplittingAClassChangesNothing(t *testing.T) {
	trials(t, 500, func(t trial) {
		m := t.productForm(6)
		if t.IntN(2) == 0 {
			m = t.anyForm(6, false)
		}
		split := m.Clone()
		split.Classes = append(split.Classes, split.Classes[0])
		for i := range split.Tiers {
			split.Tiers[i].Demand = append(split.Tiers[i].Demand, split.Tiers[i].Demand[0])
		}
		whole := &m.Classes[0]
		whole.Rate, whole.SessionRate, whole.Users = 2*whole.Rate, 2*whole.SessionRate, 2*whole.Users
		want, got := solve(t, m), solve(t, split)
		for c := range m.Classes {
			near(t, "mean", got.Classes[c].Mean, want.Classes[c].Mean, 1e-6)
			near(t, "p95", got.Classes[c].P95, want.Classes[c].P95, 1e-5)
		}
		near(t, "throughput", 2*got.Classes[0].Throughput, want.Classes[0].Throughput, 1e-6)
	})
}

func TestClosedTendsToOpen(t *testing.T) {
	trials(t, 60, func(t trial) {
		m := t.productForm(1)
		if t.IntN(2) == 0 {
			m = t.anyForm(1, false)
		}
		for c := range m.Classes {
			m.Classes[c] = model.Class{Rate: 0.1}
		}
		open := solve(t, m)
		m.Classes[0] = model.Class{Kind: model.Closed, Users: 50_000, Think: 500_000}
		for c, class := range solve(t, m).Classes {
			near(t, "mean", class.Mean, open.Classes[c].Mean, 1e-3)
			near(t, "p95", class.P95, open.Classes[c].P95, 0.03) // the two solvers estimate variance differently
		}
	})
}

func TestSolveIntoLeavesNothingOfTheResultBefore(t *testing.T) {
	var reused model.Result
	trials(t, 200, func(t trial) {
		m := t.productForm(20)
		m.Tiers[0].Workers = pick(t, 0.0, 4)
		fresh, freshErr := model.Solve(m)
		if err := model.SolveInto(&reused, m); (err == nil) != (freshErr == nil) || err == nil && !reflect.DeepEqual(reused, fresh) {
			t.Fatalf("%+v, %v; want %+v, %v", reused, err, fresh, freshErr)
		}
	})
}

func TestStretchIsWhatSolveUses(t *testing.T) {
	trials(t, 300, func(t trial) {
		tier := t.anyForm(1, true).Tiers[0]
		tier.Demand = tier.Demand[:1]
		rate := 8 * t.Float64()
		r := solve(t, model.Model{Classes: []model.Class{{Rate: rate}}, Tiers: []model.Tier{tier}})
		stretch, utilization := tier.Stretch(rate, rate*tier.Demand[0])
		near(t, "utilisation", utilization, r.Tiers[0].Utilization, 1e-12)
		if r.Stable == math.IsInf(stretch, 1) {
			t.Fatalf("stable is %t at stretch %g", r.Stable, stretch)
		} else if r.Stable {
			near(t, "mean", stretch*tier.Demand[0], r.Classes[0].Mean, 1e-12)
		}
	})
}

func TestExtremeValuesStayFinite(t *testing.T) {
	trials(t, 3000, func(t trial) {
		m := t.anyForm(5, true)
		if t.IntN(2) == 0 {
			m = t.productForm(5)
		}
		extreme := func(x *float64) { *x *= pick(t, 1, 1, 1, 1, 0, 1e-300, 1e-40, 1e-9, 1e4, 1e12) }
		for c := range m.Classes {
			class := &m.Classes[c]
			extreme(&class.Rate)
			extreme(&class.Think)
			class.Users *= pick(t, 1, 1, 0, 100_000_000)
		}
		for i := range m.Tiers {
			tier := &m.Tiers[i]
			for c := range tier.Demand {
				extreme(&tier.Demand[c])
			}
			tier.Cores *= pick(t, 1, 1, 1, 1e-5, 100)
			tier.Queueing *= pick(t, 1, 1e-9, 1e5)
			tier.Limit = pick(t, 0, 0, 0, 0, 0, 1, 500)
		}
		m.Method = pick(t, model.Auto, model.Auto, model.Approximate, model.Seidmann)
		r, err := model.Solve(m)
		if err != nil {
			return
		}
		var numbers []float64
		for _, c := range r.Classes {
			numbers = append(numbers, c.Throughput, c.Refused, c.Mean, c.P50, c.P90, c.P95, c.P99)
		}
		for _, tier := range r.Tiers {
			numbers = append(numbers, tier.Utilization, tier.Queue, tier.Refused)
		}
		if slices.ContainsFunc(numbers, func(x float64) bool { return !(x >= 0) || math.IsInf(x, 0) }) {
			t.Fatalf("%+v\ngives %+v", m, r)
		}
	})
}
