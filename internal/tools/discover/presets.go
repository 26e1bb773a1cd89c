package discover

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/apemd/apemd/internal/prom/preset"
	"github.com/apemd/apemd/internal/prom/selector"
	"github.com/apemd/apemd/internal/signals"
)

// finder tells which workload a series of a preset's histogram belongs to.
type finder struct {
	preset string
	labels []string
	locate func(selector.Labels, cluster) sighting
}

// sighting is the workload that a series belongs to. The zero value is none.
type sighting struct {
	place
	exported bool
	alias    string // what the preset knows it as, where that may not be its name
	servedBy place  // where the place is a proxy's route
}

// A workload that several of these see is taken from the first, so those that have routes come first.
var finders = []finder{
	{"opentelemetry", []string{"job", "exported_job", "k8s_namespace_name"}, byOpenTelemetryJob},
	{"micrometer", podLabels, byPod},
	{"istio", []string{"destination_workload_namespace", "destination_workload"}, func(l selector.Labels, _ cluster) sighting {
		return sighting{place: istioPlace(l, "destination")}
	}},
	{"linkerd", podLabels, byPod},
	{"ingress-nginx", []string{"namespace", "service", "exported_namespace", "exported_service"}, byIngress},
	{"traefik", []string{"service", "exported_service"}, byTraefikService},
	{"envoy", podLabels, byPod},
}

var podLabels = []string{"namespace", "pod", "job"}

func renamed(l selector.Labels, label string) (value string, exported bool) {
	if value := l.Get("exported_" + label); value != "" {
		return value, true
	}
	return l.Get(label), false
}

func byPod(l selector.Labels, c cluster) sighting {
	namespace, pod := l.Get("namespace"), l.Get("pod")
	if p := c.owner(namespace, pod); p.name != "" {
		return sighting{place: p}
	}
	if parts := strings.Split(pod, "-"); namespace != "" && len(parts) > 2 { // a Deployment, going by the name
		guess := preset.Target{Name: strings.Join(parts[:len(parts)-2], "-")}
		if matches, _ := regexp.MatchString("^"+guess.PodPattern()+"$", pod); matches {
			return sighting{place: place{namespace, guess.Name}}
		}
	}
	return sighting{place: place{name: l.Get("job")}}
}

// A job may start with service.namespace, which is a team's own grouping and need not be a namespace of Kubernetes.
func byOpenTelemetryJob(l selector.Labels, c cluster) sighting {
	job, exported := renamed(l, "job")
	group, name, grouped := strings.Cut(job, "/")
	if !grouped {
		name = job
	}
	if p := (place{group, name}); grouped && c[p] != nil {
		return sighting{place: p, exported: exported}
	}
	named := c.named(name)
	if p := (place{l.Get("k8s_namespace_name"), name}); c[p] != nil && grouped {
		named = []place{p}
	}
	if len(named) == 1 {
		return sighting{place: named[0], exported: exported, alias: job}
	}
	return sighting{place: place{name: job}, exported: exported}
}

func istioPlace(l selector.Labels, end string) place {
	if l.Get(end+"_workload") == "unknown" {
		return place{}
	}
	return place{l.Get(end + "_workload_namespace"), l.Get(end + "_workload")}
}

func byIngress(l selector.Labels, _ cluster) sighting {
	namespace, exported := renamed(l, "namespace")
	name, _ := renamed(l, "service")
	return sighting{place: place{namespace, name}, exported: exported}
}

// On Kubernetes the name is namespace-service-port or namespace-ingressroute-hash, and each part may hold dashes.
// The workload is taken to be the longest known one that the name starts with.
func byTraefikService(l selector.Labels, c cluster) sighting {
	service, exported := renamed(l, "service")
	name, provider, _ := strings.Cut(service, "@")
	if provider == "internal" {
		return sighting{}
	}
	if !strings.HasPrefix(provider, "kubernetes") {
		return sighting{place: place{name: name}, exported: exported}
	}
	var workload place
	for p := range c {
		longer := cmp.Or(len(p.namespace+p.name)-len(workload.namespace+workload.name), comparePlaces(p, workload)) > 0
		if longer && strings.HasPrefix(name, p.namespace+"-"+p.name+"-") {
			workload = p
		}
	}
	if workload == (place{}) {
		return sighting{place: place{name: service}, exported: exported}
	}
	own, _ := selector.Parse(preset.Named("traefik").Signals(c[workload].workload).Durations)
	if own.Matches(selector.Labels{{Name: "service", Value: service}}) {
		return sighting{place: workload, exported: exported}
	}
	route := name[len(workload.namespace)+1 : strings.LastIndexByte(name, '-')]
	return sighting{place: place{workload.namespace, route}, exported: exported, servedBy: workload}
}

// pools finds the preset for each workload's busy workers.
func (s *survey) pools(c cluster) map[place]string {
	found := map[place]string{}
	for _, name := range preset.Names(func(p preset.Preset) bool { return p.ForTier }) {
		if busy, err := selector.Parse(preset.Named(name).Signals(preset.Target{}).OfTier(signals.Busy).Selector); err == nil {
			for _, row := range s.ask("count by (%s) (%s)", strings.Join(podLabels, ","), s.of(busy.Metric)) {
				found[byPod(row.Labels, c).place] = name
			}
		}
	}
	return found
}

// anyWorkload is a preset's selector without the matchers that pick one workload.
func (f finder) anyWorkload() selector.Selector {
	s, _ := selector.Parse(preset.Named(f.preset).Signals(preset.Target{Namespace: "n", Name: "w"}).Durations)
	s.Matchers = slices.DeleteFunc(s.Matchers, func(m selector.Matcher) bool { return slices.Contains(f.labels, m.Label) })
	return s
}

// services finds the entry points, each with the workloads behind it.
func (s *survey) services(c cluster) []*service {
	g := &graph{cluster: c, found: map[place]*service{}, calls: map[place]map[place]float64{}, meters: map[place]meter{}, back: map[[2]place]bool{}, servedBy: map[place]place{}}
	for _, f := range finders {
		for _, row := range s.rates(f.anyWorkload(), f.labels...) {
			seen := f.locate(row.Labels, c)
			if seen.name != "" && (seen.namespace != "" || !preset.Named(f.preset).NeedsNamespace) {
				g.see(seen.place, meter{f.preset, seen.exported, seen.alias}, row.Values[0])
				g.servedBy[seen.place] = seen.servedBy
			}
		}
	}
	s.meshCalls(g)
	apart := s.tracedCalls(g, s.plainServices(c))
	return append(g.entries(), apart...)
}
