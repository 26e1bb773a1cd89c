package diagnose

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/testkit/promtest"
)

func TestTrapsOfTheSourceAreNamed(t *testing.T) {
	h := &promtest.History{Start: time.Date(2025, 1, 6, 9, 0, 0, 0, time.UTC), Step: 15 * time.Second, Steps: 20}
	h.Counter(`good_total{prometheus_replica="a"}`, promtest.Flat(1))
	h.Counter(`twice_total{prometheus_replica="a"}`, promtest.Flat(1))
	h.Counter(`twice_total{prometheus_replica="b"}`, promtest.Flat(1))
	h.Counter(`sparse_total{}`, func(step int) float64 { return []float64{1, math.NaN()}[step%2] })
	url := promtest.Prometheus(t, promtest.Options{History: h}).URL
	for metric, want := range map[string]string{
		"good_total":   "",
		"twice_total":  `once for each of the servers "a", "b"`,
		"sparse_total": "a window holds only 2 samples",
	} {
		c, err := config.Parse("f", fmt.Appendf(nil, "prometheus: {url: %s}\nservices: [{name: s, requests: {rate: %s}}]", url, metric))
		if err != nil {
			t.Fatal(err)
		}
		findings, err := Run(t.Context(), c, h.End().Add(time.Second))
		if err != nil {
			t.Fatal(err)
		}
		if f := findings[0]; (f.Verdict == OK) != (want == "") || !strings.Contains(fmt.Sprint(f.Advice), want) {
			t.Errorf("%s gave %+v, want %q", metric, f, want)
		}
	}
}
