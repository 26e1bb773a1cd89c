// Command shapes follows apemd's advice on cores and workers in the simulator, and prints the saving
// that was promised beside the one that came.
package main

import (
	"flag"
	"fmt"
	"time"

	"github.com/apemd/apemd/internal/testkit/sim"
	"github.com/apemd/apemd/internal/testkit/sim/advised"
)

func main() {
	seeds := flag.Uint64("seeds", 3, "how many times to play each service")
	length := flag.Duration("length", 4*time.Hour, "of each play, over 15m")
	flag.Parse()
	fmt.Println("| Service | Seed | Advice | Promised | Saved | Off by | Minutes missed before | After |\n|---|--:|---|--:|--:|--:|--:|--:|")
	for seed := range *seeds {
		for _, s := range sim.Misshapen(seed+1, *length) {
			o := advised.Follow(s)
			if o.Advice.Tiers == nil {
				fmt.Printf("| %s | %d | %s | | | | %d of %d | |\n", s.Name, seed+1, o.Advice.Summary, o.Before.Missed, o.Before.Minutes)
				continue
			}
			var changes string
			for _, c := range o.Advice.Tiers {
				changes += fmt.Sprintf("%s: %v (%.1f times the evidence). ", c.Tier, c.Advised, c.PastEvidence)
			}
			fmt.Printf("| %s | %d | %s| %.0f%% | %.1f%% | %+.0f%% | %d of %d | %d |\n", s.Name, seed+1, changes,
				100*o.Advice.Saving, 100*o.Saving(), 100*(o.Saving()/o.Advice.Saving-1), o.Before.Missed, o.Before.Minutes, o.After.Missed)
		}
	}
}
