package main

import "fmt"

const serviceConfig = `listen: %s
state_dir: %s-state
prometheus: {url: "http://%s"}
services:
  - name: trial
    requests:
      histogram: trial_request_duration_seconds{tier="web"}
      class_label: route
      errors: '{code=~"5.."}'
    classes:
`

const tierConfig = `      - name: %[1]s
        calls: [%[2]s]
        max_replicas: %[3]d
        startup: %[4]v
        balancer: round_robin
        cpu: trial_cpu_seconds_total{tier="%[1]s"}
        replicas: trial_ready_replicas{tier="%[1]s"}
        requests: {histogram: 'trial_request_duration_seconds{tier="%[1]s"}', errors: '{code=~"5.."}'}
        effector: {webhook: {url: "http://%[5]s/scale"}}
`

// configText is all that the daemon is told: no demands, visits or tuning, and workers only if the plan says so.
func configText(plan stackPlan, listen, prometheus, webhook string) string {
	text := fmt.Sprintf(serviceConfig, listen, plan.name, prometheus)
	for _, c := range classes {
		text += fmt.Sprintf("      - {name: %s, slo: {p95: %v}}\n", c.name, c.p95)
	}
	workers := func(t tierPlan) string {
		if !plan.told {
			return ""
		}
		return fmt.Sprintf("        workers: %d\n", t.workers)
	}
	return text + "    tiers:\n" +
		fmt.Sprintf(tierConfig, "web", "api", maxReplicas, startup, webhook) + workers(plan.web) +
		fmt.Sprintf(tierConfig, "api", "", maxReplicas, startup, webhook) + workers(plan.api)
}
