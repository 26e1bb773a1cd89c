package preset

import (
	"fmt"
	"regexp"
	"strings"
)

const (
	// Failed matches the HTTP statuses of requests that failed or were refused. 499 is a client that gave up waiting.
	Failed = "5..|429|499"
	// failedCall is the same for gRPC: cancelled, deadline exceeded, resource exhausted, internal, unavailable, data loss.
	// It lacks 2, unknown, which Traefik also gives a call whose status comes in a trailer.
	failedCall = "1|4|8|13|14|15"
	// Probes matches the usual routes of health checks and scrapes.
	Probes = "/actuator.*|/(healthz?|health/(live|ready|liveness|readiness)|healthcheck|livez|readyz|ready|metrics|-/healthy|-/ready)/?"
)

func failed(label string) string { return fmt.Sprintf("{%s=~%q}", label, Failed) }

// noStreams leaves out WebSockets, which are timed over their whole life under status 101.
func noStreams(status string) string { return status + `!="101",` }

func noProbes(route string) string { return fmt.Sprintf("%s!~%q,", route, Probes) }

// Both ends report each call, so each selector takes one end. Status 0 is a client that gave up.
func istio(t Target) Signals {
	const (
		metric = "istio_request_duration_milliseconds"
		oneEnd = metric + `{reporter=%[1]q,response_code!="101",%[1]s_workload_namespace=%[2]q,%[1]s_workload=%[3]q}`
		// Only the caller's proxy sees an open circuit breaker, no healthy host, a failed connection or its own rate limit.
		turnedAway = metric + `_count{reporter="source",response_flags=~"(.*,)?(UO|UH|UF|RL)(,.*)?",`
	)
	return Signals{
		Durations: fmt.Sprintf(oneEnd, "destination", t.Namespace, t.Name),
		Calls:     fmt.Sprintf(oneEnd, "source", t.Namespace, t.Name),
		Errors:    fmt.Sprintf("{response_code=~%q} or {grpc_response_status=~%q}", Failed+"|0", failedCall),
		Refusals: Refusals{Unseen: [2]string{
			fmt.Sprintf(turnedAway+"destination_workload_namespace=%q,destination_workload=%q}", t.Namespace, t.Name),
			fmt.Sprintf(turnedAway+`destination_workload="unknown",destination_service_namespace=%q,destination_service_name=%q}`, t.Namespace, t.Name),
		}},
	}
}

// Port 4191 is the proxy's own. A stream is timed only to its first byte.
func linkerd(t Target) Signals {
	inbound := `{direction="inbound",target_port!="4191",authz_name!="probe",` + t.Processes()
	// Only the caller's proxy sees that no endpoint is ready or that its queue is full. It names the Service.
	turnedAway := fmt.Sprintf(`_route_request_statuses_total{error=~"FAIL_FAST|LOAD_SHED",parent_namespace=%q,parent_name=%q}`, t.Namespace, t.Name)
	return Signals{
		Durations: "response_latency_ms" + inbound + "}",
		Calls:     `response_latency_ms{direction="outbound",` + t.Processes() + "}",
		Errors:    failed("status_code"),
		Refusals: Refusals{
			Unseen:   [2]string{"outbound_http" + turnedAway, "outbound_grpc" + turnedAway},
			Included: [2]string{fmt.Sprintf(`response_total%s,status_code="200",grpc_status=~%q}`, inbound, failedCall)},
		},
	}
}

// Envoy's histogram has no status, so errors come from counters. As a tier, it is the proxy itself.
func envoy(t Target) Signals {
	listeners := `envoy_http_conn_manager_prefix!~"admin|async-client|stats|agent",` + t.Processes()
	return Signals{
		Durations:      "envoy_http_downstream_rq_time{" + listeners + "}",
		Calls:          `envoy_cluster_upstream_rq_time{envoy_cluster_name!~"xds.*|prometheus_stats",` + t.Processes() + "}",
		Errors:         `envoy_http_downstream_rq_xx{envoy_response_code_class="5",` + listeners + "}",
		ErrorsIncluded: true,
		// Listeners count only classes of status. A cluster's 429s include those of the global rate limit.
		Refusals: Refusals{Included: [2]string{
			`envoy_cluster_upstream_rq{envoy_response_code="429",` + t.Processes() + "}",
			"envoy_http_local_rate_limit_enforced{" + t.Processes() + "}",
		}},
	}
}

// The upstream's time does not depend on slow clients, but only the counter sees requests that reach no upstream.
func ingressNginx(t Target) Signals {
	service := fmt.Sprintf("{%s%s=%q,%s=%q}", noStreams("status")+noProbes("path"), t.label("namespace"), t.Namespace, t.label("service"), t.Name)
	return Signals{
		Durations:  "nginx_ingress_controller_response_duration_seconds" + service,
		Rate:       "nginx_ingress_controller_requests" + service,
		Errors:     failed("status"),
		ClassLabel: "path",
	}
}

// Traefik calls a service name@provider. On Kubernetes that is namespace-service-port, or namespace-ingressroute-hash.
// The duration of a WebSocket or an event stream is not a latency. A gRPC call has its own status as the code.
func traefik(t Target) Signals {
	// Any other dash could belong to the name of another Service, as in web-admin-80.
	const port = "-([^-]+|(https?|http2|tcp)-[a-z][a-z-]*)"
	service := regexp.QuoteMeta(t.Name)
	switch {
	case strings.Contains(t.Name, "@"):
	case t.Namespace != "":
		service = regexp.QuoteMeta(t.Namespace+"-") + service + port + "@kubernetes.*"
	default:
		service += "@.+"
	}
	return Signals{
		Durations: fmt.Sprintf(`traefik_service_request_duration_seconds{protocol!~"websocket|sse",%s=~%q}`, t.label("service"), service),
		Errors:    fmt.Sprintf("{code=~%q}", Failed+"|"+failedCall),
	}
}

func micrometer(t Target) Signals {
	return Signals{
		Durations:  "http_server_requests_seconds{" + noStreams("status") + noProbes("uri") + t.Processes() + "}",
		Calls:      "http_client_requests_seconds{" + t.Processes() + "}",
		Errors:     failed("status"),
		ClassLabel: "uri",
	}
}

// The job is service.name, after service.namespace and a slash where that is set.
func openTelemetry(t Target) Signals {
	const status = "http_response_status_code"
	job := fmt.Sprintf("%s=%q}", t.label("job"), t.Name)
	if t.Namespace != "" {
		job = fmt.Sprintf("%s=~%q}", t.label("job"), regexp.QuoteMeta(t.Namespace+"/"+t.Name)+"|"+regexp.QuoteMeta(t.Name))
	}
	return Signals{
		Durations:  "http_server_request_duration_seconds{" + noStreams(status) + noProbes("http_route") + job,
		Calls:      "http_client_request_duration_seconds{" + noStreams(status) + job,
		Errors:     failed(status),
		ClassLabel: "http_route",
	}
}

// The server is service.name, with no namespace. Tempo has no label for failures.
func serviceGraph(t Target) Signals {
	return Signals{Durations: fmt.Sprintf("traces_service_graph_request_server_seconds{server=%q}", t.Name), Errors: `{failed="true"}`}
}
