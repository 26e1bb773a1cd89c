package analyze

import (
	"fmt"
	"slices"
	"strings"

	"github.com/apemd/apemd/analyze/internal/graybox"
	"github.com/apemd/apemd/model"
)

// describe names a model in the terms of Awad and Menascé's layers.
func describe(m *model.Model, p *parts) string {
	network := &p.Fitter.Network
	measured, white, curve := false, true, ""
	for k, t := range network.Tiers {
		measured = measured || p.Reader.Tiers[k].Measured() || t.HasPins()
		for c := range t.Demand {
			white = white && (t.Pinned[c] || t.Logged[c] > 0 || !network.Knows(c))
		}
		if t.Width > 0 {
			curve = ", flow-equivalent curve"
		}
	}
	box := "black box"
	switch {
	case white:
		box = "white box"
	case measured:
		box = "gray box"
	}
	var kinds []string
	for c, class := range m.Classes {
		kind := [...]string{model.Open: "open", model.Closed: "closed", model.SemiOpen: "semi-open"}[class.Kind]
		if network.Knows(c) && !slices.Contains(kinds, kind) {
			kinds = append(kinds, kind)
		}
	}
	return box + ", " + strings.Join(kinds, " and ") + curve
}

// notes are a model's caveats.
func notes(p *parts) (notes []string) {
	classes := p.Reader.Classes
	for _, c := range classes {
		if !c.Timed && c.HasLatency() {
			notes = append(notes, fmt.Sprintf("no signal gives the mean latency of %s, so it is inferred from a percentile", c.Name))
		}
	}
	if network := &p.Fitter.Network; network.Chained && len(network.Tiers) > 1 {
		notes = append(notes, "the config does not say which tiers call which, so each is assumed to wait for the next; give calls")
	}
	if scale := p.Fitter.Network.Scale; scale < 0.9 {
		notes = append(notes, fmt.Sprintf("requests take less time than their CPU, as when calls are parallel or some work is not timed, so latencies are scaled by %.2g", scale))
	}
	var unmeasured []string
	for k, t := range p.Reader.Tiers {
		learned := &p.Fitter.Network.Tiers[k]
		if pair := learned.Confounded; pair != nil {
			notes = append(notes, fmt.Sprintf("the data cannot tell the demands of %s and %s apart at %s: their mix has varied too little",
				classes[pair[0]].Name, classes[pair[1]].Name, t.Name))
		}
		if learned.Width > 0 {
			notes = append(notes, fmt.Sprintf("a replica of %s stops getting faster at %.2g of its %g cores", t.Name, learned.Width, t.Cores))
		}
		switch {
		case learned.Declared > 0 || learned.Workers == 0:
		case learned.PoolFound():
			notes = append(notes, fmt.Sprintf("a replica of %s queues as if it had %.2g workers", t.Name, learned.Workers))
		default:
			notes = append(notes, fmt.Sprintf("the data does not show how many requests a replica of %s serves at once, so %.2g are assumed", t.Name, learned.Workers))
		}
		if t.Replicas == 0 {
			notes = append(notes, fmt.Sprintf("no signal gives the replicas of %s, so the model assumes %d",
				t.Name, learned.Replicas(&graybox.TierSample{})))
		}
		if !t.Measured() && !learned.HasPins() {
			unmeasured = append(unmeasured, t.Name)
		}
	}
	if len(unmeasured) > 1 {
		notes = append(notes, fmt.Sprintf("%s have no signal of their own, so the split of demand among them is weakly known",
			strings.Join(unmeasured, " and ")))
	}
	return notes
}
