package demo

import (
	"strconv"
	"strings"
	"text/template"
	"time"
)

const serviceName = "shop"

// stabilization is far shorter than suits production, so that one swing shows shrinking too.
const stabilization = 20 * time.Second

var configTemplate = template.Must(template.New("config").Funcs(template.FuncMap{"quote": strconv.Quote}).Parse(
	`# Written by apemd demo. It is an ordinary config.
listen: {{quote .Listen}}
interval: {{.Interval}}
window: {{.Interval}}
state_dir: {{quote .StateDir}}
scrape:
  - {job: gateway, targets: [{{quote .Gateway}}]}
  - {job: shop, files: [{{.Targets}}]}
services:
  - name: {{.Service}}
    stabilization: {{.Stabilization}}
    requests:
      histogram: http_request_duration_seconds{job="gateway"}
      class_label: route
      errors: '{code=~"5.."}'
    classes:
{{- range .Classes}}
      - {name: {{.Name}}, slo: { {{- .Stat}}: {{.Objective -}} }}
{{- end}}
    tiers:
{{- range .Tiers}}
      - name: {{.Name}}
        cores: {{$.Cores}}
        workers: {{.Workers}}
{{- if .Calls}}
        calls: [{{.Calls}}]
        parallel: {{.Parallel}}
{{- end}}
        max_replicas: {{$.MaxReplicas}}
        startup: {{$.Startup}}
        cpu: process_cpu_seconds_total{tier="{{.Name}}"}
        replicas: shop_ready_replicas{tier="{{.Name}}"}
        busy: shop_busy_workers{tier="{{.Name}}"}
        requests:
          summary: shop_visit_duration_seconds{tier="{{.Name}}"}
          errors: '{code=~"5.."}'
        effector: {webhook: {url: "http://{{$.Gateway}}/scale"}}
{{- end}}
`))

// configText is all that the daemon is told about the shop.
func configText(listen, gateway, stateDir string) (string, error) {
	type class struct{ Name, Stat, Objective string }
	type tier struct {
		Name, Calls string
		Workers     int
		Parallel    bool
	}
	fields := struct {
		StateDir, Targets                string
		Listen, Gateway, Service         string
		Interval, Startup, Stabilization time.Duration
		Cores                            float64
		MaxReplicas                      int
		Classes                          []class
		Tiers                            []tier
	}{
		StateDir: stateDir, Targets: targetsName,
		Listen: listen, Gateway: gateway, Service: serviceName,
		Interval: interval, Startup: startup, Stabilization: stabilization,
		Cores: quota, MaxReplicas: maxReplicas,
	}
	for _, c := range classes {
		fields.Classes = append(fields.Classes, class{c.name, c.stat.String(), c.objective.String()})
	}
	for _, t := range tiers {
		var callees []string
		for _, call := range t.calls {
			callees = append(callees, call.tier)
		}
		fields.Tiers = append(fields.Tiers, tier{t.name, strings.Join(callees, ", "), t.workers, t.parallel})
	}
	var text strings.Builder
	err := configTemplate.Execute(&text, fields)
	return text.String(), err
}
