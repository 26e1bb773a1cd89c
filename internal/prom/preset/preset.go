// Package preset knows the metrics of common meshes, proxies and exporters.
package preset

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/apemd/apemd/internal/signals"
)

// Target is the workload that a preset is applied to.
type Target struct {
	Namespace   string // empty outside Kubernetes
	Name        string
	StatefulSet bool
	// Exported is set where Prometheus has renamed a proxy's labels that clash with its own.
	Exported bool
	// Scraping is set where there is nothing to run PromQL.
	Scraping bool
}

// Signals are selectors, as the config would have them. A preset leaves empty what it does not know.
type Signals struct {
	// Durations is a histogram of the requests that the workload serves, and Calls one of those that it makes.
	Durations, Calls string
	ClassLabel       string
	Rate, Errors     string
	ErrorsIncluded   bool

	tier sources
}

type sources map[signals.Key]Source

// Source is a tier's signal, with the keys that it would have in the config.
type Source struct{ Selector, Query, Aggregate, Downstream, Idle string }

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

// Failed matches the HTTP statuses of requests that failed or were refused.
const Failed = "5..|429"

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

// PodPattern matches the names of the workload's pods, and not those of a workload whose name only starts alike.
func (t Target) PodPattern() string {
	const (
		generated = "[bcdfghjklmnpqrstvwxz2456789]" // Kubernetes's alphabet for hashes and random suffixes
		longest   = 58                              // it cuts a pod's name here, before the suffix
		hash      = 10
	)
	prefix := t.Name + "-"
	switch {
	case t.StatefulSet:
		return regexp.QuoteMeta(prefix) + "[0-9]+"
	case len(prefix)+hash+1 > longest:
		return regexp.QuoteMeta(prefix[:min(len(prefix), longest)]) + generated + "*-?" + generated + "{5}"
	}
	return regexp.QuoteMeta(prefix) + generated + "+-" + generated + "{5}"
}

// Processes matches the workload's own series: by pod on Kubernetes, and by job elsewhere.
func (t Target) Processes() string {
	if t.Namespace == "" {
		return fmt.Sprintf("job=%q", t.Name)
	}
	return fmt.Sprintf("namespace=%q,pod=~%q", t.Namespace, t.PodPattern())
}

func (t Target) label(name string) string {
	if t.Exported {
		return "exported_" + name
	}
	return name
}

func failed(label string) string { return fmt.Sprintf("{%s=~%q}", label, Failed) }

// Both ends report each call, so each selector takes one end. Status 0 is a client that gave up.
func istio(t Target) Signals {
	const format = `istio_request_duration_milliseconds{reporter=%[1]q,%[1]s_workload_namespace=%[2]q,%[1]s_workload=%[3]q}`
	return Signals{
		Durations: fmt.Sprintf(format, "destination", t.Namespace, t.Name),
		Calls:     fmt.Sprintf(format, "source", t.Namespace, t.Name),
		Errors:    fmt.Sprintf("{response_code=~%q}", Failed+"|0"),
	}
}

// Port 4191 is the proxy's own.
func linkerd(t Target) Signals {
	return Signals{
		Durations: `response_latency_ms{direction="inbound",target_port!="4191",authz_name!="probe",` + t.Processes() + "}",
		Calls:     `response_latency_ms{direction="outbound",` + t.Processes() + "}",
		Errors:    failed("status_code"),
	}
}

// Envoy's histogram has no status, so errors come from a counter. As a tier, it is the proxy itself.
func envoy(t Target) Signals {
	listeners := `envoy_http_conn_manager_prefix!~"admin|async-client|stats|agent",` + t.Processes()
	return Signals{
		Durations:      "envoy_http_downstream_rq_time{" + listeners + "}",
		Calls:          `envoy_cluster_upstream_rq_time{envoy_cluster_name!~"xds.*|prometheus_stats",` + t.Processes() + "}",
		Errors:         `envoy_http_downstream_rq_xx{envoy_response_code_class="5",` + listeners + "}",
		ErrorsIncluded: true,
	}
}

