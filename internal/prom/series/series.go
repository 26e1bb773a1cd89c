// Package series is the few questions that apemd asks of metrics, and the form of the answers.
// Prometheus and the built-in scraper both answer them, so both give the same windows.
package series

import (
	"math"
	"strings"
	"time"

	"github.com/prometheus/common/model"

	"github.com/apemd/apemd/internal/prom/selector"
)

// Func is what is taken of each series, and how series are combined.
type Func int

// The functions. All sum over series unless they say otherwise.
const (
	Rate       Func = iota // a counter's increase per second; taken before the sum, so that resets are seen
	Current                // the newest value of each series that is alive and was seen within the window
	CurrentMax             // the highest of those
	Average                // each series' mean over the window
	Present                // 1 for each series seen within the window
	Slope                  // of a line through each series' samples; unlike Rate it holds however they are spaced, but sees no resets
	Custom                 // the user's own PromQL

	// These tell whether the others can be believed. All give the highest over series.
	Stamp    // the epoch seconds of the newest sample of each series that is not marked stale
	Down     // 1 for a target whose last scrape failed
	Samples  // how many a series has in the window
	Changes  // how often its value changed
	Increase // by how much it grew
	LastStep // the seconds between its last two samples, where it grew between them
	Period   // the scraper's own: the seconds from one change to the next
)

// Query is one question.
type Query struct {
	Func     Func
	Selector selector.Selector
	By       []string // labels that the answer must keep apart; it may keep more
	Text     string   // of a Custom query
	Jump     float64  // of a Period: the least growth that tells a cached value from a rare event
}

// Group is queries that are answered together, over one window.
type Group struct {
	Queries []Query
	Window  time.Duration
}

// Within narrows a query to a cluster or tenant. The user's own has the matchers only where it says $matchers.
func (q Query) Within(scope []selector.Matcher) Query {
	if q.Func != Custom {
		if len(scope) > 0 { // otherwise a histogram's queries go on sharing their matchers
			q.Selector = q.Selector.With(scope...)
		}
		return q
	}
	list := make([]string, len(scope))
	for i, m := range scope {
		list[i] = m.String()
	}
	text := strings.Join(list, ",")
	if text == "" { // PromQL allows a comma at the end of a list only
		q.Text = strings.ReplaceAll(q.Text, "$matchers,", "")
	}
	q.Text = strings.ReplaceAll(q.Text, "$matchers", text)
	return q
}

// PromQL is the query for a Prometheus server.
func (q Query) PromQL(window time.Duration) string {
	span := model.Duration(window).String()
	if q.Func == Custom {
		return strings.NewReplacer("${window}", span, "$window", span).Replace(q.Text)
	}
	by := ""
	if len(q.By) > 0 {
		labels := make([]string, len(q.By))
		for i, label := range q.By {
			labels[i] = selector.Label(label)
		}
		by = " by (" + strings.Join(labels, ",") + ") "
	}
	now := q.Selector.String()
	ranged := now + "[" + span + "]"
	over := "_over_time(" + ranged + ")"
	switch q.Func {
	case Rate:
		return "sum" + by + "(rate(" + ranged + "))"
	case Slope:
		return "sum" + by + "(deriv(" + ranged + "))"
	case Current:
		// The selector alone drops a series once it is marked stale, and the range drops one that lingers unmarked.
		return "sum" + by + "(" + now + " and count" + over + ")"
	case CurrentMax:
		return "max" + by + "(" + now + " and count" + over + ")"
	case Average:
		return "sum" + by + "(avg" + over + ")"
	case Stamp:
		return "max" + by + "(timestamp(" + now + "))"
	case Down:
		return "count" + by + "(" + now + " == 0)"
	case Samples:
		return "max" + by + "(count" + over + ")"
	case Changes:
		return "max" + by + "(changes(" + ranged + "))"
	case Increase:
		return "max" + by + "(increase(" + ranged + "))"
	case LastStep:
		return "max" + by + "(idelta(" + ranged + ") / (irate(" + ranged + ") > 0) > 0)"
	default:
		return "count" + by + "(count" + over + ")"
	}
}

// Part says what a row's values are.
type Part int

// A native histogram comes as several rows. Any other series is one Plain row.
const (
	Plain Part = iota
	Count
	Sum
	Bucket // of the values from Lower to Upper alone, not cumulative
)

// Row is one series of an answer.
type Row struct {
	Labels       selector.Labels
	Part         Part
	Lower, Upper float64
	// Values has one for each time asked about: NaN where there is none, and Invalid where it makes no sense.
	Values []float64
}

// Invalid stands for NaN, infinite and negative values. It spoils any sum that it joins,
// where leaving it out would pass a part for the whole.
var Invalid = math.Inf(1)

// Checked turns a value that no signal can have into Invalid.
func Checked(value float64) float64 {
	if !(value >= 0) {
		return Invalid
	}
	return value
}

// Answer is what came back for a query.
type Answer struct {
	Rows []Row
	// Warning says why the rows may be incomplete.
	Warning string
	Err     error
}

// Deliver receives the answers to one group of queries, in their order, and the range that rates cover.
// It is called for different groups at once.
type Deliver func(group int, answers []Answer, covered time.Duration)
