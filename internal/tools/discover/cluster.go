package discover

import (
	"cmp"
	"regexp"
	"strings"

	"github.com/apemd/apemd/internal/prom/preset"
)

// place is a workload, or a Kubernetes Service, in its namespace.
type place struct{ namespace, name string }

// cluster is what kube-state-metrics knows, as tiers.
type cluster map[place]*tier

func (s *survey) cluster() cluster {
	c := cluster{}
	for _, kind := range []string{"statefulset", "deployment"} {
		for _, row := range s.ask("max by (namespace, %[1]s) (kube_%[1]s_status_replicas_ready)", kind) {
			p := place{row.Labels.Get("namespace"), row.Labels.Get(kind)}
			c[p] = &tier{workload: preset.Target{Namespace: p.namespace, Name: p.name, StatefulSet: kind == "statefulset"}, ready: row.Values[0]}
		}
	}
	// A quota is a replica's capacity. Without one, the request is what it can count on.
	for _, from := range []string{"limit", "request"} {
		for _, row := range s.ask("%s", preset.PodCores(from, "")) {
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
