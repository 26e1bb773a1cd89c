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

// The usual names of labels, best first.
var (
	classLabels = []string{"route", "http_route", "handler", "uri", "path", "view", "operation", "grpc_method", "class"}
	errorLabels = []string{"code", "status", "status_code", "http_status_code", "response_code"}
)

// plainServices finds, in each job, a histogram that no preset knows and whose name says that it times requests.
func (s *survey) plainServices() []*service {
	const (
		// The second half is for native histograms, which have no _count.
		durations = `.+_(seconds|milliseconds|ms)_count|.+_(duration|latency)_(seconds|milliseconds)`
		others    = `(go|jvm|process|node|scrape|container|kube|kubelet|istio|envoy|traefik|nginx_ingress|hikaricp|apem)_.*|` +
			`(apiserver|authentication|authorization|etcd|scheduler|workqueue|controller_runtime|control|inbound_http)_.*|` +
			`prometheus_[^h].*|.*(client|outbound|outgoing|_gc_|_active_).*|` +
			`(http_server_requests_seconds|http_server_request_duration_seconds|(route_)?response_latency_ms)(_count)?`
	)
	candidates := map[string][]string{}
	for _, row := range s.ask(`count by (__name__, job) ({__name__=~%q,__name__!~%q})`, durations, others) {
		job, family := row.Labels.Get("job"), selector.Selector{Metric: row.Labels.Get("__name__")}.Family().Metric
		if job != "" && !slices.Contains(candidates[job], family) {
			candidates[job] = append(candidates[job], family)
		}
	}
	serving := regexp.MustCompile(`http|request|rpc|server|response|handl|api`)
	words := func(name string) int { return len(serving.FindAllString(name, -1)) }
	var services []*service
	for _, job := range slices.Sorted(maps.Keys(candidates)) {
		names := candidates[job]
		slices.SortFunc(names, func(a, b string) int { return cmp.Or(words(b)-words(a), len(a)-len(b), cmp.Compare(a, b)) })
		for _, name := range names[:min(len(names), 3)] {
			if v := s.plainService(job, name); v != nil && (words(name) > 0 || v.classLabel != "" || len(names) == 1) {
				services = append(services, v)
				break
			}
		}
	}
	return services
}

func (s *survey) plainService(job, metric string) *service {
	target := preset.Target{Name: job}
	v := &service{target: target, histogram: selector.Selector{Metric: metric}.With(selector.Is("job", job)), tiers: []tier{{workload: target}}}
	rows := s.rates(v.histogram, slices.Concat(classLabels, errorLabels)...)
	if len(rows) == 0 {
		return nil
	}
	first := func(labels []string, value *regexp.Regexp) string {
		for _, label := range labels {
			if slices.ContainsFunc(rows, func(r series.Row) bool { return value.MatchString(r.Labels.Get(label)) }) {
				return label
			}
		}
		return ""
	}
	v.classLabel, v.errorLabel = first(classLabels, regexp.MustCompile(`.`)), first(errorLabels, regexp.MustCompile(`^[1-5]..$`))
	for _, row := range rows {
		v.rate += row.Values[0]
	}
	v.summary = len(s.ask("count(%s)", v.histogram.With(selector.Matcher{Label: "quantile", Op: selector.NotEqual}))) > 0
	return v
}

// findProcess looks for a tier's CPU and replicas in the job of the same name.
func (s *survey) findProcess(t *tier) {
	job := selector.Is("job", t.workload.Name)
	up := selector.Selector{Metric: "up"}.With(job)
	targets := s.ask("count(%s)", up)
	if len(targets) > 0 {
		t.replicas, t.ready = quote(up.String()), targets[0].Values[0]
	}
	rows := s.ask(`count by (__name__) ({__name__=~".+_cpu_(time_)?seconds_total",__name__!~"(go|node|container)_.*",%s})`, job)
	if len(rows) == 0 {
		return
	}
	best := slices.MinFunc(rows, func(a, b series.Row) int { return cmp.Compare(a.Labels.Get("__name__"), b.Labels.Get("__name__")) })
	if i := slices.IndexFunc(rows, func(r series.Row) bool { return r.Labels.Get("__name__") == "process_cpu_seconds_total" }); i >= 0 {
		best = rows[i]
	}
	cpu := selector.Selector{Metric: best.Labels.Get("__name__")}.With(job)
	t.cpu = quote(cpu.String())
	// One exporter may speak for many pods.
	pods := fmt.Sprintf(`count(count by (instance, pod) (%s))`, cpu)
	if count := s.ask("%s", pods); len(count) > 0 && count[0].Values[0] > t.ready {
		t.replicas, t.ready = "{query: "+quote(pods)+"}", count[0].Values[0]
	}
}

// findTraefikServers counts the servers that pass Traefik's health checks, where nothing else counts the replicas.
func (s *survey) findTraefikServers(v *service) {
	t := &v.tiers[0]
	if v.preset != "traefik" || t.ready > 0 {
		return
	}
	up := selector.Selector{Metric: "traefik_service_server_up"}
	for _, m := range v.durations().Matchers {
		if strings.HasSuffix(m.Label, "service") {
			up = up.With(m)
		}
	}
	query := fmt.Sprintf("sum(max by (url) (%s))", up) // each Traefik reports each server
	if rows := s.ask("%s", query); len(rows) > 0 {
		t.replicas, t.ready = "{query: "+quote(query)+"}", rows[0].Values[0]
	}
}
