package windowfile

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/apemd/apemd/monitor"
)

var sharedNames = Options{Classes: []string{"page", "api"}, Tiers: []string{"web", "api"}}

func firstWindow(t *testing.T, text string) (monitor.Window, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "windows")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	for w, err := range Read(path, sharedNames) {
		return w, err
	}
	panic("Read yields a window or an error")
}

func TestRatesOfClassesAndTiersComeBackApart(t *testing.T) {
	r := monitor.Read
	want := monitor.Window{
		Time: time.Date(2026, 1, 5, 9, 0, 0, 0, time.UTC), Seconds: 15,
		Classes: map[string]class{"page": {Rate: r(1)}, "api": {Rate: r(2)}},
		Tiers:   map[string]tier{"web": {Rate: r(3), Busy: r(2.5), Throttled: r(0), Cores: r(0.5)}, "api": {Rate: r(4), Response: r(0.1)}},
	}
	var text bytes.Buffer
	for _, writer := range []*Writer{NewJSONWriter(&text), NewCSVWriter(&text, sharedNames.Classes, sharedNames.Tiers)} {
		text.Reset()
		if writer.Write(want) != nil || writer.Flush() != nil {
			t.Fatal("it could not be written")
		}
		got, err := firstWindow(t, text.String())
		if diff := cmp.Diff(want, got); err != nil || diff != "" {
			t.Errorf("%s gave %v (-want +got):\n%s", &text, err, diff)
		}
	}
}

func TestARateUnderASharedName(t *testing.T) {
	w, err := firstWindow(t, "time,rate:api,cpu:api,rate:WEB\n2026-01-05T09:00:00Z,1,2,3\n")
	if err != nil || w.Classes["api"].Rate.Or(0) != 1 || w.Tiers["api"].Rate.Known() || w.Tiers["web"].Rate.Or(0) != 3 {
		t.Errorf("with no sign of the tier's requests: %+v, %v", w, err)
	}
	for _, columns := range []string{"rate:api,response:api", "rate:api,rate:api"} {
		if _, err := firstWindow(t, "time,"+columns+"\n2026-01-05T09:00:00Z,1,2\n"); err == nil || !strings.Contains(err.Error(), "tier_rate:api") {
			t.Errorf("%s gave %v", columns, err)
		}
	}
}
