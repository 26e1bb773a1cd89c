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
			p.Add(now, c.rate(minute), 15, 45*time.Second, c.overloaded)
		}
		if got := p.At(now); got > 90 != c.awaited {
			t.Errorf("%s: %v is awaited", name, got)
		}
	}
}

func TestAQuickServiceFollowsAQuickWave(t *testing.T) {
	wave := func(second int) float64 { return 400 + 200*math.Cos(2*math.Pi*float64(second)/240) }
	halved := func(second int) float64 { return 400 - 200*float64(min(second/200, 1)) }
	for name, c := range map[string]struct {
		rate    func(second int) float64
		lead    time.Duration
		awaited bool
	}{
		"a wave that replicas can follow": {wave, 10 * time.Second, false},
		"a wave that they cannot":         {wave, time.Minute, true},
		"a sudden loss":                   {halved, 10 * time.Second, true},
	} {
		var p Peak
		now := time.Unix(0, 0)
		for second := 0; second < 300; second += 5 {
			now = now.Add(5 * time.Second)
			p.Add(now, c.rate(second), 5, c.lead, false)
		}
		if awaited := p.At(now) > 0; awaited != c.awaited {
			t.Errorf("%s: awaited is %v", name, awaited)
		}
	}
}
