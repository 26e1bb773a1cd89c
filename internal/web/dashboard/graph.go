package dashboard

import (
	"fmt"
	"math"
	"slices"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/words"
	"github.com/apemd/apemd/model"
)

// callGraph shows who calls whom, and where the mean visit to each tier spends its time.
type callGraph struct {
	Width, Height int
	Nodes         []graphNode // by row
	Edges         []graphEdge
	Legend        []timePart
	Assumed       bool // the config names no calls, so the edges are the learner's guess
	Notes         []string
}

type graphNode struct {
	spot
	Name       string
	Visits     float64 // a second
	Seconds    float64
	Parts      []timePart
	Bottleneck bool
}

type graphEdge struct {
	From, To, Path string
	Count          string // of calls in a visit
	X, Y           int    // of the label
}

// timePart is a stretch of a tier's bar. Kind is its CSS class.
type timePart struct {
	Kind, Label string
	Seconds     float64
	X, Width    string
}

func timeParts(t model.VisitTime) []timePart {
	return []timePart{
		{Kind: "queue", Label: "queue for a worker", Seconds: t.Queue},
		{Kind: "cpu", Label: "CPU", Seconds: t.CPU},
		{Kind: "throttled", Label: "throttled", Seconds: t.Throttled},
		{Kind: "wait", Label: "off-CPU wait", Seconds: t.Wait},
		{Kind: "calls", Label: "calls", Seconds: t.Calls},
	}
}

// newCallGraph is nil for a service without tiers, and while there is no model.
func newCallGraph(live model.Model, service config.Service, d step.Decision) *callGraph {
	live.Method = model.Approximate
	result, err := model.Solve(live)
	if err != nil || len(service.Tiers) == 0 {
		return nil
	}
	l := layOut(live.Tiers)
	g := &callGraph{Width: l.lanes * laneWidth, Height: len(l.order) * rowHeight, Legend: timeParts(model.VisitTime{})}
	longest := 0.0
	for _, tier := range result.Tiers {
		longest = max(longest, tier.Time.Total())
	}
	visits := classVisits(live, result, l)
	for _, i := range l.order {
		tier, solved := live.Tiers[i], result.Tiers[i]
		g.Nodes = append(g.Nodes, graphNode{
			spot: l.spots[i], Name: tier.Name, Visits: solved.Visits, Seconds: solved.Time.Total(),
			Parts: bar(solved.Time, longest, tier.Parallel), Bottleneck: tier.Name == d.Bottleneck,
		})
		for k, call := range tier.Calls {
			from, to := l.spots[i], l.spots[l.callees[i][k]]
			g.Edges = append(g.Edges, graphEdge{
				From: tier.Name, To: call.Tier, Path: arrow(from, to), Count: callCount(call, visits[i]), X: from.X(), Y: to.Y(),
			})
		}
	}
	g.Assumed = len(service.Tiers) > 1 && !slices.ContainsFunc(service.Tiers, func(t config.Tier) bool { return len(t.Calls) > 0 })
	g.Notes = g.caveats(d.Status, result.Stable)
	return g
}

// bar leaves out the parts that are too small to see or to matter. Longest is the time that fills it.
func bar(t model.VisitTime, longest float64, parallel bool) (parts []timePart) {
	const least = 0.005
	start := 0.0
	for _, part := range timeParts(t) {
		if part.Seconds <= least*t.Total() {
			continue
		}
		if part.Kind == "calls" && parallel {
			part.Label = "parallel calls"
		}
		part.X, part.Width = fmt.Sprintf("%.2f%%", 100*start/longest), fmt.Sprintf("%.2f%%", 100*part.Seconds/longest)
		parts, start = append(parts, part), start+part.Seconds
	}
	return parts
}

// classVisits is each class's visits a second, by tier.
func classVisits(live model.Model, result model.Result, l layout) [][]float64 {
	visits := make([][]float64, len(live.Tiers))
	for i := range visits {
		visits[i] = make([]float64, len(live.Classes))
	}
	for _, i := range l.order {
		for c := range live.Classes {
			if l.callers[i] == nil && serves(live.Tiers[i], c) {
				visits[i][c] = result.Classes[c].Throughput
			}
			for k, call := range live.Tiers[i].Calls {
				visits[l.callees[i][k]][c] += visits[i][c] * call.Count[c]
			}
		}
	}
	return visits
}

func serves(tier model.Tier, class int) bool {
	return tier.Demand[class] > 0 || len(tier.Wait) > 0 && tier.Wait[class] > 0 ||
		slices.ContainsFunc(tier.Calls, func(c model.Call) bool { return c.Count[class] > 0 })
}

// callCount is the mean over the caller's visits. Without any, each class counts alike.
func callCount(call model.Call, visits []float64) string {
	idle := slices.Max(visits) == 0
	var calls, total float64
	for c, weight := range visits {
		if idle {
			weight = 1
		}
		calls, total = calls+weight*call.Count[c], total+weight
	}
	if mean := calls / total; mean > 0 && mean < 0.01 {
		return "<0.01"
	}
	return words.Number(math.Round(100*calls/total) / 100)
}

func (g *callGraph) caveats(status step.Status, stable bool) (notes []string) {
	switch {
	case g.Assumed && len(g.Edges) > 0:
		notes = append(notes, "The graph is assumed: the config names no calls, so each tier is taken to wait for the next.")
	case g.Assumed:
		notes = append(notes, "The graph is assumed: the config names no calls, so a request is taken to pass through each tier in turn.")
	}
	if !stable {
		notes = append(notes, "The model is overloaded at this size, so it gives no times.")
	}
	switch status {
	case step.Stale:
		notes = append(notes, "This is the model as it last stood.")
	case step.Learning, step.Untrusted:
		notes = append(notes, "The model is not trusted at present, so neither are these times.")
	case step.OK, step.Unreachable:
	}
	return notes
}
