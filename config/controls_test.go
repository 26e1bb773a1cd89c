package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestControls(t *testing.T) {
	const nineToFive = "from: '09:00', to: '17:00'"
	for _, c := range []struct{ service, tier, want string }{
		{"", "paused_replicas: 0, fallback: {replicas: 4}, schedule: [{min_replicas: 3, days: [sat], time_zone: Asia/Tokyo}]", ""},
		{"events: [{name: e, load_factor: 3, classes: [all], " + nineToFive + "}]", "", ""},
		{"namespace: n, requests: {preset: ingress-nginx}", "min_replicas: 0", ""},
		{"", "min_replicas: 0, counted_upstream: true, sleep_after: 1h", ""},
		{"", "min_replicas: 0}, {name: web, calls: [t]", ""},
		{"namespace: n, requests: {preset: istio}", "min_replicas: 0", "unless requests are counted upstream"},
		{"", "min_replicas: 0, max_replicas: 0, counted_upstream: true", "max_replicas must be at least 1"},
		{"", "sleep_after: 1h", "goes with min_replicas: 0"},
		{"", "paused_replicas: -1", "must be from 0"},
		{"", "paused_replicas: 2, max_replicas: 1", "never scaled"},
		{"", "fallback: {after: 1m}", "replicas must be within the tier's bounds"},
		{"", "schedule: [{min_replicas: 101, " + nineToFive + "}]", "from 1 to 100"},
		{"", "schedule: [{min_replicas: 2}]", "from must be a time of day"},
		{"", "schedule: [{min_replicas: 2, days: [mon-fri]}]", "no weekday"},
		{"", "schedule: [{min_replicas: 2, time_zone: Local, " + nineToFive + "}]", "use an IANA name"},
		{"", "schedule: [{min_replicas: 2, from: '2026-11-27T09:00', to: '12:00'}]", "to must be a date"},
		{"", "schedule: [{min_replicas: 2, from: '2026-11-27T09:00', to: '2026-11-26T09:00'}]", "later than from"},
		{"events: [{name: e, " + nineToFive + "}]", "", "load_factor must be above 1"},
		{"events: [{name: e, load_factor: 2, classes: [buy], " + nineToFive + "}]", "", `has no class "buy"`},
	} {
		_, err := Parse("f", fmt.Appendf(nil, "services: [{name: s, tiers: [{name: t, %s}], %s}]", c.tier, c.service))
		if (err == nil) != (c.want == "") || !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%s %s: got %v, want %q", c.service, c.tier, err, c.want)
		}
	}
}
