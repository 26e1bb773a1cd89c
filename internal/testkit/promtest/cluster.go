package promtest

import (
	"fmt"
	"time"
)

// Cluster is ten minutes of a made-up Kubernetes cluster, with the traps that real exporters set.
//
// It has a namespace for each source of request metrics. In each, the Deployment web has two ready pods of half a core,
// which together burn 0.6 cores in periods of which a fifth are throttled, and serve 100 requests a second in 80 ms, while 2 more fail. Where the source sees
// calls, 50 of those milliseconds are spent in the Deployment api. A busier workload, web-admin, has a name that starts alike.
func Cluster(end time.Time) *History {
	h := &History{Start: end.Truncate(time.Second).Add(-10 * time.Minute), Step: 15 * time.Second, Steps: 40}
	for _, namespace := range []string{"istio", "linkerd", "envoy", "nginx", "traefik", "spring", "otel"} {
		h.workload(namespace, "web", 0.3)
		h.workload(namespace, "web-admin", 0.4)
	}
	h.workload("istio", "api", 0.1)
	h.workload("linkerd", "api", 0.1)
	h.meshes()
	h.proxies()
	h.libraries()
	for node, hertz := range map[string]float64{"n0": 2e9, "n1": 3e9, "unused": 1e9} {
		h.Gauge(fmt.Sprintf(`node_uname_info{instance="%s:9100",nodename=%[1]q}`, node), Flat(1))
		h.Gauge(fmt.Sprintf(`node_cpu_scaling_frequency_hertz{instance="%s:9100",cpu="0"}`, node), Flat(hertz))
	}
	return h
}

func pods(namespace, name string) []string {
	const format = `namespace=%q,pod="%s-7d764666f9-%s"`
	return []string{fmt.Sprintf(format, namespace, name, "qdcxt"), fmt.Sprintf(format, namespace, name, "vkcjl")}
}

func (h *History) workload(namespace, name string, cpu float64) {
	for i, pod := range pods(namespace, name) {
		for _, part := range []string{`container="app",image="app"`, `container="app",job="resource"`, `container="istio-proxy",image="proxy"`, `container="POD",image="pause"`, `id="/pod"`} {
			h.Counter("container_cpu_usage_seconds_total{"+pod+","+part+"}", Flat(cpu))
		}
		h.Gauge(`kube_pod_container_resource_limits{resource="cpu",container="app",`+pod+"}", Flat(0.5))
		h.Gauge(`kube_pod_container_resource_limits{resource="cpu",container="istio-proxy",`+pod+"}", Flat(2))
		for _, part := range []string{`container="app",image="app"`, `container="istio-proxy",image="proxy"`, `id="/pod"`} {
			h.Counter("container_cpu_cfs_periods_total{"+pod+","+part+"}", Flat(10))
		}
		h.Counter(`container_cpu_cfs_throttled_periods_total{container="app",image="app",`+pod+"}", Flat(2))
		h.Gauge(fmt.Sprintf(`kube_pod_info{node="n%d",%s}`, i, pod), Flat(1))
		// kube-state-metrics runs twice.
		h.Gauge(fmt.Sprintf(`kube_deployment_status_replicas_ready{namespace=%q,deployment=%q,instance="k%d"}`, namespace, name, i), Flat(2))
	}
}

func (h *History) seconds(name string, rate, mean float64) {
	h.Histogram(name, Flat(rate), Flat(mean), 0.025, 0.1, 0.25, 1)
}

func (h *History) milliseconds(name string, rate, mean float64) {
	h.Histogram(name, Flat(rate), Flat(mean), 25, 100, 250, 1000)
}

func (h *History) meshes() {
	for _, reporter := range []string{"source", "destination"} {
		call := func(from, to, code string, rate, mean float64) {
			const format = `istio_request_duration_milliseconds{reporter=%q,source_workload_namespace="istio",source_workload=%q,` +
				`destination_workload_namespace="istio",destination_workload=%q,response_code=%q}`
			h.milliseconds(fmt.Sprintf(format, reporter, from, to, code), rate, mean)
		}
		call("gateway", "web", "200", 100, 80)
		call("gateway", "web", "503", 2, 80)
		call("gateway", "web-admin", "200", 500, 30)
		call("web", "api", "200", 204, 25)
	}
	for _, pod := range pods("linkerd", "web") {
		h.milliseconds(`response_latency_ms{direction="inbound",target_port="80",status_code="200",`+pod+"}", 50, 80)
		h.milliseconds(`response_latency_ms{direction="inbound",target_port="80",status_code="500",`+pod+"}", 1, 80)
		h.milliseconds(`response_latency_ms{direction="inbound",target_port="80",authz_name="probe",status_code="200",`+pod+"}", 3, 1)
		h.milliseconds(`response_latency_ms{direction="inbound",target_port="4191",status_code="200",`+pod+"}", 3, 1)
		h.milliseconds(`response_latency_ms{direction="outbound",dst_namespace="linkerd",dst_deployment="api",status_code="200",`+pod+"}", 102, 25)
	}
	h.milliseconds(`response_latency_ms{direction="inbound",status_code="200",`+pods("linkerd", "api")[0]+"}", 204, 25)
	h.milliseconds(`response_latency_ms{direction="inbound",status_code="200",`+pods("linkerd", "web-admin")[0]+"}", 500, 30)
}

