// Package selector parses, prints and applies PromQL series selectors.
//
// Prometheus's own parser would add much of its server to the binary, and to its start-up time.
package selector

import (
	"fmt"
	"regexp"
	"regexp/syntax"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"weak"

	"github.com/prometheus/common/model"
)

// Op compares a label with a value.
type Op string

// The comparisons.
const (
	Equal    Op = "="
	NotEqual Op = "!="
	Like     Op = "=~"
	NotLike  Op = "!~"
)

// Matcher tests one label. A label that a series lacks is empty.
type Matcher struct {
	Label string
	Op    Op
	Value string
	// pattern is compiled on first use: most are only ever sent to a server, and a large config has thousands.
	pattern func() *regexp.Regexp
	anyCase bool
}

// NewMatcher fails on a bad regular expression.
func NewMatcher(label string, op Op, value string) (Matcher, error) {
	m := Matcher{Label: label, Op: op, Value: value}
	if op != Like && op != NotLike {
		return m, nil
	}
	anchored, err := anchor(value)
	m.pattern = lazily(anchored)
	return m, err
}

// compiled lets equal patterns share a program for as long as a matcher holds it: a tier's signals all pick the same pods.
var compiled sync.Map // of weak.Pointer[regexp.Regexp], by pattern

func lazily(pattern string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp {
		if known, ok := compiled.Load(pattern); ok {
			if re := known.(weak.Pointer[regexp.Regexp]).Value(); re != nil {
				return re
			}
		}
		re := regexp.MustCompile(pattern)
		pointer := weak.Make(re)
		compiled.Store(pattern, pointer)
		runtime.AddCleanup(re, func(key string) { compiled.CompareAndDelete(key, pointer) }, pattern)
		return re
	})
}

// Is matches one value of a label.
func Is(label, value string) Matcher { return Matcher{Label: label, Op: Equal, Value: value} }

// Anchored compiles a regular expression that must match a whole value, as in PromQL.
func Anchored(pattern string) (*regexp.Regexp, error) {
	anchored, err := anchor(pattern)
	if err != nil {
		return nil, err
	}
	return regexp.Compile(anchored)
}

func anchor(pattern string) (string, error) {
	if _, err := syntax.Parse(pattern, syntax.Perl); err != nil { // alone first, or "a)|(b" would escape the anchors
		return "", err
	}
	anchored := "^(?s:" + pattern + ")$"
	_, err := syntax.Parse(anchored, syntax.Perl)
	return anchored, err
}

// Matches tests a value of the label.
func (m Matcher) Matches(value string) bool {
	switch m.Op {
	case Equal:
		return value == m.Value || m.anyCase && strings.EqualFold(value, m.Value)
	case NotEqual:
		return value != m.Value && (!m.anyCase || !strings.EqualFold(value, m.Value))
	case Like:
		return m.pattern().MatchString(value)
	default:
		return !m.pattern().MatchString(value)
	}
}

func (m Matcher) String() string { return Label(m.Label) + string(m.Op) + strconv.Quote(m.Value) }

// Label spells a label's name in PromQL.
func Label(name string) string {
	if model.LegacyValidation.IsValidLabelName(name) {
		return name
	}
	return strconv.Quote(name)
}

// Selector picks series by their metric and labels.
type Selector struct {
	Metric   string // empty in a bare list of matchers
	Matchers []Matcher
}

// Suffixed selects a companion metric, such as a histogram's _count.
func (s Selector) Suffixed(suffix string) Selector { return Selector{s.Metric + suffix, s.Matchers} }

// With narrows the selector.
func (s Selector) With(more ...Matcher) Selector {
	return Selector{s.Metric, slices.Concat(s.Matchers, more)}
}

// Family drops the suffix of a histogram's part, so that any part names the whole.
func (s Selector) Family() Selector {
	for _, suffix := range []string{"_bucket", "_count", "_sum"} {
		if name, cut := strings.CutSuffix(s.Metric, suffix); cut && name != "" {
			return Selector{name, s.Matchers}
		}
	}
	return s
}

// Matches tests a series' labels, but not its metric.
func (s Selector) Matches(labels Labels) bool {
	for i := range s.Matchers {
		if m := &s.Matchers[i]; !m.Matches(labels.Get(m.Label)) {
			return false
		}
	}
	return true
}

// Constrains reports whether a matcher tests a label.
func (s Selector) Constrains(label string) bool {
	return slices.ContainsFunc(s.Matchers, func(m Matcher) bool { return m.Label == label })
}

// AnyCase matches values in upper and lower case alike, as Azure Monitor does. It is not for sending to a server.
func (s Selector) AnyCase() Selector {
	s = s.With()
	for i, m := range s.Matchers {
		s.Matchers[i].anyCase = true
		if m.pattern != nil {
			s.Matchers[i].pattern = lazily("(?i)^(?s:" + m.Value + ")$")
		}
	}
	return s
}

// String is the selector in PromQL, with every value quoted.
func (s Selector) String() string {
	name, parts := s.Metric, make([]string, 0, len(s.Matchers)+1)
	if name != "" && !model.LegacyValidation.IsValidMetricName(name) {
		name, parts = "", append(parts, Is("__name__", name).String())
	}
	for _, m := range s.Matchers {
		parts = append(parts, m.String())
	}
	if len(parts) == 0 && name != "" {
		return name
	}
	return fmt.Sprintf("%s{%s}", name, strings.Join(parts, ","))
}

// Labels are a series' labels. There are few, so a list beats a map.
type Labels []Pair

// Pair is one label.
type Pair struct{ Name, Value string }

// Get returns a label's value, or "" when it is not there.
func (l Labels) Get(name string) string {
	for i := range l {
		if l[i].Name == name {
			return l[i].Value
		}
	}
	return ""
}

// AllPeriods turns a counter of a CPU quota's throttled periods into that of all its periods.
func (s Selector) AllPeriods() (all Selector, ok bool) {
	before, after, ok := strings.Cut(s.Metric, "throttled_periods")
	return Selector{before + "periods" + after, s.Matchers}, ok
}
