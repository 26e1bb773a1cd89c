package main

import (
	"fmt"
	"slices"
	"time"

	"github.com/apemd/apemd/internal/testkit/sim"
	"github.com/apemd/apemd/monitor"
)

// bands are the upper ends of the ranges of stated risk.
var bands = [...]float64{0.005, 0.02, 0.08, 1}

// calibration holds the risk stated as each minute began against how that minute went.
type calibration struct {
	said  monitor.Reading
	score sim.Score
	bands [len(bands)]struct{ minutes, stated, missed float64 }
}

func (c *calibration) note(w *sim.World, risk monitor.Reading) {
	if w.Elapsed()%time.Minute != 0 {
		return
	}
	if said, known := c.said.Get(); known && w.Score.Minutes == c.score.Minutes+1 {
		i, _ := slices.BinarySearch(bands[:], said)
		band := &c.bands[i]
		band.minutes, band.stated, band.missed = band.minutes+1, band.stated+said, band.missed+float64(w.Score.Missed-c.score.Missed)
	}
	c.said, c.score = risk, w.Score
}

func printCalibration(rows []row) {
	fmt.Println("\n| Stated risk | Minutes | Mean stated | Missed |")
	fmt.Println("|---|--:|--:|--:|")
	for i, most := range bands {
		var minutes, stated, missed float64
		for _, r := range rows {
			band := r.risks.bands[i]
			minutes, stated, missed = minutes+band.minutes, stated+band.stated, missed+band.missed
		}
		if minutes > 0 {
			fmt.Printf("| up to %g%% | %.0f | %.1f%% | %.1f%% |\n", 100*most, minutes, 100*stated/minutes, 100*missed/minutes)
		}
	}
}
