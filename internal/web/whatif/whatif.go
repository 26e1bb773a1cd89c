// Package whatif answers questions about a copy of a service's live model, for the page and the API.
package whatif

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"time"

	"github.com/apemd/apemd/internal/tools/solution"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/plan"
)

// Answer sets the changed model beside the live one.
type Answer struct {
	Baseline Outcome `json:"baseline"`
	Scenario Outcome `json:"scenario"`
	// Plan holds the cheapest replicas for the scenario. Where there is none, NoPlan says why.
	Plan   *Outcome `json:"plan,omitempty"`
	NoPlan string   `json:"no_plan,omitempty"`
}

// Outcome is a solved model, with its cost and its highest load.
type Outcome struct {
	solution.Solution
	MeetsObjectives bool `json:"meets_objectives"`
}

// ErrBusy means that a question waited too long for its turn.
var ErrBusy = errors.New("too many what-if questions are waiting; ask again in a moment")

const patience = 5 * time.Second

// turn admits one question at a time, so that questions cannot starve the loop of CPU.
var turn = make(chan struct{}, 1)

// Ask solves the model with the changes that the query names. Any error but ErrBusy is the query's fault.
func Ask(ctx context.Context, live model.Model, query url.Values) (Answer, error) {
	live.Method = model.Approximate // exact solutions of closed classes can take seconds
	q, err := parseQuestion(query, live)
	if err != nil {
		return Answer{}, err
	}
	changed, err := q.apply(live)
	if err != nil {
		return Answer{}, err
	}

	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	select {
	case turn <- struct{}{}:
		defer func() { <-turn }()
	case <-ctx.Done():
		return Answer{}, ErrBusy
	}

	var answer Answer
	if answer.Baseline, err = solve(live); err != nil {
		return Answer{}, err
	}
	if answer.Scenario, err = solve(changed); err != nil {
		return Answer{}, err
	}
	cheapest, err := plan.Cheapest(changed)
	if unreachable := new(plan.UnreachableError); errors.As(err, &unreachable) {
		answer.NoPlan = unreachable.Error()
		return answer, nil
	} else if err != nil {
		return Answer{}, err
	}
	answer.Plan = &Outcome{Solution: solution.OfPlan(changed, cheapest), MeetsObjectives: true}
	return answer, answer.Plan.Analyze()
}

func solve(m model.Model) (Outcome, error) {
	result, err := model.Solve(m)
	if err != nil {
		return Outcome{}, err
	}
	_, missed := m.WorstMiss(result)
	o := Outcome{Solution: solution.New(m, result), MeetsObjectives: result.Stable && !missed}
	o.Cost = new(float64)
	for _, tier := range m.Tiers {
		if !tier.Delay {
			*o.Cost += float64(max(1, tier.Replicas)) * cmp.Or(tier.Cost, tier.Cores, 1)
		}
	}
	return o, o.Analyze()
}
