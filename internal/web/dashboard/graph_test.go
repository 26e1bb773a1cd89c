package dashboard

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/run/loop"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/testkit/viewtest"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

// runMesh adds a service whose tiers call each other as a binary tree, of which every fourth also calls the last.
func runMesh(t *testing.T, view *viewtest.View, name, suffix string, tiers int) {
	t.Helper()
	tierName := func(i int) string { return fmt.Sprint("t", i, suffix) }
	text := fmt.Sprintf("services:\n- name: %s\n  classes: [{name: all, slo: {mean: 1s}}]\n  tiers:\n", name)
	for i := range tiers {
		var calls []string
		for j := i + 1; j < tiers; j++ {
			if (j-1)/2 == i || j == tiers-1 && i%4 == 0 {
				calls = append(calls, fmt.Sprintf("%q", tierName(j)))
			}
		}
		text += fmt.Sprintf("  - {name: %q, workers: 32, calls: [%s]}\n", tierName(i), strings.Join(calls, ", "))
	}
	c, err := config.Parse("apemd.yaml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	view.Add(c.Services[0])
	end := view.Now()
	for age := 3; age >= 0; age-- {
		w := monitor.Window{
			Time: end.Add(-time.Duration(age) * viewtest.Interval), Seconds: viewtest.Interval.Seconds(), Tiers: map[string]monitor.TierWindow{},
			Classes: map[string]monitor.ClassWindow{"all": {Rate: monitor.Read(50), Latency: model.Latency{Mean: 0.006 * float64(tiers)}}},
		}
		for i := range tiers {
			w.Tiers[tierName(i)] = monitor.TierWindow{Replicas: monitor.Read(2), CPU: monitor.Read(0.2)}
		}
		view.Step(name, w)
	}
}

func drawn(t *testing.T, live model.Model, told bool, d step.Decision) string {
	t.Helper()
	var service config.Service
	for _, tier := range live.Tiers {
		configured := config.Tier{Name: tier.Name}
		if told && len(tier.Calls) > 0 {
			configured.Calls = []string{tier.Calls[0].Tier}
		}
		service.Tiers = append(service.Tiers, configured)
	}
	var page strings.Builder
	if err := templates().ExecuteTemplate(&page, "graph", newCallGraph(live, service, d)); err != nil {
		t.Fatal(err)
	}
	return page.String()
}

func TestTheGraphSaysWhereTimeGoes(t *testing.T) {
	// db is an M/M/1 queue of 50 visits a second: 10 ms / (1 - 0.5).
	live := model.Model{
		Classes: []model.Class{{Name: "browse", Rate: 30}, {Name: "buy", Rate: 10}},
		Tiers: []model.Tier{
			{Name: "db", Demand: []float64{0.01, 0.01}},
			{Name: "web", Demand: []float64{0, 0}, Wait: []float64{0.04, 0.04}, Calls: []model.Call{{Tier: "db", Count: []float64{1, 2}}}},
		},
	}
	ok := step.Decision{Status: step.OK, Bottleneck: "web"} // the model alone would name db
	expect(t, drawn(t, live, true, ok), []string{
		"×1.25 web → db", "web 40/s bottleneck 65 ms off-CPU wait 40 ms · calls 25 ms db 50/s 20 ms CPU 20 ms",
	}, []string{"assumed", "trusted"})
	expect(t, drawn(t, live, false, step.Decision{Status: step.Untrusted}), []string{"is assumed", "wait for the next", "not trusted"}, []string{"bottleneck"})

	live.Tiers[1].Workers, live.Tiers[0].Quota, live.Tiers[0].Cores = 4, true, 0.7
	expect(t, drawn(t, live, true, ok), []string{"ms queue for a worker", "· throttled"}, nil)

	live.Classes[0].Rate, live.Classes[1].Rate = 300, 100
	expect(t, drawn(t, live, true, ok), []string{"overloaded at this size", "×1.25", "db 500/s –"}, nil)

	live.Classes[0].Rate, live.Classes[1].Rate = 0, 0
	expect(t, drawn(t, live, true, ok), []string{"×1.5"}, nil)
}

func TestTheGraphWithoutCalls(t *testing.T) {
	live := model.Model{Classes: []model.Class{{Name: "buy", Rate: 25}}, Tiers: []model.Tier{{Name: "app", Demand: []float64{0.02}}}}
	expect(t, drawn(t, live, false, step.Decision{Status: step.OK}), []string{"app 25/s 40 ms CPU 40 ms"}, []string{"assumed", "arrows"})
	live.Tiers = append(live.Tiers, model.Tier{Name: "db", Demand: []float64{0.01}})
	expect(t, drawn(t, live, false, step.Decision{Status: step.Stale}), []string{"each tier in turn", "as it last stood"}, []string{"arrows"})
}

func TestNoArrowRunsThroughAnotherTier(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		tiers := make([]model.Tier, 1+random.IntN(30))
		density, rank := random.Float64()/3, random.Perm(len(tiers))
		for i := range tiers {
			tiers[i].Name = fmt.Sprint(i)
			for j := range tiers {
				if rank[i] < rank[j] && random.Float64() < density {
					tiers[i].Calls = append(tiers[i].Calls, model.Call{Tier: fmt.Sprint(j)})
				}
			}
		}
		l := layOut(tiers)
		if diff := cmp.Diff(slices.Sorted(slices.Values(rank)), slices.Sorted(slices.Values(l.order))); diff != "" {
			t.Fatalf("not every tier has one row:\n%s", diff)
		}
		for i, from := range l.spots {
			for _, j := range l.callees[i] {
				to := l.spots[j]
				blocks := func(s spot) bool { return s.lane == from.lane && from.row < s.row && s.row < to.row }
				if to.row <= from.row || slices.ContainsFunc(l.spots, blocks) {
					t.Fatalf("the call from %v to %v goes up or through a tier: %v", from, to, l.spots)
				}
			}
		}
	}
}

func TestAChainAndAFanStayNarrow(t *testing.T) {
	chain, fan := make([]model.Tier, 30), make([]model.Tier, 30)
	for i := 1; i < len(chain); i++ {
		name := fmt.Sprint(i)
		chain[i].Name, fan[i].Name = name, name
		chain[i-1].Calls, fan[0].Calls = []model.Call{{Tier: name}}, append(fan[0].Calls, model.Call{Tier: name})
	}
	if got := []int{layOut(chain).lanes, layOut(fan).lanes}; !slices.Equal(got, []int{1, 2}) {
		t.Errorf("they take %v lanes", got)
	}
}

func TestTheTableShowsWorkers(t *testing.T) {
	view := new(viewtest.View)
	view.Run(viewtest.Shop(t, "shop", ""), noon, 30)
	expect(t, get(t, view, "/services/shop", 200), nil, []string{"Workers of a replica"})
	view.Change("shop", func(s *loop.ServiceView) {
		s.Decision.Bottleneck = "app"
		s.Decision.Tiers["app"] = step.TierDecision{Utilization: monitor.Read(0.06), Workers: monitor.Read(8), WorkersBusy: monitor.Read(0.92)}
	})
	expect(t, get(t, view, "/services/shop", 200), []string{"6% 8, 92% busy (learned)", "Bottleneck app CPU 6% busy now workers 92% busy now"}, nil)

	runMesh(t, view, "mesh", "", 3)
	expect(t, get(t, view, "/services/mesh", 200), []string{"t0 → t2", "Workers of a replica", " 32"}, []string{"(learned)", "is assumed"})
}
