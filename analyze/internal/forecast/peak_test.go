package forecast

import (
	"math"
	"testing"
	"time"
)

func TestPeak(t *testing.T) {
	lostAt10 := func(left float64) func(float64) float64 {
		return func(minute float64) float64 {
			if minute < 10 {
				return 100
			}
			return left
		}
	}
	bursts := func(minute float64) float64 {
		if math.Mod(minute, 10) < 2 {
			return 100
		}
		return 40
	}
	for name, c := range map[string]struct {
		rate                func(minute float64) float64
		minutes             float64
		overloaded, awaited bool
	}{
		"an evening":                      {func(minute float64) float64 { return 100 * math.Pow(0.9, minute) }, 20, false, false},
		"a sudden loss":                   {lostAt10(0), 20, false, true},
		"but not for ever":                {lostAt10(0), 60, false, false},
		"a small loss":                    {lostAt10(72), 10.5, false, false},
		"of a load that was an overload":  {lostAt10(72), 10.5, true, true},
		"one burst":                       {bursts, 9.75, false, false},
		"a burst that has come back once": {bursts, 19.75, false, true},
	} {
		var p Peak
		now := time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC)
		for minute := 0.0; minute < c.minutes; minute += 0.25 {
			now = now.Add(15 * time.Second)
			p.Add(now, c.rate(minute), 15, c.overloaded)
		}
		if got := p.At(now); got > 90 != c.awaited {
			t.Errorf("%s: %v is awaited", name, got)
		}
	}
}
