// Command record prints two hours of the simulated shop under an HPA at 50%, as windows in CSV.
//
//	go run ./internal/testkit/sim/record > examples/shop-windows.csv
package main

import (
	"log"
	"math"
	"os"
	"time"

	"github.com/apemd/apemd/internal/files/windowfile"
	"github.com/apemd/apemd/internal/testkit/sim"
	"github.com/apemd/apemd/monitor"
)

func main() {
	const length = 2 * time.Hour
	scale := sim.HPA([]float64{0.5, 0.5, 0.5})
	var windows []monitor.Window
	sim.Scenario{Service: sim.Shop(sim.Wave(80, 240, length)), Length: length}.Play(func(world *sim.World, w monitor.Window) {
		scale(world, w)
		windows = append(windows, shortened(w))
	})
	if err := windowfile.WriteCSV(os.Stdout, windows); err != nil {
		log.Fatal(err)
	}
}

// shortened keeps three decimals, which are enough and make the file readable.
func shortened(w monitor.Window) monitor.Window {
	round := func(x float64) float64 { return math.Round(1000*x) / 1000 }
	for name, c := range w.Classes {
		c.Rate, c.Mean, c.P95 = monitor.Read(round(c.Rate.Or(0))), round(c.Mean), round(c.P95)
		w.Classes[name] = c
	}
	for name, t := range w.Tiers {
		t.CPU = monitor.Read(round(t.CPU.Or(0)))
		w.Tiers[name] = t
	}
	return w
}
