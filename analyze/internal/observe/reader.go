package observe

import (
	"cmp"
	"slices"
	"time"

	"github.com/apemd/apemd/analyze/internal/graybox"
	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/step/reshape"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

// Readings outside these bounds are not measurements of any real service, and count as unknown.
const leastReading, mostReading = 1e-9, 1e12

// Reader knows a service's classes and tiers, and which signals they usually have.
type Reader struct {
	Classes []ClassRecord `json:"classes"`
	Tiers   []TierRecord  `json:"tiers"`
	Time    time.Time     `json:"time"`   // of the last usable window
	Serial  int           `json:"serial"` // usable windows

	tiers []config.Tier
}

// Reset forgets which signals are usual, and all sizes.
func (r *Reader) Reset() {
	for c := range r.Classes {
		r.Classes[c].Signals, r.Classes[c].Timed, r.Classes[c].Body = nil, false, 0
	}
	for k := range r.Tiers {
		r.Tiers[k].Signals, r.Tiers[k].Sizes = nil, Sizes{}
	}
}

// Arrange takes the config's classes and tiers, and the classes found in windows, old and new.
// Alike is false when past windows no longer describe the service: a class or tier has gone,
// a tier is new, or its cores, balancer, workers or calls differ.
func (r *Reader) Arrange(service *config.Service, found ...string) (layout Layout, alike bool) {
	var oldClasses, oldTiers, tierNames []string
	for _, c := range service.Classes {
		layout.Classes = append(layout.Classes, c.Name)
	}
	alike = true
	for _, c := range r.Classes {
		oldClasses = append(oldClasses, c.Name)
		if gone := !slices.Contains(layout.Classes, c.Name); gone && c.Discovered {
			layout.Classes = append(layout.Classes, c.Name)
		} else if gone {
			alike = false
		}
	}
	layout.Classes = append(layout.Classes, found...)
	if layout.Tiers = service.Tiers; len(layout.Tiers) == 0 {
		// One tier stands for a service of which nothing is known.
		layout.Tiers = []config.Tier{{Name: cmp.Or(service.Name, "service"), Cores: 1, MinReplicas: 1, MaxReplicas: 1000, Balancer: model.Pooled}}
	}
	for _, t := range r.Tiers {
		oldTiers = append(oldTiers, t.Name)
	}
	for _, t := range layout.Tiers {
		tierNames = append(tierNames, t.Name)
	}
	layout.ClassAt, layout.TierAt = reshape.Positions(oldClasses, layout.Classes), reshape.Positions(oldTiers, tierNames)
	r.Classes, r.Tiers, r.tiers = reshape.Pick(r.Classes, layout.ClassAt), reshape.Pick(r.Tiers, layout.TierAt), layout.Tiers
	for c, name := range layout.Classes {
		record := &r.Classes[c]
		if record.Name, record.Discovered = name, c >= len(service.Classes); !record.Discovered {
			record.slo = service.Classes[c].SLO
		}
	}
	for k, t := range layout.Tiers {
		record := &r.Tiers[k]
		alike = alike && record.Cores == t.Cores && record.Balancer == t.Balancer && record.Workers == t.Workers && slices.Equal(record.Calls, t.Calls)
		record.Name, record.Cores, record.Balancer, record.Workers, record.Calls = t.Name, t.Cores, t.Balancer, t.Workers, t.Calls
	}
	return layout, alike && len(oldTiers) == len(tierNames)
}

// Read keeps what can be a measurement in a window, and notes what is missing. It reports whether
// there is a rate or a CPU reading to go on.
func (r *Reader) Read(w monitor.Window, interval time.Duration) (o *Observation, usable bool) {
	o = &Observation{Time: w.Time, Interval: interval, Seconds: cmp.Or(plausibleValue(w.Seconds), interval.Seconds())}
	if o.Time.IsZero() {
		o.Time = r.Time.Add(interval)
	}
	for _, c := range w.Classes {
		usable = usable || plausible(c.Rate).Known()
	}
	for _, t := range r.Tiers {
		usable = usable || plausible(w.Tiers[t.Name].CPU).Known()
	}
	if !usable {
		return o, false
	}
	since := o.Time.Sub(r.Time)
	if o.Gap = r.Serial > 0 && since.Abs().Seconds() > 3*max(interval.Seconds(), o.Seconds); o.Gap {
		for _, c := range r.Classes {
			c.Signals.postpone(since)
		}
		for _, t := range r.Tiers {
			t.Signals.postpone(since)
		}
	}
	r.Serial, r.Time = r.Serial+1, o.Time
	// Windows longer than the interval overlap, and so tell the same thing several times.
	o.Sample.Serial, o.Sample.Seconds, o.Sample.Weight = r.Serial, o.Seconds, max(graybox.Rounded(min(interval.Seconds()/o.Seconds, 1)), 0.1)
	if o.Unsound = w.Partial; w.Partial {
		o.Lacks("the data may be incomplete")
	}
	r.readClasses(w, o)
	r.readTiers(w, o)
	return o, true
}

// plausible drops what cannot be a measurement, and takes what is all but 0 for 0.
func plausible(r monitor.Reading) monitor.Reading {
	switch value, known := r.Get(); {
	case !known || value > mostReading:
		return monitor.Reading{}
	case value < leastReading:
		return monitor.Read(0)
	}
	return r
}

func plausibleValue(value float64) float64 { return plausible(monitor.Read(value)).Or(0) }
