// Package format holds the one table of the files that other programs write: how each is
// recognised, what its columns mean, their unit, and whether its time is a start or an end.
package format

import (
	"bytes"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/apemd/apemd/internal/files/table"
)

// Role is what a column tells.
type Role int

// The roles. Those up to Session can be assigned by the user.
const (
	Start Role = iota
	End
	Duration
	Class
	Path
	Method
	Session

	Stamp // a time that may be either end
	Plus  // further parts of the duration
	Lead  // the first part of the duration, spent waiting for the client
	Client
	Agent
	Status
	Cluster // Envoy's, which tells a sidecar's two directions apart
	Service

	// Of a load test's history.
	Rate     // failed requests included
	Failures // a second
	Count    // since the test began
	Mean     // since the test began
	P50
	P90
	P95
	P99

	Roles // how many there are
)

// Columns gives each role's names, the most telling first, with | between them.
// Case and punctuation do not count. Only a name with a dot reaches a nested key.
type Columns [Roles]string

// Rule leaves out the records that are no requests.
type Rule struct {
	// Column and Values are alternatives with | between them. A value may start or end in *.
	Column, Values string
	// Only turns the rule round: records with any other value are left out.
	Only bool
	// Needed leaves out the records that lack the column too.
	Needed bool
	// Why is told to the user. Without it, such records are expected and pass in silence.
	Why string
}

// Excludes reports whether a value of the rule's column leaves its record out.
func (r *Rule) Excludes(value []byte) bool {
	for wanted := range strings.SplitSeq(r.Values, "|") {
		if fits(value, wanted) {
			return !r.Only
		}
	}
	return r.Only
}

func fits(value []byte, wanted string) bool {
	wanted, anyStart := strings.CutPrefix(wanted, "*")
	wanted, anyEnd := strings.CutSuffix(wanted, "*")
	switch {
	case anyStart && anyEnd:
		return bytes.Contains(value, []byte(wanted))
	case anyStart:
		return bytes.HasSuffix(value, []byte(wanted))
	}
	return table.IsWord(value, wanted) || anyEnd && table.IsWord(value[:min(len(value), len(wanted))], wanted)
}

// Format is a row of the table.
type Format struct {
	Name string
	// Windows is set for a file of intervals, where the others have a record for each request.
	Windows bool

	// Signs are names that a record must all have, each with its alternatives. One with a capital
	// must be spelled just so, one with a dot is nested, and one that ends in * is a prefix.
	Signs []string
	// Line stands in for Signs where a file names no columns. Its named groups are the columns.
	Line *Pattern
	// Others matches such a file's other records.
	Others *Pattern

	// Columns come before the Usual ones.
	Columns Columns
	// Unit is that of durations. Without one the user must give it.
	Unit table.Unit
	// Assumed is set where the unit is only the commonest, and Whole where no duration has a fraction.
	Assumed, Whole bool
	Rules          []Rule
	// Parts is set where a record NAME may be followed by its parts, named NAME-0, NAME-1 and so on or by their URLs.
	Parts bool

	// Advice says how to get a missing duration or time, and Finer how to get finer times.
	Advice, Finer string
	// Caveat is a warning that holds for each such file.
	Caveat string
	// Refusal says what to do with a file that is recognised but cannot be read.
	Refusal string

	indexed  sync.Once
	meanings map[string]Meaning // by table.Key
}

// Meaning is what a name stands for in a format.
type Meaning struct {
	Role Role
	// Rank orders the names of one role: the lowest is the most telling.
	Rank   int
	dotted bool
}

// Meaning looks up a table.Key among the format's columns, and then among the usual ones.
func (f *Format) Meaning(key string, nested bool) (Meaning, bool) {
	f.indexed.Do(func() {
		f.meanings = map[string]Meaning{}
		for _, columns := range []*Columns{&f.Columns, &Usual.Columns} {
			for role, names := range columns {
				for name := range strings.SplitSeq(names, "|") {
					if _, taken := f.meanings[table.Key(name)]; !taken && name != "" {
						f.meanings[table.Key(name)] = Meaning{Role(role), len(f.meanings), strings.Contains(name, ".")}
					}
				}
			}
		}
	})
	m, found := f.meanings[key]
	return m, found && (m.dotted || !nested)
}

// Pattern is a regular expression that is compiled on first use, to keep start-up short.
type Pattern struct{ Compiled func() *regexp.Regexp }

func pattern(text string) *Pattern {
	return &Pattern{sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(text) })}
}

// Match reports whether there is a pattern and the line matches it.
func (p *Pattern) Match(line []byte) bool { return p != nil && p.Compiled().Match(line) }

// IsOtherRecord reports whether a line is one that some format has among its requests.
func IsOtherRecord(line []byte) bool {
	return slices.ContainsFunc(formats, func(f *Format) bool { return f.Others.Match(line) })
}

// ByNames returns the first format whose signs are among a header's or record's names, or else Usual.
func ByNames(names []string) *Format {
	keys := make([]string, len(names))
	for i, name := range names {
		bare, _ := table.CutUnit(name)
		keys[i] = table.Key(bare)
	}
	lacks := func(signs string) bool {
		for sign := range strings.SplitSeq(signs, "|") {
			if hasSign(names, keys, sign) {
				return false
			}
		}
		return true
	}
	for _, f := range formats {
		if f.Signs != nil && !slices.ContainsFunc(f.Signs, lacks) {
			return f
		}
	}
	return Usual
}

func hasSign(names, keys []string, sign string) bool {
	switch prefix, open := strings.CutSuffix(sign, "*"); {
	case open:
		return slices.ContainsFunc(names, func(name string) bool { return strings.HasPrefix(name, prefix) })
	case strings.Contains(sign, "."):
		return slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(name, sign) })
	case sign != strings.ToLower(sign):
		return slices.Contains(names, sign)
	}
	return slices.Contains(keys, table.Key(sign))
}

// ByLine returns the format that a line with no names is a record of, or nil.
func ByLine(line []byte) *Format {
	for _, f := range formats {
		if f.Line.Match(line) {
			return f
		}
	}
	return nil
}

// Rank returns the place of a table.Key among alternative names, or -1.
func Rank(names, key string, nested bool) int {
	return slices.IndexFunc(strings.Split(names, "|"), func(name string) bool {
		return key != "" && table.Key(name) == key && (!nested || strings.Contains(name, "."))
	})
}
