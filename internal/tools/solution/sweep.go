package solution

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/apemd/apemd/internal/words"
	"github.com/apemd/apemd/model"
)

// Sweep is a model solved at several loads of one class.
type Sweep struct {
	Class string `json:"class"`
	// Unit of the loads: "users", or "rate" for requests a second.
	Unit   string  `json:"unit"`
	Points []Point `json:"points"`
}

// Point is one load of a sweep.
type Point struct {
	Load float64 `json:"load"`
	Solution
}

// SetRate gives a class so many requests a second. A closed class becomes open.
func SetRate(c *model.Class, rate float64) {
	if c.Kind == model.SemiOpen {
		c.SessionRate = rate / c.RequestsPerSession
		return
	}
	c.Kind, c.Rate, c.Users = model.Open, rate, 0
}

// NewSweep solves the model at each load of a class: users if it is closed, and otherwise requests a second.
func NewSweep(m model.Model, class int, loads []float64, compare bool) (Sweep, error) {
	sweep := Sweep{Class: m.Classes[class].Name, Unit: "rate"}
	for _, load := range loads {
		m.Classes = slices.Clone(m.Classes)
		if c := &m.Classes[class]; c.Kind == model.Closed {
			c.Users, sweep.Unit = int(load), "users"
		} else {
			SetRate(c, load)
		}
		s, err := Solve(m)
		if err == nil && compare {
			err = s.Compare()
		}
		if err != nil {
			return Sweep{}, err
		}
		sweep.Points = append(sweep.Points, Point{load, s})
	}
	return sweep, nil
}

// Compare sets Open or Closed to the same load from the other kind of source (Zhang and Down, section 4).
// Closed classes become open at their throughput. If there are none, each class becomes closed, with
// its think time and the users that Little's law finds thinking or waiting.
func (s *Solution) Compare() error {
	if !s.Stable {
		return nil
	}
	m := s.model.Clone()
	opening := slices.ContainsFunc(m.Classes, func(c model.Class) bool { return c.Kind == model.Closed })
	for i := range m.Classes {
		c, r := &m.Classes[i], s.result.Classes[i]
		switch {
		case opening && c.Kind == model.Closed:
			SetRate(c, r.Throughput)
		case opening || r.Throughput == 0:
		case c.Think == 0:
			return fmt.Errorf("to be compared with a closed class, %q needs a think time; add one to it, such as think: 3s", c.Name)
		default:
			c.Kind, c.Users = model.Closed, int(max(1, min(model.MaxUsers, math.Round(r.Throughput*(c.Think+r.Mean)))))
		}
	}
	other, err := Solve(m)
	if opening {
		s.Open = &other
	} else {
		s.Closed = &other
	}
	return err
}

// variant is a solution and, in a comparison, what kind of source it has.
type variant struct {
	name string
	*Solution
}

func (s *Solution) variants() []variant {
	switch {
	case s.Open != nil:
		return []variant{{"closed", s}, {"open", s.Open}}
	case s.Closed != nil:
		return []variant{{"open", s}, {"closed", s.Closed}}
	default:
		return []variant{{"", s}}
	}
}

// rows has a row for each class of each variant.
func (s *Solution) rows(first string) (rows [][]string) {
	for _, v := range s.variants() {
		for c, r := range v.result.Classes {
			class := &v.model.Classes[c]
			row := []string{first, v.name, class.Name, "", "overloaded", "", "", "", "", "", "", v.Culprit(), ""}
			if first == "" || v.name != "" {
				row[3] = describeLoad(class)
			}
			if v.Stable {
				copy(row[4:], append([]string{words.Number(r.Throughput) + "/s", refusedCell(r.Refused)}, latencyCells(r.Latency)...))
			}
			if v.Bottleneck != "" {
				row[12] = percent(v.bottleneckUse())
			}
			rows = append(rows, row)
		}
	}
	return rows
}

func rowHeader(first string) []string {
	return []string{first, "SOURCE", "CLASS", "LOAD", "THROUGHPUT", "REFUSED", "MEAN", "P50", "P90", "P95", "P99", "BOTTLENECK", "UTILIZATION"}
}

// WriteText writes the sweep as a table.
func (s *Sweep) WriteText(w io.Writer) error {
	var rows [][]string
	for _, point := range s.Points {
		rows = append(rows, point.rows(strconv.FormatFloat(point.Load, 'g', 10, 64))...)
	}
	var p page
	p.table(rowHeader(strings.ToUpper(s.Unit)+" OF "+s.Class), rows)
	for _, point := range s.Points {
		if point.Stable && len(point.Warnings) > 0 {
			p.line("")
			p.line("Warning, first at %.10g: %s.", point.Load, point.Warnings[0])
			break
		}
	}
	return p.writeTo(w)
}

// WriteCSV writes a row for each load and class, in seconds and with every digit.
func (s *Sweep) WriteCSV(w io.Writer) error {
	full := func(x float64) string { return strconv.FormatFloat(x, 'g', -1, 64) }
	records := [][]string{{s.Unit, "class", "kind", "compared", "stable", "throughput", "refused", "mean", "p50", "p90", "p95", "p99", "bottleneck", "utilization"}}
	for _, point := range s.Points {
		for i, v := range point.variants() {
			for c, r := range v.result.Classes {
				class := &v.model.Classes[c]
				kind := [...]string{model.Open: "open", model.Closed: "closed", model.SemiOpen: "semi-open"}[class.Kind]
				record := []string{strconv.FormatFloat(point.Load, 'f', -1, 64), inertCell(class.Name), kind, strconv.FormatBool(i > 0), strconv.FormatBool(v.Stable)}
				for _, x := range []float64{r.Throughput, r.Refused, r.Mean, r.P50, r.P90, r.P95, r.P99} {
					if record = append(record, ""); v.Stable {
						record[len(record)-1] = full(x)
					}
				}
				records = append(records, append(record, inertCell(v.Bottleneck), full(v.bottleneckUse())))
			}
		}
	}
	return csv.NewWriter(w).WriteAll(records)
}

// inertCell keeps a spreadsheet from running a name as a formula.
func inertCell(name string) string {
	if name != "" && strings.ContainsRune("=+-@\t\r", rune(name[0])) {
		return "'" + name
	}
	return name
}

// Loads lists a sweep's loads, both ends included. A step of 0 picks a round one that gives 10 to 25 loads.
func Loads(from, to, step float64, whole bool) ([]float64, error) {
	const most = 1000
	switch {
	case !(from >= 0 && to > from && step >= 0) || math.IsInf(to+step, 0):
		return nil, errors.New("the range must rise from 0 or more, by a step above 0")
	case whole && (from != math.Trunc(from) || to != math.Trunc(to) || step != math.Trunc(step) || to > model.MaxUsers):
		return nil, fmt.Errorf("users must be whole numbers up to %d", model.MaxUsers)
	case step > 0 && (to-from)/step > most:
		return nil, fmt.Errorf("that is more than %d steps; take longer ones", most)
	}
	origin := from
	if step == 0 {
		if step = words.RoundUp((to - from) / 25); whole {
			step = max(1, step)
		}
		origin = step * math.Floor(from/step)
	}
	loads := []float64{from}
	for i := 1.0; i <= most && origin+i*step < to-1e-6*step; i++ {
		load, _ := strconv.ParseFloat(strconv.FormatFloat(origin+i*step, 'g', 12, 64), 64) // 0.3, not 0.30000000000000004
		if load > loads[len(loads)-1] {
			loads = append(loads, load)
		}
	}
	return append(loads, to), nil
}
