package loop

import (
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

// chartLength shares a fixed memory among the services: at 15 s a window, a small fleet
// keeps six hours of decisions, and a thousand services or more keep half an hour.
func chartLength(services int) int { return min(max(120_000/max(services, 1), 120), 1440) }

// keptEvents shares memory in the same way: 50 events for a small fleet, and 20 for the largest.
func keptEvents(chartLength int) int { return min(max(chartLength/6, 20), 50) }

// chronicle is a service's past decisions. A Decision takes kilobytes in maps, so those for charts
// are packed into some 150 bytes each. The JSON form and the packing are part of the store's format.
type chronicle struct {
	// Names holds the classes, tiers and statuses that the points refer to by position.
	Names  []string `json:"names"`
	Points points   `json:"points"`
	Events []Event  `json:"events"`
	// Recommended is each tier's latest recommendation, which outlasts a stale spell.
	Recommended map[string]int `json:"recommended"`
}

// add remembers a decision, and returns the event that it makes, if any.
func (c *chronicle) add(d step.Decision, tiers []config.Tier, length int) (Event, bool) {
	c.addPoint(d, length)
	event := Event{Time: d.Time, Status: d.Status, Reason: d.Reason}
	for _, tier := range tiers {
		decided := d.Tiers[tier.Name]
		if _, has := decided.Size(); !has {
			continue
		}
		before, known := c.Recommended[tier.Name]
		if !known {
			before = int(math.Round(decided.Current.Or(0)))
		}
		if before != decided.Recommended {
			event.Changes = append(event.Changes, TierChange{Tier: tier.Name, From: before, To: decided.Recommended})
		}
		if c.Recommended == nil {
			c.Recommended = map[string]int{}
		}
		c.Recommended[tier.Name] = decided.Recommended
	}
	if event.Changes == nil && len(c.Events) > 0 && c.Events[len(c.Events)-1].Status == d.Status {
		return Event{}, false
	}
	if extra := len(c.Events) + 1 - keptEvents(length); extra > 0 {
		c.Events = slices.Delete(c.Events, 0, extra)
	}
	c.Events = append(c.Events, event)
	return event, true
}

func (c *chronicle) addPoint(d step.Decision, length int) {
	c.Points.add(c.pack(d), length)
}

func (c *chronicle) since(service string, since time.Time) []step.Decision {
	var decisions []step.Decision
	for point := range c.Points.all() {
		if d, ok := c.unpack(point); ok && d.Time.After(since) {
			d.Service = service
			decisions = append(decisions, d)
		}
	}
	return decisions
}

// A point is the time in milliseconds, then rows. A row is its kind, its name's position,
// a bit for each value that is known, and those values as float32.
const (
	statusRow = iota // MPARD, recalibrated, partial
	classRow         // rate, forecast, then each statistic as observed and as predicted
	tierRow          // current, recommended, utilisation

	rowValues = 12
)

type row [rowValues]monitor.Reading

func (c *chronicle) pack(d step.Decision) []byte {
	point := binary.AppendVarint(make([]byte, 0, 512), d.Time.UnixMilli())
	status := row{d.MPARD}
	if d.Recalibrated {
		status[1] = monitor.Read(1)
	}
	if d.Partial {
		status[2] = monitor.Read(1)
	}
	point = c.appendRow(point, statusRow, string(d.Status), status)
	for name, class := range d.Classes {
		values := row{class.Rate, class.Forecast}
		for s := model.Mean; s <= model.P99; s++ {
			values[2+2*s], values[3+2*s] = unlessZero(class.Observed.At(s)), unlessZero(class.Predicted.At(s))
		}
		point = c.appendRow(point, classRow, name, values)
	}
	for name, tier := range d.Tiers {
		values := row{tier.Current, {}, tier.Utilization}
		if size, has := tier.Size(); has {
			values[1] = monitor.Read(float64(size))
		}
		point = c.appendRow(point, tierRow, name, values)
	}
	return point
}

func unlessZero(value float64) monitor.Reading {
	if value == 0 {
		return monitor.Reading{}
	}
	return monitor.Read(value)
}

func (c *chronicle) appendRow(point []byte, kind uint64, name string, values row) []byte {
	position := slices.Index(c.Names, name)
	if position < 0 {
		position, c.Names = len(c.Names), append(c.Names, name)
	}
	var known uint64
	for i, value := range values {
		if value.Known() {
			known |= 1 << i
		}
	}
	for _, number := range [...]uint64{kind, uint64(position), known} {
		point = binary.AppendUvarint(point, number)
	}
	for _, value := range values {
		if value, ok := value.Get(); ok {
			point = binary.LittleEndian.AppendUint32(point, math.Float32bits(float32(value)))
		}
	}
	return point
}

func (c *chronicle) unpack(point []byte) (d step.Decision, ok bool) {
	milliseconds, n := binary.Varint(point)
	if n <= 0 {
		return d, false
	}
	d = step.Decision{Time: time.UnixMilli(milliseconds).UTC(), Classes: map[string]step.ClassDecision{}, Tiers: map[string]step.TierDecision{}}
	for point = point[n:]; len(point) > 0; {
		var kind uint64
		var name string
		var values row
		if kind, name, values, point, ok = c.cutRow(point); !ok {
			return d, false
		}
		switch kind {
		case statusRow:
			d.Status, d.MPARD, d.Recalibrated, d.Partial = step.Status(name), values[0], values[1].Known(), values[2].Known()
		case classRow:
			class := step.ClassDecision{Rate: values[0], Forecast: values[1]}
			for s := model.Mean; s <= model.P99; s++ {
				class.Observed.Set(s, values[2+2*s].Or(0))
				class.Predicted.Set(s, values[3+2*s].Or(0))
			}
			d.Classes[name] = class
		case tierRow:
			tier := step.TierDecision{Current: values[0], Recommended: int(values[1].Or(0)), Utilization: values[2]}
			tier.Off = values[1].Or(1) == 0
			d.Tiers[name] = tier
		}
	}
	return d, ok
}

func (c *chronicle) cutRow(point []byte) (kind uint64, name string, values row, rest []byte, ok bool) {
	var head [3]uint64
	for i := range head {
		var n int
		if head[i], n = binary.Uvarint(point); n <= 0 {
			return 0, "", values, nil, false
		}
		point = point[n:]
	}
	kind, position, known := head[0], head[1], head[2]
	if position >= uint64(len(c.Names)) {
		return 0, "", values, nil, false
	}
	for i := range values {
		if known&(1<<i) == 0 {
			continue
		}
		if len(point) < 4 {
			return 0, "", values, nil, false
		}
		values[i], point = monitor.Read(float64(math.Float32frombits(binary.LittleEndian.Uint32(point)))), point[4:]
	}
	return kind, c.Names[position], values, point, true
}
