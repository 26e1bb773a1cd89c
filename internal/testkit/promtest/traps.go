package promtest

import (
	"fmt"
	"time"
)

// Traps is ten minutes of two clusters behind one querier. In the cluster eu, each namespace has a workload web that
// serves 100 requests a second in 80 ms on two pods with 0.6 busy cores, while 10 more fail, and something that could hide that.
func Traps(end time.Time) *History {
	h := &History{Start: end.Truncate(time.Second).Add(-10 * time.Minute), Step: 15 * time.Second, Steps: 40}
	cpu := func(namespace, pod string, cores float64) {
		h.Counter(fmt.Sprintf(`container_cpu_usage_seconds_total{namespace=%q,pod=%q,container="c",image="i"}`, namespace, pod), Flat(cores))
	}
	const deployment = `kube_deployment_status_replicas_ready{namespace=%q,deployment="web"}`
	for namespace, replicas := range map[string]string{
		"istio": deployment, "nginx": deployment, "grpc": deployment, "route": deployment, "linkerd": deployment, "envoy": deployment,
		"trimmed": `kube_deployment_status_replicas_available{namespace=%q,deployment="web"}`,
		"argo":    `rollout_info_replicas_available{namespace=%q,name="web"}`,
		"renamed": `rollout_info_replicas_available{namespace="argo-rollouts",exported_namespace=%q,name="web"}`,
	} {
		h.Gauge(fmt.Sprintf(replicas, namespace), Flat(2))
		cpu(namespace, "web-7d764666f9-qdcxt", 0.3)
		cpu(namespace, "web-7d764666f9-vkcjl", 0.3)
		cpu(namespace, "web-db-x7k2p", 1)       // a Job
		cpu(namespace, "web-29455627-x7k2p", 1) // a CronJob
	}
	h.Gauge(`kube_statefulset_status_replicas_ready{namespace="stateful",statefulset="web"}`, Flat(2))
	cpu("stateful", "web-0", 0.3)
	cpu("stateful", "web-1", 0.3)
	for namespace, pod := range map[string]string{"trimmed": "web-7d764666f9-qdcxt", "argo": "web-7d764666f9-qdcxt", "renamed": "web-7d764666f9-qdcxt", "stateful": "web-0"} {
		labels := fmt.Sprintf("namespace=%q,pod=%q", namespace, pod)
		h.seconds(`http_server_requests_seconds{uri="/healthcare",status="200",`+labels+"}", 100, 0.08)
		h.seconds(`http_server_requests_seconds{uri="/healthcare",status="503",`+labels+"}", 10, 0.001)
		h.seconds(`http_server_requests_seconds{uri="/healthz",status="200",`+labels+"}", 30, 0.001)
		h.Gauge("tomcat_threads_busy_threads{"+labels+"}", Flat(8))
	}
	h.hiddenRefusals()
	h.countedRefusals()

	// The other cluster has the same names, and is busier.
	for _, s := range h.series {
		h.Gauge(withLabel(s.name, `cluster="us"`), func(step int) float64 { return 3 * s.values[step] })
	}
	for i := range len(h.series) / 2 {
		h.series[i].name = withLabel(h.series[i].name, `cluster="eu"`)
	}
	return h
}

func withLabel(name, label string) string { return name[:len(name)-1] + "," + label + "}" }

