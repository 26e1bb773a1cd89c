package backtest

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/apemd/apemd/internal/web/chart"
	"github.com/apemd/apemd/internal/words"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

// estimateNote explains the star on each estimated figure, in the terminal and in the page.
const estimateNote = "* The model's estimate, not a measurement. Each recommendation takes effect after its tier's start-up time, " +
	"starting replicas are paid for, and latency is solved at the load that really came, by the model as it stood then."

// table is a part of the report, in the words that the terminal and the page share.
type table struct {
	Title  string
	Head   []string
	Labels int // how many columns, from the left, are not numbers
	Rows   [][]string
	Foot   string
}

// WriteText prints the report for a terminal.
func (r *Report) WriteText(w io.Writer) error {
	var out bytes.Buffer
	fmt.Fprintf(&out, "%s: %s\n%s\n", r.Service, r.period(), r.coverage())
	if headline := r.headline(); headline != "" {
		out.WriteString("\n" + wrap(headline, ""))
	}
	shapes := r.shapeTable()
	for _, t := range []table{r.errorTable(), r.usageTable(), r.objectiveTable(), shapes} {
		if len(t.Rows) == 0 {
			continue
		}
		fmt.Fprintf(&out, "\n%s\n", t.Title)
		cells := tabwriter.NewWriter(&out, 0, 0, 2, ' ', 0)
		fmt.Fprintln(cells, strings.ToUpper(strings.Join(t.Head, "\t")))
		for _, row := range t.Rows {
			fmt.Fprintln(cells, strings.Join(row, "\t"))
		}
		_ = cells.Flush() // into memory
		out.WriteString(wrap(t.Foot, ""))
	}
	if len(shapes.Rows) == 0 {
		out.WriteString("\n" + wrap(shapes.Foot, ""))
	}
	out.WriteString("\n" + wrap(estimateNote, "  "))
	for _, note := range r.Notes {
		out.WriteString(wrap("- "+note, "  "))
	}
	_, err := out.WriteTo(w)
	return err
}

// wrap breaks text into lines of 100 columns, and indents all but the first.
func wrap(text, indent string) string {
	if text == "" {
		return ""
	}
	return words.Wrap(text, 100, "", indent) + "\n"
}

func (r *Report) period() string {
	return fmt.Sprintf("%s to %s UTC (%s)", r.From.Format(time.DateTime), r.To.Format(time.DateTime), words.Span(r.To.Sub(r.From)))
}

func (r *Report) coverage() string {
	var parts []string
	s := r.Seconds
	for i, seconds := range []float64{s.OK, s.Learning, s.Untrusted, s.Unreachable, s.Stale, s.Gaps} {
		if seconds > 0 {
			parts = append(parts, []string{"ok", "learning", "untrusted", "unreachable", "stale", "gaps"}[i]+" "+span(seconds))
		}
	}
	return fmt.Sprintf("Windows: %d. Recalibrations: %d. Status: %s.", r.Windows, r.Recalibrations, strings.Join(parts, ", "))
}

// headline never gives a saving without saying how much of it the recording bears out.
func (r *Report) headline() string {
	actual := r.Actual.CoreHours.Or(0)
	if r.Seconds.advising() == 0 {
		return "The model was still learning when the history ended, so there is no estimate yet."
	} else if actual == 0 {
		return ""
	}
	change := func(estimated monitor.Reading) string {
		percent := 100 * (estimated.Or(0)/actual - 1)
		if percent > 0 {
			return chart.Percent.Format(percent) + " more"
		}
		return chart.Percent.Format(math.Abs(percent)) + " fewer"
	}
	m := r.Estimated.Minutes
	text := fmt.Sprintf("With apemd* it uses %s core-hours", change(r.Estimated.CoreHours))
	if m.Missed > 0 {
		text += fmt.Sprintf(" and misses %d of %d minutes", m.Missed, m.Judged)
	}
	switch {
	case len(r.pastEvidence) == 0:
		return text + ", with no replica clearly past what one was seen to carry."
	case m.Unproven > 0:
		text += fmt.Sprintf(", but %d of %d minutes are unproven", m.Unproven, m.Judged)
	default:
		text += ", but that is unproven"
	}
	return fmt.Sprintf("%s: a replica would carry clearly more than any was seen to while the objectives held. Within the evidence it uses %s.",
		text, change(r.WithinEvidence.CoreHours))
}

