package workload

import "math"

// point is a route on the scale of the logarithm of its mean time.
type point struct{ value, weight float64 }

// cluster splits points, sorted by value, into the fewest runs whose weighted squared error is within
// tolerance, and at most limit. It returns where each run ends. In one dimension k-means has an exact
// solution by dynamic programming, so there is no random start.
func cluster(points []point, limit int, tolerance float64) []int {
	n := len(points)
	weights, sums, squares := make([]float64, n+1), make([]float64, n+1), make([]float64, n+1)
	for i, p := range points {
		weights[i+1] = weights[i] + p.weight
		sums[i+1] = sums[i] + p.weight*p.value
		squares[i+1] = squares[i] + p.weight*p.value*p.value
	}
	squaredError := func(from, to int) float64 {
		sum := sums[to] - sums[from]
		return squares[to] - squares[from] - sum*sum/(weights[to]-weights[from])
	}

	best := make([]float64, n+1) // of the first i points in the runs so far
	for i := 1; i <= n; i++ {
		best[i] = squaredError(0, i)
	}
	var starts [][]int // for each further run, where it starts if it ends at i
	for runs := 2; runs <= min(limit, n) && best[n] > tolerance; runs++ {
		next, start := make([]float64, n+1), make([]int, n+1)
		for to := runs; to <= n; to++ {
			next[to] = math.Inf(1)
			for from := runs - 1; from < to; from++ {
				if total := best[from] + squaredError(from, to); total < next[to] {
					next[to], start[to] = total, from
				}
			}
		}
		best, starts = next, append(starts, start)
	}
	ends := make([]int, len(starts)+1)
	ends[len(starts)] = n
	for run := len(starts); run > 0; run-- {
		ends[run-1] = starts[run-1][ends[run]]
	}
	return ends
}
