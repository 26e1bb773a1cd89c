package windowfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"github.com/apemd/apemd/internal/files/textfile"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

func readText(t testing.TB, text string, options Options) (windows []monitor.Window, warnings string, err error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "windows")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	var messages strings.Builder
	options.Messages = &messages
	for w, err := range Read(path, options) {
		if err != nil {
			return windows, messages.String(), err
		}
		windows = append(windows, w)
	}
	return windows, messages.String(), nil
}

var unheard = messages{note: func(string) {}, tell: func(string) {}}

var shop = Options{Classes: []string{"browse"}, Tiers: []string{"app"}}

var savedForms = map[string]string{
	"clean":    "time,seconds,rate:browse,mean:browse,cpu:app\n2026-01-12T23:59:45Z,15,1.234,0.061,0\n2026-01-13T00:00:00Z,15,81.2,,2.7\n",
	"reversed": "cpu:app,mean:browse,rate:browse,seconds,time\n2.7,NaN,81.2,15,1768262400\n0,0.061,1.234,15,1768262385000\n",
	"German Excel": "\ufeffsep=;\r\nLast; Januar\r\n\r\nTime;Seconds;RATE:BROWSE;Mean: Browse;CPU:APP;\r\n12.01.2026 23:59:45;15;1,234;0,061;0;\r\n;;;;;\r\n" +
		"13.01.2026 00:00;15;81,2;#N/A;2,7;\r\nTotal;30;;;;\r\n",
	"the second date settles the first": "time\tseconds\trate:browse\tmean:browse (ms)\tcpu:app\n1/12/2026 11:59:45 PM\t15\t1.234\t61\t0\n1/13/2026 12:00 AM\t15\t81.2\t\t2.7\n",
	"Markdown":                          "|time|seconds|rate:browse|mean:browse|cpu:app|\n|---|--:|--:|--:|--:|\n| 1768262385 |15|1.234|0.061|0|\n|1768262400|15|81.2||2.7|\n",
	"row of units":                      "time,seconds,rate:browse,mean:browse,cpu:app\nUTC,s,1/s,ms,cores\n2026-01-12 23:59:45,15,1.234,61,0\n2026-01-13,15,81.2,,2.7\n",
	"JSON lines": `{"time":"2026-01-12T23:59:45Z","seconds":15,"classes":{"browse":{"rate":1.234,"mean":0.061}},"tiers":{"app":{"cpu":0}}}` + "\n" +
		`{"time":"2026-01-13T01:00:00+01:00","seconds":15,"classes":{"browse":{"rate":81.2,"mean":null,"p95":NaN}},"tiers":{"app":{"cpu":2.7}}}`,
	"typed JSON": "```json\n[\n" + `  {"Time": 1768262385, "seconds": "15s",` + "\n" + `   "Classes": {"Browse": {"Rate": "1.234", "mean": "61ms"}}, "tiers": {"app": {"cpu": 0,}}},` + "\n" +
		`  {"time": 1768262400, "seconds": 15, "rate:browse": 81.2, "cpu:app": 2.7, "classes": null}` + "\n]\n```\n",
}

func TestEverySavedFormGivesTheSameWindows(t *testing.T) {
	window := func(at int64, rate, mean, cpu float64) monitor.Window {
		return monitor.Window{
			Time: time.Unix(at, 0), Seconds: 15,
			Classes: map[string]class{"browse": {Rate: monitor.Read(rate), Latency: model.Latency{Mean: mean}}},
			Tiers:   map[string]tier{"app": {CPU: monitor.Read(cpu)}},
		}
	}
	want := []monitor.Window{window(1768262385, 1.234, 0.061, 0), window(1768262400, 81.2, 0, 2.7)}
	for name, text := range savedForms {
		got, warnings, err := readText(t, text, shop)
		if diff := cmp.Diff(want, got); err != nil || diff != "" || warnings != "" {
			t.Errorf("%s: %v %s\n%s", name, err, warnings, diff)
		}
	}
}

