package plan

import (
	"math"
	"slices"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/monitor"
	"github.com/apemd/apemd/plan/internal/control"
	"github.com/apemd/apemd/plan/internal/draft"
	"github.com/apemd/apemd/plan/internal/reason"
)

// Limits is what holds for a tier's size whoever sets it. It is the zero value while a tier is paused as it is.
type Limits struct {
	// Least and Most are the config's bounds, narrowed by a schedule, a fallback or a pause at a count.
	Least, Most int
	// Off advises no replicas at all, and Waking that they come back after that.
	Off, Waking bool
}

func limitsOf(rulings []control.Ruling) []Limits {
	limits := make([]Limits, len(rulings))
	for k, r := range rulings {
		limits[k] = Limits{r.Least, r.Most, r.Off, r.Waking}
	}
	return limits
}

// awake is a tier as the parts that size it see it: with a replica at least, and one kind of pause.
func awake(t *config.Tier) *config.Tier {
	if t.MinReplicas > 0 && t.PausedReplicas == nil {
		return t
	}
	copied := *t
	copied.MinReplicas, copied.Paused = max(t.MinReplicas, 1), t.Paused || t.PausedReplicas != nil
	return &copied
}

// adviseBlind answers a window without usable data, in which only the controls have a say.
func (p *Policy) adviseBlind(w monitor.Window, rulings []control.Ruling) Advice {
	advice := Advice{Limits: limitsOf(rulings), Replicas: make([]int, len(rulings))}
	var record reason.Record
	for k, r := range rulings {
		t := &p.service.Tiers[k]
		switch {
		case t.PausedReplicas != nil:
			advice.Replicas[k] = p.parts.Pace.Pin(k, *t.PausedReplicas)
		case r.Floor > 0:
			advice.Replicas[k] = p.parts.Pace.Raise(k, r.Floor, r.Most, w.Tiers[t.Name].Replicas, r.Waking)
		default:
			continue
		}
		record.Note(r.Why)
	}
	if record.Cause = reason.Text("no usable data, so nothing else is recommended"); len(record.Notes) == 0 {
		record.Cause, advice.Replicas = reason.Text("no usable data, so nothing is recommended"), nil
	}
	advice.Reason = record.Sentence()
	return advice
}

// obey turns off the tiers that are to have no replicas, and puts first the controls that set a size.
func obey(d *draft.Draft, rulings []control.Ruling, events []reason.Reason, advice *Advice) {
	var setting []reason.Reason
	for k, r := range rulings {
		t := &d.Tiers[k]
		if r.Off || r.Waking || t.PausedReplicas != nil {
			if r.Off {
				t.Advised = 0
			} else if t.Advised == 0 && t.Seen.Replicas.Or(0) == 0 {
				t.Advised = max(r.Floor, t.Held)
			}
			d.Changes = slices.DeleteFunc(d.Changes, func(c reason.Change) bool { return c.Tier == t.Name })
			if ready, known := t.Seen.Replicas.Get(); known && (r.Off || t.Advised > 0) && int(math.Round(ready)) != t.Advised {
				d.Changes = append(d.Changes, reason.Change{Tier: t.Name, From: int(math.Round(ready)), To: t.Advised})
			}
		}
		if r.Off && t.PausedReplicas == nil { // the service is idle, so there is nothing else to tell
			d.Cause, d.Notes, d.Bottleneck, events = r.Why, nil, "", nil
			advice.Doubted, advice.Unreachable = false, false
		} else if r.Off || r.Waking || r.Floor > 0 && t.Advised == r.Floor {
			setting = append(setting, r.Why)
		}
	}
	d.Notes = slices.Concat(setting, events, d.Notes)
	if len(setting) > 0 && len(d.Changes) > 0 && !advice.Unreachable && !advice.Doubted && setByControls(d, rulings) {
		d.Cause, d.Notes = d.Notes[0], d.Notes[1:]
	}
}

// setByControls reports whether every change is to a size that a control names.
func setByControls(d *draft.Draft, rulings []control.Ruling) bool {
	return !slices.ContainsFunc(d.Changes, func(c reason.Change) bool {
		r := rulings[slices.IndexFunc(d.Tiers, func(t draft.Tier) bool { return t.Name == c.Tier })]
		return c.To != r.Floor && !r.Waking
	})
}
