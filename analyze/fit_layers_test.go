package analyze_test

import (
	"bytes"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/apemd/apemd/analyze"
	"github.com/apemd/apemd/internal/files/modelfile"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

const fanOutConfig = "classes: [{name: a}], tiers: [{name: web, cores: 1, calls: [api, db]}, {name: api, cores: 1}, {name: db, cores: 1}]"

// fanOut has a pool at api that the config does not declare.
func fanOut() model.Model {
	tier := func(name string, demand, wait float64) model.Tier {
		return model.Tier{Name: name, Cores: 1, Replicas: 2, Demand: []float64{demand}, Wait: []float64{wait}, WaitSCV: 0.5}
	}
	m := model.Model{Classes: []model.Class{{Name: "a", Delay: 0.003}}, Tiers: []model.Tier{tier("web", 0.005, 0.02), tier("api", 0.002, 0.06), tier("db", 0.004, 0.08)}}
	m.Tiers[0].Calls = []model.Call{{Tier: "api", Count: []float64{2}}, {Tier: "db", Count: []float64{1}}}
	m.Tiers[1].Workers = 6
	return m
}

// layeredRecording adds each tier's own signals, up to a load that fills 87% of api's pool.
// Other services call db so often a second.
func layeredRecording(t *testing.T, m model.Model, others float64) []monitor.Window {
	t.Helper()
	var results []model.Result
	windows := recording(t, m, 100, func(i int, m *model.Model) {
		m.Classes[0].Rate = 52 + 32*math.Sin(float64(i)/5)
		m.Tiers[2].Traffic = 1 + others/m.Classes[0].Rate
		solved, _ := model.Solve(*m) // recording reports its error
		results = append(results, solved)
	})
	rng := rand.New(rand.NewPCG(8, 8))
	noisy := func(x float64) monitor.Reading { return monitor.Read(x * math.Exp(0.02*rng.NormFloat64())) }
	for i, w := range windows {
		for k, tier := range m.Tiers {
			seen, solved := w.Tiers[tier.Name], results[i].Tiers[k]
			if seen.Rate, seen.Response = noisy(solved.Visits), noisy(solved.Time.Total()); tier.Workers > 0 {
				seen.Busy = noisy(solved.Busy * tier.Workers * float64(tier.Replicas))
			}
			w.Tiers[tier.Name] = seen
		}
	}
	return windows
}

func TestFitRecoversLayers(t *testing.T) {
	for name, c := range map[string]struct {
		parallel bool
		others   float64
	}{"calls in turn": {}, "calls at once": {parallel: true}, "other callers": {others: 120}} {
		t.Run(name, func(t *testing.T) {
			want := fanOut()
			want.Tiers[0].Parallel = c.parallel
			got := mustFit(t, serviceOf(t, fanOutConfig), layeredRecording(t, want, c.others)).Model
			if got.Tiers[0].Parallel != c.parallel || len(got.Tiers[0].Calls) != 2 {
				t.Fatalf("web is %+v", got.Tiers[0])
			}
			for i, call := range want.Tiers[0].Calls {
				within(t, "the visits to "+call.Tier, got.Tiers[0].Calls[i].Count[0], call.Count[0], 0.05)
				within(t, call.Tier+"'s wait", got.Tiers[i+1].Wait[0], want.Tiers[i+1].Wait[0], 0.05)
				within(t, call.Tier+"'s demand", got.Tiers[i+1].Demand[0], want.Tiers[i+1].Demand[0], 0.1)
			}
			within(t, "api's workers", got.Tiers[1].Workers, 6, 0.1)
			within(t, "db's traffic", got.Tiers[2].Traffic, 1+c.others/got.Classes[0].Rate, 0.08)
			got.Tiers[1].Replicas, want.Tiers[1].Replicas, want.Tiers[2].Traffic = 4, 4, got.Tiers[2].Traffic
			within(t, "the mean at a new size and load", meanAt(t, got, 120), meanAt(t, want, 120), 0.1)
		})
	}
}

func TestLayeredFitSurvivesAModelFile(t *testing.T) {
	fitted := mustFit(t, serviceOf(t, fanOutConfig), layeredRecording(t, fanOut(), 120)).Model
	var file bytes.Buffer
	if err := modelfile.Write(&file, fitted, modelfile.Comments{}); err != nil {
		t.Fatal(err)
	}
	read, err := modelfile.Decode("fitted.yaml", file.Bytes())
	if err != nil {
		t.Fatal(err)
	}
	within(t, "api's workers", read.Tiers[1].Workers, fitted.Tiers[1].Workers, 1e-3)
	within(t, "db's traffic", read.Tiers[2].Traffic, fitted.Tiers[2].Traffic, 1e-3)
	for _, rate := range []float64{10, 80} {
		within(t, "the mean", meanAt(t, read, rate), meanAt(t, fitted, rate), 1e-3)
	}
}

func TestLatencyBesideCPUShowsWhichTierQueues(t *testing.T) {
	want := truth()
	want.Tiers[0].Queueing, want.Tiers[1].Queueing = 2, 0.3
	var results []model.Result
	windows := recording(t, want, 100, func(i int, m *model.Model) {
		load := 1 + 0.3*math.Sin(float64(i)/5) // one mix, so that both tiers fill together
		m.Classes[0].Rate, m.Classes[1].Rate = 70*load, 20*load
		solved, _ := model.Solve(*m) // recording reports its error
		results = append(results, solved)
	})
	missAfterResize := func() float64 {
		got, resized := mustFit(t, serviceOf(t, twoByTwo), windows).Model, want.Clone()
		got.Tiers[0].Replicas, resized.Tiers[0].Replicas = 8, 8
		return math.Abs(meanAt(t, got, 100, 28)/meanAt(t, resized, 100, 28) - 1)
	}
	without := missAfterResize()
	for i, w := range windows {
		for k, tier := range want.Tiers {
			seen := w.Tiers[tier.Name]
			seen.Latency = monitor.Read(results[i].Tiers[k].Time.Total())
			w.Tiers[tier.Name] = seen
		}
	}
	if with := missAfterResize(); with > min(without/2, 0.1) {
		t.Errorf("the mean after a resize is off by %.3f with each tier's latency, and by %.3f without", with, without)
	}
}

func TestNoiseInAnIdleTiersCPUHardlyMovesItsDemands(t *testing.T) {
	m := truth()
	m.Tiers[1].Demand, m.Tiers[1].Idle = []float64{0.0002, 0.0002}, 0.005
	for seed := range uint64(6) {
		rng, windows := rand.New(rand.NewPCG(seed, 9)), recording(t, m, 200, swaying(0.5))
		for _, w := range windows {
			db := w.Tiers["db"]
			db.CPU = monitor.Read(db.CPU.Or(0) * math.Exp(0.7*rng.NormFloat64()))
			w.Tiers["db"] = db
		}
		least, most := math.Inf(1), 0.0
		for _, a := range observe(serviceOf(t, twoByTwo), windows) {
			if a.Confidence != analyze.Learning {
				demand := 0.8*a.Model.Tiers[1].Demand[0] + 0.2*a.Model.Tiers[1].Demand[1]
				least, most = min(least, demand), max(most, demand)
			}
		}
		if least < 0.0002/3 || most > 0.0002*4 || most > 5*least {
			t.Errorf("seed %d: a demand of 0.0002 ranged from %.2g to %.2g", seed, least, most)
		}
	}
}
