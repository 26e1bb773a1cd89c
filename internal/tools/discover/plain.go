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
func (s *survey) plainServices(c cluster) []*service {
	const (
		// The second half is for native histograms, which have no _count.
		durations = `.+_(seconds|milliseconds|ms)_count|.+_(duration|latency)_(seconds|milliseconds)`
		others    = `(go|jvm|process|node|scrape|container|kube|kubelet|istio|envoy|traefik|nginx_ingress|hikaricp|apem)_.*|` +
			`(apiserver|authentication|authorization|etcd|scheduler|workqueue|controller_runtime|control|inbound_http)_.*|` +
			`prometheus_[^h].*|.*(client|outbound|outgoing|_gc_|_active_).*|` +
			`(http_server_requests_seconds|http_server_request_duration_seconds|(route_)?response_latency_ms)(_count)?`
	)
	candidates, namespaces := map[place][]string{}, map[string]int{} // by job, which several namespaces may have
	for _, metric := range s.metricsLike(durations, others) {
		family := selector.Selector{Metric: metric}.Family().Metric
		for _, row := range s.ask("count by (job, namespace) (%s)", selector.Selector{Metric: metric, Matchers: s.scope}) {
			job := place{row.Labels.Get("namespace"), row.Labels.Get("job")}
			if job.name != "" && !slices.Contains(candidates[job], family) {
				if candidates[job] = append(candidates[job], family); len(candidates[job]) == 1 {
					namespaces[job.name]++
				}
			}
		}
	}
	serving := regexp.MustCompile(`http|request|rpc|server|response|handl|api`)
	words := func(name string) int { return len(serving.FindAllString(name, -1)) }
	var services []*service
	for _, job := range slices.SortedFunc(maps.Keys(candidates), comparePlaces) {
		names := candidates[job]
		slices.SortFunc(names, func(a, b string) int { return cmp.Or(words(b)-words(a), len(a)-len(b), cmp.Compare(a, b)) })
		for _, name := range names[:min(len(names), 3)] {
			if v := s.plainService(c, job, name, namespaces[job.name] > 1); v != nil && (words(name) > 0 || v.classLabel != "" || len(names) == 1) {
				services = append(services, v)
				break
			}
		}
	}
	return services
}

// metricsLike filters the list of names, since Google's and Azure's servers refuse patterns on __name__.
// Such a pattern is the last resort, behind a proxy that passes only queries.
func (s *survey) metricsLike(wanted, unwanted string) []string {
	if s.metrics == nil && s.err == nil {
		s.metrics = append([]string{}, s.client.MetricNames(s.ctx)...)
	}
	like, unlike := regexp.MustCompile("^(?:"+wanted+")$"), regexp.MustCompile("^(?:"+unwanted+")$")
	names := slices.Clone(s.metrics)
	if len(names) == 0 {
		named := selector.Selector{}.With(selector.Matcher{Label: "__name__", Op: selector.Like, Value: wanted}).With(s.scope...)
		for _, row := range s.ask("count by (__name__) (%s)", named) {
			names = append(names, row.Labels.Get("__name__"))
		}
	}
	slices.Sort(names)
	return slices.DeleteFunc(names, func(name string) bool { return !like.MatchString(name) || unlike.MatchString(name) })
}

func (s *survey) plainService(c cluster, job place, metric string, nameIsShared bool) *service {
	v := &service{target: preset.Target{Name: job.name}, histogram: selector.Selector{Metric: metric}.With(selector.Is("job", job.name))}
	v.tiers = []tier{{workload: v.target}}
	if nameIsShared {
		v.target.Namespace, v.histogram = job.namespace, v.histogram.With(selector.Is("namespace", job.namespace))
		v.tiers[0] = c.tierAt(job)
		v.tiers[0].place = job
	}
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
	v.histogram = v.histogram.With(v.exclusions(rows)...)
	for _, row := range rows {
		v.rate += row.Values[0]
	}
	v.summary = len(s.ask("count(%s)", v.histogram.With(s.scope...).With(selector.Matcher{Label: "quantile", Op: selector.NotEqual}))) > 0
	return v
}

// exclusions leave out what the presets do: WebSockets, which are timed over their whole life, and the probes
// among the rows, unless those are all that there is.
func (v *service) exclusions(rows []series.Row) (matchers []selector.Matcher) {
	if v.errorLabel != "" {
		matchers = append(matchers, selector.Matcher{Label: v.errorLabel, Op: selector.NotEqual, Value: "101"})
	}
	isProbe := regexp.MustCompile("^(?:" + preset.Probes + ")$")
	var probes []string
	for _, row := range rows {
		if route := row.Labels.Get(v.classLabel); isProbe.MatchString(route) {
			probes = append(probes, regexp.QuoteMeta(route))
		}
	}
	if 0 < len(probes) && len(probes) < len(rows) {
		slices.Sort(probes)
		matchers = append(matchers, selector.Matcher{Label: v.classLabel, Op: selector.NotLike, Value: strings.Join(slices.Compact(probes), "|")})
	}
	return matchers
}

// findProcess looks for a tier's CPU and replicas in the job of the same name.
func (s *survey) findProcess(t *tier) {
	own := []selector.Matcher{selector.Is("job", t.workload.Name)}
	up := selector.Selector{Metric: "up", Matchers: own}
	// Another namespace may have a job of the same name.
	if namespace := selector.Is("namespace", t.place.namespace); t.place.namespace != "" &&
		len(s.ask("count(%s)", up.With(s.scope...).With(selector.Matcher{Label: "namespace", Op: selector.NotEqual}))) > 0 {
		up = up.With(namespace)
		own = up.Matchers
	}
	if targets := s.ask("count(%s)", up.With(s.scope...)); len(targets) > 0 {
		t.replicas, t.ready = quote(up.String()), targets[0].Values[0]
	}
	const usual = "process_cpu_seconds_total"
	names := append([]string{usual}, s.metricsLike(".+_cpu_(time_)?seconds_total", "(go|node|container)_.*|"+usual)...)
	best := slices.IndexFunc(names, func(name string) bool {
		return len(s.ask("count(%s)", selector.Selector{Metric: name, Matchers: own}.With(s.scope...))) > 0
	})
	if best < 0 {
		return
	}
	cpu := selector.Selector{Metric: names[best], Matchers: own}
	t.cpu = quote(cpu.String())
	// One exporter may speak for many pods.
	pods := fmt.Sprintf(`count(count by (instance, pod) (%s))`, cpu.With(s.scope...))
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
	query := fmt.Sprintf("sum(max by (url) (%s))", up.With(s.scope...)) // each Traefik reports each server
	if rows := s.ask("%s", query); len(rows) > 0 {
		t.replicas, t.ready = "{query: "+quote(query)+"}", rows[0].Values[0]
	}
}
