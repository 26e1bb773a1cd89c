package windowfile

import (
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

const (
	locustHeader = "Timestamp,User Count,Type,Name,Requests/s,Failures/s,50%,95%,Total Request Count,Total Average Response Time\n"
	locustTotals = locustHeader + "1767603600,0,,Aggregated,0,0,N/A,N/A,0,0\n1767603601,5,,Aggregated,0,0,9,9,10,20\n1767603602,5,,Aggregated,10,1,9,9,20,30\n"
	locustFull   = locustHeader + "1767603601,5,GET,/browse,4,0,20,40,10,20\n1767603601,5,GET,/cart,1,0,9,9,1,100\n1767603601,5,POST,/cart,3,1,9,9,3,200\n" +
		"1767603601,5,GET,/x,2,0,9,9,0,0\n1767603601,5,,Aggregated,10,1,9,9,14,64.3\n"
	grafana = "sep=,\n\"Time\",\"rate:browse\",\"errors:browse\",\"mean:browse\",\"throttled:app\",\"frequency:app\"\n2026-01-05 09:00:15,1.25K req/s,30 req/m,950 µs,25%,2.40 GHz\n"
)

var nearly = cmp.Options{cmpopts.EquateApprox(1e-9, 0)}

func served(rate, failed float64, latency model.Latency) class {
	return class{Rate: monitor.Read(rate), Errors: monitor.Read(failed), Latency: latency}
}

func TestLocustsRunningTotalsBecomeEachWindowsOwn(t *testing.T) {
	windows, said, err := readText(t, locustTotals, shop)
	var got []class
	for _, w := range windows {
		got = append(got, w.Classes["browse"])
	}
	want := []class{served(0, 0, model.Latency{}), {Latency: model.Latency{Mean: 0.02}}, served(9, 1, model.Latency{Mean: 0.04})}
	if diff := cmp.Diff(want, got, nearly); err != nil || diff != "" || !strings.Contains(said, "read as Locust's history") {
		t.Error(err, said, diff)
	}
}

func TestLocustsRateDoesNotOutlastAStall(t *testing.T) {
	const stall = "1767603604,5,,Aggregated,10,1,9,9,20,30\n1767603615,5,,Aggregated,10,1,9,9,20,30\n1767603616,5,,Aggregated,2,0,9,9,21,30\n"
	windows, _, err := readText(t, locustTotals+stall, shop)
	if err != nil {
		t.Fatal(err)
	}
	var got []class
	for _, w := range windows[3:] {
		got = append(got, w.Classes["browse"])
	}
	want := []class{served(9, 1, model.Latency{}), served(0, 0, model.Latency{}), served(2, 0, model.Latency{Mean: 0.03})}
	if diff := cmp.Diff(want, got, nearly); diff != "" {
		t.Error(diff)
	}
}

func TestLocustsNamesAreSortedIntoClasses(t *testing.T) {
	options := Options{Classes: []string{"browse", "buy"}, Matches: map[string]*regexp.Regexp{"buy": regexp.MustCompile("^/cart$")}}
	got, _, err := readText(t, locustFull, options)
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(map[string]class{
		"browse": served(4, 0, model.Latency{Mean: 0.02, P50: 0.02, P95: 0.04}), "buy": served(3, 1, model.Latency{Mean: 0.175}),
		monitor.OtherClass: served(2, 0, model.Latency{P50: 0.009, P95: 0.009}),
	}, got[0].Classes, nearly); diff != "" {
		t.Error(diff)
	}
	if _, _, err := readText(t, locustTotals, options); err == nil || !strings.Contains(err.Error(), "--csv-full-history") {
		t.Error(err)
	}
}

func TestGrafanasCellsCarryTheirUnits(t *testing.T) {
	got, said, err := readText(t, grafana, shop)
	if err != nil {
		t.Fatal(err)
	}
	diff := cmp.Diff(served(1250, 0.5, model.Latency{Mean: 0.00095}), got[0].Classes["browse"], nearly) +
		cmp.Diff(tier{Throttled: monitor.Read(0.25), Frequency: monitor.Read(2.4e9)}, got[0].Tiers["app"], nearly)
	if diff != "" || !strings.Contains(said, "mean:browse in µs") {
		t.Error(said, diff)
	}
}

func TestAnImplausibleUnitIsSaid(t *testing.T) {
	options := shop
	options.Cores, options.MaxReplicas = map[string]float64{"app": 2}, map[string]float64{"app": 10}
	for text, want := range map[string]string{
		"time,mean:browse\n15,31.3\n":                "mean:browse was taken as seconds",
		`{"time":15,"tiers":{"app":{"latency":40}}}`: "latency:app was taken as seconds",
		"time,cpu:app,replicas:app\n15,650,2\n":      "cpu:app was taken as cores",
		"time,cpu:app\n15,650\n":                     "cpu:app was taken as cores",
		"time,cpu:app\n15,19\n":                      "",
		"time,throttled:app\n15,12\n":                "if it is percent",
		"time,frequency:app\n15,2400\n":              "(MHz)",
		"time,mean:browse (s)\n15,31.3\n":            "",
		"time,mean:browse\n15,0.1\n30,31\n45,0.1\n":  "",
	} {
		if _, said, err := readText(t, text, options); err != nil || !strings.Contains(said, want) || want == "" && said != "" {
			t.Errorf("%q: got %q, %v, want %q", text, said, err, want)
		}
	}
}

func TestOtherFilesAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		`{"status":"success","data":{"resultType":"matrix","result":[]}}`:      "apemd export",
		"timeStamp,elapsed,label\n1,1,a\n":                                     "request log (JMeter)",
		"\"Time\",\"sum(rate(requests[1m]))\"\n15,1\n":                         "in Grafana, give each query a legend",
		"time,cpu:app\n15,65%\n":                                               "CPU is in cores",
		locustTotals + "1767603600,0,,Aggregated,0,0,N/A,N/A,0,0\n":            "earlier than the one above",
		"time,cpu:app\n15,650m\n":                                              "CPU is in cores",
		`{"data":[{"spans":[]}],"total":0,"limit":0,"offset":0,"errors":null}`: "request log (Jaeger)",
		`{"resourceSpans":[]}`:                                                 "request log (OTLP)",
		`{"status":"success","data":{"resultType":"matrix","result":[` + strings.Repeat("{},", 1<<19) + "{}]}}": "apemd export",
	} {
		if _, _, err := readText(t, text, shop); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.200q: got %v, want %q", text, err, want)
		}
	}
}
