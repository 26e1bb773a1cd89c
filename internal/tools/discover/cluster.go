package discover

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/apemd/apemd/internal/prom/preset"
	"github.com/apemd/apemd/internal/prom/selector"
	"github.com/apemd/apemd/internal/prom/series"
)

// place is a workload, or a Kubernetes Service, in its namespace.
type place struct{ namespace, name string }

// cluster is what kube-state-metrics knows, as tiers.
type cluster map[place]*tier

// counts are where each kind's ready replicas are found. A later one overrides an earlier one,
// as a Rollout does the Deployment that holds only its template.
var counts = []struct{ kind, metric, label string }{
	{preset.StatefulSet, "kube_statefulset_status_replicas_available", "statefulset"},
	{preset.StatefulSet, "kube_statefulset_status_replicas_ready", "statefulset"},
	{preset.Deployment, "kube_deployment_status_replicas_available", "deployment"},
	{preset.Deployment, "kube_deployment_status_replicas_ready", "deployment"},
	{preset.Rollout, "rollout_info_replicas_available", "name"},
}

// pickCluster narrows the survey to the cluster with most workloads, where several have one of the same name.
// It returns the line for the config.
func (s *survey) pickCluster() string {
	var rows []series.Row
	var places []place
	for _, count := range counts {
		for _, row := range s.ask("count by (namespace, %s, %s) (%s)", count.label, strings.Join(preset.ScopeLabels, ","), s.of(count.metric)) {
			rows, places = append(rows, row), append(places, place{row.Labels.Get("namespace"), row.Labels.Get(count.label)})
		}
	}
	for _, label := range preset.ScopeLabels {
		home, sizes, mixed := map[place]string{}, map[string]int{}, false
		for i, row := range rows {
			if value := row.Labels.Get(label); value != "" {
				mixed = mixed || cmp.Or(home[places[i]], value) != value
				home[places[i]] = value
				sizes[value]++
			}
		}
		if mixed && len(s.scope) == 0 {
			values := slices.SortedFunc(maps.Keys(sizes), func(a, b string) int { return cmp.Or(sizes[b]-sizes[a], cmp.Compare(a, b)) })
			s.scope = []selector.Matcher{selector.Is(label, values[0])}
			p := new(page)
			p.line(1, "matchers: "+quote(selector.Selector{Matchers: s.scope}.String()),
				fmt.Sprintf("one of %d, such as %s; 'apemd init --matchers' picks another", len(values), quote(values[1])))
			return p.String()
		}
	}
	return ""
}

func (s *survey) cluster() cluster {
	c := cluster{}
	for _, count := range counts {
		for _, row := range s.ask("max by (namespace, exported_namespace, %s) (%s)", count.label, s.of(count.metric)) {
			p := place{row.Labels.Get("namespace"), row.Labels.Get(count.label)}
			if count.kind == preset.Rollout {
				p.namespace, _ = renamed(row.Labels, "namespace")
			}
			c[p] = &tier{workload: preset.Target{Namespace: p.namespace, Name: p.name, Kind: count.kind}, ready: row.Values[0]}
		}
	}
	// A quota is a replica's capacity. Without one, the request is what it can count on.
	for _, from := range []string{"limit", "request"} {
		for _, row := range s.ask("%s", series.Query{Func: series.Custom, Text: preset.PodCores(from, "$matchers")}.Within(s.scope).Text) {
			t := c[c.owner(row.Labels.Get("namespace"), row.Labels.Get("pod"))]
			if t != nil && cmp.Or(t.coresFrom, from) == from {
				t.cores, t.coresFrom = max(t.cores, row.Values[0]), from
			}
		}
	}
	return c
}

// owner finds a pod's workload by its name. It is the zero place when there is none.
func (c cluster) owner(namespace, pod string) place {
	for end := strings.LastIndexByte(pod, '-'); end > 0; end = strings.LastIndexByte(pod[:end], '-') {
		p := place{namespace, pod[:end]}
		if t := c[p]; t != nil {
			if matches, _ := regexp.MatchString("^"+t.workload.PodPattern()+"$", pod); matches {
				return p
			}
		}
	}
	return place{}
}

// named lists the workloads of one name, in any namespace.
func (c cluster) named(name string) (places []place) {
	for p := range c {
		if p.name == name {
			places = append(places, p)
		}
	}
	return places
}

// tierAt is the workload's tier, or one that is known by its name alone.
func (c cluster) tierAt(p place) tier {
	if t := c[p]; t != nil {
		return *t
	}
	return tier{workload: preset.Target{Name: p.name}}
}

func comparePlaces(a, b place) int {
	return cmp.Or(cmp.Compare(a.namespace, b.namespace), cmp.Compare(a.name, b.name))
}
