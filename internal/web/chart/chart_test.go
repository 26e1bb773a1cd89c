package chart

import (
	"math"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/words"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

func draw(t interface{ Fatal(...any) }, c Chart) string {
	html, err := c.HTML()
	if err != nil {
		t.Fatal(err)
	}
	return string(html)
}

func lineOf(points ...Point) Chart {
	return Chart{X: Time, From: 0, To: 100, Gap: 15, Y: Seconds, Series: []Series{{Name: "observed", Look: Measured, Points: points}}}
}

func TestGapsAreNotJoined(t *testing.T) {
	for name, test := range map[string]struct {
		points []Point
		pieces int
	}{
		"none":           {[]Point{{10, 1}, {20, 1}, {30, 1}}, 1},
		"unknown value":  {[]Point{{10, 1}, {15, math.NaN()}, {20, 1}}, 2},
		"missing time":   {[]Point{{10, 1}, {20, 1}, {60, 1}, {70, 1}}, 2},
		"zero is no gap": {[]Point{{10, 1}, {20, 0}, {30, 1}}, 1},
	} {
		path := lineOf(test.points...).layOut().Lines[0].Path
		if got := strings.Count(path, "M"); got != test.pieces {
			t.Errorf("%s: %d pieces in %q, want %d", name, got, path, test.pieces)
		}
	}
}

func TestLongSeriesStaysSmallAndKeepsItsPeak(t *testing.T) {
	var points []Point
	for i := range 100_000 {
		points = append(points, Point{float64(i) / 1000, 0.1})
	}
	points[54_321].Y = 7
	c := lineOf(points...)
	c.Ceiling = Ceiling(0.2, points)
	html := draw(t, c)
	if len(html) > 40_000 {
		t.Errorf("the figure takes %d bytes", len(html))
	}
	for _, want := range []string{"Peaks at 7 s, above the plot", "(up to 7 s)", `class="spread measured"`, ">400 ms<"} {
		if !strings.Contains(html, want) {
			t.Errorf("the figure lacks %q", want)
		}
	}
}

func TestAnyValuesGiveAWellFormedFigure(t *testing.T) {
	senseless := regexp.MustCompile(`NaN|Inf|ZgotmplZ|<b>`)
	rapid.Check(t, func(t *rapid.T) {
		value := rapid.OneOf(rapid.Float64Range(0, 1e12), rapid.SampledFrom([]float64{0, 1e-300, math.NaN(), math.Inf(1)}))
		c := Chart{Title: "<b>", X: Unit(rapid.IntRange(0, 4).Draw(t, "x")), Y: Unit(rapid.IntRange(1, 4).Draw(t, "y"))}
		c.To = float64(rapid.IntRange(0, 1e9).Draw(t, "to"))
		c.Limit = Limit{"<b>", rapid.Float64Range(0, 100).Draw(t, "limit")}
		c.Series = []Series{{Name: "<b>"}}
		for i, y := range rapid.SliceOfN(value, 0, 10).Draw(t, "values") {
			c.Series[0].Points = append(c.Series[0].Points, Point{c.To * float64(i) / 10, y})
		}
		if found := senseless.FindString(draw(t, c)); found != "" {
			t.Fatalf("the figure holds %q", found)
		}
	})
}

func TestFormat(t *testing.T) {
	for want, got := range map[string]string{
		"250 ms": Seconds.Format(0.25), "1 s": Seconds.Format(0.9999), "0.42 ms": Seconds.Format(0.00042), "100 ms": Seconds.Format(0.09999),
		"81.2/s": Rate.Format(81.23), "12.3k/s": Rate.Format(12345), "8.2%": Percent.Format(8.24), "1200": Count.Format(1200),
		"–": Count.Format(math.NaN()), "Jan 1 00:01:05": Time.Format(65),
		"45s": words.Span(45 * time.Second), "1h": words.Span(time.Hour), "3h 20m": words.Span(200 * time.Minute), "30d": words.Span(720 * time.Hour),
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestHistoryShadesWhatIsNotKnown(t *testing.T) {
	service := config.Service{
		Classes: []config.Class{{Name: "api", SLO: model.Latency{P95: 0.2}}},
		Tiers:   []config.Tier{{Name: "app", Startup: 30 * time.Second}},
	}
	h := NewHistory(service, 10*time.Second)
	for _, moment := range []struct {
		at     int64
		status step.Status
	}{{110, step.Learning}, {120, step.Learning}, {130, step.OK}, {140, step.Stale}, {150, step.OK}, {200, step.OK}} {
		d := step.Decision{Time: time.Unix(moment.at, 0), Status: moment.status}
		if moment.status != step.Stale {
			d.Classes = map[string]step.ClassDecision{"api": {Forecast: monitor.Read(5), Observed: model.Latency{Mean: 0.05}}}
		}
		h.Add(d)
	}
	h.From, h.To = 100, 300
	h.StaleUntil(time.Unix(300, 0))

	want := []Band{{"learning", "learning", 100, 120, ""}, {"no data", "stale", 130, 140, ""}, {"no data", "stale", 150, 190, ""}, {"no data", "stale", 200, 300, ""}}
	if diff := cmp.Diff(want, h.MPARD().Bands); diff != "" {
		t.Errorf("bands (-want +got):\n%s", diff)
	}
	charts := h.Latency("api")
	if len(charts) != 2 || charts[0].Title != "api: p95 latency" || charts[1].Title != "api: mean latency" {
		t.Fatalf("want the objective's chart and, as that was never observed, the mean's; got %+v", charts)
	}
	if path := charts[1].layOut().Lines[0].Path; strings.Count(path, "M") != 3 {
		t.Errorf("want the line broken at the stale window and at the gap, got %q", path)
	}
	if at := h.Load("api").Series[1].Points[0].X; at != 140 {
		t.Errorf("the forecast made at 110 is drawn at %v, not a start-up time later", at)
	}
}
