package config

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/apemd/apemd/internal/files/strictyaml"
	"github.com/apemd/apemd/internal/prom/preset"
	"github.com/apemd/apemd/model"
)

func mustParse(t *testing.T, text string) *Config {
	t.Helper()
	c, err := Parse("/etc/apemd/apemd.yaml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// documentedKeys gives the Default column of one section's table, by key. The place is PAGE#HEADING, or a heading of config.md.
func documentedKeys(t *testing.T, place string) map[string]string {
	name, heading, elsewhere := strings.Cut(place, "#")
	if !elsewhere {
		name, heading = "config.md", place
	}
	page, err := os.ReadFile("../docs/" + name)
	if err != nil {
		t.Fatal(err)
	}
	_, section, _ := strings.Cut(string(page), "# "+heading+"\n")
	section, _, _ = strings.Cut(section, "\n#")
	keys := map[string]string{}
	for _, row := range regexp.MustCompile("(?m)^\\| `(.*?)` \\|(.*?)\\|").FindAllStringSubmatch(section, -1) {
		for key := range strings.SplitSeq(row[1], "`, `") {
			keys[key] = strings.TrimSpace(row[2])
		}
	}
	return keys
}

func TestEveryKeyIsDocumentedWithItsRealDefault(t *testing.T) {
	const services = "\nservices: [{name: s, tiers: [{name: t, dfs: {slowdown: 2}, request_log: l, namespace: n, effector: {kubernetes: {}}}]}]"
	c := mustParse(t, "prometheus: {url: 'http://p'}"+services)
	service := c.Services[0]
	tier := service.Tiers[0]
	for heading, loaded := range map[string]any{
		"Top level": *c, "Prometheus": *c.Prometheus, "Scrape": mustParse(t, "scrape: [{job: j, targets: [a]}]"+services).Scrape[0],
		"Service": service, "Requests": service.Requests, "Class": service.Classes[0], "Tier": tier,
		"Signal": tier.CPU, "DFS": tier.DFS, "Request log": *tier.RequestLog,
		"effectors.md#Effectors": *tier.Effector, "kubernetes.md#The effector": *tier.Effector.Kubernetes,
	} {
		documented := documentedKeys(t, heading)
		for field, value := range reflect.ValueOf(loaded).Fields() {
			key, _, _ := strings.Cut(field.Tag.Get("yaml"), ",")
			if key == "" || key == "-" {
				continue
			}
			cell, found := documented[key]
			delete(documented, key)
			want, literal := strings.Trim(cell, "`"), strings.HasPrefix(cell, "`")
			if seconds, err := strictyaml.ParseSeconds(want); err == nil && field.Type == reflect.TypeFor[time.Duration]() {
				want = time.Duration(seconds * 1e9).String()
			}
			if !found || (literal || field.Tag.Get("default") != "") && want != fmt.Sprint(value) {
				t.Errorf("%s: %s is documented as %q (%v), and is %v", heading, key, cell, found, value)
			}
		}
		if len(documented) > 0 {
			t.Errorf("%s: these keys do not exist: %v", heading, documented)
		}
	}
}

func TestDerivedValues(t *testing.T) {
	c := mustParse(t, `
state_dir: state
prometheus: {url: 'http://p', basic_auth: {username: u, password_file: password}}
services:
  - name: shop
    requests: {histogram: took_milliseconds, class_label: route}
    tiers:
      - name: app
        cores: 0.5
        startup: 0
        dfs: {min_frequency: 1.6e9, max_frequency: 3.2e9}
        demand: {all: 12ms}
        request_log: access.log`)
	want := Tier{
		Name: "app", Workload: "app", Kind: "Deployment", Cores: 0.5, Cost: 0.5, CostFollowsCores: true, MinReplicas: 1, MaxReplicas: 100, Balancer: model.Random,
		DFS: DFS{1.6e9, 3.2e9, 2, 10 * time.Millisecond}, Demand: map[string]float64{"all": 0.012},
		RequestLog: &RequestLog{Path: "/etc/apemd/access.log"},
	}
	if diff := cmp.Diff(want, c.Services[0].Tiers[0]); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
	if diff := cmp.Diff(Requests{Histogram: "took_milliseconds", Unit: "ms"}, c.Services[0].Requests); diff != "" {
		t.Errorf("a service without classes (-want +got):\n%s", diff)
	}
	if file := c.Prometheus.HTTPClient.BasicAuth.PasswordFile; file != "/etc/apemd/password" || c.StateDir != "state" {
		t.Errorf("the paths are %s and %s", file, c.StateDir)
	}
}

func TestGivenKeysOverridePresets(t *testing.T) {
	s := mustParse(t, `
services:
  - name: shop
    namespace: prod
    requests: {preset: micrometer, workload: db, class_label: method, errors: ''}
    classes: [{name: GET}]
    tiers: [{name: db, kind: StatefulSet, cpu: mine}, {name: bare, presets: []}]`).Services[0]
	got := []string{s.Requests.Histogram, s.Requests.ClassLabel, s.Requests.Errors.Selector, s.Tiers[0].CPU.Selector, s.Tiers[0].Replicas.Selector, s.Tiers[1].CPU.Selector}
	want := []string{
		`http_server_requests_seconds{status!="101",uri!~"` + preset.Probes + `",namespace="prod",pod=~"db-[0-9]+"}`, "method", "",
		"mine", `kube_statefulset_status_replicas_ready{namespace="prod",statefulset="db"}`, "",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestWhichTiersFollowTheirLimit(t *testing.T) {
	for keys, want := range map[string]bool{
		"": true, "cores: 2": false, "cores: 2, follow_limit: true": true, "follow_limit: false": false,
		"cores: 2, cpu_limit: mine": true, "presets: [process]": false,
	} {
		tier := mustParse(t, "services: [{name: s, namespace: n, tiers: [{name: t, "+keys+"}]}]").Services[0].Tiers[0]
		if tier.FollowLimit != want || tier.CPULimit.Given() != want {
			t.Errorf("with %q, follow_limit is %v and cpu_limit %+v", keys, tier.FollowLimit, tier.CPULimit)
		}
	}
}

func TestMistakesNameTheirLine(t *testing.T) {
	const (
		top     = "services: [{name: s}]\n\n\n%s"
		service = "services:\n- name: s\n\n  %s"
		tier    = "services:\n- name: s\n  tiers:\n  - {name: t, %s}"
	)
	for _, c := range []struct{ frame, text, want string }{
		{top, "listen: 9740", "a host and a port"},
		{top, "interval: 0", "from 100ms"},
		{top, "prometheus: {url: 'u:hunter2@localhost'}", "starts with http"},
		{top, "prometheus: {url: 'http://p', tls_config: {ca_flie: x}}", `did you mean "ca_file"`},
		{top, `prometheus: {url: 'http://p', headers: {X: "hunter2\n"}}`, "on one line"},
		{top, "prometheus: {url: 'http://p', params: {time: 1}}", "sets the parameter time itself"},
		{top, "scrape: [{job: j}]", "targets or files"},
		{top, "scrape: [{job: j, targets: ['ftp://a']}]", "host:port"},
		{top, "scrape: [{job: j, files: ['*/a']}]", "last part"},
		{"services:\n- name: s\n\n- %s", "name: s", "already a service"},
		{service, "epsilon: 0.25", "percentage"},
		{service, "attainment: 99", "at most 1"},
		{service, "classes: [{slo: {mean: 1}}]", "needs a name"},
		{service, "classes: [{name: _other}]", "matches no class"},
		{service, "classes: [{name: a, slo: {p95: 0}}]", "p95 must be a time above 0"},
		{service, "classes: [{name: a, slo: {p95: }}]", "p95 must be a time above 0"},
		{service, "classes: [{name: a, slo: {p999: 1}}]", `did you mean "p99"`},
		{service, "classes: [{name: a, match: '('}]", "regular expression"},
		{service, "classes: [{name: a, users: u, requests_per_session: 2}]", "keep one"},
		{service, "classes: [{name: a}, {name: b}]\n  requests: {histogram: h}", "set class_label"},
		{service, "requests: {class_label: route}", "histogram is needed"},
		{service, "requests: {histogram: 'rate(h[1m])'}", "without rate()"},
		{service, `requests: {histogram: h, errors: {code=~"5.."}}`, "single quotes"},
		{service, "requests: {histogram: h, unit: minutes}", "unknown unit"},
		{service, "requests: {preset: isito}", `did you mean "istio"`},
		{service, "requests: {preset: istio}", "needs a namespace"},
		{tier, "follow_limit: true", "needs the kubernetes preset"},
		{tier, "follow_limit: false, cpu_limit: limit", "keep one"},
		{tier, "workers: 0", "leave it out"},
		{tier, "parallel: true", "list them"},
		{tier, "calls: [t]", "calls itself"},
		{tier, "calls: [db]", "add it to tiers"},
		{tier + "\n  - {name: cache}", "calls: [cahce]", `did you mean "cache"`},
		{tier + "\n  - {name: db}", "calls: [db, db]", "twice"},
		{"services:\n- name: s\n  tiers: [{name: a, calls: [b]}, {name: b, calls: [c]},\n    {name: c, %s}]", "calls: [a]", "cycle, c -> a -> b -> c"},
		{tier, "requests: {unit: ms}", "histogram is needed"},
		{tier, "requests: {preset: istio}", "needs a namespace"},
		{tier, "throttled: container_cpu_cfs_throttled_seconds_total", "throttled periods"},
		{tier, "busy: {query: q, idle: free}", "goes with a selector"},
		{tier, "cpu: {selector: x, idle: free}", "does not apply"},
		{tier, "cores: 0", "cores must be from"},
		{tier, "cores: 500m", "cores must be a number"},
		{tier, "min_replicas: 0", "at least 1"},
		{tier, "min_replicas: 200", "max_replicas is 100, below min_replicas"},
		{tier, "balancer: round-robin", `did you mean "round_robin"`},
		{tier, "demand: {al: 1}", `did you mean "all"`},
		{tier, "dfs: {min_frequency: 1.6, max_frequency: 3.4}", "in hertz"},
		{tier, "cpu: sum(x)", "cpu: {query:"},
		{tier, "cpu: {qeury: x}", `did you mean "query"`},
		{tier, "cpu: {selector: x, unit: ms}", "does not apply"},
		{tier + "\nscrape: [{job: j, targets: [a]}]", "cpu: {query: x}", "needs prometheus"},
		{tier, "presets: [traefik]", "no preset"},
		{tier, "request_log: {threads: 2}", "path is needed"},
	} {
		_, err := Parse("f", fmt.Appendf(nil, c.frame, c.text))
		if text := fmt.Sprint(err); !strings.HasPrefix(text, "f: line 4: ") || !strings.Contains(text, c.want) || strings.Contains(text, "hunter2") {
			t.Errorf("%s gave %v, want line 4 and %q", c.text, err, c.want)
		}
	}
}

func TestPickingAService(t *testing.T) {
	if s, err := mustParse(t, "services: [{name: a}]").Service(""); err != nil || s.Name != "a" {
		t.Errorf("got %q, %v", s.Name, err)
	}
	if _, err := mustParse(t, "services: [{name: a}, {name: b}]").Service(""); err == nil || !strings.HasSuffix(err.Error(), "--service is needed; choose from a, b") {
		t.Errorf("got %v", err)
	}
}

func TestShippedConfigsCanRun(t *testing.T) {
	const forWindowFiles = "../examples/shop.yaml" // the one that has no source
	for _, pattern := range []string{"../examples/*.yaml", "../deploy/*/*/apemd.yaml"} {
		paths, _ := filepath.Glob(pattern)
		if len(paths) == 0 {
			t.Errorf("nothing matches %s", pattern)
		}
		for _, path := range paths {
			if c, err := Load(path); err != nil {
				t.Error(err)
			} else if err := c.RequireSource(); (err != nil) != (path == forWindowFiles) {
				t.Errorf("%s: asking for its source gave %v", path, err)
			}
		}
	}
}

func TestDocumentedConfigsLoad(t *testing.T) {
	for _, path := range []string{"../docs/config.md", "../docs/signals.md"} {
		page, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		blocks := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllStringSubmatch(string(page), -1)
		if len(blocks) == 0 {
			t.Errorf("%s has no YAML", path)
		}
		for _, block := range blocks {
			text := block[1]
			if strings.HasPrefix(text, "- name:") {
				text = "services:\n" + text
			} else if !strings.Contains(text, "services:") { // some keys of a tier
				text = "services:\n- name: s\n  tiers:\n  - name: t" + strings.ReplaceAll("\n"+text, "\n", "\n    ")
			}
			if _, err := Parse(path, []byte(text)); err != nil {
				t.Errorf("%v in\n%s", err, text)
			}
		}
	}
}
