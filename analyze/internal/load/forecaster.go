package load

import (
	"math"
	"time"

	"github.com/apemd/apemd/analyze/internal/forecast"
	"github.com/apemd/apemd/analyze/internal/graybox"
	"github.com/apemd/apemd/analyze/internal/observe"
	"github.com/apemd/apemd/internal/step/reshape"
)

// Forecaster expects each class's load at the time when replicas asked for now are ready.
type Forecaster struct {
	Classes []Class `json:"classes"`
	Error   Error   `json:"load_error"`

	startup time.Duration // the slowest of the tiers that can be scaled
}

// Class is one class's load: its users if it is closed, or else its rate.
type Class struct {
	Rate   float64 `json:"rate"` // in the last window that had it
	Users  float64 `json:"users,omitempty"`
	Closed bool    `json:"closed,omitempty"`
	Think  float64 `json:"think,omitempty"` // estimated

	Trend  forecast.Trend  `json:"trend"`
	Season forecast.Season `json:"season"`
	Peak   forecast.Peak   `json:"peak"`
	// Said holds the loads forecast for the coming windows, the soonest first.
	Said []float64 `json:"said"`
}

// Reshape follows a change of classes, or of start-up times.
func (f *Forecaster) Reshape(to observe.Layout) {
	f.Classes, f.startup = reshape.Pick(f.Classes, to.ClassAt), 0
	for _, t := range to.Tiers {
		if t.MinReplicas < t.MaxReplicas && !t.Paused {
			f.startup = max(f.startup, t.Startup)
		}
	}
}

// Reset forgets all traffic.
func (f *Forecaster) Reset() {
	clear(f.Classes)
	f.Error = Error{}
}

// Load is the latest.
func (c *Class) Load() float64 {
	if c.Closed {
		return c.Users
	}
	return c.Rate
}

// RateAt is the requests per second that a load brings.
func (c *Class) RateAt(load float64) float64 {
	if c.Closed {
		return load * c.Rate / max(c.Users, 1)
	}
	return load
}

// Note takes the class's latest load, without forecasting from it.
func (c *Class) Note(seen *observe.Class) {
	const gain = 0.2
	if closed := seen.Users.Known(); closed != c.Closed {
		c.Closed, c.Said, c.Peak = closed, nil, forecast.Peak{}
		c.Trend.Skip()
	}
	c.Rate, c.Users = seen.Load, seen.Users.Or(0)
	if c.Users > 0 && c.Rate > 0 && seen.Mean > 0 {
		think := max(c.Users/c.Rate-seen.Mean, 0) // the response time law
		if c.Think == 0 {
			c.Think = think
		}
		c.Think += gain * (think - c.Think)
	}
}

// Follow feeds the forecasts, and scores those that fall due by the work that each class causes.
func (f *Forecaster) Follow(o *observe.Observation, n *graybox.Network) {
	const longestLead = 120 // windows
	ahead := min(1+int(math.Ceil(f.startup.Seconds()/o.Interval.Seconds())), longestLead)
	var actual, said float64
	awaiting := false
	for c := range f.Classes {
		class := &f.Classes[c]
		class.Note(&o.Classes[c])
		if o.Gap {
			class.Trend.Skip()
			class.Said = nil
		}
		if len(class.Said) >= ahead {
			cost := 0.0
			for k := range n.Tiers {
				cost += class.RateAt(n.Tiers[k].Demand[c])
			}
			actual, said = actual+cost*class.Load(), said+cost*class.Said[len(class.Said)-ahead]
		}
		class.Trend.Add(class.Load(), o.Seconds)
		class.Season.Add(o.Time.Add(-o.Interval/2), class.Load())
		if o.Backlogged && !class.Closed {
			class.Peak.Add(o.Time, o.Sample.Classes[c].Rate, o.Seconds, f.startup+o.Interval, true) // retries swell an overload, and leave with it
		} else {
			class.Peak.Add(o.Time, class.Load(), o.Seconds, f.startup+o.Interval, false)
		}
		awaiting = awaiting || class.Peak.At(o.Time) > 0
		class.Said = append(class.Said[max(0, len(class.Said)-ahead+1):], graybox.Rounded(f.Expected(o, c)))
	}
	// A load that is planned for just in case is no error while it stays away.
	if actual > 0 && said > 0 && !o.Backlogged && (!awaiting || actual > said) {
		f.Error.add(math.Log(actual/said), o.Seconds, o.Interval)
	}
}

// again is how much more a load that comes back is taken to be, until it is seen to be more.
const again = 1.15

// Deviation is that of a minute's load around the forecast, as a share of it. A load that is only
// awaited is headroom already, and is known to within again.
func (f *Forecaster) Deviation(now time.Time) float64 {
	var awaited, all float64
	for c := range f.Classes {
		class := &f.Classes[c]
		if peak := class.Peak.At(now); class.Load() < again*peak {
			awaited += class.RateAt(peak)
		} else {
			all += class.Rate
		}
	}
	if deviation := f.Error.Deviation(); awaited <= all {
		return deviation
	}
	return min(f.Error.Deviation(), (again-1)/3)
}

// Expected is the highest load that trend, season and a lost peak give a class until replicas asked for now
// are ready, and for the interval in which that decision stands.
func (f *Forecaster) Expected(o *observe.Observation, class int) float64 {
	// steepest is the most that a trend may add to the highest recent load, for each minute ahead.
	const steepest = 0.5
	c, lead := &f.Classes[class], f.startup+o.Interval
	if c.Trend.Seen == 0 {
		return c.Load()
	}
	// A rate over a long range describes the middle of that range, not its end. That makes up for a rise
	// that is seen late. A fall is not counted on, as it may have ended within the range.
	lag := max(o.Seconds/o.Interval.Seconds()-1, 0) / 2
	trend := max(c.Trend.At(max(1-lag, 0)), c.Trend.At(lead.Seconds()/o.Interval.Seconds()+lag))
	most := max(c.Load(), c.Peak.Crest) * (1 + steepest*max(lead.Minutes(), 1))
	awaited := c.Peak.At(o.Time)
	if c.Load() < again*awaited {
		most = again * awaited
	}
	return max(min(trend, most), c.Season.Peak(o.Time, lead), awaited)
}
