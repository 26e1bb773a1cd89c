package requestlog

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/apemd/apemd/internal/files/format"
	"github.com/apemd/apemd/internal/files/table"
	"github.com/apemd/apemd/monitor"
)

func saved(t testing.TB, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "log")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func readText(t testing.TB, text string, options Options) (requests []monitor.Request, summary Summary, err error) {
	t.Helper()
	log, err := Open(saved(t, text), options)
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	for r, err := range log.All() {
		if err != nil {
			return nil, log.Summary(), err
		}
		requests = append(requests, r)
	}
	return requests, log.Summary(), nil
}

func classes(t testing.TB, namesAndPatterns ...string) (list []Class) {
	t.Helper()
	for i := 0; i < len(namesAndPatterns); i += 2 {
		class, err := NewClass(namesAndPatterns[i], namesAndPatterns[i+1])
		if err != nil {
			t.Fatal(err)
		}
		list = append(list, class)
	}
	return list
}

var toMicroseconds = cmpopts.EquateApprox(0, 1e-6)

// Each holds GET /items/7, which ran from 09:00:14.875 for 125 ms.
var formats = []struct {
	format, text string
	resolution   float64
}{
	{"CSV", "start,duration,class\n1767603614.875,0.125,item", 0.001},
	{"CSV", "Export\n\nURL;End Time;Method;Duration (ms)\nhttps://shop.test/items/7?a=b;2026-01-05 09:00:15;GET;125,0", 1},
	{"CSV", "start_ms\tend_ms\trequest\n1767603614875\t1767603615000\tGET /items/7 HTTP/1.1", 0.001},
	{"CSV", "start,end,duration_us,class\n,1767603615,125000,item", 1},
	{"JSON lines", `{"class":"it\u0065m","end":"2026-01-05T10:00:15+01:00","duration":"125ms","extra":{"start":1}}`, 1},
	{"nginx JSON", `{"time":"2026-01-05T09:00:15+00:00","method":"GET","uri":"/items/7","request_time":"0.125","response_time":"0.126"}`, 1},
	{"Envoy JSON", `{"duration":125,"method":"GET","path":"/items/7?a","response_flags":"-","start_time":"2026-01-05T09:00:14.875Z"}`, 0.001},
	{"nginx", `192.0.2.1 - - [05/Jan/2026:10:00:15 +0100] "GET /items/7?q=[1] HTTP/1.1" 200 512 "-" "agent 9.999" 0.120 0.125`, 1},
	{"nginx", `::1 - ann [05/Jan/2026:09:00:19 +0000] "GET /items/7 HTTP/2.0" 200 5 "-" "-" "-" urt="0.126" rt=0.125 1767603615.000`, 1},
	{"ingress-nginx", `2026-01-05T09:00:15.1Z stdout F 192.0.2.1 - - [05/Jan/2026:09:00:15 +0000] "GET /items/7 HTTP/1.1" 200 19 "-" "curl/8.5.0" 532 0.125 [shop-80] [] 10.0.0.100:80 19 0.124 200 c3f5`, 1},
	{"HAProxy", `Jan  5 09:00:15 lb haproxy[7]: 192.0.2.1:5332 [05/Jan/2026:09:00:14.870] front~ back/one 5/0/1/120/130 200 512 - - ---- 1/1/0/0/0 0/0 {a "b" c} {} "GET https://shop.test/items/7 HTTP/2.0"`, 0.01},
	{"Envoy", `[2026-01-05T09:00:14.875Z] "GET /items/7 HTTP/1.1" 200 - 0 512 125 124 "192.0.2.1" "curl" "id" "shop" "10.0.0.1:80"`, 0.001},
	{"Envoy", `[2026-01-05T09:00:14.875Z] "GET /items/7 HTTP/1.1" 200 - via_upstream - "-" 0 135 125 - "-" "curl" "id" "shop" "10.0.0.1:80" inbound|80|| - - - - default`, 0.001},
}

