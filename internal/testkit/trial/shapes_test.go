package main

import (
	"strings"
	"testing"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/shapes"
)

func TestTheAdvisedCopyIsToldItsNewWorkers(t *testing.T) {
	plan, err := following(shapes.Advice{Tiers: []shapes.Change{{Tier: "api", Advised: shapes.Build{Workers: 12, PeakReplicas: 2}}}})
	if err != nil {
		t.Fatal(err)
	}
	c, err := config.Parse("apemd.yaml", []byte(configText(plan, "127.0.0.1:1", "127.0.0.1:2", "127.0.0.1:3")))
	if err != nil {
		t.Fatal(err)
	}
	if tiers := c.Services[0].Tiers; tiers[0].Workers != webWorkers || tiers[1].Workers != 12 || plan.api.replicas != 2 {
		t.Errorf("got %+v, and workers of %d and %d", plan, tiers[0].Workers, tiers[1].Workers)
	}
}

func TestTheVerdictIsRelativeToThePromise(t *testing.T) {
	for after, want := range map[float64]string{4.6: "+8% off, which is within", 6: "-20% off, which is NOT within"} {
		if got := verdict(shapes.Advice{Saving: 0.5}, score{replicas: 10}, score{replicas: after}); !strings.Contains(got, want) {
			t.Errorf("got %s, want %q", got, want)
		}
	}
}
