package signals_test

import (
	"encoding/json"
	"fmt"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/signals"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

func keys(tables ...[]signals.Signal) (keys []string) {
	for _, s := range slices.Concat(tables...) {
		keys = append(keys, string(s.Key))
	}
	return keys
}

func configKeys(tables ...[]signals.Signal) (keys []string) {
	for _, s := range slices.Concat(tables...) {
		keys = append(keys, s.ConfigKey())
	}
	return keys
}

func agree(t *testing.T, what string, want, got []string) {
	t.Helper()
	set := func(list []string) []string { return slices.Compact(slices.Sorted(slices.Values(list))) }
	if diff := cmp.Diff(set(want), set(got)); diff != "" {
		t.Errorf("%s (-table +there):\n%s", what, diff)
	}
}

// tagged lists the names of a struct's fields of type F.
func tagged[S, F any](tag string) (names []string) {
	for field := range reflect.TypeFor[S]().Fields() {
		if field.Type == reflect.TypeFor[F]() {
			names = append(names, strings.Split(field.Tag.Get(tag), ",")[0])
		}
	}
	return names
}

func TestTheStructsHaveTheTablesSignals(t *testing.T) {
	agree(t, "config.Tier", configKeys(signals.TierSingles), tagged[config.Tier, config.Signal]("yaml"))
	agree(t, "config.Tier", configKeys(signals.TierRequests), tagged[config.Tier, config.Requests]("yaml"))
	agree(t, "monitor.TierWindow", keys(signals.Tier), tagged[monitor.TierWindow, monitor.Reading]("json"))
	agree(t, "config.Requests and Class", configKeys(signals.Class, signals.Stats, []signals.Signal{signals.Refused}),
		append(tagged[config.Requests, config.Signal]("yaml"), tagged[config.Class, config.Signal]("yaml")...))
	agree(t, "monitor.ClassWindow", keys(signals.Class), tagged[monitor.ClassWindow, monitor.Reading]("json"))
	agree(t, "model.Latency", keys(signals.Stats), tagged[model.Latency, float64]("json"))

	options := []string{"selector", "query", "-"} // the last is what only presets set
	for _, option := range signals.Options {
		options = append(options, string(option))
	}
	agree(t, "config.Signal", options, tagged[config.Signal, string]("yaml"))
}

// documented lists the keys in the first cell of a page's table rows that match a pattern.
func documented(t *testing.T, page, rest string) (keys []string) {
	t.Helper()
	text, err := os.ReadFile("../../docs/" + page)
	if err != nil {
		t.Fatal(err)
	}
	for _, row := range regexp.MustCompile("(?m)^\\| (`[^|]+`) \\|"+rest).FindAllStringSubmatch(string(text), -1) {
		keys = append(keys, strings.Split(strings.ReplaceAll(row[1], "`", ""), ", ")...)
	}
	return keys
}

func TestTheDocsHaveTheTablesSignals(t *testing.T) {
	agree(t, "config.md", configKeys(signals.Tier), documented(t, "config.md", ` \| \[Signals\]`))
	agree(t, "signals.md", configKeys(signals.Tier), documented(t, "signals.md", ` A (?:[^|\n]+\|){3}$`))
	agree(t, "files.md, of a tier", append(keys(signals.Tier), "demand"), documented(t, "files.md", ` A tier \|`))
	agree(t, "files.md, of a class", keys(signals.Class, signals.Stats), documented(t, "files.md", ` A (?:closed )?class \|`))
}

func TestEachRowIsWhole(t *testing.T) {
	seen := map[signals.Key]bool{}
	for _, s := range slices.Concat(signals.Tier, signals.Class, signals.Stats) {
		if seen[s.Key] && (s.Key != signals.TierRate || s.Setting != "") { // window files tell the two rates apart by name
			t.Errorf("two rows have the key %s, by which alone window files tell a class's column from a tier's", s.Key)
		}
		seen[s.Key] = true
		if s.Name == "" || s.Most <= max(s.Low, s.High) || (s.Format != "") != (s.Unit == signals.Plain) || s.Takes(signals.TimeUnit) != (s.Unit == signals.Seconds) {
			t.Errorf("%+v lacks a name or a range, or its format or options do not suit its unit", s)
		}
	}
}

func TestAFieldIsTheOneOfItsKey(t *testing.T) {
	for _, f := range signals.Readings[monitor.TierWindow, monitor.Reading](signals.Tier) {
		var w monitor.TierWindow
		*f.In(&w) = monitor.Read(7)
		if got, err := json.Marshal(w); err != nil || string(got) != fmt.Sprintf(`{%q:7}`, f.Key) {
			t.Errorf("setting %s gave %s, %v", f.Key, got, err)
		}
	}
}

func TestTwoSignalsMayShareASetting(t *testing.T) {
	shared := signals.Settings[config.Tier, config.Signal]([]signals.Signal{{Key: "a", Setting: signals.Latency}, {Key: "b", Setting: signals.Latency}})
	var tier config.Tier
	if shared[0].In(&tier) != &tier.Latency || shared[1].In(&tier) != &tier.Latency {
		t.Error("they are not both at the setting's field")
	}
}

func TestARowWithNoFieldPanics(t *testing.T) {
	defer func() {
		if got := fmt.Sprint(recover()); !strings.Contains(got, `monitor.TierWindow has no monitor.Reading with the json name "demand"`) {
			t.Errorf("it gave %s", got)
		}
	}()
	signals.Readings[monitor.TierWindow, monitor.Reading]([]signals.Signal{{Key: "demand"}})
}
