package dashboard

import (
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/run/loop"
	"github.com/apemd/apemd/internal/shapes"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/web/chart"
	"github.com/apemd/apemd/internal/words"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

const (
	defaultRange = time.Hour
	// shortestChart is in intervals. A young history is stretched to fill its charts, but no further.
	shortestChart = 12
	eventsShown   = 12
)

var ranges = []time.Duration{5 * time.Minute, 15 * time.Minute, time.Hour, 6 * time.Hour}

type servicePage struct {
	frame
	summary
	Ranges   []choice
	Scaled   int // tiers that this instance really resizes
	Forecast monitor.Reading
	Headroom headroom
	Record   record
	Classes  []classCharts
	Tiers    []tierRow
	Pooled   bool       // some tier has workers
	Graph    *callGraph // nil without a model
	Shapes   shapes.Advice
	Replicas []chart.Chart
	MPARD    chart.Chart
	Events   []loop.Event // the latest first
	HasModel bool
	ModelURL string
	WhatIf   whatIfPanel
}

type classCharts struct {
	Latency     []chart.Chart
	Load, Curve chart.Chart // Curve has no ID for traffic that is in no configured class
}

type tierRow struct {
	config.Tier
	Size                 size
	Utilization          monitor.Reading
	Workers, WorkersBusy monitor.Reading
	Bottleneck           bool
	Demands              []demand
	Effector             loop.EffectorView // of no Kind where there is none
	Trouble              bool
}

type demand struct {
	Class                string
	Seconds, Uncertainty float64
	Given                bool
}

func (d *dashboard) serveService(w http.ResponseWriter, r *http.Request) {
	name, query := r.PathValue("service"), r.URL.Query()
	service, found := d.view.Service(name)
	if !found {
		render(w, http.StatusNotFound, "notfound.html", d.frame(name, "../"))
		return
	}
	page := servicePage{frame: d.frame(name, "../"), ModelURL: "../api/v1/services/" + url.PathEscape(name) + "/model"}
	page.summary = summarize(service, page.Now)

	shown := defaultRange
	if i := slices.IndexFunc(ranges, func(r time.Duration) bool { return words.Span(r) == query.Get("range") }); i >= 0 {
		shown = ranges[i]
	}
	for _, r := range ranges {
		page.Ranges = append(page.Ranges, choice{Label: words.Span(r), Link: withQuery(query, "range", words.Span(r)), Current: r == shown})
	}
	decisions := d.view.History(name, page.Now.Add(-shown))
	history := page.history(decisions, shown)
	page.Record = recordOf(service.Config, decisions)

	live, hasModel := d.view.Model(name)
	page.HasModel = hasModel
	var curves map[string]chart.Chart
	page.Headroom, curves = loadCurves(live, page.summary, decisions)
	if hasModel {
		page.WhatIf = newWhatIfPanel(r.Context(), live, page.Decision.Status, query)
		page.Graph = newCallGraph(live, service.Config, page.Decision)
	}
	for _, class := range history.Classes() {
		page.Classes = append(page.Classes, classCharts{history.Latency(class), history.Load(class), curves[class]})
		if forecast, known := page.Decision.Classes[class].Forecast.Get(); known {
			page.Forecast = monitor.Read(page.Forecast.Or(0) + forecast)
		}
	}
	for i, tier := range service.Config.Tiers {
		if effector, has := service.Effectors[tier.Name]; has && !effector.DryRun && !tier.Paused && tier.MinReplicas < tier.MaxReplicas {
			page.Scaled++
		}
		page.Tiers = append(page.Tiers, newTierRow(page.summary, i, live))
		page.Replicas = append(page.Replicas, history.Replicas(i))
	}
	page.Pooled = slices.ContainsFunc(page.Tiers, func(t tierRow) bool { return t.Workers.Known() })
	page.Shapes, page.MPARD = service.ShapeAdvice(), history.MPARD()
	events := d.view.Events(name)
	page.Events = slices.Clone(events[max(0, len(events)-eventsShown):])
	slices.Reverse(page.Events)
	render(w, http.StatusOK, "service.html", page)
}

func (p *servicePage) history(decisions []step.Decision, shown time.Duration) *chart.History {
	now, interval := p.Now, p.Instance.Interval
	history := chart.NewHistory(p.Config, interval)
	from := now.Add(-shown)
	for _, decision := range decisions {
		history.Add(decision)
	}
	if len(decisions) > 0 {
		from = decisions[0].Time.Add(-interval)
	}
	history.From, history.To = chart.At(from), max(chart.At(now), chart.At(from.Add(shortestChart*interval)))
	if p.Decision.Status == step.Stale {
		history.StaleUntil(now)
	}
	return history
}

// newTierRow takes demands from the model, which unlike a decision still has them while stale.
func newTierRow(s summary, index int, live model.Model) tierRow {
	tier := s.Config.Tiers[index]
	decided, effector := s.Decision.Tiers[tier.Name], s.Effectors[tier.Name]
	row := tierRow{
		Tier: tier, Size: s.Sizes[index], Utilization: decided.Utilization, Bottleneck: s.Decision.Bottleneck == tier.Name,
		Effector: effector, Trouble: inTrouble(effector.State), Workers: decided.Workers, WorkersBusy: decided.WorkersBusy,
	}
	if !row.Workers.Known() && tier.Workers > 0 {
		row.Workers = monitor.Read(float64(tier.Workers))
	}
	if i := slices.IndexFunc(live.Tiers, func(t model.Tier) bool { return t.Name == tier.Name }); i >= 0 {
		for k, seconds := range live.Tiers[i].Demand {
			class := live.Classes[k].Name
			if _, given := tier.Demand[class]; given || seconds > 0 {
				row.Demands = append(row.Demands, demand{class, seconds, decided.Uncertainty[class], given})
			}
		}
	}
	return row
}
