// Package preset knows the metrics of common meshes, proxies and exporters.
package preset

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/apemd/apemd/internal/signals"
)

// Signals are selectors, as the config would have them. A preset leaves empty what it does not know.
type Signals struct {
	// Durations is a histogram of the requests that the workload serves, and Calls one of those that it makes.
	Durations, Calls string
	ClassLabel       string
	Rate, Errors     string
	ErrorsIncluded   bool
	Refusals         Refusals

	tier sources
}

// Refusals are counters of the failures that Errors misses. They are arrays so that a config stays comparable.
type Refusals struct {
	Unseen   [2]string // Durations never saw these requests
	Included [2]string // it did, as if they were served
}

type sources map[signals.Key]Source

// Source is a tier's signal, with the keys that it would have in the config.
type Source struct{ Selector, Query, Aggregate, Downstream, Idle, Fallback string }

// OfTier returns the zero Source for a signal that the preset does not have.
func (s Signals) OfTier(key signals.Key) Source {
	if key == signals.Latency {
		return Source{Selector: s.Durations, Downstream: s.Calls}
	}
	return s.tier[key]
}

// Preset is one source of metrics.
type Preset struct {
	Signals        func(Target) Signals
	NeedsNamespace bool
	// ForRequests and ForTier say where the config may name it.
	ForRequests, ForTier bool
}

// containers matches each application container once. It leaves out cAdvisor's sums for pods and nodes,
// the kubelet's second copy (which has no image), and sidecars (which have quotas of their own).
const containers = `image!="",` + noSidecars

const noSidecars = `container!~"|POD|istio-proxy|linkerd-proxy"`

// PodCores is PromQL for each pod's CPU "limit" or "request", without its sidecars. The matchers may be empty.
func PodCores(kind, matchers string) string {
	const format = `sum by (namespace, pod) (max by (namespace, pod, container) (kube_pod_container_resource_%ss{resource="cpu",%s,%s}))`
	return fmt.Sprintf(format, kind, noSidecars, matchers)
}

var presets = map[string]Preset{
	"istio":         {Signals: istio, NeedsNamespace: true, ForRequests: true, ForTier: true},
	"linkerd":       {Signals: linkerd, NeedsNamespace: true, ForRequests: true, ForTier: true},
	"envoy":         {Signals: envoy, ForRequests: true, ForTier: true},
	"ingress-nginx": {Signals: ingressNginx, NeedsNamespace: true, ForRequests: true},
	"traefik":       {Signals: traefik, ForRequests: true},
	"micrometer":    {Signals: micrometer, ForRequests: true, ForTier: true},
	"opentelemetry": {Signals: openTelemetry, ForRequests: true, ForTier: true},
	"kubernetes":    {Signals: kubernetes, NeedsNamespace: true, ForTier: true},
	"service-graph": {Signals: serviceGraph, ForRequests: true},
	"tomcat":        {Signals: pool("tomcat_threads_busy_threads", ""), ForTier: true},
	"jetty":         {Signals: pool("jetty_threads_busy", ""), ForTier: true},
	"puma":          {Signals: puma, ForTier: true},
	"php-fpm":       {Signals: pool("phpfpm_active_processes", ""), ForTier: true},
	"uwsgi":         {Signals: pool("uwsgi_worker_busy", ""), ForTier: true},
	"apache":        {Signals: pool("apache_workers", `state="busy",`), ForTier: true},
	"process":       {Signals: process, ForTier: true},
	"node_exporter": {Signals: nodeExporter, ForTier: true},
}

// Named returns the zero Preset for an unknown name.
func Named(name string) Preset { return presets[name] }

// Names lists the presets that pass a test, in order.
func Names(keep func(Preset) bool) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(presets)), func(name string) bool { return !keep(presets[name]) })
}

// pool reads a gauge of busy workers.
func pool(metric, matchers string) func(Target) Signals {
	return func(t Target) Signals {
		return Signals{tier: sources{signals.Busy: {Selector: metric + "{" + matchers + t.Processes() + "}"}}}
	}
}

// Puma counts its free threads.
func puma(t Target) Signals {
	processes := "{" + t.Processes() + "}"
	return Signals{tier: sources{signals.Busy: {Selector: "puma_max_threads" + processes, Idle: "puma_pool_capacity" + processes}}}
}

// CadvisorCPU counts a container's seconds of CPU.
const CadvisorCPU = "container_cpu_usage_seconds_total"

// cAdvisor gives the CPU and its throttling, and kube-state-metrics, of which there may be two, the limits and the ready replicas.
func kubernetes(t Target) Signals {
	return Signals{tier: sources{
		signals.CPU:       {Selector: CadvisorCPU + "{" + containers + "," + t.Processes() + "}"},
		signals.Throttled: {Selector: "container_cpu_cfs_throttled_periods_total{" + containers + "," + t.Processes() + "}"},
		signals.Cores:     {Selector: `kube_pod_container_resource_limits{resource="cpu",` + noSidecars + "," + t.Processes() + "}"},
		signals.Replicas:  readyReplicas(t),
	}}
}

// Trimmed lists of metrics may keep only the available replicas. Argo's controller counts a Rollout's,
// and Prometheus renames that namespace label unless it is told to honour it.
func readyReplicas(t Target) Source {
	if t.Kind == Rollout {
		const format = "rollout_info_replicas_available{%snamespace=%q,name=%q}"
		return Source{Selector: fmt.Sprintf(format, `exported_namespace="",`, t.Namespace, t.Name), Fallback: fmt.Sprintf(format, "exported_", t.Namespace, t.Name), Aggregate: "max"}
	}
	const format = "kube_%[1]s_status_replicas_%[2]s{namespace=%[3]q,%[1]s=%[4]q}"
	kind := strings.ToLower(cmp.Or(t.Kind, Deployment))
	return Source{Selector: fmt.Sprintf(format, kind, "ready", t.Namespace, t.Name), Fallback: fmt.Sprintf(format, kind, "available", t.Namespace, t.Name), Aggregate: "max"}
}

func process(t Target) Signals {
	return Signals{tier: sources{
		signals.CPU:      {Selector: "process_cpu_seconds_total{" + t.Processes() + "}"},
		signals.Replicas: {Selector: "up{" + t.Processes() + "}"},
	}}
}

// On Kubernetes only the nodes that run the workload's pods count.
func nodeExporter(t Target) Signals {
	const hertz = "node_cpu_scaling_frequency_hertz"
	if t.Namespace == "" || t.Scraping {
		return Signals{tier: sources{signals.Frequency: {Selector: hertz}}}
	}
	nodes := `label_replace(kube_pod_info{` + t.Processes() + `,$matchers}, "nodename", "$1", "node", "(.+)")`
	query := "avg(avg_over_time(" + hertz + "{$matchers}[$window]) and on (instance) (node_uname_info{$matchers} and on (nodename) " + nodes + "))"
	return Signals{tier: sources{signals.Frequency: {Query: query}}}
}
