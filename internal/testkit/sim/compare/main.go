// Command compare sets apemd, with its defaults, beside an HPA tuned with hindsight, on simulated services.
//
//	go run ./internal/testkit/sim/compare [-seed N]
package main

import (
	"flag"
	"fmt"
	"math"
	"runtime"

	"golang.org/x/sync/errgroup"

	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/testkit/sim"
	"github.com/apemd/apemd/monitor"
)

const attainment = 0.98

type row struct {
	targets   []float64
	hpa, ours sim.Score
	risks     calibration
}

func main() {
	seed := flag.Uint64("seed", 1, "seed of the traffic")
	flag.Parse()
	scenarios := sim.Scenarios(*seed)
	rows := make([]row, len(scenarios))
	var group errgroup.Group
	group.SetLimit(runtime.NumCPU())
	for i, s := range scenarios {
		group.Go(func() error {
			rows[i].targets, rows[i].hpa = sim.TuneHPA(s, 1-attainment)
			rows[i].ours = s.Play(apemd(s.Service, &rows[i].risks))
			return nil
		})
	}
	_ = group.Wait() // none fails

	fmt.Println("| Scenario | HPA's targets | Core-hours, apemd / HPA | Minutes missed, apemd | HPA | Changes, apemd | HPA |")
	fmt.Println("|---|---|--:|--:|--:|--:|--:|")
	logRatio, changes, hpaChanges := 0.0, 0, 0
	for i, r := range rows {
		ratio := r.ours.CoreHours / r.hpa.CoreHours
		fmt.Printf("| %s | %.2f | %.2f | %.1f%% | %.1f%% | %d | %d |\n", scenarios[i].Name, r.targets, ratio,
			100*r.ours.MissedShare(), 100*r.hpa.MissedShare(), r.ours.Changes, r.hpa.Changes)
		logRatio, changes, hpaChanges = logRatio+math.Log(ratio), changes+r.ours.Changes, hpaChanges+r.hpa.Changes
	}
	fmt.Printf("| all | | %.2f | | | %d | %d |\n", math.Exp(logRatio/float64(len(rows))), changes, hpaChanges)
	printCalibration(rows)
}

func apemd(s sim.Service, risks *calibration) sim.Scaler {
	controller := step.NewController(s.Config(attainment), sim.Interval)
	return func(w *sim.World, seen monitor.Window) {
		decision := controller.Step(seen)
		risks.note(w, decision.Risk)
		for k, t := range s.Tiers {
			if size := decision.Tiers[t.Name].Recommended; size > 0 {
				w.Resize(k, size)
			}
		}
	}
}