// The upstream's time does not depend on slow clients, but only the counter sees requests that reach no upstream.
func ingressNginx(t Target) Signals {
	service := fmt.Sprintf("{%s=%q,%s=%q}", t.label("namespace"), t.Namespace, t.label("service"), t.Name)
	return Signals{
		Durations:  "nginx_ingress_controller_response_duration_seconds" + service,
		Rate:       "nginx_ingress_controller_requests" + service,
		Errors:     failed("status"),
		ClassLabel: "path",
	}
}

// Traefik calls a service name@provider, and on Kubernetes namespace-name-port@provider.
// The duration of a WebSocket or an event stream is not a latency.
func traefik(t Target) Signals {
	service := regexp.QuoteMeta(t.Name)
	switch {
	case strings.Contains(t.Name, "@"):
	case t.Namespace != "":
		service = regexp.QuoteMeta(t.Namespace+"-") + service + "-[^-]+@kubernetes.*"
	default:
		service += "@.+"
	}
	return Signals{
		Durations: fmt.Sprintf(`traefik_service_request_duration_seconds{protocol!~"websocket|sse",%s=~%q}`, t.label("service"), service),
		Errors:    failed("code"),
	}
}

func micrometer(t Target) Signals {
	return Signals{
		Durations:  `http_server_requests_seconds{uri!~"/actuator.*",` + t.Processes() + "}",
		Calls:      "http_client_requests_seconds{" + t.Processes() + "}",
		Errors:     failed("status"),
		ClassLabel: "uri",
	}
}

// The job is service.name, after service.namespace and a slash where that is set.
func openTelemetry(t Target) Signals {
	job := fmt.Sprintf("{%s=%q}", t.label("job"), t.Name)
	if t.Namespace != "" {
		job = fmt.Sprintf("{%s=~%q}", t.label("job"), regexp.QuoteMeta(t.Namespace+"/"+t.Name)+"|"+regexp.QuoteMeta(t.Name))
	}
	return Signals{
		Durations:  "http_server_request_duration_seconds" + job,
		Calls:      "http_client_request_duration_seconds" + job,
		Errors:     failed("http_response_status_code"),
		ClassLabel: "http_route",
	}
}

// The server is service.name, with no namespace. Tempo has no label for failures.
func serviceGraph(t Target) Signals {
	return Signals{Durations: fmt.Sprintf("traces_service_graph_request_server_seconds{server=%q}", t.Name), Errors: `{failed="true"}`}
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

// cAdvisor gives the CPU and its throttling, and kube-state-metrics, of which there may be two, the limits and the ready replicas.
func kubernetes(t Target) Signals {
	kind := "deployment"
	if t.StatefulSet {
		kind = "statefulset"
	}
	return Signals{tier: sources{
		signals.CPU:       {Selector: "container_cpu_usage_seconds_total{" + containers + "," + t.Processes() + "}"},
		signals.Throttled: {Selector: "container_cpu_cfs_throttled_periods_total{" + containers + "," + t.Processes() + "}"},
		signals.Cores:     {Selector: `kube_pod_container_resource_limits{resource="cpu",` + noSidecars + "," + t.Processes() + "}"},
		signals.Replicas:  {Selector: fmt.Sprintf("kube_%[1]s_status_replicas_ready{namespace=%[2]q,%[1]s=%[3]q}", kind, t.Namespace, t.Name), Aggregate: "max"},
	}}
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
	nodes := `label_replace(kube_pod_info{` + t.Processes() + `}, "nodename", "$1", "node", "(.+)")`
	query := "avg(avg_over_time(" + hertz + "[$window]) and on (instance) (node_uname_info and on (nodename) " + nodes + "))"
	return Signals{tier: sources{signals.Frequency: {Query: query}}}
}
