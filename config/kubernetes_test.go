package config_test

import (
	"strings"
	"testing"
	"time"

	"github.com/apemd/apemd/config"
)

func parseKubernetesTiers(tiers string) (*config.Config, error) {
	return config.Parse("apemd.yaml", []byte("services:\n- name: shop\n  namespace: prod\n  tiers:\n  - "+tiers))
}

func TestKubernetesEffectorTakesItsTiersNames(t *testing.T) {
	c, err := parseKubernetesTiers("{name: db, workload: postgres, kind: StatefulSet, effector: {kubernetes: {}}}")
	if err != nil {
		t.Fatal(err)
	}
	want := config.KubernetesEffector{APIVersion: "apps/v1", Kind: "StatefulSet", Namespace: "prod", Name: "postgres", Backoff: 10 * time.Minute}
	if got := *c.Services[0].Tiers[0].Effector.Kubernetes; got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestBadKubernetesEffectors(t *testing.T) {
	for tiers, want := range map[string]string{
		"{name: App, effector: {kubernetes: {}}}":                                                     `name "App" is not a name in Kubernetes`,
		"{name: app, effector: {kubernetes: {name: deployment/app}}}":                                 `name "deployment/app" is not`,
		"{name: app, effector: {kubernetes: {namespace: ..}}}":                                        `namespace ".." is not`,
		"{name: app, effector: {kubernetes: {api_version: apps/v1/x}}}":                               "api_version must be",
		"{name: app, effector: {kubernetes: {backoff: 0s}}}":                                          "backoff must be",
		"{name: app, effector: {kubernetes: {}}}\n  - {name: b, effector: {kubernetes: {name: app}}}": `tier "app" of service "shop" scales Deployment prod/app already`,
	} {
		if _, err := parseKubernetesTiers(tiers); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", tiers, err, want)
		}
	}
}

func TestARolloutNeedsOnlyItsKind(t *testing.T) {
	for _, tier := range []string{"name: web, kind: Rollout, effector: {kubernetes: {}}", "name: app, effector: {kubernetes: {kind: Rollout, name: web}}"} {
		c, err := config.Parse("apemd.yaml", []byte("services: [{name: s, namespace: prod, tiers: [{"+tier+"}]}]"))
		if err != nil {
			t.Fatal(err)
		}
		got := c.Services[0].Tiers[0]
		if k := got.Effector.Kubernetes; k.APIVersion != "argoproj.io/v1alpha1" || k.Name != "web" || got.Kind != "Rollout" || got.Workload != "web" {
			t.Errorf("%s gave a %s %s, scaled as %+v", tier, got.Kind, got.Workload, k)
		}
	}
}
