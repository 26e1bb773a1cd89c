package analyze_test

import (
	"os"
	"testing"

	"github.com/apemd/apemd/analyze"
	"github.com/apemd/apemd/analyze/internal/observe/observetest"
)

func TestLearnerReadsFormat1UnlessCoresWereCorrected(t *testing.T) {
	text, err := os.ReadFile("testdata/learner-format1.json")
	if err != nil {
		t.Fatal(err)
	}
	for cores, want := range map[float64]analyze.Confidence{1: analyze.Trusted, 2: analyze.Learning} {
		service := observetest.Service()
		service.Tiers[0].Cores = cores
		l := analyze.NewLearner(service, observetest.Interval)
		if err := l.UnmarshalJSON(text); err != nil {
			t.Fatal(err)
		}
		m, modelled := l.Model()
		if modelled {
			within(t, "the stored demand", m.Tiers[0].Demand[0], 0.05, 0.15)
		}
		if got := l.Observe(observetest.Usual.At(12)).Confidence; got != want || modelled != (want == analyze.Trusted) {
			t.Errorf("with %v cores, confidence is %v and modelled %v", cores, got, modelled)
		}
	}
}
