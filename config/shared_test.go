package config

import (
	"fmt"
	"strings"
	"testing"
)

func twoServices(a, b string) (*Config, error) {
	return Parse("/etc/f", fmt.Appendf(nil, "services:\n- {name: a, tiers: [{%s}]}\n- {name: b, tiers: [{%s}]}", a, b))
}

func TestWhichTiersAreOneWorkload(t *testing.T) {
	const (
		db      = "name: db, namespace: n"
		scaled  = ", effector: {kubernetes: {}}"
		webhook = ", effector: {webhook: {url: 'http://h'}}"
	)
	for _, c := range []struct{ a, b, want string }{
		{db, db, "Deployment n/db"},
		{db + scaled, db + scaled, "Deployment n/db"},
		{db + scaled, "name: store, namespace: n, workload: db", "Deployment n/db"},
		{db + scaled, db + ", effector: {kubernetes: {}, dry_run: true}", "Deployment n/db"},
		{db, "name: x, effector: {kubernetes: {namespace: n, name: db}}", "Deployment n/db"},
		{db + webhook + ", replicas: up", db + webhook + ", replicas: up", "Deployment n/db"},
		{"name: x, workload: db", "name: y, workload: db", "workload db"},
		{"name: x, effector: {file: {path: db}}", "name: y, effector: {file: {path: db}}", "the workload of /etc/db"},
		{"name: db" + webhook, "name: db" + webhook, ""},
		{db, "name: db, namespace: m", ""},
		{db, db + ", kind: StatefulSet", ""},
		{db + scaled, db + ", effector: {kubernetes: {name: other}}", ""},
		{db + webhook + ", replicas: a_up", db + webhook + ", replicas: b_up, max_replicas: 3", ""},
	} {
		got, err := twoServices(c.a, c.b)
		if err != nil {
			t.Errorf("%s beside %s: %v", c.a, c.b, err)
		} else if a, b := got.Services[0].Tiers[0].Shared, got.Services[1].Tiers[0].Shared; a != c.want || b != c.want {
			t.Errorf("%s beside %s: they are %q and %q, want %q", c.a, c.b, a, b, c.want)
		}
	}
}

func TestSharersMustAgree(t *testing.T) {
	const db = "name: db, namespace: n, "
	for keys, want := range map[string]string{
		"max_replicas: 5":  `max_replicas is 5 here but 100 in tier "db" of service "a", and both size Deployment n/db; make them equal`,
		"min_replicas: 2":  "min_replicas is 2 here but 1",
		"max_step_up: 2":   "max_step_up is 2 here but 0",
		"max_step_down: 2": "max_step_down is 2 here but 0",
		"paused: true":     "paused is true here but false",

		"effector: {exec: {command: [scale]}}":  `tier "db" of service "a" has another effector for Deployment n/db; keep one`,
		"effector: {kubernetes: {backoff: 1m}}": "has another effector",
	} {
		_, err := twoServices(db+"effector: {kubernetes: {}}", db+keys)
		if text := fmt.Sprint(err); !strings.HasPrefix(text, "/etc/f: line 3: ") || !strings.Contains(text, want) {
			t.Errorf("%s gave %v, want line 3 and %q", keys, err, want)
		}
	}
}
