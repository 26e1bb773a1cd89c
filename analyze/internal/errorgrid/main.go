// Command errorgrid prints each request-log estimator's error over the grid of cores, threads and
// load in table 1 of Pérez, Casale and Pacheco-Sanchez, for docs/figures.md.
package main

import (
	"flag"
	"fmt"
	"io"
	"log"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/apemd/apemd/analyze"
	"github.com/apemd/apemd/analyze/internal/poolsim"
	"github.com/apemd/apemd/monitor"
)

var (
	coreCounts     = []float64{1, 2, 4, 8, 16}
	threadsPerCore = []float64{2, 4, 8, 16, 32}
	loads          = []float64{0.1, 0.5, 0.9}
)

type experiment struct {
	methods                  []string
	runs, classes, samples   int
	ratio, variability, tick float64
	sampled                  bool
}

func main() {
	log.SetFlags(0)
	var e experiment
	methods := flag.String("methods", "bl,rps,erps,mlps,minps,fmlps,fmlps-he", "the estimators")
	flag.IntVar(&e.runs, "runs", 2, "simulations at each point of the grid")
	flag.IntVar(&e.classes, "classes", 2, "classes of request")
	flag.IntVar(&e.samples, "samples", 1000, "requests of each class, on average")
	flag.Float64Var(&e.ratio, "ratio", 2, "the longest demand over the shortest")
	flag.Float64Var(&e.variability, "variability", 1, "squared coefficient of variation of the work")
	flag.Float64Var(&e.tick, "tick", 0, "round start times down to this many seconds; the longest demand is 0.05")
	flag.BoolVar(&e.sampled, "sampled", false, "give the estimators queue lengths instead of times")
	flag.Parse()
	e.methods = strings.Split(*methods, ",")
	if e.runs < 1 || e.classes < 1 || e.samples < 1 || !(e.ratio >= 1) {
		log.Fatal("runs, classes, samples and ratio must be at least 1")
	}
	outcomes, err := e.run()
	if err != nil {
		log.Fatal(err)
	}
	e.print(os.Stdout, outcomes)
}

// outcome is one estimate of one class's demand.
type outcome struct {
	method                      string
	cores, threadsPerCore, load float64
	miss                        float64 // relative to the mean of the distribution (equation 2)
	covered                     bool    // by the interval
}

func (e experiment) run() (outcomes []outcome, err error) {
	demands := make([]float64, e.classes)
	for c := range demands {
		demands[c] = 0.05 / math.Pow(e.ratio, float64(c)/max(1, float64(e.classes-1)))
	}
	var seed uint64
	for _, cores := range coreCounts {
		for _, perCore := range threadsPerCore {
			for _, load := range slices.Repeat(loads, e.runs) {
				seed++
				server := poolsim.Server{Cores: cores, Threads: int(cores * perCore), Load: load, Demands: demands, Variability: e.variability}
				more, err := e.measure(server, seed)
				if err != nil {
					return nil, err
				}
				outcomes = append(outcomes, more...)
			}
		}
	}
	return outcomes, nil
}

func (e experiment) measure(server poolsim.Server, seed uint64) (outcomes []outcome, err error) {
	requests := e.log(server.Simulate(seed, e.samples*e.classes))
	for _, method := range e.methods {
		got, err := analyze.Estimate(requests, analyze.EstimateOptions{Method: method, Cores: server.Cores, Threads: server.Threads})
		if err != nil {
			return nil, fmt.Errorf("%+v: %w", server, err)
		}
		for c, truth := range server.Demands {
			name := poolsim.ClassName(c)
			outcomes = append(outcomes, outcome{
				method, server.Cores, float64(server.Threads) / server.Cores, server.Load,
				math.Abs(got.Demand[name]/truth - 1), got.Interval[name].Low <= truth && truth <= got.Interval[name].High,
			})
		}
	}
	return outcomes, nil
}

func (e experiment) log(run poolsim.Run) []monitor.Request {
	if e.sampled {
		return run.Samples
	}
	if e.tick > 0 {
		for i, r := range run.Requests {
			run.Requests[i].Start = math.Floor(r.Start/e.tick) * e.tick
		}
	}
	return run.Requests
}

func (e experiment) print(w io.Writer, outcomes []outcome) {
	row := func(label string, value func(outcome) float64, wanted func(outcome) bool) {
		fmt.Fprintf(w, "| %s |", label)
		for _, method := range e.methods {
			var sum, count float64
			for _, o := range outcomes {
				if o.method == method && wanted(o) {
					sum += value(o)
					count++
				}
			}
			fmt.Fprintf(w, " %.1f |", 100*sum/count)
		}
		fmt.Fprintln(w)
	}
	miss := func(o outcome) float64 { return o.miss }
	covered := func(o outcome) float64 {
		if o.covered {
			return 1
		}
		return 0
	}
	fmt.Fprintf(w, "| Mean error, %% | %s |\n|---|%s\n", strings.Join(e.methods, " | "), strings.Repeat("--:|", len(e.methods)))
	for _, load := range loads {
		for _, cores := range coreCounts {
			row(fmt.Sprintf("load %.0f%%, %v-core", 100*load, cores), miss, func(o outcome) bool { return o.load == load && o.cores == cores })
		}
	}
	for _, perCore := range threadsPerCore {
		row(fmt.Sprintf("%v threads a core", perCore), miss, func(o outcome) bool { return o.threadsPerCore == perCore })
	}
	row("**whole grid**", miss, func(outcome) bool { return true })
	for _, load := range loads {
		row(fmt.Sprintf("intervals that hold the truth at load %.0f%%", 100*load), covered, func(o outcome) bool { return o.load == load })
	}
}
