package dashboard

import (
	"context"
	"fmt"
	"maps"
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/tools/solution"
	"github.com/apemd/apemd/internal/web/chart"
	"github.com/apemd/apemd/internal/web/whatif"
	"github.com/apemd/apemd/internal/words"
	"github.com/apemd/apemd/model"
)

// whatIfPanel is the form, and the model's answer to it. The zero value stands for a service with no model.
type whatIfPanel struct {
	Range, Reset      string
	Load              field
	Classes, Tiers    []fieldRow
	AnyClosed, AnyMix bool
	AnyPool           bool

	Caveat, Error string
	Verdict, Tone string
	Head          []string
	Rows          []answerRow
}

// field is an input. Live is the value that it stands for while empty.
type field struct{ ID, Name, Label, Value, Live string }

type fieldRow struct {
	Name   string
	Fields []field // one without a Name is an empty cell
}

type answerRow struct {
	Name, Detail string
	Cells        []cell
}

type cell struct {
	Text, Detail string
	Bad          bool
}

var caveats = map[step.Status]string{
	step.Learning:  "The model is still learning, so these figures are rough.",
	step.Untrusted: "The model's predictions are off just now, so doubt these figures.",
	step.Stale:     "The data is stale. This is the model, and the load, as they last stood.",
}

// questionIn picks the what-if out of a page's query. The rest is the page's own, or a link shortener's.
func questionIn(query url.Values) url.Values {
	question := maps.Clone(query)
	maps.DeleteFunc(question, func(name string, _ []string) bool {
		return name != "load" && !strings.Contains(name, "[") || strings.TrimSpace(query.Get(name)) == ""
	})
	return question
}

func newWhatIfPanel(ctx context.Context, live model.Model, status step.Status, query url.Values) whatIfPanel {
	p := whatIfPanel{Range: query.Get("range"), Caveat: caveats[status]}
	p.Reset = withQuery(nil, "range", p.Range) + "#whatif"
	question := questionIn(query)
	p.addFields(live, question)
	answer, err := whatif.Ask(ctx, live, question)
	if err != nil {
		p.Error = err.Error()
		return p
	}

	p.Head = []string{"Now"}
	if status == step.Stale {
		p.Head[0] = "Last known"
	}
	outcomes := []whatif.Outcome{answer.Baseline}
	if len(question) > 0 {
		p.Head, outcomes = append(p.Head, "What if"), append(outcomes, answer.Scenario)
	}
	if answer.Plan != nil {
		p.Head, outcomes = append(p.Head, "Cheapest plan"), append(outcomes, *answer.Plan)
	}
	p.addRows(live, outcomes)
	if len(question) > 0 || answer.Plan == nil {
		p.Verdict, p.Tone = verdict(live, answer)
	}
	return p
}

func (p *whatIfPanel) addFields(live model.Model, question url.Values) {
	input := func(parameter string, index int, subject, label string, now float64) field {
		name := parameter + "[" + subject + "]"
		return field{fmt.Sprint("ask-", parameter, "-", index), name, subject + ": " + label, question.Get(name), words.Number(now)}
	}
	p.Load = field{"ask-load", "load", "Factor on all load", question.Get("load"), "1"}
	total, rated := 0.0, 0
	for _, class := range live.Classes {
		if class.Kind != model.Closed {
			total, rated = total+whatif.RequestRate(class), rated+1
		}
	}
	p.AnyClosed, p.AnyMix = rated < len(live.Classes), rated > 1
	for i, class := range live.Classes {
		row, rate := fieldRow{class.Name, make([]field, 2)}, whatif.RequestRate(class)
		if class.Kind == model.Closed {
			row.Fields[0] = input("users", i, class.Name, "users", float64(class.Users))
		} else {
			row.Fields[0] = input("rate", i, class.Name, "requests per second", rate)
		}
		if class.Kind != model.Closed && p.AnyMix {
			row.Fields[1] = input("mix", i, class.Name, "percentage of the requests", 100*rate/max(total, math.SmallestNonzeroFloat64))
		}
		p.Classes = append(p.Classes, row)
	}
	p.AnyPool = slices.ContainsFunc(live.Tiers, func(t model.Tier) bool { return t.Workers > 0 })
	for i, tier := range live.Tiers {
		fields := []field{
			input("replicas", i, tier.Name, "replicas", float64(max(1, tier.Replicas))),
			input("speed", i, tier.Name, "factor on its speed", 1),
		}
		if tier.Workers > 0 {
			fields = append(fields, input("workers", i, tier.Name, "workers a replica", tier.Workers))
		} else if p.AnyPool {
			fields = append(fields, field{})
		}
		p.Tiers = append(p.Tiers, fieldRow{tier.Name, fields})
	}
}

