package whatif

import (
	"encoding/json"
	"errors"
	"math"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/google/go-cmp/cmp"

	"github.com/apemd/apemd/model"
)

// shop has M/M/1 replicas at 50%, so a class's mean is its demand over 1 - utilisation.
func shop() model.Model {
	return model.Model{
		Classes: []model.Class{{Name: "browse", Rate: 80, SLO: model.Latency{Mean: 0.05}}, {Name: "buy [new]", Rate: 10}},
		Tiers:   []model.Tier{{Name: "app", Replicas: 4, MaxReplicas: 20, Cost: 3, Demand: []float64{0.02, 0.04}}},
	}
}

func mixedShop() model.Model {
	m := shop()
	m.Classes[0] = model.Class{Name: "staff", Kind: model.Closed, Users: 200, Think: 4}
	m.Classes[1] = model.Class{Name: "visit", Kind: model.SemiOpen, SessionRate: 2, RequestsPerSession: 5, Think: 1}
	return m
}

func askText(t *testing.T, m model.Model, text string) (Answer, error) {
	query, _ := url.ParseQuery(text) // keeps what parses
	return Ask(t.Context(), m, query)
}

func TestAnswersMatchTheFormula(t *testing.T) {
	for query, want := range map[string]struct {
		mean float64 // of browse; 0 when overloaded
		plan int     // the fewest replicas that keep it within 50 ms
	}{
		"":                              {0.02 / 0.5, 4},
		"load=&rate[browse]=+":          {0.02 / 0.5, 4},
		"load=1.5":                      {0.02 / 0.25, 5},
		"load=2.5":                      {0, 9},
		"rate[browse]=20":               {0.02 / 0.8, 2},
		"rate[buy [new]]=0":             {0.02 / 0.6, 3},
		"mix[buy [new]]=100":            {0.02 / 0.1, 6},
		"replicas[app]=10":              {0.02 / 0.8, 4},
		"workers[app]=1000":             {0.02 / 0.5, 4},
		"speed[app]=2":                  {0.01 / 0.75, 2},
		"rate[browse]=40&mix[browse]=0": {0.02 / 0.5, 4},
		"rate[browse]=30&load=2":        {0.02 / 0.5, 4},
	} {
		live := shop()
		answer, err := askText(t, live, query)
		if err != nil {
			t.Errorf("%s: %v", query, err)
			continue
		}
		scenario := answer.Scenario
		if got := scenario.Classes["browse"].Mean; math.Abs(got-want.mean) > 1e-9 || scenario.MeetsObjectives != (want.mean > 0 && want.mean <= 0.05) {
			t.Errorf("%s: mean %v, meets objectives %v; want %v", query, got, scenario.MeetsObjectives, want.mean)
		}
		if got := answer.Plan.Tiers["app"].Replicas; got != want.plan || *answer.Plan.Cost != 3*float64(got) {
			t.Errorf("%s: a plan of %d replicas at %v, want %d", query, got, *answer.Plan.Cost, want.plan)
		}
		if math.Abs(answer.Baseline.Classes["browse"].Mean-0.04) > 1e-9 || *answer.Baseline.Cost != 12 {
			t.Errorf("%s: the baseline moved: %+v", query, answer.Baseline)
		}
		if diff := cmp.Diff(shop(), live); diff != "" {
			t.Errorf("%s changed the live model:\n%s", query, diff)
		}
	}
}

func TestNoPlanSaysWhy(t *testing.T) {
	answer, err := askText(t, shop(), "speed[app]=0.25")
	if err != nil || answer.Plan != nil || !strings.Contains(answer.NoPlan, "browse") {
		t.Errorf("an 80 ms demand under a 50 ms objective gave %+v, %v", answer, err)
	}
}

func TestUsersAndSessions(t *testing.T) {
	answer, err := askText(t, mixedShop(), "users[staff]=100&rate[visit]=30")
	if err != nil {
		t.Fatal(err)
	}
	staff, visit := answer.Scenario.Classes["staff"], answer.Scenario.Classes["visit"]
	if users := *staff.Throughput * (4 + staff.Mean); math.Abs(users-100) > 0.01 || math.Abs(*visit.Throughput-30) > 1e-9 {
		t.Errorf("got %v users and %v requests a second", users, *visit.Throughput)
	}
}

func TestBadQuestionsNameTheFix(t *testing.T) {
	check := func(m model.Model, query, want string) {
		if _, err := askText(t, m, query); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", query, err, want)
		}
	}
	for query, want := range map[string]string{
		"rates[browse]=1":                  `unknown parameter "rates[browse]"`,
		"rate=5":                           "use load, rate[CLASS]",
		"rate[brows]=1":                    `no class "brows"; the model has browse, buy [new]`,
		"speed[db]=2":                      `no tier "db"`,
		"load=NaN":                         "must be a factor on the load, from 0.001 to 1000",
		"rate[browse]=1,5":                 `rate[browse] is "1,5"`,
		"replicas[app]=2.5":                "a whole number",
		"load=1&load=2":                    "given 2 times",
		"users[browse]=5":                  "set rate[browse]",
		"mix[browse]=70&mix[buy [new]]=40": "adds up to 110%",
		"mix[browse]=70&mix[buy [new]]=10": "adds up to 80%",
	} {
		check(shop(), query, want)
	}
	check(mixedShop(), "rate[staff]=5", "set users[staff]")
	check(mixedShop(), "load=1000", "would have 200000 users")
}

func TestAQuestionDoesNotWaitForEver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		defer func(shared chan struct{}) { turn = shared }(turn)
		turn = make(chan struct{}) // always taken, and made in the bubble so that its clock may advance
		if _, err := askText(t, shop(), ""); !errors.Is(err, ErrBusy) {
			t.Errorf("got %v", err)
		}
	})
}

func FuzzAsk(f *testing.F) {
	f.Add("load=1000&speed[app]=0.01&replicas[app]=10000")
	f.Add("rate[browse]=0&rate[buy [new]]=0&mix[browse]=50")
	f.Add("users[staff]=100000&mix[visit]=100&rate[visit]=1e-300")
	f.Fuzz(func(t *testing.T, query string) {
		for _, m := range []model.Model{shop(), mixedShop()} {
			if answer, err := askText(t, m, query); err == nil {
				if _, err := json.Marshal(answer); err != nil {
					t.Errorf("the answer holds a NaN or an infinity: %v", err)
				}
			}
		}
	})
}
