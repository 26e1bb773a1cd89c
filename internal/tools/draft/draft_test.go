package draft

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestObjectsSayWhatTheyCannotHold(t *testing.T) {
	d, err := Read(`window: 4m
services:
  - name: Shop_1
    namespace: a
    requests: {preset: istio}
    tiers:
      - {name: web, calls: [db], cpu: {query: x}}
      - {name: db, namespace: b}
  - {name: shop.1, namespace: a, requests: {histogram: h, class_label: route_name}}
`)
	if err != nil {
		t.Fatal(err)
	}
	const want = `# Left out of shop-1: its tier db, as an object cannot reach into the namespace b.
# shop-1 has a raw query, which needs kubernetes.allow.query in the daemon's config.
# The daemon's config needs window: 4m, as the series change seldom.
apiVersion: apemd.github.io/v1alpha1
kind: LatencyAutoscaler
metadata: {name: shop-1, namespace: a}
spec:
  requests: {preset: istio, workload: Shop_1}
  tiers:
    - {name: web, cpu: {query: x}}
---
apiVersion: apemd.github.io/v1alpha1
kind: LatencyAutoscaler
metadata: {name: shop-1-2, namespace: a}
spec: {requests: {histogram: h, classLabel: route_name}}
`
	got, err := d.Objects()
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Error(err, diff)
	}
}

func FuzzHPAs(f *testing.F) {
	f.Add(`{kind: HorizontalPodAutoscaler, metadata: {name: "a\n#\"\x7f"}, spec: {scaleTargetRef: {kind: Rollout, name: "é: ["}, minReplicas: 0, maxReplicas: 2}}`)
	f.Add(`{kind: HorizontalPodAutoscaler, metadata: {name: !!binary /w==}, spec: {scaleTargetRef: {kind: Job, name: a}, maxReplicas: 2}}`)
	f.Fuzz(func(t *testing.T, text string) {
		path := filepath.Join(t.TempDir(), "hpas.yaml")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		hpas, err := LoadHPAs(path)
		if err != nil {
			return
		}
		if printed, err := FromHPAs(hpas).Config(); err == nil {
			if _, err := Read(printed); err != nil {
				t.Errorf("%v in:\n%s", err, printed)
			}
		}
	})
}
