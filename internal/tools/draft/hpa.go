package draft

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"go.yaml.in/yaml/v3"

	"github.com/apemd/apemd/internal/files/textfile"
	"github.com/apemd/apemd/internal/prom/preset"
)

// maxManifests is in bytes: some ten thousand HPAs, as kubectl prints them.
const maxManifests = 32 << 20

// HPA is a HorizontalPodAutoscaler of any version, or a list of objects.
type HPA struct {
	Kind     string
	Items    []HPA
	Metadata struct{ Name, Namespace string }
	Spec     struct {
		Target struct{ Kind, Name string } `yaml:"scaleTargetRef"`
		Min    *int                        `yaml:"minReplicas"`
		Max    int                         `yaml:"maxReplicas"`
	}
}

func (h HPA) String() string { return "the HPA " + h.Metadata.Namespace + "/" + h.Metadata.Name }

// LoadHPAs reads manifests, or what kubectl get prints as YAML or JSON. It passes over other kinds.
func LoadHPAs(path string) ([]HPA, error) {
	text, err := textfile.ReadAll(path, maxManifests)
	if err != nil {
		return nil, err
	}
	var found []HPA
	for decoder := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var document HPA
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, fmt.Errorf("%s: %w; give it what kubectl get hpa -A -o yaml prints", textfile.Name(path), err)
		}
		for _, h := range append(document.Items, document) {
			if h.Kind != "HorizontalPodAutoscaler" {
				continue
			}
			h.Metadata.Namespace, h.Spec.Min = cmp.Or(h.Metadata.Namespace, "default"), cmp.Or(h.Spec.Min, new(1))
			if h.Spec.Target.Name == "" || h.Spec.Max < max(1, *h.Spec.Min) {
				return nil, fmt.Errorf("%s: %s needs a scaleTargetRef, and a maxReplicas of at least minReplicas", textfile.Name(path), h)
			}
			found = append(found, h)
		}
	}
	if found == nil {
		return nil, fmt.Errorf("%s holds no HorizontalPodAutoscaler; give it what kubectl get hpa -A -o yaml prints", textfile.Name(path))
	}
	return found, nil
}

// FromHPAs drafts a service for each, where no metrics can be looked at.
func FromHPAs(hpas []HPA) *Draft {
	d := &Draft{top: snippet("prometheus: {url: 'http://localhost:9090'} # a guess\nservices:\n- {}")}
	services, taken := get(d.top, "services"), map[string]bool{}
	services.Content = nil
	for _, h := range hpas {
		target, name := h.Spec.Target, h.Metadata.Name
		if !slices.Contains([]string{preset.Deployment, preset.StatefulSet, preset.Rollout}, target.Kind) {
			continue
		}
		if taken[name] {
			name += "-" + h.Metadata.Namespace
		}
		taken[name] = true
		service := snippet(`name: %q
namespace: %q
requests: {preset: istio, workload: %q} # a guess: name your own preset or histogram, or give init --prometheus
classes:
- name: all
  # slo: {p95: 250ms} # set your objective
tiers:
- name: %[3]q
  kind: %s`, name, h.Metadata.Namespace, target.Name, target.Kind)
		services.Content = append(services.Content, service)
	}
	d.KeepBounds(hpas)
	return d
}

// KeepBounds gives each tier that an HPA scales its bounds, and an effector that only rehearses.
func (d *Draft) KeepBounds(hpas []HPA) {
	for _, h := range hpas {
		kept := false
		for _, service := range get(d.top, "services").Content {
			for _, tier := range get(service, "tiers").Content {
				if h.scales(service, tier) {
					set(tier, h.tierKeys())
					kept = true
				}
			}
		}
		if !kept {
			d.notef("Left out: %s, as no service here has its %s %s as a tier.", h, h.Spec.Target.Kind, h.Spec.Target.Name)
		}
	}
}

func (h HPA) scales(service, tier *yaml.Node) bool {
	return h.Metadata.Namespace == cmp.Or(get(tier, "namespace").Value, get(service, "namespace").Value) &&
		h.Spec.Target.Name == cmp.Or(get(tier, "workload").Value, get(tier, "name").Value) &&
		h.Spec.Target.Kind == cmp.Or(get(tier, "kind").Value, preset.Deployment)
}

func (h HPA) tierKeys() *yaml.Node {
	least := "as in its HPA"
	if *h.Spec.Min < 1 {
		least = "its HPA has 0, which needs requests that are counted upstream"
	}
	return snippet(`min_replicas: %d # %s
max_replicas: %d # as in its HPA
effector: {kubernetes: {}, dry_run: true} # to hand over, delete the HPA and end the dry run`, max(1, *h.Spec.Min), least, h.Spec.Max)
}
