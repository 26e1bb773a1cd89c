package draft

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/apemd/apemd/internal/kube/v1alpha1"
	"github.com/apemd/apemd/internal/run/objects"
)

// Objects prints each service as a LatencyAutoscaler, with a note on what an object cannot say. It uses the draft up.
func (d *Draft) Objects() (string, error) {
	var documents []*yaml.Node
	taken := map[string]bool{}
	for _, service := range get(d.top, "services").Content {
		given, namespace := get(service, "name").Value, get(service, "namespace").Value
		name := objectName(given)
		for n := 2; taken[namespace+"/"+name]; n++ {
			name = fmt.Sprintf("%s-%d", objectName(given), n)
		}
		taken[namespace+"/"+name] = true
		if requests := get(service, "requests"); name != given && get(requests, "preset").Value != "" && get(requests, "workload").Value == "" {
			set(requests, snippet("workload: %q", given))
		}
		metadata := snippet("{name: %q, namespace: %q}", name, namespace)
		if namespace == "" {
			metadata = snippet("{name: %q} # its series name no workload; set the namespace", name)
		}
		d.confine(service, name, namespace)
		remove(service, "name")
		remove(service, "namespace")
		respell(service)
		object := snippet("apiVersion: %s\nkind: %s\nmetadata: {}\nspec: {}", v1alpha1.Resource.GroupVersion(), v1alpha1.Kind)
		*get(object, "metadata"), *get(object, "spec") = *metadata, *service
		documents = append(documents, object)
	}
	if documents == nil {
		return "", errors.New("there is no service to make an object of")
	}
	if window := get(d.top, "window").Value; window != "" {
		d.notef("The daemon's config needs window: %s, as the series change seldom.", window)
	}
	if matchers := get(get(d.top, "prometheus"), "matchers").Value; matchers != "" {
		d.notef("The daemon's config needs prometheus.matchers: '%s'.", matchers)
	}
	return d.print(documents...)
}

var notInNames = regexp.MustCompile(`[^a-z0-9]+`)

// objectName is short enough for the service's name to fit in a label, as an HPA's selector needs.
func objectName(name string) string {
	const longest = 50
	name = notInNames.ReplaceAllString(strings.ToLower(name), "-")
	return cmp.Or(strings.Trim(name[:min(len(name), longest)], "-"), "service")
}

// confine drops the tiers of other namespaces, and the calls to them.
func (d *Draft) confine(service *yaml.Node, name, namespace string) {
	tiers, dropped := get(service, "tiers"), map[string]bool{}
	tiers.Content = slices.DeleteFunc(tiers.Content, func(tier *yaml.Node) bool {
		other := get(tier, "namespace").Value
		if other == "" || other == namespace {
			return false
		}
		dropped[get(tier, "name").Value] = true
		d.notef("Left out of %s: its tier %s, as an object cannot reach into the namespace %s.", name, get(tier, "name").Value, other)
		return true
	})
	for _, tier := range tiers.Content {
		calls := get(tier, "calls")
		if calls.Content = slices.DeleteFunc(calls.Content, func(callee *yaml.Node) bool { return dropped[callee.Value] }); len(calls.Content) == 0 {
			remove(tier, "calls")
		}
		if namespace == "" && get(tier, "presets").Kind == 0 { // an object always has one, which would bring the kubernetes preset in
			set(tier, snippet("presets: []"))
		}
		for _, value := range tier.Content {
			if get(value, "query").Value != "" {
				d.notef("%s has a raw query, which needs kubernetes.allow.query in the daemon's config.", name)
			}
		}
	}
}

// respell puts keys in camel case. A draft has no mapping by class, whose keys would have to stay.
func respell(n *yaml.Node) {
	for i, inner := range n.Content {
		if n.Kind == yaml.MappingNode && i%2 == 0 {
			inner.Value = objects.SpecKey(inner.Value)
		}
		respell(inner)
	}
}
