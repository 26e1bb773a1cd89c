package table

import (
	"encoding/csv"
	"errors"
	"io"
	"math"
	"strconv"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/apemd/apemd/internal/files/textfile"
)

func wantError(t *testing.T, input string, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%q: got error %v, want %q", input, err, want)
	}
}

func TestSeconds(t *testing.T) {
	for cell, want := range map[string]float64{
		"0.012": 0.012, ".5": 0.5, "+3": 3, "1.2E-02": 0.012, "0,012": 0.012, "1,2E-02": 0.012, "1.234": 1.234, "−2": -2, "１２": 12,
		"1,234.5": 1234.5, "1.234,5": 1234.5, "1 234,5": 1234.5, "1\u202f234": 1234, "1'234.5": 1234.5, "1,234,567": 1234567,
		"12ms": 0.012, "12 ms": 0.012, "1,5 s": 1.5, "250µs": 0.00025, "1m30s": 90,
	} {
		if got, err := new(Cells).Seconds([]byte(cell), Unit{}); err != nil || got != want {
			t.Errorf("%q: got %v, %v, want %v", cell, got, err, want)
		}
	}
	for cell, want := range map[string]string{
		"": "no value", "NaN": "no value", "#DIV/0!": "no value", "n/a": "no value", "1,234": "--decimal", "1e999": "too large", "1e308 days": "too large",
		"about 3": "not a number", "0x10": "not a number", "1_0": "not a number", "1 2": "not a number", "1,2,3": "not a number", "3 GHz": "not a number", "12%": "not a number",
	} {
		_, err := new(Cells).Seconds([]byte(cell), Unit{})
		wantError(t, cell, err, want)
	}
}

func TestNumbersAgreeWithStrconv(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.StringMatching(`[0-9]{1,20}(\.[0-9]{0,18})?`).Draw(t, "text")
		want, _ := strconv.ParseFloat(text, 64)
		if got, err := new(Cells).Number([]byte(text)); err != nil || got != want {
			t.Fatalf("got %v, %v, want %v", got, err, want)
		}
	})
}

func TestOtherCellsSettleADecimalMark(t *testing.T) {
	for _, c := range []struct {
		cells Cells
		other string
		cell  string
		want  float64
	}{
		{Cells{regional: true}, "0,5", "1,234", 1.234},
		{Cells{regional: true}, "0,5", "1.234", 1234},
		{Cells{regional: true}, "0.5", "1,234", 1234},
		{Cells{regional: true}, "05.01.2026", "1.234", 1.234},
		{Cells{Options: Options{Decimal: ','}}, "7", "1,234", 1.234},
	} {
		c.cells.Survey = func(yield func([]byte) bool) { yield([]byte(c.other)) }
		if got, err := c.cells.Number([]byte(c.cell)); err != nil || got != c.want {
			t.Errorf("%s beside %s: got %v, %v, want %v", c.cell, c.other, got, err, c.want)
		}
	}
	pipe := Cells{regional: true}
	_, _ = pipe.Number([]byte("1.234"))
	_, err := pipe.Number([]byte("0,5"))
	wantError(t, "a comma after a point was assumed", err, "--decimal")
}

func TestSpellingsOfOneMoment(t *testing.T) {
	want := time.Date(2026, 1, 25, 21, 0, 15, 0, time.UTC)
	for _, cell := range []string{
		"2026-01-25T21:00:15Z", "2026-01-25t21:00:15z", "2026-01-25 21:00:15", "2026-01-25 21:00:15,000", "2026-01-26T02:30:15+05:30", "2026-01-25T22:00:15+0100",
		"2026-01-25 17:30:15-03:30", "2026-01-25 22:00:15+01", "2026-01-25 21:00:15 UTC", "2026-01-25 22:00:15 +0100 CET", "2026/01/25 21:00:15", "2026.01.25 21:00:15",
		"25/01/2026 21:00:15", "1/25/2026 9:00:15 PM", "1/25/26, 9:00:15\u202fpm", "25.01.2026 21:00:15", "25-01-2026 21:00:15", "25 Jan 2026 21:00:15", "25-Jan-26 21:00:15",
		"January 25th, 2026 at 9:00:15 PM", "Jan 25, 2026 @ 21:00:15.000", "Sun, 25 Jan 2026 21:00:15 GMT", "Sun Jan 25 21:00:15 UTC 2026",
		"Sun Jan 25 2026 22:00:15 GMT+0100 (Central European Standard Time)", "25/Jan/2026:16:00:15 -0500", "25/Jan/2026:21:00:15.000", "20260125T210015Z",
		"1769374815", "1769374815000", "1769374815000000", "1769374815000000000", "1.769374815E+09", "1769374815,0", "1,769,374,815",
	} {
		if got, err := new(Cells).Time([]byte(cell), Unit{}); err != nil || !got.Equal(want) {
			t.Errorf("%q: got %v, %v", cell, got, err)
		}
	}
	paris, _ := time.LoadLocation("Europe/Paris")
	for cell, options := range map[string]Options{
		"2026-01-25 22:00:15": {Zone: paris}, "2026-01-25 22:00:15 CET": {Zone: paris}, "2026-01-25T21:00:15Z": {Zone: paris}, "46047.8751736111": {TimeUnit: Day},
	} {
		if got, err := (&Cells{Options: options}).Time([]byte(cell), Unit{}); err != nil || !got.Equal(want) {
			t.Errorf("%q with %v: got %v, %v", cell, options, got, err)
		}
	}
	for _, cell := range []string{"2026-10-25 02:30:00", "2026-03-29 02:30:00"} {
		_, err := (&Cells{Options: Options{Zone: paris}}).Time([]byte(cell), Unit{})
		wantError(t, cell, err, "change of the clocks")
	}
}

