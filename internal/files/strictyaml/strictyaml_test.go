package strictyaml

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	promconfig "github.com/prometheus/common/config"
	"golang.org/x/text/encoding/unicode"
)

type item struct {
	Name  string             `yaml:"name"`
	Count int                `yaml:"count" default:"3"`
	Think Seconds            `yaml:"think"`
	Wait  time.Duration      `yaml:"wait" default:"1m"`
	Times map[string]float64 `yaml:"times" unit:"seconds"`
	Curve map[int]float64    `yaml:"curve"`
	On    bool               `yaml:"on"`
}

type server struct {
	URL    string                      `yaml:"url"`
	Client promconfig.HTTPClientConfig `yaml:",inline"`
}

type document struct {
	Items  []item  `yaml:"items"`
	Server *server `yaml:"server"`
}

func TestSpellingsOfOneDocument(t *testing.T) {
	const plain = "items:\n  - name: a\n    count: 10\n    think: 0.25\n    wait: 90\n    times: {x: 0.012}\n    curve: {4: 3.5}\n    on: true\n"
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(plain)
	want := document{Items: []item{{"a", 10, 0.25, 90 * time.Second, map[string]float64{"x": 0.012}, map[int]float64{4: 3.5}, true}}}
	for name, text := range map[string]string{
		"plain":     plain,
		"Windows":   "\ufeff" + strings.ReplaceAll(plain, "\n", "\r\n"),
		"UTF-16":    utf16,
		"markers":   "---\n" + plain + "---\n",
		"durations": `items: [{name: a, count: 010, think: 250 ms, wait: 1m30s, times: {x: 12ms}, curve: {4: 3.5}, on: yes}]`,
		"JSON":      "{\n\t\"items\": [{\"name\":\"a\",\"count\":10.0,\"think\":2.5e-1,\"wait\":\"1.5m\",\"times\":{\"x\":0.012},\"curve\":{\"4\":3.5},\"on\":true}]}",
		"merged":    `items: [{<<: [{name: b, count: 10}, {count: 1, think: 0.25}], name: a, wait: 90, times: {x: 12ms}, curve: {4: 3.5}, on: on}]`,
	} {
		var got document
		if _, err := Decode("f", []byte(text), &got); err != nil {
			t.Errorf("%s: %v", name, err)
		} else if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("%s (-want +got):\n%s", name, diff)
		}
	}
}

func TestJSONEscapesMeanWhatTheyDoInJSON(t *testing.T) {
	var got document
	if _, err := Decode("f", []byte(`{"items": [{"name": "\u00e9\ud83d\uDE00\/\\ud83d\\ude00"}]}`), &got); err != nil {
		t.Fatal(err)
	}
	if want := `é😀/\ud83d\ude00`; got.Items[0].Name != want {
		t.Errorf("got %q, want %q", got.Items[0].Name, want)
	}
}

func TestDefaultsYieldToAnExplicitZero(t *testing.T) {
	var got document
	if _, err := Decode("f", []byte("items: [{count: }, {count: 0, wait: 0}]\nserver: {url: u}"), &got); err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff([]item{{Count: 3, Wait: time.Minute}, {}}, got.Items); diff != "" {
		t.Error(diff)
	}
	if !got.Server.Client.FollowRedirects {
		t.Error("an inline type lost its own defaults")
	}
}