func (h *History) hiddenRefusals() {
	const istio = `istio_request_duration_milliseconds{reporter=%q,destination_service_namespace="istio",destination_service_name="web",` +
		`destination_workload_namespace="istio",destination_workload=%q,response_code=%q,response_flags=%q,grpc_response_status=%q}`
	for _, reporter := range []string{"source", "destination"} {
		h.milliseconds(fmt.Sprintf(istio, reporter, "web", "200", "-", "0"), 100, 80)
		h.milliseconds(fmt.Sprintf(istio, reporter, "web", "200", "-", "14"), 1, 1)
		h.milliseconds(fmt.Sprintf(istio, reporter, "web", "503", "-", "2"), 2, 1)
		h.milliseconds(fmt.Sprintf(istio, reporter, "web", "101", "-", "2"), 1, 60_000)
	}
	h.milliseconds(fmt.Sprintf(istio, "source", "web", "503", "UO", "2"), 4, 1)
	h.milliseconds(fmt.Sprintf(istio, "source", "unknown", "503", "UH,URX", "2"), 3, 1)

	for _, r := range []struct {
		path, status string
		rate, mean   float64
	}{{"/", "200", 100, 0.08}, {"/", "499", 10, 5}, {"/", "101", 1, 60}, {"/healthz", "200", 5, 0.001}} {
		labels := fmt.Sprintf(`{namespace="nginx",service="web",path=%q,status=%q}`, r.path, r.status)
		h.seconds("nginx_ingress_controller_response_duration_seconds"+labels, r.rate, r.mean)
		h.Counter("nginx_ingress_controller_requests"+labels, Flat(r.rate))
	}

	const traefik = `traefik_service_request_duration_seconds{service=%q,protocol=%q,code=%q}`
	h.seconds(fmt.Sprintf(traefik, "grpc-web-http-api@kubernetes", "grpc", "0"), 100, 0.08)
	h.seconds(fmt.Sprintf(traefik, "grpc-web-http-api@kubernetes", "grpc", "14"), 10, 0.001)
	h.seconds(fmt.Sprintf(traefik, "route-web-public-0a1b2c3d4e5f60718293@kubernetescrd", "http", "200"), 100, 0.08)
	h.seconds(fmt.Sprintf(traefik, "route-web-public-0a1b2c3d4e5f60718293@kubernetescrd", "http", "499"), 10, 5)
}

// countedRefusals are those that no histogram's labels show.
func (h *History) countedRefusals() {
	inbound := `direction="inbound",` + pods("linkerd", "web")[0]
	h.milliseconds(`response_latency_ms{status_code="200",`+inbound+"}", 102, 80)
	h.milliseconds(`response_latency_ms{status_code="503",`+inbound+"}", 1, 1)
	h.Counter(`response_total{status_code="200",grpc_status="0",`+inbound+"}", Flat(100))
	h.Counter(`response_total{status_code="200",grpc_status="8",`+inbound+"}", Flat(2))
	h.Counter(`response_total{status_code="503",grpc_status="14",`+inbound+"}", Flat(1))
	const outbound = `outbound_%s_route_request_statuses_total{namespace="callers",parent_namespace="linkerd",parent_name=%q,error=%q}`
	h.Counter(fmt.Sprintf(outbound, "http", "web", ""), Flat(103))
	h.Counter(fmt.Sprintf(outbound, "http", "web", "LOAD_SHED"), Flat(4))
	h.Counter(fmt.Sprintf(outbound, "grpc", "web", "FAIL_FAST"), Flat(3))
	h.Counter(fmt.Sprintf(outbound, "http", "web", "REQUEST_TIMEOUT"), Flat(5)) // these reached a replica
	h.Counter(fmt.Sprintf(outbound, "http", "web-admin", "FAIL_FAST"), Flat(6))

	proxy := pods("envoy", "web")[0]
	h.milliseconds(`envoy_http_downstream_rq_time{envoy_http_conn_manager_prefix="ingress",`+proxy+"}", 110, 80)
	h.Counter(`envoy_http_downstream_rq_xx{envoy_http_conn_manager_prefix="ingress",envoy_response_code_class="5",`+proxy+"}", Flat(1))
	h.Counter(`envoy_http_local_rate_limit_enforced{envoy_local_http_ratelimit_prefix="edge",`+proxy+"}", Flat(6))
	h.Counter(`envoy_cluster_upstream_rq{envoy_response_code="429",`+proxy+"}", Flat(3))
	h.Counter(`envoy_cluster_upstream_rq{envoy_response_code="404",`+proxy+"}", Flat(20))
}