func TestEveryFormatGivesTheSameRequest(t *testing.T) {
	want := []monitor.Request{{Class: "item", Start: 1767603614.875, Duration: 0.125}}
	for _, f := range formats {
		got, summary, err := readText(t, f.text, Options{Classes: classes(t, "item", `item|GET /items/\d+`)})
		if diff := cmp.Diff(want, got, toMicroseconds); err != nil || diff != "" {
			t.Errorf("%s\n%v\n%s", f.text, err, diff)
		}
		if diff := cmp.Diff(Summary{Format: f.format, Requests: 1, TimeResolution: f.resolution, DurationResolution: 0.001}, summary, cmpopts.IgnoreFields(Summary{}, "Columns", "Finer")); diff != "" {
			t.Errorf("%s\n%s", f.text, diff)
		}
	}
}

func TestSampledLogs(t *testing.T) {
	want := []monitor.Request{{Class: "b", Duration: 0.5, Queue: map[string]int{"a": 0, "b": 1}}, {Class: "a", Queue: map[string]int{"a": 2, "b": 3}}}
	for _, text := range []string{
		"class,duration,queue:a,queue:b\nb,0.5,0,1\na,0,2,3\n",
		"CLASS,DURATION,QUEUE:A,QUEUE:B\nb,0.5,0.0,1.0\na,0,2,3\n",
		`{"class":"b","duration":0.5,"queue:a":0,"queue:b":1}` + "\n" + `{"class":"a","duration":0,"queue":{"a":2,"b":3}}`,
	} {
		got, summary, err := readText(t, text, Options{})
		if diff := cmp.Diff(want, got); err != nil || diff != "" || !summary.Sampled {
			t.Errorf("%s\n%v\n%s", text, err, diff)
		}
	}
}

const header = "start,duration,class\n"

func TestRefusalsNameTheFix(t *testing.T) {
	var crowded strings.Builder
	for i := range MaxClasses + 1 {
		fmt.Fprintf(&crowded, "1,1,c%d\n", i)
	}
	for text, want := range map[string]string{
		"":                                "holds no requests",
		header:                            "holds no requests",
		"hello\nworld\n":                  `line 1: "hello" is not JSON`,
		header + "1,0.5,a\n2,soon,a\n":    `line 3: duration: "soon" is not a number`,
		header + "1,-0.5,a\n":             "is negative",
		header + "1,125000,a\n":           "--duration-unit",
		header + "1,1,caf\xe9\n":          "save the file as UTF-8",
		header + "1,1,\x1b[31ma\n":        "control character",
		header + crowded.String():         "limit of 1000 classes",
		header + "05/01/2026 09:00,1,a\n": "--date-order",
		header + "46027.37501,0.1,a\n46027.37502,0.1,a\n": "--time-unit day",
		"time,duration,class\n1,1,a\n":                    "--field start=time or --field end=time",
		"start,took,class\n1,1,a\n":                       "--field duration=NAME",
		"duration,class\n1,a\n":                           "--field start=NAME",
		"start,end\n2,1\n":                                "ends before it starts",
		"start,duration,Duration\n2,1,1\n":                "two columns",
		"class,duration,queue:a\na,1,1.5\n":               "not a count",
		`{"start":1,"duration":1}` + "\n{\"start\":":      "line 2: the JSON object is cut short",
		`192.0.2.1 - - [05/Jan/2026:09:00:15 +0000] "GET / HTTP/1.1" 200 5 "-" "curl"`: "add $request_time",
		`192.0.2.1:5 [05/Jan/2026:09:00:15.000] f b/s 0/0/5007 212 -- 0/0/0/0/3 0/0`:   "option httplog",
	} {
		if _, _, err := readText(t, text, Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.80q: got %v, want %q", text, err, want)
		}
	}
}

func TestOptionsSettleWhatIsOpen(t *testing.T) {
	got, _, err := readText(t, "when;took;duration;kind\n05/01/2026 09:00:15;1.250;7;a\n", Options{
		Options: table.Options{DateOrder: table.DayFirst, Decimal: ','}, DurationUnit: table.Millisecond,
		Fields: map[format.Role]string{format.End: "When", format.Duration: "took", format.Class: "kind"},
	})
	if diff := cmp.Diff([]monitor.Request{{Class: "a", Start: 1767603613.75, Duration: 1.25}}, got); err != nil || diff != "" {
		t.Error(err, diff)
	}
}

