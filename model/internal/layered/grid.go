package layered

import "github.com/apemd/apemd/model"

// Family is models of one kind.
type Family struct {
	Name   string
	Models []model.Model
	// Shares are the loads to try, as for At.
	Shares []float64
}

// At scales a model's load to a share of the most that it can carry.
func At(m model.Model, share float64) model.Model {
	h, err := model.HighestLoad(m)
	if err != nil {
		panic(err) // the models are this file's own
	}
	return m.Scaled(share * h.Factor)
}

type option func(*model.Tier)

func tier(name string, replicas, workers int, demand, wait float64, options ...option) model.Tier {
	t := model.Tier{Name: name, Cores: 1, Replicas: replicas, Workers: float64(workers), Demand: []float64{demand}, Wait: []float64{wait}}
	for _, apply := range options {
		apply(&t)
	}
	return t
}

func calls(callee string, count float64) option {
	return func(t *model.Tier) { t.Calls = append(t.Calls, model.Call{Tier: callee, Count: []float64{count}}) }
}

func parallel(t *model.Tier)            { t.Parallel = true }
func cores(n float64) option            { return func(t *model.Tier) { t.Cores = n } }
func quota(n float64) option            { return func(t *model.Tier) { t.Cores, t.Quota = n, true } }
func waitSCV(scv float64) option        { return func(t *model.Tier) { t.WaitSCV = scv } }
func balanced(by model.Balancer) option { return func(t *model.Tier) { t.Balancer = by } }

func one(tiers ...model.Tier) model.Model {
	return model.Model{Classes: []model.Class{{Name: "page", Rate: 1}}, Tiers: tiers}
}

// mixed adds a class, a fifth of all, that has so many times the demands and waits.
func mixed(m model.Model, times float64) model.Model {
	m.Classes = append(m.Classes, model.Class{Name: "heavy", Rate: 0.25})
	for i := range m.Tiers {
		t := &m.Tiers[i]
		t.Demand, t.Wait = append(t.Demand, times*t.Demand[0]), append(t.Wait, times*t.Wait[0])
		for k := range t.Calls {
			t.Calls[k].Count = append(t.Calls[k].Count, t.Calls[k].Count[0])
		}
	}
	return m
}

// Grid returns the families, at no load in particular.
func Grid() []Family {
	const ms = 0.001
	all := []float64{0.3, 0.6, 0.8, 0.9}
	rr, lr := balanced(model.RoundRobin), balanced(model.LeastRequest)
	return []Family{
		{"A pool that waits", []model.Model{
			one(tier("app", 1, 2, ms, 100*ms)),
			one(tier("app", 3, 8, 5*ms, 100*ms)),
			one(tier("app", 1, 32, ms, 100*ms)),
			one(tier("app", 2, 4, 2*ms, 100*ms, waitSCV(model.ConstantDemand))),
			one(tier("app", 1, 8, 2*ms, 100*ms, waitSCV(3))),
			mixed(one(tier("app", 1, 8, 2*ms, 50*ms)), 4),
		}, all},
		{"The same, `round_robin` or `least_request`", []model.Model{
			one(tier("app", 4, 2, ms, 100*ms, rr)),
			one(tier("app", 6, 8, 2*ms, 100*ms, rr)),
			one(tier("app", 4, 4, 2*ms, 100*ms, rr, waitSCV(0.1))),
			one(tier("app", 4, 2, ms, 100*ms, lr)),
			one(tier("app", 6, 8, 2*ms, 100*ms, lr)),
			one(tier("app", 4, 4, 2*ms, 100*ms, lr, waitSCV(0.1))),
		}, all},
		{"A pool and its CPU both busy", []model.Model{
			one(tier("app", 1, 4, 20*ms, 0)),
			one(tier("app", 2, 4, 20*ms, 50*ms)),
			one(tier("app", 1, 16, 10*ms, 120*ms)),
			one(tier("app", 1, 12, 20*ms, 30*ms, cores(4))),
			mixed(one(tier("app", 1, 8, 10*ms, 20*ms, cores(2))), 4),
		}, all},
		{"Calls in turn", []model.Model{
			one(tier("web", 2, 8, 3*ms, 0, calls("api", 2)), tier("api", 3, 8, 2*ms, 60*ms)),
			one(tier("web", 4, 16, 3*ms, 0, calls("api", 2)), tier("api", 2, 4, 2*ms, 60*ms)),
			one(tier("web", 1, 8, 3*ms, 10*ms, calls("api", 1)), tier("api", 1, 6, 2*ms, 60*ms)),
			one(tier("web", 2, 6, 2*ms, 20*ms, calls("db", 3)), tier("db", 1, 0, 5*ms, 0, cores(2))),
			one(tier("web", 1, 8, 2*ms, 10*ms, calls("db", 0.2)), tier("db", 1, 6, 2*ms, 100*ms)),
			mixed(one(tier("web", 3, 12, 2*ms, 0, calls("api", 1.5)), tier("api", 2, 8, 4*ms, 20*ms, calls("db", 2)), tier("db", 1, 8, 2*ms, 5*ms, cores(4))), 3),
		}, all},
		{"Calls at once", []model.Model{
			one(tier("web", 1, 8, 2*ms, 0, parallel, calls("a", 1), calls("b", 1)), tier("a", 2, 8, ms, 60*ms), tier("b", 2, 8, ms, 30*ms)),
			one(tier("web", 2, 32, 2*ms, 0, parallel, calls("a", 1), calls("b", 1)), tier("a", 1, 4, ms, 50*ms), tier("b", 1, 4, ms, 50*ms)),
			one(tier("web", 1, 4, 2*ms, 0, parallel, calls("a", 6)), tier("a", 4, 32, ms, 50*ms, waitSCV(0.25))),
			one(tier("web", 1, 0, 2*ms, 0, parallel, calls("a", 4)), tier("a", 2, 8, ms, 50*ms)),
			one(tier("web", 1, 8, 2*ms, 0, parallel, calls("a", 3)), tier("a", 1, 0, 20*ms, 0, cores(2))),
		}, all},
		{"A quota", []model.Model{
			one(tier("app", 1, 0, 5*ms, 0, quota(0.5))),
			one(tier("app", 2, 0, 40*ms, 0, quota(0.25))),
			one(tier("app", 1, 0, 20*ms, 0, quota(1))),
			one(tier("app", 1, 0, 30*ms, 0, quota(2))),
			one(tier("app", 2, 8, 15*ms, 40*ms, quota(0.5))),
			mixed(one(tier("app", 1, 0, 8*ms, 0, quota(0.5))), 5),
		}, all[:3]}, // past that, the simulator's thrashing makes a CPU with no pool collapse
	}
}
