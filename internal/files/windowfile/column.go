package windowfile

import (
	"errors"
	"fmt"
	"math"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/apemd/apemd/internal/files/table"
	"github.com/apemd/apemd/internal/files/textfile"
	"github.com/apemd/apemd/internal/signals"
	"github.com/apemd/apemd/monitor"
)

// column stores a cell in a window. A JSON member is read as the column FIELD:NAME would be.
type column struct {
	identity string // the same for two headings that mean the same
	store    func(w *monitor.Window, cell []byte) error
}

// columnFor returns the column of a heading; its store is nil if the heading is to be ignored.
func (d *decoder) columnFor(heading string, of owner) (column, error) {
	if !utf8.ValidString(heading) {
		return column{}, fmt.Errorf("%s is %w", table.Quote([]byte(heading)), textfile.ErrEncoding)
	}
	bare, unit := table.CutUnit(heading)
	endsHeading := func(name string) bool { return strings.HasSuffix(heading, ":"+name) }
	known := slices.ContainsFunc(d.Classes, endsHeading) || slices.ContainsFunc(d.Tiers, endsHeading)
	if known {
		bare, unit = heading, table.Unit{} // what looks like a unit is part of a name
	}
	prefix, name, named := strings.Cut(bare, ":")
	key := table.Key(prefix)
	if !named {
		return d.plainColumn(key, heading, unit), nil
	}
	if i := strings.LastIndex(name, " ("); i > 0 && !known && strings.HasSuffix(name, ")") && table.IsScale(name[i:]) {
		return column{}, fmt.Errorf("%s %w", heading, errUnit)
	}
	name = strings.TrimSpace(name)
	if key == table.Key(tierRate) {
		key, of = rate, aTier
	}
	if f, ok := findField(classFields, key); ok && (key != rate || d.ownerOfRate(name, of) == aClass) {
		return measured(d, f, d.known(name, "class", d.Classes), unit, classesOf)
	}
	if f, ok := findField(tierFields, key); ok {
		if key == rate {
			f.name = tierRate
		}
		return measured(d, f, d.known(name, "tier", d.Tiers), unit, tiersOf)
	}
	if escaped, className, ok := strings.Cut(name, ":"); ok && key == "demand" {
		tierName, err := url.PathUnescape(escaped)
		if err != nil {
			tierName = escaped
		}
		className = d.known(className, "class", d.Classes)
		return measured(d, demandOf(className), d.known(tierName, "tier", d.Tiers), unit, tiersOf)
	}
	d.ignore(heading)
	return column{}, nil
}

var errUnit = errors.New("has a unit that does not suit it; rates are per second and CPU is in cores")

func classesOf(w *monitor.Window) *map[string]class { return &w.Classes }
func tiersOf(w *monitor.Window) *map[string]tier    { return &w.Tiers }

func demandOf(className string) field[tier] {
	return field[tier]{name: "demand of " + className, unit: signals.Seconds, set: func(t tier, r monitor.Reading) tier {
		if t.Demand == nil {
			t.Demand = map[string]float64{}
		}
		t.Demand[className] = r.Or(0)
		return t
	}}
}

func measured[T any](d *decoder, f field[T], name string, unit table.Unit, group func(*monitor.Window) *map[string]T) (column, error) {
	if !f.allows(unit) {
		return column{}, fmt.Errorf("%s:%s %w", f.name, name, errUnit)
	}
	identity := f.name + ":" + name
	used := d.usageOf(identity)
	return column{identity: identity, store: func(w *monitor.Window, cell []byte) error {
		value, err := d.value(f.name, f.unit, cell, unit)
		if value < 0 {
			d.negatives++
		}
		if errors.Is(err, table.ErrBlank) || value < 0 {
			return nil
		}
		switch {
		case errors.Is(err, errUnit):
			return err
		case err != nil:
			return fmt.Errorf("%w; leave it empty if it is unknown", err)
		case !table.HasUnit(cell) && unit == table.Unit{}:
			used.weigh(f.name, f.unit, value)
		case used.suffix == "" && d.csv != nil:
			_, used.suffix = cutSuffix(cell)
		}
		members := group(w)
		if *members == nil {
			*members = map[string]T{}
		}
		(*members)[name] = f.set((*members)[name], monitor.Read(value))
		return nil
	}}, nil
}

func (d *decoder) value(field string, of signals.Unit, cell []byte, unit table.Unit) (float64, error) {
	switch of {
	case signals.Seconds:
		return d.cells.Seconds(cell, unit)
	case signals.Hertz:
		return d.cells.Hertz(cell, unit)
	default:
		return d.number(field, cell)
	}
}

func isTimeKey(key string) bool { return key == "time" || key == "timestamp" || key == "timeutc" }

func (d *decoder) time(cell []byte, unit table.Unit) (time.Time, error) {
	t, err := d.cells.Time(cell, unit)
	if err != nil {
		return t, err
	}
	at := float64(t.UnixMicro()) / 1e6
	d.epochTimes = d.epochTimes || !table.MayBeSerial(at)
	if !d.epochTimes && at != math.Trunc(at) && !unit.IsTime() && !d.TimeUnit.IsTime() {
		return t, table.ErrSerial
	}
	return t, nil
}

func (d *decoder) plainColumn(key, heading string, unit table.Unit) column {
	switch {
	case isTimeKey(key):
		return column{"time", func(w *monitor.Window, cell []byte) (err error) {
			w.Time, err = d.time(cell, unit)
			return err
		}}
	case key == "seconds":
		return column{key, func(w *monitor.Window, cell []byte) (err error) {
			if w.Seconds, err = d.cells.Seconds(cell, unit); errors.Is(err, table.ErrBlank) {
				return nil
			}
			if w.Seconds < 0 {
				return fmt.Errorf("%s is negative", table.Quote(cell))
			}
			return err
		}}
	case key == "partial":
		return column{key, func(w *monitor.Window, cell []byte) error {
			word := strings.ToLower(string(cell))
			w.Partial = slices.Contains([]string{"true", "yes", "1"}, word)
			if !w.Partial && !slices.Contains([]string{"", "false", "no", "0"}, word) {
				return fmt.Errorf("%s is neither true nor false", table.Quote(cell))
			}
			return nil
		}}
	}
	d.ignore(heading)
	return column{}
}

// known returns the config's spelling of a name that differs from it in letter case at most.
func (d *decoder) known(name, what string, names []string) string {
	if slices.Contains(names, name) {
		return name
	}
	for _, candidate := range names {
		if strings.EqualFold(candidate, name) {
			return candidate
		}
	}
	if what == "class" && strings.EqualFold(name, monitor.OtherClass) {
		return monitor.OtherClass
	}
	if len(names) > 0 {
		d.note(fmt.Sprintf("the config has no %s %s; it has %s", what, table.Quote([]byte(name)), strings.Join(names, ", ")))
	}
	return name
}

func (d *decoder) ignore(heading string) {
	if heading != "" {
		d.note(fmt.Sprintf("ignoring %s, which is no field of a window", table.Quote([]byte(heading))))
	}
}