func TestFaultsAreNamedBeforeAnyWindowComes(t *testing.T) {
	const header = "time,seconds,rate:browse\n"
	for text, want := range map[string]string{
		"":                                       "holds no windows",
		header:                                   "holds no windows",
		"start,duration,class\n1,2,a\n":          `line 1: "start,duration,class" is neither`,
		header + "15,15,1\n30,15,about 2\n":      `line 3: rate:browse: "about 2" is not a number`,
		header + ",15,1\n":                       "line 2: time: has no value",
		header + "15,-15,1\n":                    "negative",
		header + "05/01/2026 09:00,15,1\n":       "--date-order",
		header + "46027.375173,15,1\n":           "--time-unit day",
		"time;rate:browse\n15;1,234\n":           "--decimal",
		"time,rate:browse,RATE:Browse\n15,1,2\n": "two columns hold rate:browse",
		"time,cpu:app (ms)\n15,1\n":              "CPU is in cores",
		"time,rate:caf\xe9\n15,1\n":              "save the file as UTF-8",
		"time,seconds,cpu:app\n,s,%\n15,15,80\n": "CPU is in cores",
		`{"seconds":15}`:                         `line 1: the window has no "time"`,
		`{"time":15,"classes":[1]}`:              "must be an object",
		`{"time":15}` + "\n" + `{"time":3`:       "line 2: the JSON object is cut short",
		`{"time":15 "seconds":15}`:               "not a valid JSON object",
	} {
		if got, _, err := readText(t, text, shop); err == nil || !strings.Contains(err.Error(), want) || len(got) > 0 {
			t.Errorf("%q: got %d windows and %v, want %q", text, len(got), err, want)
		}
	}
}

func TestWarnings(t *testing.T) {
	got, warnings, err := readText(t, "time,rte:browse,rate:brwse,cpu:app\n60,1,1,-1\n60,1,1,-1\n", shop)
	if err != nil || len(got) != 2 || got[0].Tiers["app"].CPU.Known() {
		t.Fatalf("got %v, %v", got, err)
	}
	for _, want := range []string{`ignoring "rte:browse"`, `no class "brwse"; it has browse`, "negative values", "the same time"} {
		if strings.Count(warnings, want) != 1 {
			t.Errorf("want %q once in\n%s", want, warnings)
		}
	}
}

func TestAClassesMemberNeverLandsInATierOfItsName(t *testing.T) {
	got, warnings, err := readText(t, `{"time":15,"classes":{"app":{"latency":1}}}`, shop)
	if err != nil || len(got[0].Tiers) > 0 || !strings.Contains(warnings, "no field of a class") {
		t.Errorf("got %v, %q, %v", got, warnings, err)
	}
}

func TestLongFilesComeInTimeOrder(t *testing.T) {
	const n = maxKept + 7
	for _, stride := range []int{1, 7919} {
		var text strings.Builder
		text.WriteString("time,seconds\n")
		for i := range n {
			fmt.Fprintf(&text, "%d,1\n", i*stride%n)
		}
		got, _, err := readText(t, text.String(), Options{})
		if err != nil || len(got) != n {
			t.Fatalf("got %d windows, %v", len(got), err)
		}
		for i, w := range got {
			if w.Time.Unix() != int64(i) {
				t.Fatalf("window %d is of %v", i, w.Time.Unix())
			}
		}
	}
}

// A read past a window's line would block for ever, which synctest reports as a deadlock.
func TestLockstep(t *testing.T) {
	for _, lines := range [][]string{{`{"time":15}` + "\n", `{"time":30}` + "\r\n", `{"time":5}` + "\n"}, {"time;seconds\r15;1.500\r", "30;15\r", "5;15\r"}} {
		synctest.Test(t, func(t *testing.T) {
			pipe, w := io.Pipe()
			defer pipe.Close()
			sent := 0
			send := func() {
				go func(line string) { _, _ = io.WriteString(w, line) }(lines[sent])
				sent++
			}
			send()
			r := reader{Options: Options{Lockstep: true}, file: &textfile.File{Reader: textfile.NewReader(pipe), Stream: true}}
			err := r.read(func(monitor.Window) bool { send(); return true })
			if sent != 3 || err == nil || !strings.Contains(err.Error(), "a pipe must be in time order") {
				t.Errorf("sent %d lines, got %v", sent, err)
			}
		})
	}
}