func (r *Report) errorTable() table {
	t := table{Title: "Prediction error", Head: []string{"Class", "Latency", "Windows", "Median", "90% within", "Bias", "Naive median"}, Labels: 2,
		Foot: "Each window is predicted by the model as it stood before it. A bias above 0 is pessimistic. " +
			"The naive guess repeats the window before, and can say nothing of another load or size."}
	for _, class := range slices.Sorted(maps.Keys(r.Errors)) {
		for stat := model.Mean; stat <= model.P99; stat++ {
			if e, ok := r.Errors[class][stat.String()]; ok {
				windows := strconv.Itoa(e.Windows)
				if e.Unpredicted > 0 {
					windows += fmt.Sprintf(" (%d unpredicted)", e.Unpredicted)
				}
				t.Rows = append(t.Rows, []string{class, stat.String(), windows,
					chart.Percent.Format(e.Median), chart.Percent.Format(e.P90), signed(e.Bias), chart.Percent.Format(e.NaiveMedian.Or(math.NaN()))})
			}
		}
	}
	return t
}

func signed(percent float64) string {
	text := chart.Percent.Format(percent)
	if text == "0%" || text == "-0%" {
		return "0%"
	}
	if percent > 0 && text != chart.Unknown {
		return "+" + text
	}
	return text
}

func number(r monitor.Reading) string { return chart.Count.Format(r.Or(math.NaN())) }

func difference(actual, estimated monitor.Reading) string {
	return signed(100 * (estimated.Or(math.NaN())/actual.Or(math.NaN()) - 1))
}

func (r *Report) usageTable() table {
	t := table{Title: "Resources", Head: []string{"Tier", "Core-hours", "With apemd*", "Difference*", "Within evidence*", "Changes", "With apemd*"}, Labels: 1}
	add := func(name string, actual, estimated, within Usage) {
		t.Rows = append(t.Rows, []string{name, number(actual.CoreHours), number(estimated.CoreHours),
			difference(actual.CoreHours, estimated.CoreHours), difference(actual.CoreHours, within.CoreHours), number(actual.Changes), number(estimated.Changes)})
	}
	priced, unseen := false, false
	for _, tier := range r.service.Tiers {
		add(tier.Name, r.Actual.Tiers[tier.Name], r.Estimated.Tiers[tier.Name], r.WithinEvidence.Tiers[tier.Name])
		priced, unseen = priced || tier.Cost != tier.Cores, unseen || !r.Actual.Tiers[tier.Name].CoreHours.Known()
	}
	switch {
	case unseen && r.Actual.CoreHours.Known():
		add("all known tiers", r.Actual.Usage, r.Estimated.Usage, r.WithinEvidence.Usage)
	case len(t.Rows) > 1:
		add("all tiers", r.Actual.Usage, r.Estimated.Usage, r.WithinEvidence.Usage)
	}
	if priced && r.Actual.Cost.Known() {
		t.Foot = fmt.Sprintf("Replica-hours times each tier's cost: %s, and with apemd* %s (%s; within the evidence %s).",
			number(r.Actual.Cost), number(r.Estimated.Cost), difference(r.Actual.Cost, r.Estimated.Cost), difference(r.Actual.Cost, r.WithinEvidence.Cost))
	}
	return t
}

func (r *Report) objectiveTable() table {
	t := table{Title: "Objectives", Head: []string{"Class", "Objective", "Minutes held", "With apemd*"}, Labels: 2}
	for _, class := range r.service.Classes {
		var limits []string
		for stat := model.Mean; stat <= model.P99; stat++ {
			if limit := class.SLO.At(stat); limit > 0 {
				limits = append(limits, stat.String()+" "+chart.Seconds.Format(limit))
			}
		}
		if len(limits) > 0 {
			t.Rows = append(t.Rows, []string{class.Name, strings.Join(limits, ", "), r.Actual.Classes[class.Name].held(), r.Estimated.Classes[class.Name].held()})
		}
	}
	if len(t.Rows) > 1 {
		t.Rows = append(t.Rows, []string{"all classes", "", r.Actual.held(), r.Estimated.held()})
	}
	t.Foot = fmt.Sprintf("The aim is %.6g%%.", 100*r.service.Attainment)
	if r.Check.Judged > 0 {
		t.Foot += " As a check, the model's estimate for the replicas that really ran is " + r.Check.held() + "."
	}
	return t
}

// heldShare rounds down, so that one missed minute never reads as 100%.
func (m Minutes) heldShare() string {
	if m.Judged == 0 {
		return chart.Unknown
	}
	return fmt.Sprintf("%g%%", float64(1000*(m.Judged-m.Missed-m.Unproven)/m.Judged)/10)
}

func (m Minutes) held() string {
	if m.Judged == 0 {
		return chart.Unknown
	}
	text := fmt.Sprintf("%s (%d of %d)", m.heldShare(), m.Judged-m.Missed-m.Unproven, m.Judged)
	if m.Unproven > 0 {
		text += fmt.Sprintf(", %d unproven", m.Unproven)
	}
	return text
}