func TestWhatIsLeftOutOrAssumedIsSaid(t *testing.T) {
	const haproxy = `192.0.2.1:5 [05/Jan/2026:09:00:15.000] f b/s %s %d 5 - - ---- 1/1/0/0/0 0/0 "GET / HTTP/1.1"` + "\n"
	for _, c := range []struct {
		text, want string
		classes    []Class
	}{
		{text: header + "1,0.5,a\n2,,a\n", want: "skipped line 3: duration has no value"},
		{text: "class,start,duration\na,1,0.5\nb,2,0.25\nTotal,3,0.75\n", want: "skipped line 4: a row of totals"},
		{text: "x767603614875000000,200,1,0,2,\n1767603614875000000,200,1,0,2,\n", want: "skipped line 1"},
		{text: header + "1,0.5,a\n2,0.5,\n", want: "some requests have no class"},
		{text: header + "1,0.5,\u00e9\n2,0.5,e\u0301\n", want: "were taken as one"},
		{text: header + "1,12,a\n", want: "--duration-unit"},
		{text: header + "1,0.5,a\n", classes: classes(t, "b", "/b/*"), want: `no request is of class "b"`},
		{text: fmt.Sprintf(haproxy, "0/0/0/1/1", 200), want: "all requests are one class"},
		{text: fmt.Sprintf(haproxy+haproxy+haproxy+"Server b/s is DOWN\n", "0/0/0/1/1", 200, "0/-1/-1/-1/0", 503, "0/0/0/1/9000", 101), want: "skipped 3 lines, such as line 2"},
		{text: `{"msec":1.5,"request_time":0.1}` + "\n2026/01/05 [error] 7#7: oops\n", want: "skipped line 2"},
		{text: formats[len(formats)-1].text + "\n" + strings.Replace(formats[len(formats)-1].text, "inbound", "outbound", 1), want: "inbound|"},
	} {
		got, summary, err := readText(t, c.text, Options{Classes: c.classes})
		if err != nil || len(got) == 0 || !strings.Contains(strings.Join(summary.Warnings, "\n"), c.want) {
			t.Errorf("%s\ngot %v, %q, want %q", c.text, err, summary.Warnings, c.want)
		}
	}
}

func TestTheCommonestLetterCaseNamesAClass(t *testing.T) {
	requests, _, err := readText(t, header+"1,1,GETUSER\n1,1,GetUser\n1,1,GetUser\n1,1,/a\n1,1,/A\n1,1,\n", Options{})
	var got []string
	for _, r := range requests {
		got = append(got, r.Class)
	}
	if diff := cmp.Diff([]string{"GetUser", "GetUser", "GetUser", "/a", "/A", monitor.OtherClass}, got); err != nil || diff != "" {
		t.Error(err, diff)
	}
}

func TestResolutionGoesByValue(t *testing.T) {
	for times, want := range map[string]float64{
		"1767603600 1767603660": 60, "1767603600.000000 1767603601.000000": 1, "1767603600.1 1767603600.123": 1e-3, "1767603600.123457": 1e-6, "3.5E+00": 0.1,
	} {
		_, summary, err := readText(t, header+strings.ReplaceAll(times, " ", ",0.07,a\n")+",0.07,a\n", Options{})
		if err != nil || summary.TimeResolution != want || summary.DurationResolution != 0.01 {
			t.Errorf("%s: got %+v, %v, want %v", times, summary, err, want)
		}
	}
}

func TestSessions(t *testing.T) {
	for fields, want := range map[string]string{
		`"session":"s1","remote_addr":"192.0.2.1"`: "s1", `"session":"-","remote_addr":"192.0.2.1","ua":"curl"`: "192.0.2.1 curl",
		`"remote_addr":"10.0.0.1","x_forwarded_for":"192.0.2.1, 10.0.0.2"`: "192.0.2.1 ", `"client":"[::1]:80"`: "::1 ", `"host":"shop.test"`: "",
	} {
		if got, _, err := readText(t, `{"start":1,"duration":1,`+fields+"}", Options{Sessions: true}); err != nil || got[0].Session != want {
			t.Errorf("%s: got %v, %v, want %q", fields, got, err, want)
		}
	}
}

