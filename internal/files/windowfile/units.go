package windowfile

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/apemd/apemd/internal/files/table"
	"github.com/apemd/apemd/internal/signals"
	"github.com/apemd/apemd/monitor"
)

// cutSuffix splits a cell such as "21.6 req/s" after its number.
func cutSuffix(cell []byte) (number []byte, suffix string) {
	end := bytes.LastIndexAny(cell, "0123456789") + 1
	return cell[:end], strings.TrimSpace(string(cell[end:]))
}

// Of the fields that have no unit of time or frequency, these may still have one in a cell.
const share = string(signals.Throttled)

func isRate(field string) bool { return field == rate || field == tierRate || field == "errors" }

// scaleOf returns what a number is multiplied by, for the suffixes that Grafana's formatted data has.
func scaleOf(suffix, field string) (float64, bool) {
	scale := 1.0
	for _, prefix := range []struct {
		text  string
		times float64
	}{{"K", 1e3}, {"k", 1e3}, {"Mil", 1e6}, {"M", 1e6}} {
		if rest, found := strings.CutPrefix(suffix, prefix.text); found {
			scale, suffix = prefix.times, strings.TrimSpace(rest)
			break
		}
	}
	what, per, _ := strings.Cut(strings.ToLower(suffix), "/")
	counted := isRate(field) && slices.Contains([]string{"req", "ops", "c", "evt", "msg"}, what)
	switch {
	case suffix == "", counted && (per == "s" || per == "sec"), isRate(field) && (suffix == "rps" || suffix == "reqps" || suffix == "ops"):
		return scale, true
	case counted && (per == "m" || per == "min"):
		return scale / 60, true
	case suffix == "%" && field == share:
		return scale / 100, true
	}
	return 0, false
}

// number parses a cell that is neither a time nor a frequency.
func (d *decoder) number(field string, cell []byte) (float64, error) {
	value, err := d.cells.Number(cell)
	if err == nil || !table.HasUnit(cell) {
		return value, err
	}
	number, suffix := cutSuffix(cell)
	scale, known := scaleOf(suffix, field)
	switch {
	case known && len(number) > 0:
		value, err = d.cells.Number(number)
		return value * scale, err
	case len(number) > 0 && (table.IsScale(suffix) || suffix == "m"): // as Kubernetes writes millicores
		return 0, fmt.Errorf("%s %w", table.Quote(cell), errUnit)
	}
	return 0, err
}

// usage is what a column's values show of its unit.
type usage struct {
	suffix       string // of the first cell that had one
	bare, absurd int    // values with no unit, and those of them that are implausible
	doubt        string
}

func (d *decoder) usageOf(identity string) *usage {
	if d.usages[identity] == nil {
		d.usages[identity] = new(usage)
	}
	return d.usages[identity]
}

// weigh counts a value whose unit was assumed.
func (u *usage) weigh(field string, of signals.Unit, value float64) {
	// A latency in milliseconds is seldom below this, and one in seconds seldom above it for most of a file.
	const longSeconds = 3
	const slowHertz = 1e6
	switch {
	case of == signals.Seconds:
		u.count(value > longSeconds, "was taken as seconds, and is mostly above 3; if it is milliseconds, end its name with (ms)")
	case of == signals.Hertz && value > 0:
		u.count(value < slowHertz, "was taken as hertz, and is mostly below a million; end its name with (MHz) or (GHz)")
	case field == share:
		u.count(value > 1, "was taken as a share from 0 to 1, and is mostly above 1; if it is percent, end each value with %")
	}
}

func (u *usage) count(absurd bool, doubt string) {
	if u.bare++; absurd {
		u.absurd, u.doubt = u.absurd+1, doubt
	}
}

// weighCPU looks for more busy cores than the replicas have, with room for a limit that has since been lowered.
func (d *decoder) weighCPU(w monitor.Window) {
	for name, t := range w.Tiers {
		if cores := t.Cores.Or(d.Cores[name]) * t.Replicas.Or(d.MaxReplicas[name]); cores > 0 && t.CPU.Known() {
			d.usageOf("cpu:"+name).count(t.CPU.Or(0) > 2*cores,
				"was taken as cores, and is mostly over twice what the replicas have; divide percent by 100 and millicores by 1,000")
		}
	}
}

// reportUnits says, once a file has been read, what units its cells gave and which assumed ones look wrong.
func (d *decoder) reportUnits() {
	var given []string
	for _, identity := range slices.Sorted(maps.Keys(d.usages)) {
		u := d.usages[identity]
		if 2*u.absurd > u.bare {
			d.note(identity + " " + u.doubt)
		}
		if u.suffix != "" && len(given) < maxNotes {
			given = append(given, identity+" in "+u.suffix)
		}
	}
	if given != nil {
		d.tell("read with the units in its cells, as Grafana's formatted data has them: " + strings.Join(given, ", "))
	}
}