func TestMistakes(t *testing.T) {
	for text, want := range map[string]string{
		"items:\n- name: a\n  cuont: 1": `f: line 3: unknown key "cuont"; did you mean "count"?`,
		"Items: []":                     `did you mean "items"?`,
		"zebra: 1":                      "choose from items, server",
		"server:\n  basic_auth:\n    pasword: hunter2":           `line 3: unknown key "pasword"; did you mean "password"?`,
		"server: {basic_auth: {password:hunter2}}":               "put a space after the colon",
		"server: {basic_auth: hunter2}":                          "basic_auth must be a mapping",
		"server:\n  bearer_token: *hunter2":                      "line 2: an alias has no anchor",
		"server: {proxy_url: 'http://u:hunter2@[x'}":             "proxy_url is not a valid URL",
		"server: {bearer_token: hunter2, basic_auth: {}}":        "at most one of",
		"items: [{count: hunter2}]":                              "count must be a whole number",
		"items: [{count: 1.5}]":                                  `count must be a whole number, not "1.5"`,
		"items: [{count: 1e30}]":                                 "count must be smaller",
		"items: [{think: .nan}]":                                 "think must be seconds or a duration",
		"items: [{think: 1,5}]":                                  "decimal point",
		"items: [{wait: 1e12}]":                                  "shorter than",
		"items: [{curve: {1: 1, 1.0: 2}}]":                       "given twice",
		"items: [{times: {x: }}]":                                `"x" in times has no value`,
		"items:\n- name: a\n  name: b":                           `line 3: "name" is given twice, first on line 2`,
		"items: {name: a}":                                       "items must be a list",
		"items:\n\t- name: a":                                    "line 2: a tab indents",
		"items: []\n---\nitems: []":                              "line 2: a second document",
		"```yaml\nitems: []\n```":                                "line 1: this line is a Markdown fence",
		"items:\n- name:\u00a0a":                                 "line 2: this line has a no-break space",
		"items:\n- name: a\n\u00a0\u00a0count: 1":                "line 3: this line has a no-break space",
		"{\n  // none\n  \"items\": []}":                         "line 2: a comment starts with #",
		"# nothing":                                              "f: the file is empty",
		"items: [&a {<<: *a}]":                                   "expands past the limit",
		"items: [{name: x{job=\"a\"}}]":                          "single quotes",
		"items: [{name: " + strings.Repeat("x", MaxBytes) + "}]": "larger than the limit",
		"items: [" + strings.Repeat("1,", maxEntries) + "1]":     "more than the limit of 1000000 list items",
		"items:\n" + strings.Repeat("-\n", maxEntries):           "more than the limit of 1000000 list items",
	} {
		_, err := Decode("f", []byte(text), new(document))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%.60q gave %v, want %q and no secret", text, err, want)
		}
	}
}

func TestAliasesCannotMultiplyWithoutBound(t *testing.T) {
	text := "items:\n- &a0 {name: x}\n"
	for i := range 12 {
		text += fmt.Sprintf("- &a%d {<<: [%s]}\n", i+1, strings.Repeat(fmt.Sprintf("*a%d, ", i), 9))
	}
	if _, err := Decode("f", []byte(text), new(document)); err == nil || !strings.Contains(err.Error(), "expands past") {
		t.Errorf("got %v", err)
	}
}

func TestPlaces(t *testing.T) {
	top, err := Decode("f", []byte("items:\n- name: a\n- name: b\n  count: 2\n  wait:\n"), new(document))
	if err != nil {
		t.Fatal(err)
	}
	second := top.Key("items").Index(1)
	for want, at := range map[string]Place{"f: line 4: x": second.Key("count"), "f: line 3: x": second.Key("think").Key("deeper")} {
		if got := at.Errorf("x").Error(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	if !second.Key("count").Given() || second.Key("wait").Given() || !second.Key("wait").Written() || second.Key("on").Written() {
		t.Error("Given or Written is wrong")
	}
}

func FuzzDecode(f *testing.F) {
	f.Add("items: [&a {name: a, think: 1s, curve: {1: 2}}, {<<: *a}]\nserver: {http_headers: {X: {values: [a]}}, oauth2: {claims: {a: [1]}}}")
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := Decode("f", []byte(text), new(document)); err != nil && !strings.HasPrefix(err.Error(), "f: ") {
			t.Errorf("the error does not name the file: %v", err)
		}
	})
}

func TestAListOfLargeStructsIsRefusedBeforeItIsMade(t *testing.T) {
	var into struct {
		Items []struct {
			Room [1 << 20]byte `yaml:"room"`
		} `yaml:"items"`
	}
	_, err := Decode("f", []byte("items: ["+strings.Repeat("{},", 300)+"]"), &into)
	if err == nil || !strings.Contains(err.Error(), "items has 300 items") || into.Items != nil {
		t.Error(err)
	}
}
