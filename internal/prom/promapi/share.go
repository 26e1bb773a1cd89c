package promapi

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/apemd/apemd/internal/prom/selector"
	"github.com/apemd/apemd/internal/prom/series"
)

// batchSize is the most questions in one query. It bounds a reply, and how many services wait for it.
const batchSize = 50

// question is a distinct query, and everyone who asks it.
type question struct {
	series.Query
	window time.Duration
	promQL string
	askers []asker
}

type asker struct{ group, position int }

// batch is one query that answers several questions.
type batch struct {
	promQL    string
	questions []*question
	// differing are the positions of the matchers that tell the questions apart.
	differing []int
	// unsplit is how many more of its warnings are taken to be about all of its questions.
	unsplit atomic.Int64
}

func distinct(groups []series.Group) []*question {
	var questions []*question
	byText := map[string]*question{}
	for group, g := range groups {
		for position, query := range g.Queries {
			text := query.PromQL(g.Window)
			key := fmt.Sprint(query.Func, text)
			if byText[key] == nil {
				byText[key] = &question{Query: query, window: g.Window, promQL: text}
				questions = append(questions, byText[key])
			}
			byText[key].askers = append(byText[key].askers, asker{group, position})
		}
	}
	return questions
}

func positive(m selector.Matcher) bool { return m.Op == selector.Equal || m.Op == selector.Like }

// shape is the same for questions that differ only in the values of their positive matchers.
func (q *question) shape() string {
	shape := fmt.Sprintf("%d %d %q %q %q", q.Func, q.window, q.Text, q.Selector.Metric, q.By)
	for _, m := range q.Selector.Matchers {
		if positive(m) {
			shape += " " + selector.Label(m.Label)
		} else {
			shape += " " + m.String()
		}
	}
	return shape
}

// share joins questions of one shape. Batches keep the questions' order, so that early services finish early.
func share(questions []*question) []*batch {
	var batches []*batch
	open := map[string]*batch{}
	for _, q := range questions {
		shape := q.shape()
		if open[shape] == nil || len(open[shape].questions) == batchSize {
			open[shape] = new(batch)
			batches = append(batches, open[shape])
		}
		open[shape].questions = append(open[shape].questions, q)
	}
	for _, b := range batches {
		b.compose()
	}
	return batches
}

func alone(q *question) *batch { return &batch{promQL: q.promQL, questions: []*question{q}} }

func (b *batch) halves() []*batch {
	middle := len(b.questions) / 2
	return append(share(b.questions[:middle]), share(b.questions[middle:])...)
}

// soleAsker returns the group that waits for this batch, if there is only one.
func (b *batch) soleAsker() (group int, sole bool) {
	group = b.questions[0].askers[0].group
	for _, q := range b.questions {
		if slices.ContainsFunc(q.askers, func(a asker) bool { return a.group != group }) {
			return 0, false
		}
	}
	return group, true
}

// compose asks for the union of the questions' series, kept apart by the labels in which they differ.
func (b *batch) compose() {
	union := b.questions[0].Query
	union.Selector, union.By = union.Selector.With(), slices.Clone(union.By)
	for i, first := range union.Selector.Matchers {
		if !positive(first) {
			continue
		}
		var choices []string
		for _, q := range b.questions {
			m := q.Selector.Matchers[i]
			choice := "(?:" + m.Value + ")"
			if m.Op == selector.Equal {
				choice = regexp.QuoteMeta(m.Value) // servers look a list of plain values up in their index
			}
			if !slices.Contains(choices, choice) {
				choices = append(choices, choice)
			}
		}
		if len(choices) == 1 {
			continue
		}
		b.differing = append(b.differing, i)
		union.Selector.Matchers[i] = selector.Matcher{Label: first.Label, Op: selector.Like, Value: strings.Join(choices, "|")}
		if !slices.Contains(union.By, first.Label) {
			union.By = append(union.By, first.Label)
		}
	}
	b.promQL = union.PromQL(b.questions[0].window)
}

// kinds sorts an answer's rows, in place, by the labels in which the questions differ. A question takes or leaves a kind whole.
func (b *batch) kinds(rows []series.Row) [][]series.Row {
	var sizes []int
	var key []byte
	kindOf, positions := make([]int, len(rows)), map[string]int{}
	for r, row := range rows {
		key = key[:0]
		for _, i := range b.differing {
			key = append(key, row.Labels.Get(b.questions[0].Selector.Matchers[i].Label)...)
			key = append(key, 0xff) // not in any UTF-8 text
		}
		kind, known := positions[string(key)]
		if !known {
			kind, positions[string(key)], sizes = len(sizes), len(sizes), append(sizes, 0)
		}
		kindOf[r] = kind
		sizes[kind]++
	}
	kinds, next, end := make([][]series.Row, len(sizes)), make([]int, len(sizes)), 0
	for kind, size := range sizes {
		kinds[kind], next[kind], end = rows[end:end+size:end+size], end, end+size
	}
	places := kindOf
	for r, kind := range kindOf {
		places[r] = next[kind]
		next[kind]++
	}
	for r := range rows {
		for to := places[r]; to != r; to = places[r] {
			rows[r], rows[to], places[r], places[to] = rows[to], rows[r], places[to], to
		}
	}
	return kinds
}

// parts splits an answer among the questions. One that gets nothing takes any rows that nobody has claimed
// and that match it in another case, as Azure Monitor may spell them.
func (b *batch) parts(whole series.Answer) []series.Answer {
	parts := slices.Repeat([]series.Answer{whole}, len(b.questions))
	if len(b.differing) == 0 || len(whole.Rows) == 0 {
		return parts
	}
	kinds := b.kinds(whole.Rows)
	claimed := make([]bool, len(kinds))
	for i, q := range b.questions {
		parts[i].Rows = pick(kinds, b.own(q), claimed)
	}
	var left [][]series.Row
	for k, rows := range kinds {
		if !claimed[k] {
			left = append(left, rows)
		}
	}
	for i, q := range b.questions {
		if parts[i].Rows == nil && left != nil {
			parts[i].Rows = pick(left, b.own(q).AnyCase(), claimed)
		}
	}
	return parts
}

// own is the matchers that tell a question from the rest of its batch.
func (b *batch) own(q *question) selector.Selector {
	own := selector.Selector{Matchers: make([]selector.Matcher, len(b.differing))}
	for n, i := range b.differing {
		own.Matchers[n] = q.Selector.Matchers[i]
	}
	return own
}

func pick(kinds [][]series.Row, own selector.Selector, claimed []bool) (picked []series.Row) {
	for k, rows := range kinds {
		if !own.Matches(rows[0].Labels) {
			continue
		}
		if claimed[k] = true; picked == nil {
			picked = slices.Clip(rows) // shared with other questions, so a second kind must make a copy
		} else {
			picked = append(picked, rows...)
		}
	}
	return picked
}
