package analyze_test

import (
	"os"
	"strings"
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

func TestLearnerNamesAnImpossibleNumberAndKeepsItsModel(t *testing.T) {
	l := analyze.NewLearner(observetest.Service(), observetest.Interval)
	l.Observe(observetest.Usual.At(0))
	for text, want := range map[string]string{
		`{"fitter": {"network": {"tiers": [{"idle": -7}]}}}`:                        "fitter.network.tiers[0].idle is -7",
		`{"tails": {"classes": [{"recent_tail": {"p95": 1000}}]}}`:                  "recent_tail.p95 is 1000",
		`{"forecaster": {"classes": [{"trend": {"states": [{"said": [1e300]}]}}]}}`: "said[0] is 1e+300",
	} {
		err := l.UnmarshalJSON([]byte(text))
		if _, modelled := l.Model(); err == nil || !strings.Contains(err.Error(), want) || !modelled {
			t.Errorf("got %v, want %q; modelled is %v", err, want, modelled)
		}
	}
}