func anyWindow(t *rapid.T) monitor.Window {
	positive := rapid.Float64Range(1e-12, 1e18)
	some := rapid.Custom(func(t *rapid.T) monitor.Reading {
		return monitor.Read(rapid.OneOf(positive, rapid.SampledFrom([]float64{-1, 0, 1.234})).Draw(t, "reading"))
	})
	name := rapid.SampledFrom([]string{"a", "A", "a:b", "a%3Ab", `=cmd(),"x"`, "GET /é;1", "wait (ms)", monitor.OtherClass})
	classes := rapid.Custom(func(t *rapid.T) class {
		c := class{Rate: monitor.Read(positive.Draw(t, "rate")), Errors: some.Draw(t, "errors"), Users: some.Draw(t, "users")}
		for stat := model.Mean; stat <= model.P99; stat++ {
			c.Set(stat, some.Draw(t, "latency").Or(0))
		}
		return c
	})
	tiers := rapid.Custom(func(t *rapid.T) tier {
		return tier{
			Replicas: monitor.Read(positive.Draw(t, "replicas")), CPU: some.Draw(t, "cpu"), Frequency: some.Draw(t, "frequency"),
			Inflight: some.Draw(t, "inflight"), Latency: some.Draw(t, "latency"), Demand: rapid.MapOfN(name, positive, 0, 2).Draw(t, "demand"),
		}
	})
	return monitor.Window{
		Time: time.Unix(0, rapid.Int64Range(1e18, 4e18).Draw(t, "time")), Seconds: positive.Draw(t, "seconds"), Partial: rapid.Bool().Draw(t, "partial"),
		Classes: rapid.MapOfN(name, classes, 0, 3).Draw(t, "classes"), Tiers: rapid.MapOfN(name, tiers, 0, 3).Draw(t, "tiers"),
	}
}

func decodeAll(text io.Reader) (windows []monitor.Window, err error) {
	for d := newDecoder(textfile.NewReader(text), nil, Options{Classes: []string{"wait (ms)"}}, unheard); ; {
		w, err := d.next()
		if errors.Is(err, io.EOF) {
			return windows, nil
		}
		if err != nil {
			return nil, err
		}
		windows = append(windows, w)
	}
}

func TestEveryFieldSurvivesBothFormats(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := rapid.SliceOfN(rapid.Custom(anyWindow), 1, 3).Draw(t, "windows")
		var csv, lines bytes.Buffer
		writer := NewJSONWriter(&lines)
		err := WriteCSV(&csv, want)
		for _, w := range want {
			err = errors.Join(err, writer.Write(w))
		}
		if err := errors.Join(err, writer.Flush()); err != nil {
			t.Fatal(err)
		}
		for _, text := range []string{csv.String(), lines.String()} {
			got, err := decodeAll(strings.NewReader(text))
			if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); err != nil || diff != "" {
				t.Fatalf("%s\n%v\n%s", text, err, diff)
			}
		}
	})
}

func TestCSVRefusesToDropAValue(t *testing.T) {
	w := NewCSVWriter(io.Discard, []string{"browse"}, nil)
	if err := w.Write(monitor.Window{Classes: map[string]class{"buy": {Rate: monitor.Read(1)}}}); err == nil {
		t.Error("a class with no column was accepted")
	}
}

func FuzzRead(f *testing.F) {
	for _, text := range savedForms {
		f.Add(text)
	}
	f.Add(locustTotals)
	f.Add(locustFull)
	f.Add(grafana)
	f.Fuzz(func(t *testing.T, text string) {
		windows, _ := decodeAll(strings.NewReader(text))
		for _, w := range windows {
			if err := NewJSONWriter(io.Discard).Write(w); err != nil || w.Seconds < 0 {
				t.Errorf("read %+v, which gives %v", w, err)
			}
		}
	})
}

// FuzzReadFile adds what needs a whole file or a config: sorting, the survey of cells, and several classes.
func FuzzReadFile(f *testing.F) {
	f.Add(locustFull)
	f.Add(grafana)
	f.Add("time;rate:buy;demand:app:buy;cpu:app\n25/01/2026 09:01;1,234;5 ms;0,5\n05/01/2026 09:00;2;;1\n05/01/2026 09:00;2;;1\n")
	f.Fuzz(func(t *testing.T, text string) {
		windows, _, _ := readText(t, text, Options{Classes: []string{"browse", "buy"}, Cores: map[string]float64{"app": 2}})
		for _, w := range windows {
			if err := NewJSONWriter(io.Discard).Write(w); err != nil || w.Seconds < 0 {
				t.Errorf("read %+v, which gives %v", w, err)
			}
		}
	})
}

func BenchmarkReadWindow(b *testing.B) {
	const class, tier = `{"rate":81.2,"errors":0.4,"mean":0.061,"p95":0.19}`, `{"replicas":4,"cpu":2.7}`
	line := fmt.Sprintf(`{"time":"2026-01-05T09:00:15Z","seconds":15,"classes":{"a":%s,"b":%[1]s,"c":%[1]s},"tiers":{"x":%[2]s,"y":%[2]s,"z":%[2]s}}`+"\n", class, tier)
	d := newDecoder(strings.NewReader(strings.Repeat(line, b.N)), nil, Options{}, unheard)
	b.ReportAllocs()
	b.ResetTimer()
	for range b.N {
		if _, err := d.next(); err != nil {
			b.Fatal(err)
		}
	}
}
