package modelfile

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/apemd/apemd/model"
)

// Comments are notes to write into a model file. One may span several lines.
type Comments struct {
	Top     []string
	Classes map[string]string // by name; written above the class
	Tiers   map[string]string // by name; written above the tier
}

// Write writes a valid model so that Load gives back the same one, to the last digit. It leaves out
// only what has no effect: the load of another kind of class, DFS settings without a Slowdown,
// waits that are all 0, and the order of a tier's calls.
func Write(w io.Writer, m model.Model, comments Comments) error {
	if err := m.Validate(); err != nil {
		return err
	}
	var b strings.Builder
	for _, text := range comments.Top {
		writeComment(&b, "", text)
	}
	if m.Method != "" {
		fmt.Fprintf(&b, "method: %s\n", m.Method)
	}
	b.WriteString("classes:\n")
	for _, c := range m.Classes {
		writeItem(&b, comments.Classes[c.Name], classEntries(c))
	}
	b.WriteString("tiers:\n")
	for _, t := range m.Tiers {
		writeItem(&b, comments.Tiers[t.Name], tierEntries(t, m.Classes))
	}
	_, err := io.WriteString(w, b.String())
	return err
}

func writeComment(b *strings.Builder, indent, text string) {
	for line := range strings.SplitSeq(text, "\n") {
		line = strings.Map(func(r rune) rune {
			if unicode.IsPrint(r) {
				return r
			}
			return ' ' // YAML has more line breaks than \n
		}, line)
		b.WriteString(strings.TrimRight(indent+"# "+line, " ") + "\n")
	}
}

func writeItem(b *strings.Builder, comment string, e entries) {
	if comment != "" {
		writeComment(b, "  ", comment)
	}
	b.WriteString("  - " + strings.Join(e, "\n    ") + "\n")
}

// entries are the "key: value" pairs of a mapping.
type entries []string

func (e *entries) text(key, value string) {
	if value != "" {
		*e = append(*e, key+": "+value)
	}
}

func (e *entries) number(key string, x float64) {
	if x != 0 {
		e.text(key, number(x))
	}
}

func (e *entries) flag(key string, set bool) {
	if set {
		e.text(key, "true")
	}
}

// variability writes model.ConstantDemand as 0.
func (e *entries) variability(key string, scv float64) {
	if scv != 0 {
		e.text(key, number(max(0, scv)))
	}
}

func (e *entries) mapping(key string, inner entries) {
	if len(inner) > 0 {
		e.text(key, "{"+strings.Join(inner, ", ")+"}")
	}
}

func number(x float64) string {
	if x != 0 && math.Abs(x) < 1e-9 {
		return strconv.FormatFloat(x, 'e', -1, 64)
	}
	return strconv.FormatFloat(x, 'f', -1, 64)
}

// quoted leaves bare only names that no YAML reader takes for anything but text.
func quoted(name string) string {
	letter := func(r rune) bool { return r < unicode.MaxASCII && unicode.IsLetter(r) }
	bare := name != "" && letter(rune(name[0])) &&
		!strings.ContainsFunc(name, func(r rune) bool { return !letter(r) && !strings.ContainsRune("0123456789_-./", r) }) &&
		!slices.Contains([]string{"null", "true", "false", "yes", "no", "on", "off", "y", "n"}, strings.ToLower(name))
	if bare {
		return name
	}
	return strconv.Quote(name)
}

// asKey marks a long key, as YAML looks only 1,024 characters ahead for the colon.
func asKey(name string) string {
	key := quoted(name)
	if len(key) > 1000 {
		return "? " + key + " "
	}
	return key
}

func statEntries(l model.Latency) (e entries) {
	for s := model.Mean; s <= model.P99; s++ {
		e.number(s.String(), l.At(s))
	}
	return e
}

func classEntries(c model.Class) (e entries) {
	e.text("name", quoted(c.Name))
	switch c.Kind {
	case model.Open:
		e.text("rate", number(c.Rate))
	case model.Closed:
		e.text("users", strconv.Itoa(c.Users))
	case model.SemiOpen:
		e.text("session_rate", number(c.SessionRate))
		e.number("requests_per_session", c.RequestsPerSession)
	}
	e.number("think", c.Think)
	e.number("delay", c.Delay)
	e.mapping("calibration", statEntries(c.Calibration))
	e.mapping("slo", statEntries(c.SLO))
	return e
}

func entriesByClass(values []float64, classes []model.Class) (e entries) {
	for c, x := range values {
		e.number(asKey(classes[c].Name), x)
	}
	return e
}

// callEntries keeps a call that no class makes, since its tier would otherwise become an entry.
func callEntries(calls []model.Call, classes []model.Class) (e entries) {
	for _, call := range calls {
		e.text(asKey(call.Tier), "{"+strings.Join(entriesByClass(call.Count, classes), ", ")+"}")
	}
	return e
}

func tierEntries(t model.Tier, classes []model.Class) (e entries) {
	var speedup, dfs entries
	for _, p := range t.Speedup {
		speedup.number(strconv.Itoa(p.Requests), p.Speedup)
	}
	if t.DFS.Slowdown != 0 {
		dfs.number("slowdown", t.DFS.Slowdown)
		dfs.number("sampling", t.DFS.Sampling)
		dfs.number("ramp", t.DFS.Ramp)
	}

	e.text("name", quoted(t.Name))
	e.flag("delay", t.Delay)
	e.number("cores", t.Cores)
	e.flag("quota", t.Quota)
	e.number("workers", t.Workers)
	e.number("replicas", float64(t.Replicas))
	e.text("balancer", string(t.Balancer))
	e.mapping("demand", entriesByClass(t.Demand, classes))
	e.mapping("wait", entriesByClass(t.Wait, classes))
	e.variability("wait_scv", t.WaitSCV)
	e.mapping("calls", callEntries(t.Calls, classes))
	e.flag("parallel", t.Parallel)
	e.mapping("speedup", speedup)
	e.mapping("dfs", dfs)
	if t.FCFS {
		e.text("discipline", fcfs)
	}
	e.variability("scv", t.SCV)
	e.number("limit", float64(t.Limit))
	e.number("idle", t.Idle)
	e.number("queueing", t.Queueing)
	e.number("pool_queueing", t.PoolQueueing)
	e.number("traffic", t.Traffic)
	e.number("min_replicas", float64(t.MinReplicas))
	e.number("max_replicas", float64(t.MaxReplicas))
	e.number("cost", t.Cost)
	e.mapping("memory_mib", memoryEntries(t.Memory))
	e.text("shapes", shapeList(t.Shapes))
	return e
}
