package promapi

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/apemd/apemd/internal/prom/selector"
	"github.com/apemd/apemd/internal/prom/series"
)

// batchSize is the most questions in one query. It bounds a reply, and how many services wait for it.
const batchSize = 50

// question is a distinct query, and everyone who asks it.
type question struct {
	series.Query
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
}

func distinct(groups [][]series.Query, window time.Duration) []*question {
	var questions []*question
	byText := map[string]*question{}
	for group, queries := range groups {
		for position, query := range queries {
			text := query.PromQL(window)
			key := fmt.Sprint(query.Func, text)
			if byText[key] == nil {
				byText[key] = &question{Query: query, promQL: text}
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
	shape := fmt.Sprintf("%d %q %q %q", q.Func, q.Text, q.Selector.Metric, q.By)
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
func share(questions []*question, window time.Duration) []*batch {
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
		b.compose(window)
	}
	return batches
}

func alone(q *question) *batch { return &batch{promQL: q.promQL, questions: []*question{q}} }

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
func (b *batch) compose(window time.Duration) {
	union := b.questions[0].Query
	union.Selector, union.By = union.Selector.With(), slices.Clone(union.By)
	for i, first := range union.Selector.Matchers {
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
	b.promQL = union.PromQL(window)
}

// kinds sorts an answer's rows by the labels in which the questions differ. A question takes or leaves a kind whole.
func (b *batch) kinds(rows []series.Row) [][]series.Row {
	if len(b.differing) == 0 {
		return nil
	}
	var kinds [][]series.Row
	var key []byte
	positions := map[string]int{}
	for _, row := range rows {
		key = key[:0]
		for _, i := range b.differing {
			key = append(key, row.Labels.Get(b.questions[0].Selector.Matchers[i].Label)...)
			key = append(key, 0xff) // not in any UTF-8 text
		}
		at, known := positions[string(key)]
		if !known {
			at, positions[string(key)] = len(kinds), len(kinds)
			kinds = append(kinds, make([]series.Row, 0, len(rows)/len(b.questions)))
		}
		kinds[at] = append(kinds[at], row)
	}
	return kinds
}

// part picks one question's rows from the batch's answer and its kinds.
func (b *batch) part(q *question, whole series.Answer, kinds [][]series.Row) series.Answer {
	if len(b.differing) == 0 {
		return whole
	}
	own := selector.Selector{}
	for _, i := range b.differing {
		own.Matchers = append(own.Matchers, q.Selector.Matchers[i])
	}
	part := series.Answer{Warning: whole.Warning, Err: whole.Err}
	for _, rows := range kinds {
		switch {
		case !own.Matches(rows[0].Labels):
		case part.Rows == nil:
			part.Rows = slices.Clip(rows) // shared with other questions, so a second kind must make a copy
		default:
			part.Rows = append(part.Rows, rows...)
		}
	}
	return part
}
