package forecast

import (
	"math"
	"time"
)

// Peak remembers a load that was lost suddenly. What leaves within a minute can come back within
// a minute, sooner than replicas start: an upstream fault ends, a burst repeats. The zero value is ready.
type Peak struct {
	// Smooth is the load over about a minute. Crest is its last high, which fades as fast as
	// traffic falls of its own accord.
	Smooth  float64   `json:"smooth"`
	Crest   float64   `json:"crest"`
	CrestAt time.Time `json:"crest_at"`
	// Hurt is set where the crest overloaded the service, and so was higher than it looked.
	Hurt bool `json:"hurt,omitempty"`
	// Level is the crest that was lost at Fell, and is expected back within Wait.
	Level float64       `json:"level,omitempty"`
	Fell  time.Time     `json:"fell,omitzero"`
	Wait  time.Duration `json:"wait,omitempty"`
}

// Add takes the rate of a window of so many seconds, the lead that new replicas need, and whether
// the service was overloaded.
func (p *Peak) Add(now time.Time, rate, seconds float64, lead time.Duration, overloaded bool) {
	// The seconds, beyond the window's own, in which an ordinary fall loses 63%. A service that
	// answers a rise within seconds can follow a steeper one.
	fading := min(3*(lead.Seconds()+seconds), 180)
	const (
		sudden     = 0.7 // of the faded crest
		afterHurt  = 0.85
		deviations = 4 // of counting requests
		// A halving is waited out for perHalving, and a total loss for longest.
		perHalving, longest = 5 * time.Minute, 20 * time.Minute
		// A loss that repeats within rhythm is waited for until half a period after it is due.
		rhythm = 30 * time.Minute
	)
	if p.CrestAt.IsZero() {
		p.Smooth = rate
	}
	p.Smooth += (rate - p.Smooth) * min(4*seconds/fading, 1)
	faded := p.Crest * math.Exp(-now.Sub(p.CrestAt).Abs().Seconds()/(fading+seconds))
	if p.Smooth >= faded {
		p.Crest, p.CrestAt, p.Hurt = p.Smooth, now, overloaded
	}
	if rate >= afterHurt*faded || rate >= sudden*faded && !p.Hurt || (faded-rate)*seconds < deviations*math.Sqrt(faded*seconds) {
		return
	}
	if p.CrestAt.After(p.Fell) && p.Crest > sudden*p.At(now) {
		period := now.Sub(p.Fell)
		if p.Wait = 0; period < rhythm && p.Crest > sudden*p.Level && p.Level > sudden*p.Crest {
			p.Wait = period * 3 / 2
		}
		p.Level, p.Fell = p.Crest, now
	}
	p.Wait = max(p.Wait, time.Duration(min(float64(perHalving)*math.Log2(p.Level/rate), float64(longest))))
}

// At is the lost load that is still expected back, or 0.
func (p *Peak) At(now time.Time) float64 {
	if now.Sub(p.Fell).Abs() >= p.Wait {
		return 0
	}
	return p.Level
}
