package workload

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/apemd/apemd/monitor"
)

// Text is the report for a terminal. Its last part is the classes to paste into a config.
func (r Report) Text() string {
	var text strings.Builder
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	r.writeArrivals(w)
	r.writeDistributions(w)
	r.writeClasses(w)
	r.writeSessions(w)
	fmt.Fprintf(w, "\nModel: %s\n  %s\n", r.Model.summary(), r.Model.Reason)
	if len(r.Notes) > 0 {
		fmt.Fprintf(w, "\nNotes\n  - %s\n", strings.Join(r.Notes, "\n  - "))
	}
	w.Flush()
	return text.String() + "\n# For a service in the config:\n" + r.ClassesYAML()
}

func (r Report) writeArrivals(w *tabwriter.Writer) {
	a := r.Arrivals
	if a == nil {
		fmt.Fprintf(w, "%d requests\n", r.Requests)
		return
	}
	fmt.Fprintf(w, "%d requests in %s: %s/s", r.Requests, spellTime(a.Seconds), short(a.Rate))
	if a.Dispersion == nil {
		fmt.Fprintln(w)
		return
	}
	meaning := map[string]string{Poisson: "like a Poisson process", Bursty: "bursty, so queues will be longer than a textbook's", Regular: "more regular than Poisson"}
	fmt.Fprintf(w, ", and %s/s in the busiest tenth\nArrivals are %s (dispersion %.2f; Poisson is 1)\n", short(a.PeakRate), meaning[a.Pattern], *a.Dispersion)
}

func (r Report) writeDistributions(w *tabwriter.Writer) {
	fmt.Fprintln(w, "\nTIME\tMEAN\tCV\tP50\tP95\tP99\tFIT")
	row := func(name string, d *Distribution) {
		if d != nil {
			fmt.Fprintf(w, "%s\t%s\t%.2f\t%s\t%s\t%s\t%s\n", name, spellTime(d.Mean), d.CV, spellTime(d.P50), spellTime(d.P95), spellTime(d.P99), d.Fit.summary())
		}
	}
	if r.Arrivals != nil {
		row("inter-arrival", r.Arrivals.Gaps)
	}
	row("service ("+r.Service.Basis+")", &r.Service.Distribution)
	if r.Sessions != nil {
		row("think", r.Sessions.Think)
	}
}

func (f *Fit) summary() string {
	if f == nil {
		return "-"
	}
	text := f.Family
	switch f.Family {
	case "erlang", "gamma":
		text += ", shape " + short(f.Shape)
	case "lognormal":
		text += fmt.Sprintf(", sigma %.2f", f.Sigma)
	case "hyperexponential":
		text += fmt.Sprintf(", %s%% at %s and the rest at %s", short(100*f.SlowShare), spellTime(f.SlowMean), spellTime(f.FastMean))
	}
	if !f.Good {
		return fmt.Sprintf("roughly %s (off by %.0f%%)", text, 100*f.Distance)
	}
	return text
}

func (r Report) writeClasses(w *tabwriter.Writer) {
	const shownRoutes = 3
	fmt.Fprintln(w, "\nCLASS\tREQUESTS\tTIME\tMEAN\tCV\tP95\tFIT")
	for _, c := range r.Classes {
		fmt.Fprintf(w, "%s\t%.1f%%\t%.1f%%\t%s\t%.2f\t%s\t%s\n", c.Name, 100*c.Share, 100*c.TimeShare, spellTime(c.Service.Mean), c.Service.CV, spellTime(c.Service.P95), c.Service.Fit.summary())
	}
	if len(r.Classes[0].Routes) == 0 {
		return
	}
	fmt.Fprintln(w, "\nCLASS\tROUTES")
	for _, c := range r.Classes {
		routes := strings.Join(c.Routes[:min(shownRoutes, len(c.Routes))], ", ")
		if len(c.Routes) > shownRoutes {
			routes += fmt.Sprintf(" and %d more", len(c.Routes)-shownRoutes)
		}
		fmt.Fprintf(w, "%s\t%s\n", c.Name, cmp.Or(routes, "the rest"))
	}
}

func (r Report) writeSessions(w *tabwriter.Writer) {
	s := r.Sessions
	if s == nil {
		return
	}
	fmt.Fprintf(w, "\n%d sessions of %d users: %s requests a session, %s under way at a time\n", s.Count, s.Users, short(s.RequestsPerSession), short(s.Active))
	cell := func(share float64) string {
		if share == 0 {
			return "-"
		}
		return fmt.Sprintf("%.1f%%", 100*share)
	}
	row := func(from string, to map[string]float64, exit float64) {
		for _, c := range r.Classes {
			from += "\t" + cell(to[c.Name])
		}
		fmt.Fprintf(w, "%s\t%s\n", from, cell(exit))
	}
	fmt.Fprint(w, `FROM \ TO`)
	for _, c := range r.Classes {
		fmt.Fprint(w, "\t", c.Name)
	}
	fmt.Fprintln(w, "\t(exit)")
	row("(entry)", s.Entry, 0)
	for _, c := range r.Classes {
		row(c.Name, s.Transitions[c.Name], s.Exit[c.Name])
	}
}

func (m Model) summary() string {
	switch {
	case m.Kind == Closed:
		return fmt.Sprintf("closed, with users: %.0f and think: %s", m.Users, spellTime(m.Think))
	case m.Kind == SemiOpen:
		return fmt.Sprintf("semi-open, with session_rate: %s, requests_per_session: %s and think: %s", short(m.SessionRate), short(m.RequestsPerSession), spellTime(m.Think))
	case m.Queue != "":
		return fmt.Sprintf("open (%s), with rate: %s", m.Queue, short(m.Rate))
	case m.Rate > 0:
		return "open, with rate: " + short(m.Rate)
	}
	return m.Kind
}

// ClassesYAML is the classes as a service's config takes them.
func (r Report) ClassesYAML() string {
	var list strings.Builder
	for _, c := range r.Classes {
		if c.Name == monitor.OtherClass {
			continue
		}
		fmt.Fprintf(&list, "\n  - name: %s", yamlString(c.Name))
		if c.Match != "" {
			fmt.Fprintf(&list, "\n    match: %s", yamlString(c.Match))
		}
		// A class that sessions ask for less than once is as good as open.
		switch m := r.Model; {
		case m.Kind == SemiOpen && m.RequestsPerSession*c.Share >= 1:
			fmt.Fprintf(&list, "\n    requests_per_session: %s\n    think: %s", short(m.RequestsPerSession*c.Share), spellTime(m.Think))
		case m.Kind == Closed:
			fmt.Fprintf(&list, "\n    think: %s\n    # users: a gauge of them makes the class closed; the log had %s", spellTime(m.Think), short(m.Users*c.Share))
		}
	}
	return "classes:" + cmp.Or(list.String(), " []") + "\n"
}

// yamlString quotes text, in single quotes where they will do, as those leave backslashes alone.
func yamlString(text string) string {
	if strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsPrint(r) }) {
		return strconv.Quote(text)
	}
	return "'" + strings.ReplaceAll(text, "'", "''") + "'"
}

// short spells a number in three digits or so, without an exponent.
func short(value float64) string {
	if value >= 100 {
		return strconv.FormatFloat(math.Round(value), 'f', -1, 64)
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'g', 3, 64), 64) // it parses what it wrote
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}

// spellTime writes seconds as a config reads them.
func spellTime(seconds float64) string {
	if seconds > 0 && seconds < 0.9995 {
		return short(seconds*1e3) + "ms"
	}
	return short(seconds) + "s"
}
