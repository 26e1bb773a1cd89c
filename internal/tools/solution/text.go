package solution

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/apemd/apemd/internal/shapes"
	"github.com/apemd/apemd/internal/words"
	"github.com/apemd/apemd/model"
)

const none = "-"

func percent(share float64) string {
	if math.Abs(share) < 0.0005 {
		share = 0 // not -0.0%
	}
	return fmt.Sprintf("%.1f%%", 100*share)
}

// page collects tables and sentences.
type page struct{ strings.Builder }

func (p *page) line(format string, args ...any) {
	p.WriteString(words.Printable(fmt.Sprintf(format, args...)) + "\n")
}

// table writes rows under a header, without the columns that are empty in every row.
func (p *page) table(header []string, rows [][]string) {
	out := tabwriter.NewWriter(p, 0, 0, 3, ' ', 0)
	used := make([]bool, len(header))
	for column := range used {
		used[column] = slices.ContainsFunc(rows, func(row []string) bool { return column < len(row) && row[column] != "" })
	}
	for _, row := range append([][]string{header}, rows...) {
		var cells []string
		for column := range header {
			switch {
			case !used[column]:
			case column < len(row) && row[column] != "":
				cells = append(cells, words.Printable(row[column]))
			default:
				cells = append(cells, none)
			}
		}
		fmt.Fprintln(out, strings.Join(cells, "\t"))
	}
	_ = out.Flush() // a strings.Builder cannot fail
}

func (p *page) writeTo(w io.Writer) error {
	_, err := io.WriteString(w, p.String())
	return err
}

// WriteText writes the solution as tables, with what they mean below them.
func (s *Solution) WriteText(w io.Writer) error {
	var p page
	if s.Stable {
		s.classTable(&p)
	} else {
		p.line("The model is overloaded, so it has no latencies.")
	}
	p.line("")
	s.tierTable(&p)
	p.line("")
	s.timeTable(&p)
	s.sensitivityTable(&p)
	if len(s.variants()) > 1 {
		p.table(rowHeader(""), s.rows(""))
		p.line("")
	}
	s.summary(&p)
	for _, warning := range s.Warnings {
		p.line("Warning: %s.", warning)
	}
	return p.writeTo(w)
}

func describeLoad(c *model.Class) string {
	switch {
	case c.Kind == model.Closed && c.Users == 1:
		return "1 user"
	case c.Kind == model.Closed:
		return fmt.Sprint(c.Users, " users")
	case c.Kind == model.SemiOpen:
		return words.Number(c.SessionRate) + " sessions/s"
	default:
		return words.Number(c.Rate) + "/s"
	}
}

func latencyCells(l model.Latency) (cells []string) {
	for stat := model.Mean; stat <= model.P99; stat++ {
		cells = append(cells, words.Seconds(l.At(stat)))
	}
	return cells
}

func refusedCell(rate float64) string {
	if rate == 0 {
		return ""
	}
	return words.Number(rate) + "/s"
}

func (s *Solution) classTable(p *page) {
	var rows [][]string
	for c, r := range s.result.Classes {
		class := &s.model.Classes[c]
		var objectives []string
		for stat := model.Mean; stat <= model.P99; stat++ {
			if slo := class.SLO.At(stat); slo > 0 {
				verdict := "met"
				if r.At(stat) > slo*(1+1e-12) {
					verdict = "MISSED"
				}
				objectives = append(objectives, fmt.Sprintf("%s %s %s", stat, words.Seconds(slo), verdict))
			}
		}
		row := []string{class.Name, describeLoad(class), words.Number(r.Throughput) + "/s", refusedCell(r.Refused)}
		rows = append(rows, append(append(row, latencyCells(r.Latency)...), strings.Join(objectives, ", ")))
	}
	p.table([]string{"CLASS", "LOAD", "THROUGHPUT", "REFUSED", "MEAN", "P50", "P90", "P95", "P99", "OBJECTIVE"}, rows)
}

func (s *Solution) tierTable(p *page) {
	var rows [][]string
	for _, t := range s.model.Tiers {
		shown := s.Tiers[t.Name]
		row := []string{t.Name, "", "", "delay", "", "", "", refusedCell(shown.Refused), ""}
		if !t.Delay {
			row[1], row[2], row[3] = strconv.Itoa(shown.Replicas), "1", percent(shown.Utilization)
			if t.Cores != 0 {
				row[2] = words.Number(t.Cores)
			}
		}
		if shown.Busy != nil {
			row[4], row[5] = strconv.FormatFloat(math.Round(10*shown.Workers)/10, 'f', -1, 64), busyCell(*shown.Busy)
		}
		if shown.Queue != nil {
			row[6] = words.Number(*shown.Queue)
		}
		if shown.Saving != nil {
			row[8] = percent(*shown.Saving)
		}
		rows = append(rows, row)
	}
	p.table([]string{"TIER", "REPLICAS", "CORES", "UTILIZATION", "WORKERS", "BUSY", "QUEUE", "REFUSED", "10% LESS DEMAND SAVES"}, rows)
}