func (p *whatIfPanel) addRows(live model.Model, outcomes []whatif.Outcome) {
	add := func(name, detail string, of func(whatif.Outcome) cell) {
		row := answerRow{Name: name, Detail: detail}
		for _, o := range outcomes {
			row.Cells = append(row.Cells, of(o))
		}
		p.Rows = append(p.Rows, row)
	}
	for _, class := range live.Classes {
		for stat := model.Mean; stat <= model.P99; stat++ {
			limit, detail := class.SLO.At(stat), stat.String()
			if limit > 0 {
				detail += ", objective " + chart.Seconds.Format(limit)
			} else if stat != model.Mean || class.SLO != (model.Latency{}) {
				continue
			}
			add(class.Name, detail, func(o whatif.Outcome) cell {
				if !o.Stable {
					return cell{Text: "overloaded", Bad: true}
				}
				latency := o.Classes[class.Name].At(stat)
				return cell{Text: chart.Seconds.Format(latency), Bad: limit > 0 && latency > limit}
			})
		}
	}
	for _, tier := range live.Tiers {
		add(tier.Name, "replicas (utilisation)", func(o whatif.Outcome) cell {
			solved := o.Tiers[tier.Name]
			return cell{strconv.Itoa(solved.Replicas), fmt.Sprintf("(%.0f%%)", 100*solved.Utilization), !o.Stable && solved.Utilization >= 1}
		})
		if slices.ContainsFunc(outcomes, func(o whatif.Outcome) bool { return o.Tiers[tier.Name].Workers > 0 }) {
			add(tier.Name, "workers a replica (busy)", func(o whatif.Outcome) cell { return poolCell(o.Tiers[tier.Name]) })
		}
	}
	if len(live.Tiers) > 1 || p.AnyPool {
		add("Bottleneck", "", func(o whatif.Outcome) cell { return cell{Text: o.Culprit(), Bad: !o.Stable} })
	}
	add("Headroom", "", func(o whatif.Outcome) cell {
		if o.HighestLoad == nil {
			return cell{Text: "no limit"}
		}
		return cell{Text: growth(o.HighestLoad.Factor), Bad: o.HighestLoad.Factor < 1}
	})
	add("Cost", "of all replicas", func(o whatif.Outcome) cell { return cell{Text: words.Number(*o.Cost)} })
}

func poolCell(solved solution.Tier) cell {
	switch workers := strconv.FormatFloat(math.Round(10*solved.Workers)/10, 'f', -1, 64); {
	case solved.Busy == nil:
		return cell{Text: "no pool"}
	case *solved.Busy > 1:
		return cell{workers, "(full)", true}
	default:
		return cell{Text: workers, Detail: fmt.Sprintf("(%.0f%%)", 100**solved.Busy)}
	}
}

func verdict(live model.Model, answer whatif.Answer) (text, tone string) {
	switch scenario := answer.Scenario; {
	case !scenario.Stable:
		text, tone = scenario.Culprit()+" would be overloaded.", "over"
	case !scenario.MeetsObjectives:
		text, tone = "An objective would be missed.", "over"
	case slices.ContainsFunc(live.Classes, func(c model.Class) bool { return c.SLO != model.Latency{} }):
		text, tone = "Every objective would hold.", "ok"
	default:
		text, tone = "Every tier would keep up.", "ok"
	}
	if answer.Plan == nil {
		return text + " There is no plan: " + answer.NoPlan + ".", "over"
	}
	var changes []string
	for _, tier := range live.Tiers {
		if from, to := answer.Scenario.Tiers[tier.Name].Replicas, answer.Plan.Tiers[tier.Name].Replicas; from != to {
			changes = append(changes, fmt.Sprintf("%s from %d to %d", tier.Name, from, to))
		}
	}
	if len(changes) == 0 {
		return text + " These replicas are the cheapest plan.", tone
	}
	return text + " The cheapest plan takes " + strings.Join(changes, ", ") + ".", tone
}