func TestARoutesPatternMatchesItsPaths(t *testing.T) {
	for path, want := range map[string]string{
		"/": "/", "/api/v2/items/42/": "/api/v2/items/{id}/", "/u/3f2504e0-4f89-11d3-9a0c-0305e82c3301/a+b": "/u/{id}/a+b", "/@ann": "/{id}",
		"/img/a/b/1.png": "/img/{file}.png", "/favicon.ico": "/{file}.ico", "/a/b/c/d/e/f/g/h/i/j": "/a/b/c/d/e/f/g/h/{file}",
	} {
		if got := Route(path); got != want || !classes(t, "c", RoutePattern(got))[0].Pattern.MatchString(path) {
			t.Errorf("%s: got %s with pattern %s, want %s", path, got, RoutePattern(got), want)
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, format := range formats {
		f.Add(format.text)
	}
	for _, tool := range tools {
		f.Add(tool.text)
	}
	f.Add("class,duration,queue:a\n\"a\",1,1\n")
	f.Fuzz(func(t *testing.T, text string) {
		p := newParser(nil, Options{Routes: true, Sessions: true})
		p.open(strings.NewReader(text))
		p.tolerant = true
		for r, err := p.next(); err == nil; r, err = p.next() {
			if r.Class == "" || !(r.Duration >= 0 && r.Duration <= maxDuration) || !(math.Abs(r.Start) < 1e12) {
				t.Errorf("read %+v", r)
			}
			if _, err := NewClass("c", RoutePattern(r.Class)); err != nil {
				t.Error(err)
			}
		}
		p.summary()
		_ = p.verdict() // neither may panic
	})
}

// FuzzReadFile reaches what a followed log does not: cells over several lines, the survey of a whole file, and the vote on spelling.
func FuzzReadFile(f *testing.F) {
	for _, format := range formats {
		f.Add(format.text, true)
	}
	f.Add("start;duration;class;note\n05/01/2026 09:00;1,234;Item;\"a\nb\"\n25/01/2026 09:00;0,5;item.;\n", false)
	patterns := classes(f, "item", `GET /items/\d+`)
	f.Fuzz(func(t *testing.T, text string, sorted bool) {
		options := Options{Sessions: true}
		if sorted {
			options.Classes = patterns
		}
		requests, _, _ := readText(t, text, options)
		for _, r := range requests {
			if r.Class == "" || !(r.Duration >= 0 && r.Duration <= maxDuration) || !(math.Abs(r.Start) < 1e12) {
				t.Errorf("read %+v", r)
			}
		}
	})
}

// BenchmarkMillionRequests reads a file of distinct times and 1,000 distinct paths.
func BenchmarkMillionRequests(b *testing.B) {
	for _, f := range []struct{ name, header, line string }{
		{"CSV", header, "1767603%03[1]d.%06[2]d,0.0%05[3]d,c%[4]d"},
		{"JSON", "", `{"start":1767603%03[1]d.%06[2]d,"duration":0.0%05[3]d,"class":"c%[4]d"}`},
		{"nginx", "", `192.0.2.1 - - [05/Jan/2026:09:00:15 +0000] "GET /items/%[1]d HTTP/1.1" 200 512 "-" "Mozilla/5.0 (X11; Linux x86_64)" 0.%03[1]d 1767603%03[1]d.123`},
		{"HAProxy", "", `192.0.2.1:5332 [05/Jan/2026:09:00:15.%03[1]d] front back/one 0/0/1/10/%[1]d 200 512 - - ---- 1/1/0/0/0 0/0 "GET /items/%[1]d HTTP/1.1"`},
		{"Envoy", "", `[2026-01-05T09:00:15.%03[1]dZ] "GET /items/%[1]d HTTP/1.1" 200 - 0 512 %[1]d 11 "192.0.2.1" "curl" "id" "shop" "10.0.0.1:80"`},
	} {
		b.Run(f.name, func(b *testing.B) {
			var lines strings.Builder
			for i := range 1000 {
				fmt.Fprintf(&lines, f.line+"\n", i, i*997, i*97, i%4)
			}
			path := saved(b, f.header+strings.Repeat(lines.String(), 1000))
			options := Options{Classes: classes(b, "item", `c0|/items/\d+`)}
			b.ReportAllocs()
			for b.Loop() {
				log, err := Open(path, options)
				if err != nil {
					b.Fatal(err)
				}
				for _, err := range log.All() {
					if err != nil {
						b.Fatal(err)
					}
				}
				if log.Close(); log.Summary().Requests != 1e6 {
					b.Fatal(log.Summary())
				}
			}
		})
	}
}