// busyCell hides how far past full a pool is where that is only the endless queue of its callee.
func busyCell(busy float64) string {
	if busy >= 10 {
		return "full"
	}
	return percent(busy)
}

// timeTable says where the mean visit to each tier spends its time.
func (s *Solution) timeTable(p *page) {
	var rows [][]string
	for _, t := range s.model.Tiers {
		shown := s.Tiers[t.Name]
		if shown.Time == nil {
			return
		}
		time := shown.Time
		row := []string{t.Name, words.Number(*shown.Visits) + "/s", words.Seconds(time.Total())}
		for _, part := range []float64{time.Queue, time.CPU, time.Throttled, time.Wait, time.Calls} {
			if row = append(row, ""); part > 1e-4*time.Total() {
				row[len(row)-1] = words.Seconds(part)
			}
		}
		rows = append(rows, row)
	}
	p.table([]string{"TIER", "VISITS", "EACH TAKES", "FOR A WORKER", "CPU", "THROTTLED", "WAIT", "CALLS"}, rows)
	p.line("")
}

func (s *Solution) sensitivityTable(p *page) {
	header, rows := []string{"SECONDS OF MEAN LATENCY PER SECOND OF DEMAND"}, [][]string(nil)
	for _, class := range s.model.Classes {
		header = append(header, class.Name)
	}
	for _, t := range s.model.Tiers {
		slopes := s.Tiers[t.Name].Sensitivity
		for by, demand := range t.Demand {
			if slopes == nil || demand == 0 {
				continue
			}
			name := s.model.Classes[by].Name
			row := []string{name + " at " + t.Name}
			for _, class := range s.model.Classes {
				row = append(row, words.Number(math.Round(slopes[class.Name][name]*1e4)/1e4))
			}
			rows = append(rows, row)
		}
	}
	if rows != nil {
		p.table(header, rows)
		p.line("")
	}
}

func (s *Solution) summary(p *page) {
	for _, t := range s.model.Tiers {
		former, chosen := s.former[t.Name]
		switch shape := shapes.Describe(t.Cores, t.Workers); {
		case !chosen:
		case former.Cores == t.Cores && former.Workers == t.Workers:
			p.line("Shape of %s: %s, as it is.", t.Name, shape)
		default:
			p.line("Shape of %s: %s, in place of %s.", t.Name, shape, shapes.Describe(former.Cores, former.Workers))
		}
	}
	if s.Cost != nil && *s.Proven {
		p.line("Cost: %.10g, proven the cheapest.", *s.Cost)
	} else if s.Cost != nil {
		p.line("Cost: %.10g, the cheapest found; not every cheaper plan could be ruled out.", *s.Cost)
	}
	if t := s.Tiers[s.Bottleneck]; s.PoolBound {
		p.line("Bottleneck: %s, %s busy while its CPU is at %s.", s.Culprit(), percent(*t.Busy), percent(t.Utilization))
	} else if s.Bottleneck != "" {
		p.line("Bottleneck: %s.", s.Bottleneck)
	}
	best, bestSaving := "", 0.0
	for _, t := range s.model.Tiers {
		if saving := s.Tiers[t.Name].Saving; saving != nil && *saving > bestSaving {
			best, bestSaving = t.Name, *saving
		}
	}
	if best != "" && len(s.Tiers) > 1 {
		p.line("Most worth speeding up: %s.", best)
	}
	for _, class := range s.model.Classes {
		if shown := s.Classes[class.Name]; shown.Knee > 0 {
			p.line("Knee of %s: %s users, past which it gets no more than %s/s.", class.Name, words.Number(shown.Knee), words.Number(shown.Capacity))
		}
	}
	s.highestLoad(p)
	if s.Stable && s.Exact {
		p.line("Method: %s; exact, but percentiles are estimates.", s.Method)
	} else if s.Stable {
		p.line("Method: %s; approximate.", s.Method)
	}
}

func (s *Solution) highestLoad(p *page) {
	h := s.HighestLoad
	if h == nil {
		return
	}
	if h.Factor == 0 {
		p.line("Highest load: none; %s misses its %s objective however light the load.", h.Class, h.Stat)
		return
	}
	scaled, loads := s.model.Scaled(h.Factor), []string(nil)
	for c := range scaled.Classes {
		loads = append(loads, scaled.Classes[c].Name+" "+describeLoad(&scaled.Classes[c]))
	}
	if h.Class == "" {
		p.line("Highest load: %s times this (%s), where %s saturates.", words.Number(h.Factor), strings.Join(loads, ", "), h.Tier)
	} else {
		p.line("Highest load within the objectives: %s times this (%s); past it %s misses its %s.", words.Number(h.Factor), strings.Join(loads, ", "), h.Class, h.Stat)
	}
}
