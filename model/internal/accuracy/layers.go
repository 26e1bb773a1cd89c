package main

import (
	"fmt"
	"math/rand/v2"

	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/model/internal/layered"
)

func layers() {
	for _, users := range []int{10, 100} {
		closedPools(users)
	}
	for _, family := range layered.Grid() {
		var e errors
		for _, m := range family.Models {
			for _, share := range family.Shares {
				loaded := layered.At(m, share)
				simulated := layered.Simulate(loaded, 10_000+1500/((1-share)*(1-share)), 1)
				for c, class := range solve(loaded).Classes {
					e.add(class.Latency, simulated[c])
				}
			}
		}
		e.print(family.Name, model.Mean, model.P95)
	}
}

// closedPools uses that a pool which only waits is a tier of as many cores, which convolution solves exactly.
func closedPools(users int) {
	var e errors
	rng := rand.New(rand.NewPCG(1, 1))
	for range 100 {
		m := network(rng, 1+rng.IntN(4), 0.5+1.5*rng.Float64()*rng.Float64())
		closeClasses(&m, users)
		m.Classes = m.Classes[:1]
		m.Classes[0].Users, m.Classes[0].Think = users, m.Classes[0].Think*0.7
		for i := range m.Tiers {
			m.Tiers[i].Demand = m.Tiers[i].Demand[:1]
		}
		exact := solve(m)
		for i, t := range m.Tiers {
			m.Tiers[i] = model.Tier{Replicas: t.Replicas, Workers: t.Cores, Wait: t.Demand, Demand: []float64{0}}
		}
		e.add(solve(m).Classes[0].Latency, exact.Classes[0].Latency)
	}
	e.print(fmt.Sprintf("Pools with %d users, against the exact mean", users), model.Mean)
}
