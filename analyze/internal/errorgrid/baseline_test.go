package main

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/apemd/apemd/analyze/internal/poolsim"
)

// BenchmarkMeanDuration reports the error of the plain estimate, a class's mean duration, on the default grid's logs.
func BenchmarkMeanDuration(b *testing.B) {
	for b.Loop() {
		var seed uint64
		misses := map[float64][]float64{}
		for _, cores := range coreCounts {
			for _, perCore := range threadsPerCore {
				for _, load := range slices.Repeat(loads, 2) {
					seed++
					server := poolsim.Server{Cores: cores, Threads: int(cores * perCore), Load: load, Demands: []float64{0.05, 0.025}, Variability: 1}
					durations := map[string][]float64{}
					for _, r := range server.Simulate(seed, 2000).Requests {
						durations[r.Class] = append(durations[r.Class], r.Duration)
					}
					for c, truth := range server.Demands {
						misses[load] = append(misses[load], math.Abs(stat.Mean(durations[poolsim.ClassName(c)], nil)/truth-1))
					}
				}
			}
		}
		for load, miss := range misses {
			b.ReportMetric(100*stat.Mean(miss, nil), fmt.Sprintf("%%-error-at-load-%g", load))
		}
	}
}
