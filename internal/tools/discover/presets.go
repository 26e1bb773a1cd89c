package discover

import (
	"regexp"
	"slices"
	"strings"

	"github.com/apemd/apemd/internal/prom/preset"
	"github.com/apemd/apemd/internal/prom/selector"
)

// finder tells which workload a series of a preset's histogram belongs to.
type finder struct {
	preset string
	labels []string
	locate func(selector.Labels, cluster) (p place, exported bool)
}

// A workload that several of these see is taken from the first, so those that have routes come first.
var finders = []finder{
	{"opentelemetry", []string{"job", "exported_job"}, byOpenTelemetryJob},
	{"micrometer", podLabels, byPod},
	{"istio", []string{"destination_workload_namespace", "destination_workload"}, func(l selector.Labels, _ cluster) (place, bool) {
		return istioPlace(l, "destination"), false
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

func byPod(l selector.Labels, c cluster) (place, bool) {
	namespace, pod := l.Get("namespace"), l.Get("pod")
	if p := c.owner(namespace, pod); p.name != "" {
		return p, false
	}
	if parts := strings.Split(pod, "-"); namespace != "" && len(parts) > 2 { // a Deployment, going by the name
		guess := preset.Target{Name: strings.Join(parts[:len(parts)-2], "-")}
		if matches, _ := regexp.MatchString("^"+guess.PodPattern()+"$", pod); matches {
			return place{namespace, guess.Name}, false
		}
	}
	return place{name: l.Get("job")}, false
}

func byOpenTelemetryJob(l selector.Labels, c cluster) (place, bool) {
	job, exported := renamed(l, "job")
	if namespace, name, cut := strings.Cut(job, "/"); cut {
		return place{namespace, name}, exported
	}
	var named []place
	for p := range c {
		if p.name == job {
			named = append(named, p)
		}
	}
	if len(named) == 1 {
		return named[0], exported
	}
	return place{name: job}, exported
}

func istioPlace(l selector.Labels, end string) place {
	if l.Get(end+"_workload") == "unknown" {
		return place{}
	}
	return place{l.Get(end + "_workload_namespace"), l.Get(end + "_workload")}
}

func byIngress(l selector.Labels, _ cluster) (place, bool) {
	namespace, exported := renamed(l, "namespace")
	name, _ := renamed(l, "service")
	return place{namespace, name}, exported
}

func byTraefikService(l selector.Labels, c cluster) (place, bool) {
	service, exported := renamed(l, "service")
	name, provider, _ := strings.Cut(service, "@")
	if provider == "internal" {
		return place{}, false
	}
	if !strings.HasPrefix(provider, "kubernetes") {
		return place{name: name}, exported
	}
	// namespace-name-port: the dash that ends the namespace is the one that gives a known workload.
	name = name[:max(0, strings.LastIndexByte(name, '-'))]
	for i := range name {
		if p := (place{name[:i], name[i+1:]}); name[i] == '-' && c[p] != nil {
			return p, exported
		}
	}
	return place{name: service}, exported
}

// anyWorkload is a preset's selector without the matchers that pick one workload.
func (f finder) anyWorkload() selector.Selector {
	s, _ := selector.Parse(preset.Named(f.preset).Signals(preset.Target{Namespace: "n", Name: "w"}).Durations)
	s.Matchers = slices.DeleteFunc(s.Matchers, func(m selector.Matcher) bool { return slices.Contains(f.labels, m.Label) })
	return s
}

// services finds the entry points, each with the workloads behind it.
func (s *survey) services(c cluster) []*service {
	g := &graph{cluster: c, found: map[place]*service{}, calls: map[place]map[place]float64{}, meters: map[place]meter{}, back: map[[2]place]bool{}}
	for _, f := range finders {
		for _, row := range s.rates(f.anyWorkload(), f.labels...) {
			p, exported := f.locate(row.Labels, c)
			if p.name != "" && (p.namespace != "" || !preset.Named(f.preset).NeedsNamespace) {
				g.see(p, meter{f.preset, exported}, row.Values[0])
			}
		}
	}
	s.meshCalls(g)
	apart := s.tracedCalls(g, s.plainServices())
	return append(g.entries(), apart...)
}
