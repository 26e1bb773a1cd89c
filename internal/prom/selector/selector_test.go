package selector

import (
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]string{
		` up `:                               `up`,
		`job:cpu:rate5m{}`:                   `job:cpu:rate5m`,
		`a { b = 'x"y' , c!~"\\d+", }`:       `a{b="x\"y",c!~"\\d+"}`,
		"a{b=~`\\.`,c!=\"\"}":                `a{b=~"\\.",c!=""}`,
		`{__name__="a",b="c"}`:               `a{b="c"}`,
		`{"http.duration","http.route"="/"}`: `{__name__="http.duration","http.route"="/"}`,
		`{code=~"5.."}`:                      `{code=~"5.."}`,
	} {
		if s, err := Parse(text); err != nil || s.String() != want {
			t.Errorf("%s gave %s, %v; want %s", text, s, err, want)
		}
	}
	for text, want := range map[string]string{
		`rate(a[1m])`:       "expression",
		`a{b="c"} or d`:     "expression",
		`a{b=c}`:            "straight quotes",
		`a{b=“c”}`:          "straight quotes",
		`a{b="c"`:           "a comma or }",
		`a{b="c}`:           "closing quote",
		`a{b=~"\d"}`:        "doubled backslash",
		`a{b=~"x)|(y"}`:     "regexp",
		`code=~"5.."`:       "go in braces",
		`{__name__=~"a|b"}`: "exactly one metric",
		`{}`:                "selects nothing",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v, want %q", text, err, want)
		}
	}
}

func TestMatchesAsPromQLDoes(t *testing.T) {
	labels := Labels{{"code", "1503"}}
	for text, want := range map[string]bool{`{code=~"5.."}`: false, `{code=~"1|1..."}`: true, `{pod=""}`: true, `{pod!~".*"}`: false, `{code!="1503"}`: false} {
		if s, _ := Parse(text); s.Matches(labels) != want {
			t.Errorf("%s should give %v", text, want)
		}
	}
}

func TestAnyValueStaysOneValue(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		value := rapid.String().Draw(t, "value")
		s, err := Parse(Selector{Metric: "a"}.With(Is("b", value)).String())
		if err != nil || len(s.Matchers) != 1 || s.Matchers[0].Value != value {
			t.Fatalf("got %v, %v", s, err)
		}
	})
}

func TestUnitOf(t *testing.T) {
	for text, want := range map[string]string{
		"a_seconds": "s", `a_milliseconds_bucket{b="c"}`: "ms", "latency_ms": "ms", "envoy_cluster_upstream_rq_time": "ms", "items_time": "s", "a_microseconds": "us",
	} {
		if got := UnitOf(text); got != want {
			t.Errorf("%s is in %s, want %s", text, got, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(`a:b{c="d",'e.f'!~"g\\.",}`)
	f.Fuzz(func(t *testing.T, text string) {
		if s, err := Parse(text); err == nil {
			if again, err := Parse(s.String()); err != nil || again.String() != s.String() {
				t.Errorf("%s came back as %s, %v", s, again, err)
			}
		}
	})
}

func FuzzParseAny(f *testing.F) {
	for _, text := range []string{`{a="1"} or {b=~"2|3",c!=""}`, `{a=" or "}`, `x{a="1"}`, `x or {a="1"}`, `{a="1"} or`} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		all, err := ParseAny(text)
		if one, alone := Parse(text); (alone == nil) != (err == nil && len(all) == 1) || alone == nil && one.String() != all[0].String() {
			t.Fatalf("Parse gave %v, %v, but ParseAny %v, %v", one, alone, all, err)
		}
		for _, s := range all {
			if len(all) > 1 && (s.Metric != "" || len(s.Matchers) == 0) {
				t.Fatalf("%q gave %v among several", text, s)
			}
			s.AnyCase().Matches(nil) // compiles its patterns
		}
	})
}
