package workload

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/apemd/apemd/internal/words"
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
	fmt.Fprintf(w, "%d requests in %s: %s/s", r.Requests, words.Seconds(a.Seconds), words.Number(a.Rate))
	if a.Dispersion == nil {
		fmt.Fprintln(w)
		return
	}
	meaning := map[string]string{Poisson: "like a Poisson process", Bursty: "bursty, so queues will be longer than a textbook's", Regular: "more regular than Poisson"}
	fmt.Fprintf(w, ", and %s/s in the busiest tenth\nArrivals are %s (dispersion %.2f; Poisson is 1)\n", words.Number(a.PeakRate), meaning[a.Pattern], *a.Dispersion)
}

func (r Report) writeDistributions(w *tabwriter.Writer) {
	fmt.Fprintln(w, "\nTIME\tMEAN\tCV\tP50\tP95\tP99\tFIT")
	row := func(name string, d *Distribution) {
		if d != nil {
			fmt.Fprintf(w, "%s\t%s\t%.2f\t%s\t%s\t%s\t%s\n", name, words.Seconds(d.Mean), d.CV, words.Seconds(d.P50), words.Seconds(d.P95), words.Seconds(d.P99), d.Fit.summary())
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
		text += ", shape " + words.Number(f.Shape)
	case "lognormal":
		text += fmt.Sprintf(", sigma %.2f", f.Sigma)
	case "hyperexponential":
		text += fmt.Sprintf(", %s%% at %s and the rest at %s", words.Number(100*f.SlowShare), words.Seconds(f.SlowMean), words.Seconds(f.FastMean))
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
		fmt.Fprintf(w, "%s\t%.1f%%\t%.1f%%\t%s\t%.2f\t%s\t%s\n", c.Name, 100*c.Share, 100*c.TimeShare, words.Seconds(c.Service.Mean), c.Service.CV, words.Seconds(c.Service.P95), c.Service.Fit.summary())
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
	fmt.Fprintf(w, "\n%d sessions of %d users: %s requests a session, %s under way at a time\n", s.Count, s.Users, words.Number(s.RequestsPerSession), words.Number(s.Active))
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
		return fmt.Sprintf("closed, with users: %.0f and think: %s", m.Users, words.Seconds(m.Think))
	case m.Kind == SemiOpen:
		return fmt.Sprintf("semi-open, with session_rate: %s, requests_per_session: %s and think: %s", words.Number(m.SessionRate), words.Number(m.RequestsPerSession), words.Seconds(m.Think))
	case m.Queue != "":
		return fmt.Sprintf("open (%s), with rate: %s", m.Queue, words.Number(m.Rate))
	case m.Rate > 0:
		return "open, with rate: " + words.Number(m.Rate)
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
			fmt.Fprintf(&list, "\n    requests_per_session: %s\n    think: %s", words.Number(m.RequestsPerSession*c.Share), words.Seconds(m.Think))
		case m.Kind == Closed:
			fmt.Fprintf(&list, "\n    think: %s\n    # users: a gauge of them makes the class closed; the log had %s", words.Seconds(m.Think), words.Number(m.Users*c.Share))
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
