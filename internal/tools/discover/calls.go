package discover

import (
	"cmp"
	"maps"
	"slices"

	"github.com/apemd/apemd/internal/prom/selector"
)

const serviceGraph = "service-graph"

// meshCalls reads the calls that Istio and Linkerd see.
func (s *survey) meshCalls(g *graph) {
	const busy = "sum by (%s) (rate(%s[5m])) > 0"
	const ends = "source_workload_namespace,source_workload,destination_workload_namespace,destination_workload"
	for _, row := range s.ask(busy, ends, s.of(`istio_request_duration_milliseconds_count{reporter="destination"}`)) {
		g.addCall(istioPlace(row.Labels, "source"), istioPlace(row.Labels, "destination"), row.Values[0])
	}
	for _, row := range s.ask(busy, ends, s.of(`istio_tcp_sent_bytes_total{reporter="destination"}`)) {
		g.addCall(istioPlace(row.Labels, "source"), istioPlace(row.Labels, "destination"), 0)
	}
	for _, row := range s.ask(busy, "namespace,pod,dst_namespace,dst_deployment,dst_statefulset", s.of(`response_latency_ms_count{direction="outbound"}`)) {
		from := byPod(row.Labels, g.cluster).place
		g.addCall(from, place{row.Labels.Get("dst_namespace"), cmp.Or(row.Labels.Get("dst_deployment"), row.Labels.Get("dst_statefulset"))}, row.Values[0])
	}
}

// tracedCalls reads OpenTelemetry's service graph. The plain services that it names join the graph, and the rest are returned.
func (s *survey) tracedCalls(g *graph, plain []*service) []*service {
	// Nobody waits for a message.
	waitedFor := selector.Matcher{Label: "connection_type", Op: selector.NotEqual, Value: "messaging_system"}
	rows := s.rates(selector.Selector{Metric: "traces_service_graph_request_server_seconds"}.With(waitedFor), "client", "server", "connection_type")
	traced := map[string]bool{}
	for _, row := range rows {
		traced[row.Labels.Get("client")], traced[row.Labels.Get("server")] = true, true
	}
	known := g.placesByName()
	plain = slices.DeleteFunc(plain, func(v *service) bool {
		p := place{name: v.target.Name}
		joins := traced[p.name] && v.target.Namespace == "" && !slices.ContainsFunc(known[p.name], func(p place) bool { return g.found[p] != nil })
		if joins {
			g.found[p], known[p.name] = v, []place{p}
		}
		return joins
	})
	for _, row := range rows {
		client, server := row.Labels.Get("client"), row.Labels.Get("server")
		// A database or a third party that only its callers' spans name is no workload to size.
		inferred := row.Labels.Get("connection_type") != "" && client != "user"
		if row.Values[0] == 0 || inferred && known[server] == nil {
			continue
		}
		if to := known.pick(server, client); to.name != "" {
			g.see(to, meter{preset: serviceGraph}, row.Values[0])
			if client != "user" { // the name for callers that are not traced
				g.addCall(known.pick(client, server), to, row.Values[0])
			}
		}
	}
	return plain
}

// directory lists the workloads of each name, as the service graph has no namespaces.
type directory map[string][]place

// placesByName leaves out a workload that serves no requests where another of its name does.
func (g *graph) placesByName() directory {
	d := directory{}
	for p := range g.found {
		d[p.name] = append(d[p.name], p)
	}
	serving := maps.Clone(d)
	for p := range g.cluster {
		if serving[p.name] == nil {
			d[p.name] = append(d[p.name], p)
		}
	}
	return d
}

// pick finds one end of a call. Of several, it takes that in the other end's namespace, or else gives the zero place.
func (d directory) pick(name, otherEnd string) place {
	switch places, others := d[name], d[otherEnd]; {
	case len(places) == 0:
		return place{name: name}
	case len(places) == 1:
		return places[0]
	case len(others) == 1 && slices.Contains(places, place{others[0].namespace, name}):
		return place{others[0].namespace, name}
	}
	return place{}
}
