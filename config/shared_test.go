package config

import (
	"fmt"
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

func TestSharersMayDiffer(t *testing.T) {
	const db = "name: db, namespace: n, "
	for keys, most := range map[string]int{
		"max_replicas: 5": 12, "min_replicas: 2": 12, "max_step_up: 2": 12, "max_step_down: 2": 12, "paused: true": 12,
		"effector: {exec: {command: [scale]}}":                    100,
		"effector: {exec: {command: [scale]}, dry_run: true}":     12,
		"max_replicas: 20, effector: {kubernetes: {backoff: 1m}}": 20,
	} {
		c, err := twoServices(db+"max_replicas: 12, effector: {kubernetes: {}}", db+keys)
		if err != nil {
			t.Fatalf("%s: %v", keys, err)
		}
		if b := c.Services[1].Tiers[0]; b.Shared == "" || SharedMaximum([]Tier{c.Services[0].Tiers[0], b}) != most {
			t.Errorf("with %s the workload is %q, and its maximum is not %d", keys, b.Shared, most)
		}
	}
}
