package backtest

import (
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"errors"
	"fmt"
	"html/template"
	"io"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/web/chart"
	"github.com/apemd/apemd/model"
)

//go:embed report.html
var reportTemplate string

// plots holds what the report's charts draw. A nil one keeps nothing.
type plots struct {
	classes   []config.Class
	history   *chart.History
	followed  [][]chart.Point                // by tier: the replicas paid for
	estimated [][model.P99 + 1][]chart.Point // by class, for each statistic that has an objective
	overloads [][2]float64                   // stretches in which the followed sizes could not keep up
	spacing   float64
}

func newPlots(service config.Service, spacing time.Duration) *plots {
	return &plots{
		classes: service.Classes, history: chart.NewHistory(service, spacing), spacing: spacing.Seconds(),
		followed: make([][]chart.Point, len(service.Tiers)), estimated: make([][model.P99 + 1][]chart.Point, len(service.Classes)),
	}
}

func (p *plots) add(d step.Decision, tiers []tierAccount, estimates []model.Latency) {
	if p == nil {
		return
	}
	p.history.Add(d)
	at := chart.At(d.Time)
	for i, tier := range tiers {
		if size := tier.follower.size(); size > 0 {
			p.followed[i] = append(p.followed[i], chart.Point{X: at, Y: float64(size)})
		}
	}
	for i, latency := range estimates {
		if math.IsInf(latency.Mean, 1) {
			p.overloads = append(p.overloads, [2]float64{at - p.spacing, at})
			break
		}
		for stat := model.Mean; stat <= model.P99; stat++ {
			if p.classes[i].SLO.At(stat) > 0 && latency.At(stat) > 0 {
				p.estimated[i][stat] = append(p.estimated[i][stat], chart.Point{X: at, Y: latency.At(stat)})
			}
		}
	}
}

type tile struct{ Label, Value, Detail string }

type reportPage struct {
	Service, Period, Coverage, Headline, EstimateNote, Policy string

	Style  template.CSS
	Script template.JS
	Notes  []string
	Tiles  []tile

	Errors, Usage, Objectives, Shapes             table
	Predictions, Replicas, EstimatedLatency, Load []chart.Chart
}

// WriteHTML writes the report as one page that needs no other file. Options.Charts must have been set.
func (r *Report) WriteHTML(w io.Writer) error {
	if r.plots == nil {
		return errors.New("the backtest was run without charts")
	}
	parsed, err := template.New("report").Parse(reportTemplate)
	if err != nil {
		return err
	}
	page := reportPage{
		Service: r.Service, Period: r.period(), Coverage: r.coverage(), Headline: r.headline(), EstimateNote: estimateNote, Notes: r.Notes,
		Style: template.CSS(chart.CSS), Script: template.JS(chart.Script),
		Policy: fmt.Sprintf("default-src 'none'; style-src %s; script-src %s; base-uri 'none'", policyHash(chart.CSS), policyHash(chart.Script)),
		Errors: r.errorTable(), Usage: r.usageTable(), Objectives: r.objectiveTable(), Shapes: r.shapeTable(), Tiles: r.tiles(),
	}
	h := r.plots.history
	h.From, h.To = chart.At(r.From), chart.At(r.To)
	for _, class := range h.Classes() {
		page.Predictions = append(page.Predictions, h.Latency(class)...)
		page.Load = append(page.Load, h.Load(class))
	}
	page.Predictions = append(page.Predictions, h.MPARD())
	for i := range r.service.Tiers {
		c := h.Replicas(i)
		c.Series[0].Name = "really ran"
		c.Series[1].Name, c.Series[1].Points = "with apemd*", r.plots.followed[i]
		page.Replicas = append(page.Replicas, c)
	}
	page.EstimatedLatency = r.plots.estimatedLatency(r.pastEvidence)
	return parsed.Execute(w, page)
}

func policyHash(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

func (p *plots) estimatedLatency(pastEvidence map[int64]bool) []chart.Chart {
	var bands []chart.Band
	for _, start := range slices.Sorted(maps.Keys(pastEvidence)) {
		from := chart.At(time.Unix(start, 0))
		bands = append(bands, chart.Band{Name: "past the evidence*", Kind: "modelled", From: from, To: from + max(60, p.spacing)})
	}
	for _, stretch := range p.overloads {
		bands = append(bands, chart.Band{Name: "overloaded*", Kind: "over", From: stretch[0], To: stretch[1]})
	}
	var charts []chart.Chart
	for i, class := range p.classes {
		for stat := model.P99; stat >= model.Mean; stat-- {
			limit, points := class.SLO.At(stat), p.estimated[i][stat]
			if limit == 0 {
				continue
			}
			c := p.history.Blank(fmt.Sprintf("estimated-%d-%s", i, stat), fmt.Sprintf("%s: %s latency with apemd*", class.Name, stat), chart.Seconds)
			c.Series = []chart.Series{{Name: "estimated*", Look: chart.Proposed, Points: points}}
			c.Limit, c.Ceiling = chart.Limit{Name: "objective", Y: limit}, chart.Ceiling(limit, points)
			c.Bands = slices.Concat(c.Bands, bands)
			charts = append(charts, c)
		}
	}
	return charts
}

func (r *Report) tiles() []tile {
	worst := tile{"Median prediction error", chart.Unknown, "nothing was predicted"}
	highest := -1.0
	for _, class := range r.service.Classes {
		if e, ok := r.Errors[class.Name][model.Mean.String()]; ok && e.Median > highest {
			highest, worst.Value, worst.Detail = e.Median, chart.Percent.Format(e.Median), "of the worst class's mean"
		}
	}
	actual, estimated := r.Actual, r.Estimated
	saving, minutes := ", the model's estimate", "the model's estimate"
	if len(r.pastEvidence) > 0 {
		saving = ", unproven"
	}
	if estimated.Unproven > 0 {
		minutes = fmt.Sprintf("and %d of %d unproven", estimated.Unproven, estimated.Judged)
	}
	return []tile{
		worst,
		{"Core-hours", number(actual.CoreHours), "as it really ran"},
		{"Core-hours with apemd*", number(estimated.CoreHours), difference(actual.CoreHours, estimated.CoreHours) + saving},
		{"Core-hours within the evidence*", number(r.WithinEvidence.CoreHours), difference(actual.CoreHours, r.WithinEvidence.CoreHours)},
		{"Minutes within objectives", actual.heldShare(), "as it really ran"},
		{"Minutes within, with apemd*", estimated.heldShare(), minutes},
	}
}
