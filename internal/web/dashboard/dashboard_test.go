package dashboard

import (
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/apemd/apemd/internal/run/loop"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/testkit/viewtest"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

var noon = time.Date(2026, 1, 5, 12, 0, 0, 0, time.UTC)

func handlerOf(view *viewtest.View) http.Handler {
	mux := http.NewServeMux()
	Mount(mux, view, view.Now)
	return mux
}

func get(t testing.TB, view *viewtest.View, address string, status int) string {
	t.Helper()
	answer := httptest.NewRecorder()
	handlerOf(view).ServeHTTP(answer, httptest.NewRequest(http.MethodGet, address, nil))
	if answer.Code != status {
		t.Fatalf("%s: %d %s; want %d", address, answer.Code, answer.Body, status)
	}
	return answer.Body.String()
}

// textOf is a page as it reads, with no script run.
func textOf(page string) string {
	return strings.Join(strings.Fields(html.UnescapeString(regexp.MustCompile(`<[^>]*>`).ReplaceAllString(page, " "))), " ")
}

func expect(t *testing.T, page string, present, absent []string) {
	t.Helper()
	text := textOf(page)
	for _, want := range present {
		if !strings.Contains(text, want) {
			t.Errorf("the page lacks %q:\n%s", want, text)
		}
	}
	for _, unwanted := range append(absent, "NaN", "Inf", "%!", "<no value>") {
		if strings.Contains(text, unwanted) {
			t.Errorf("the page has %q:\n%s", unwanted, text)
		}
	}
}

// fleetOf has so many healthy services, of which the last few are in trouble.
func fleetOf(t testing.TB, services int) *viewtest.View {
	view := new(viewtest.View)
	shop := viewtest.Shop(t, "shop", "")
	view.Run(shop, noon, 12)
	healthy, _ := view.Service("shop")
	for i := range services - 1 {
		shop.Name = fmt.Sprintf("s%04d", i)
		view.Add(shop)
		view.Change(shop.Name, func(s *loop.ServiceView) {
			s.Decision, s.LastData = healthy.Decision, noon
			switch services - 1 - i {
			case 1:
				s.Decision.Classes = map[string]step.ClassDecision{"browse": {Observed: model.Latency{P95: 0.9}}}
			case 2:
				s.Decision.Status = step.Unreachable
			case 3:
				s.Effectors = map[string]loop.EffectorView{"app": {Kind: "webhook", State: loop.EffectorFailing, Error: "403 Forbidden"}}
			case 4:
				s.Decision, s.LastData = step.Decision{Status: step.Stale}, noon.Add(-5*time.Minute)
			case 5:
				s.Decision.Status = step.Learning
			}
		})
	}
	return view
}

func TestFleetPutsTroubleFirst(t *testing.T) {
	view := fleetOf(t, 1000)
	listed := func(address string) (names []string) {
		for _, match := range regexp.MustCompile(`href="services/([^"]*)"`).FindAllStringSubmatch(get(t, view, address, 200), -1) {
			names = append(names, match[1])
		}
		return names
	}
	if diff := cmp.Diff([]string{"s0998", "s0997", "s0996", "s0995", "s0994", "s0000", "s0001"}, listed("/")[:7]); diff != "" {
		t.Errorf("the first rows (-want +got):\n%s", diff)
	}
	expect(t, get(t, view, "/", 200), []string{
		"1000 all", "1 over objective", "995 ok", "900 ms of 400 ms browse p95", "app: the webhook effector is failing. 403 Forbidden",
		"no usable data for 5m", "1 to 50 of 1000",
	}, nil)

	all := map[string]bool{}
	for page := range 1000 / fleetPageSize {
		for _, name := range listed(fmt.Sprint("/?page=", page+1)) {
			all[name] = true
		}
	}
	if len(all) != 1000 {
		t.Errorf("the pages list %d services", len(all))
	}
	for address, want := range map[string]int{"/?q=S099": 9, "/?state=stale": 1, "/?q=s099&state=ok": 4, "/?q=none": 0, "/?page=99": 50, "/?page=x": 50} {
		if got := len(listed(address)); got != want {
			t.Errorf("%s lists %d services, want %d", address, got, want)
		}
	}
	expect(t, get(t, new(viewtest.View), "/", 200), []string{"has no services"}, nil)
}

func TestServiceThroughItsStates(t *testing.T) {
	view, shop := new(viewtest.View), viewtest.Shop(t, "shop", "")
	page := func() string { return get(t, view, "/services/shop", 200) }

	view.Add(shop)
	view.Step("shop", monitor.Window{Time: noon})
	expect(t, page(), []string{"No usable data has come yet", "no model to ask yet", "Total load –"}, []string{"Recommends", "you are here", "-1/s"})

	view.Run(shop, noon, 3)
	expect(t, page(), []string{"Still learning", "Headroom – still learning"}, []string{"you are here"})

	view.Run(shop, noon, 40)
	expect(t, page(), []string{
		"browse: p95 latency", "objective 400 ms", "buy: mean latency", "objective 300 ms", "browse: load and 30s forecast",
		"browse: p95 against total load", "you are here", "headroom", "app: replicas", "Prediction error (MPARD)", "ε 25%",
		"bottleneck", "recommends only", "Cheapest plan", "Recent decisions",
	}, []string{"Still learning", "no data"})
	if figures := strings.Count(page(), "<figure"); figures != 10 {
		t.Errorf("%d figures, want three for each class, one for each tier, the graph and the MPARD", figures)
	}

	view.Step("shop", monitor.Window{Time: noon.Add(2 * time.Minute)})
	view.Change("shop", func(s *loop.ServiceView) { s.SourceError = "connection refused" })
	expect(t, page(), []string{
		"No usable data for 2m, since 2026-01-05 12:00:00 UTC", "connection refused", "no data", "Total load –", "Headroom – +", "when last known",
		"The data is stale", "Last known",
	}, []string{"Recommends", "you are here"})

	expect(t, get(t, view, "/services/mall", 404), []string{"No service is named “mall”"}, nil)
}

func TestTilesTellOfThePresentSizeAndOfTheRange(t *testing.T) {
	view, shop := new(viewtest.View), viewtest.Shop(t, "shop", "")
	view.Run(shop, noon, 30)
	view.Step("shop", viewtest.Window(shop, noon.Add(viewtest.Interval), 135, 2, 6)) // web is 68% busy, and app 90%
	view.Change("shop", func(s *loop.ServiceView) { s.Decision.Bottleneck = "web" })
	expect(t, get(t, view, "/services/shop", 200), []string{"Bottleneck web", "web bottleneck", "missed in 1 of 31 windows shown"}, []string{"app bottleneck"})

	mpards := []step.Decision{{MPARD: monitor.Read(90)}, {}, {MPARD: monitor.Read(4)}, {MPARD: monitor.Read(7)}}
	if got, want := recordOf(shop, mpards), (record{MedianMPARD: monitor.Read(7)}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestAServiceThatFailsFastDoesNotLookHealthy(t *testing.T) {
	view, shop := new(viewtest.View), viewtest.Shop(t, "shop", "")
	view.Run(shop, noon, 30)
	expect(t, get(t, view, "/services/shop", 200), nil, []string{"refused or failed"})
	view.Change("shop", func(s *loop.ServiceView) {
		s.Decision.Classes = map[string]step.ClassDecision{"browse": {Rate: monitor.Read(50), Errors: monitor.Read(20)}}
	})
	expect(t, get(t, view, "/services/shop", 200), []string{"40% refused or failed"}, nil)
	expect(t, get(t, view, "/", 200), []string{"1 errors"}, []string{"1 ok"})
}

func TestHeadroomIsWhereTheObjectiveGivesWay(t *testing.T) {
	// One M/M/1 queue: 20 ms / (1 - 0.02 rate) reaches 100 ms at 40 a second.
	shop := viewtest.Shop(t, "shop", "")
	live := model.Model{
		Classes: []model.Class{{Name: "buy", Rate: 16, SLO: model.Latency{Mean: 0.1}}},
		Tiers:   []model.Tier{{Name: "app", Demand: []float64{0.02}}},
	}
	s := summarize(loop.ServiceView{Config: shop, Decision: step.Decision{Status: step.OK}}, noon)
	for rate, want := range map[float64]headroom{
		30: {"+33%", "buy mean misses above 40/s", false},
		45: {"none", "buy mean misses above 40/s", true},
		1:  {"over 20×", "far beyond the present load", false},
		0:  {"–", "no load to scale", false},
	} {
		live.Classes[0].Rate = rate
		if got, _ := loadCurves(live, s, nil); got != want {
			t.Errorf("at %v a second: got %+v, want %+v", rate, got, want)
		}
	}
}

func TestWhatIfNeedsNoScript(t *testing.T) {
	view := new(viewtest.View)
	view.Run(viewtest.Shop(t, "shop", ""), noon, 40)
	expect(t, get(t, view, "/services/shop?range=5m&load=10&rate[buy]=&utm_source=chat", 200), []string{"would be overloaded. The cheapest plan takes"}, nil)
	expect(t, get(t, view, "/services/shop?speed[app]=2", 200), []string{"Every objective would hold"}, nil)
	expect(t, get(t, view, "/services/shop?speed[app]=0.1", 200), []string{"There is no plan"}, nil)
	expect(t, get(t, view, "/services/shop?load=lots", 200), []string{`load is "lots"`, "browse: p95 latency"}, nil)
}

func BenchmarkFleetPage(b *testing.B) { benchmarkPage(b, fleetOf(b, 1000), "/") }

func BenchmarkServicePage(b *testing.B) {
	view := new(viewtest.View)
	view.Run(viewtest.Shop(b, "shop", ""), noon, 240)
	benchmarkPage(b, view, "/services/shop")
}

func benchmarkPage(b *testing.B, view *viewtest.View, address string) {
	b.ReportAllocs()
	size := 0
	for b.Loop() {
		size = len(get(b, view, address, 200))
	}
	b.ReportMetric(float64(size)/1000, "kB/page")
}
