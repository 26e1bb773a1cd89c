package model_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/apemd/apemd/model"
)

// grid is an open model whose tiers of 4 cores and 6 replicas are about 70% busy.
func grid(tiers, classes int) model.Model {
	var m model.Model
	for c := range classes {
		m.Classes = append(m.Classes, model.Class{Name: fmt.Sprint("c", c), Rate: 840 / float64(classes)})
	}
	for i := range tiers {
		t := model.Tier{Name: fmt.Sprint("t", i), Cores: 4, Replicas: 6}
		for c := range classes {
			t.Demand = append(t.Demand, 0.016+0.004*float64((i+c)%3))
		}
		m.Tiers = append(m.Tiers, t)
	}
	return m
}

func benchmarkSolve(b *testing.B, m model.Model) {
	b.ReportAllocs()
	for b.Loop() {
		if r, err := model.Solve(m); err != nil || !r.Stable {
			b.Fatal(r, err)
		}
	}
}

func BenchmarkOpen(b *testing.B) {
	b.Run("3x3", func(b *testing.B) { benchmarkSolve(b, grid(3, 3)) })
	b.Run("10x10", func(b *testing.B) { benchmarkSolve(b, grid(10, 10)) })
}

func BenchmarkStretch(b *testing.B) {
	for _, balancer := range []model.Balancer{model.Random, model.RoundRobin, model.LeastRequest, model.Pooled} {
		b.Run(string(balancer), func(b *testing.B) {
			t := model.Tier{Cores: 4, Replicas: 20, Balancer: balancer, Idle: 0.02, Queueing: 0.8}
			b.ReportAllocs()
			for b.Loop() {
				t.Stretch(3000, 60)
			}
		})
	}
}

// BenchmarkClosed holds three stations of 8 cores at the knee.
func BenchmarkClosed(b *testing.B) {
	for _, users := range []int{800, 10_000, 1_000_000} {
		b.Run(fmt.Sprint(users), func(b *testing.B) {
			m := model.Model{Classes: []model.Class{{Kind: model.Closed, Users: users, Think: float64(users) / 400}}}
			for _, demand := range []float64{0.02, 0.018, 0.01} {
				m.Tiers = append(m.Tiers, model.Tier{Cores: 8, Demand: []float64{demand}})
			}
			benchmarkSolve(b, m)
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*users*len(m.Tiers)), "ns/user/station")
		})
	}
}

func BenchmarkApproximate(b *testing.B) {
	m := grid(3, 3)
	m.Method = model.Approximate
	for c := range m.Classes {
		m.Classes[c] = model.Class{Kind: model.Closed, Users: 1000, Think: 3.5}
	}
	benchmarkSolve(b, m)
}

// tree is grid with waits and pools about 70% busy, in which each tier calls the next two.
func tree(tiers, classes int) model.Model {
	m := grid(tiers, classes)
	for i := tiers - 1; i >= 0; i-- {
		t := &m.Tiers[i]
		t.Wait = slices.Repeat([]float64{0.03}, classes)
		for callee := 2*i + 1; callee < min(tiers, 2*i+3); callee++ {
			t.Calls = append(t.Calls, model.Call{Tier: m.Tiers[callee].Name, Count: slices.Repeat([]float64{1}, classes)})
		}
		r, _ := model.Solve(m)
		t.Workers = math.Floor(840 * r.Tiers[i].Time.Total() / 6 / 0.7)
	}
	return m
}

// BenchmarkLayered shows the cost to be linear: its time for each tier stays the same.
func BenchmarkLayered(b *testing.B) {
	for _, size := range [][2]int{{3, 2}, {3, 10}, {30, 10}, {200, 10}} {
		b.Run(fmt.Sprintf("%dx%d", size[0], size[1]), func(b *testing.B) {
			benchmarkSolve(b, tree(size[0], size[1]))
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*size[0]), "ns/tier")
		})
	}
}