func TestDatesThatAreRefused(t *testing.T) {
	for cell, want := range map[string]string{
		"05/01/2026 09:00": "--date-order", "2026-02-30 09:00": "no date in the calendar", "2026-01-05 25:00": "no date in the calendar",
		"2026-01-05 09:00 CST": "--time-zone", "09:00:15": "not a time", "yesterday": "not a time", "-5": "not a time", "1e30": "not a time", "0001-01-01T00:00:00Z": "1970",
	} {
		_, err := new(Cells).Time([]byte(cell), Unit{})
		wantError(t, cell, err, want)
	}
}

func readCSV(text string) (rows [][]string, err error) {
	lines := textfile.NewLines(strings.NewReader(text))
	header, err := lines.Next()
	if err != nil {
		return nil, err
	}
	c := NewCSV(lines, header, func(header []string) bool { return len(header) == 2 })
	if c == nil {
		return nil, errors.New("no header")
	}
	for {
		row, err := c.Next()
		if errors.Is(err, io.EOF) {
			return append([][]string{c.Header}, rows...), nil
		}
		if err != nil {
			return nil, err
		}
		rows = append(rows, []string{string(row[0]), string(row[1])})
	}
}

func TestCSVReadsWhatTheStandardLibraryWrites(t *testing.T) {
	cell := rapid.StringMatching(`[a1"]([a,;\t" \n]{0,8}[a"])?`)
	rapid.Check(t, func(t *rapid.T) {
		want := append([][]string{{"x", "y"}}, rapid.SliceOf(rapid.SliceOfN(cell, 2, 2)).Draw(t, "rows")...)
		var text strings.Builder
		w := csv.NewWriter(&text)
		w.Comma = rapid.SampledFrom([]rune(",;\t|")).Draw(t, "separator")
		_ = w.WriteAll(want)
		got, err := readCSV(text.String())
		if diff := cmp.Diff(want, got); err != nil || diff != "" {
			t.Fatal(err, diff)
		}
	})
}

func TestCSVRows(t *testing.T) {
	got, err := readCSV("time, \"b\" ,\n(s),ms\n1, \"2\" ,\n , \n# a, comment\n\ufefftime, \"b\" ,\n#N/A,4\nTotal,6\n```\n")
	if diff := cmp.Diff([][]string{{"time (s)", "b (ms)"}, {"1", "2"}, {"#N/A", "4"}}, got); err != nil || diff != "" {
		t.Error(err, diff)
	}
	for text, want := range map[string]string{
		"a,b\n1,2\n1,5,2\n": "line 3: 3 cells under a header of 2", "a,b\n1\n": "line 2: 1 cells", "a,b\n1,\"2\n3,4\n": "line 2: a quote is never closed",
	} {
		_, err := readCSV(text)
		wantError(t, text, err, want)
	}
}

func TestJSONObjects(t *testing.T) {
	lines := textfile.NewLines(strings.NewReader("[\n  {\n    \"a\": \"}\\\"\"\n  },\n]\n{\"b\":{}}{}\n{\"cut\":1,\n{\"cut\":\"\nstarted\n[{\"c\":1}]"))
	_, _ = lines.Next()
	var got []string
	for j := NewJSON(lines); ; {
		object, err := j.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			object = []byte(err.Error())
		}
		got = append(got, strings.Join(strings.Fields(string(object)), " "))
	}
	want := []string{
		`{ "a": "}\"" }`, `{"b":{}}`, `{}`, "line 7: the JSON object is cut short", "line 8: the JSON object is cut short",
		`line 9: "started" is not a JSON object`, `{"c":1}`,
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func FuzzCell(f *testing.F) {
	for _, seed := range []string{"1.234,5", "12 ms", "1/25/26, 9:00:15 pm", "2026-01-25T22:00:15+0100", "1e9"} {
		f.Add([]byte(seed), true)
	}
	f.Fuzz(func(t *testing.T, cell []byte, regional bool) {
		cells := Cells{regional: regional}
		if value, err := cells.Seconds(cell, Day); err == nil && (math.IsNaN(value) || math.IsInf(value, 0)) {
			t.Errorf("%q is %v seconds", cell, value)
		}
		if at, err := cells.Time(cell, Unit{}); err == nil && (at.Year() < 1970 || at.Year() > 9999) {
			t.Errorf("%q is %v", cell, at)
		}
	})
}
