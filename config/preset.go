package config

import (
	"cmp"
	"strings"

	"github.com/apemd/apemd/internal/files/strictyaml"
	"github.com/apemd/apemd/internal/prom/preset"
	"github.com/apemd/apemd/internal/signals"
)

func presetSignals(at strictyaml.Place, name string, target preset.Target, fits func(preset.Preset) bool) (preset.Signals, error) {
	p := preset.Named(name)
	switch {
	case !fits(p):
		return preset.Signals{}, at.Errorf("there is no preset %.40q for this place; %s", name, strictyaml.Suggest(name, preset.Names(fits)))
	case p.NeedsNamespace && target.Namespace == "":
		return preset.Signals{}, at.Errorf("the %s preset needs a namespace; set it on the service", name)
	}
	return p.Signals(target), nil
}

func (s *Service) applyRequestsPreset(at strictyaml.Place) error {
	workload := cmp.Or(s.Requests.Workload, s.Name)
	target := preset.Target{Namespace: s.Namespace, Name: workload}
	for _, t := range s.Tiers {
		if cmp.Or(t.Workload, t.Name) == workload && (t.Kind == preset.StatefulSet || t.scaledKind() == preset.StatefulSet) {
			target.Kind = preset.StatefulSet
		}
	}
	takesAll := len(s.Classes) == 1 && s.Classes[0].Name == onlyClass && s.Classes[0].Match == ""
	return s.Requests.applyPreset(at, target, !takesAll)
}

func (t *Tier) applyRequestsPreset(at strictyaml.Place) error {
	target := preset.Target{Namespace: t.Namespace, Name: cmp.Or(t.Requests.Workload, t.Workload), Kind: t.Kind}
	return t.Requests.applyPreset(at, target, false)
}

func (r *Requests) applyPreset(at strictyaml.Place, target preset.Target, byClass bool) error {
	if r.Preset == "" {
		return cmp.Or(require(at, "workload", r.Workload == "", "goes with a preset"), require(at, "exported", !r.Exported, "goes with a preset"))
	}
	r.Workload, target.Exported = target.Name, r.Exported
	offered, err := presetSignals(at.Key("preset"), r.Preset, target, func(p preset.Preset) bool { return p.ForRequests })
	if r.Histogram == "" && r.Summary == "" {
		r.Histogram = offered.Durations
		r.Rate = cmp.Or(r.Rate, Signal{Selector: offered.Rate})
	}
	if !at.Key("class_label").Given() && byClass {
		r.ClassLabel = offered.ClassLabel
	}
	if !at.Key("errors").Given() {
		r.Errors.Selector, r.ErrorsIncluded = offered.Errors, offered.ErrorsIncluded
	}
	// A counter of errors that the file names may hold the refusals already.
	ownCounter := at.Key("errors").Given() && !strings.HasPrefix(r.Errors.Selector, "{")
	if !at.Key("refused").Given() && !ownCounter && r.Histogram == offered.Durations {
		r.PresetRefusals = offered.Refusals
	}
	return err
}

// scaledKind is the kind that the tier's Kubernetes effector names, if any.
func (t *Tier) scaledKind() string {
	if t.Effector == nil || t.Effector.Kubernetes == nil {
		return ""
	}
	return t.Effector.Kubernetes.Kind
}

// followEffector has the presets watch what the effector scales, where only that says what the workload is.
func (t *Tier) followEffector(at strictyaml.Place) {
	if kind := t.scaledKind(); !at.Key("kind").Given() && (kind == preset.StatefulSet || kind == preset.Rollout) {
		t.Kind = kind
		if !at.Key("workload").Given() {
			t.Workload = cmp.Or(t.Effector.Kubernetes.Name, t.Workload)
		}
	}
}

// applyPresets fills in each signal that the file leaves out, from the first preset that has it.
func (t *Tier) applyPresets(at strictyaml.Place, in scope) error {
	t.followEffector(at)
	if !at.Key("presets").Given() && t.Namespace != "" && !in.scraping {
		t.Presets = []string{"kubernetes"}
	}
	target := preset.Target{Namespace: t.Namespace, Name: t.Workload, Kind: t.Kind, Scraping: in.scraping}
	if !at.Key("follow_limit").Given() {
		t.FollowLimit = !at.Key("cores").Given() || t.CPULimit.Given()
	}
	for i, name := range t.Presets {
		offered, err := presetSignals(at.Key("presets").Index(i), name, target, func(p preset.Preset) bool { return p.ForTier })
		if err != nil {
			return err
		}
		for _, s := range tierSignals {
			from := offered.OfTier(s.Key)
			with := Signal{Selector: from.Selector, Query: from.Query, Aggregate: from.Aggregate, Downstream: from.Downstream, Idle: from.Idle, Fallback: from.Fallback}
			if with.Given() && (s.Key != signals.Cores || t.FollowLimit) && !s.In(t).Given() && !at.Key(s.ConfigKey()).Given() {
				*s.In(t) = with
			}
		}
	}
	return cmp.Or(oneOf(at, "kind", t.Kind, preset.Deployment, preset.StatefulSet, preset.Rollout), t.finishLimit(at))
}

func (t *Tier) finishLimit(at strictyaml.Place) error {
	asked := t.FollowLimit
	if t.FollowLimit = t.CPULimit.Given(); !at.Key("follow_limit").Given() {
		return nil
	}
	return cmp.Or(
		require(at, "follow_limit", !asked || t.FollowLimit, "needs the kubernetes preset, or a cpu_limit signal"),
		require(at, "follow_limit", asked || !t.FollowLimit, "is false, but cpu_limit is given; keep one"),
	)
}