func (h *History) proxies() {
	for _, pod := range pods("envoy", "web") {
		h.milliseconds(`envoy_http_downstream_rq_time{envoy_http_conn_manager_prefix="ingress",`+pod+"}", 51, 80)
		h.milliseconds(`envoy_http_downstream_rq_time{envoy_http_conn_manager_prefix="admin",`+pod+"}", 3, 1)
		h.Counter(`envoy_http_downstream_rq_xx{envoy_http_conn_manager_prefix="ingress",envoy_response_code_class="5",`+pod+"}", Flat(1))
		h.Counter(`envoy_http_downstream_rq_xx{envoy_http_conn_manager_prefix="ingress",envoy_response_code_class="2",`+pod+"}", Flat(50))
		h.milliseconds(`envoy_cluster_upstream_rq_time{envoy_cluster_name="api",`+pod+"}", 51, 50)
		h.milliseconds(`envoy_cluster_upstream_rq_time{envoy_cluster_name="xds_cluster",`+pod+"}", 1, 900)
	}
	const ingress = `namespace="ingress",service="controller",exported_namespace="nginx",exported_service="web",path="/",`
	h.seconds(`nginx_ingress_controller_response_duration_seconds{`+ingress+`status="200"}`, 100, 0.08)
	h.seconds(`nginx_ingress_controller_request_duration_seconds{`+ingress+`status="200"}`, 100, 0.3)
	h.Counter(`nginx_ingress_controller_requests{`+ingress+`status="200"}`, Flat(100))
	h.Counter(`nginx_ingress_controller_requests{`+ingress+`status="503"}`, Flat(2))

	const traefik = `traefik_service_request_duration_seconds{service="traefik-%s-80@kubernetes",protocol=%q,code=%q}`
	h.seconds(fmt.Sprintf(traefik, "web", "http", "200"), 100, 0.08)
	h.seconds(fmt.Sprintf(traefik, "web", "http", "502"), 2, 0.001)
	h.seconds(fmt.Sprintf(traefik, "web", "websocket", "0"), 1, 600)
	h.seconds(fmt.Sprintf(traefik, "web-admin", "http", "200"), 500, 0.03)
}

func (h *History) libraries() {
	for _, pod := range pods("spring", "web") {
		// Micrometer has no buckets unless they are switched on.
		h.Histogram(`http_server_requests_seconds{uri="/items/{id}",status="200",`+pod+"}", Flat(50), Flat(0.08))
		h.Histogram(`http_server_requests_seconds{uri="/items/{id}",status="500",`+pod+"}", Flat(1), Flat(0.08))
		h.Histogram(`http_server_requests_seconds{uri="/actuator/health",status="200",`+pod+"}", Flat(3), Flat(0.001))
		h.Histogram(`http_client_requests_seconds{status="200",`+pod+"}", Flat(51), Flat(0.05))
	}
	h.seconds(`http_server_request_duration_seconds{job="otel/web",http_route="/cart",http_response_status_code="200"}`, 100, 0.08)
	h.seconds(`http_server_request_duration_seconds{job="otel/web",http_route="/cart",http_response_status_code="429"}`, 2, 0.08)
	h.seconds(`http_server_request_duration_seconds{job="other/web",http_route="/cart",http_response_status_code="200"}`, 9, 0.08)
	h.seconds(`http_client_request_duration_seconds{job="otel/web"}`, 102, 0.05)

	// A service outside the cluster, which no preset knows.
	for _, instance := range []string{`job="blog",instance="a"`, `job="blog",instance="b"`} {
		h.seconds(`blog_request_seconds{handler="post",code="200",`+instance+"}", 50, 0.08)
		h.seconds(`blog_request_seconds{handler="post",code="500",`+instance+"}", 1, 0.08)
		h.seconds(`blog_cache_seconds{`+instance+"}", 900, 0.001)
		h.Counter(`process_cpu_seconds_total{`+instance+"}", Flat(0.3))
		h.Gauge(`up{`+instance+"}", Flat(1))
	}
}
