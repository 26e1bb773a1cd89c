package demo

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

const appTier = 1

func testFleet(t *testing.T) (*gateway, *fleet) {
	t.Helper()
	g := newGateway()
	f, err := startFleet(filepath.Join(t.TempDir(), targetsName), g.web, func(err error) { t.Error(err) })
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(f.close)
	return g, f
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !holds(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func discovered(t *testing.T, f *fleet, tier int) []string {
	t.Helper()
	text, err := os.ReadFile(f.targetsFile)
	if err != nil {
		t.Fatal(err)
	}
	var groups []targetGroup
	if err := json.Unmarshal(text, &groups); err != nil {
		t.Fatal(err)
	}
	return groups[tier].Targets
}

func (f *fleet) snapshot(tier int) []*member {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.find(tier, ready)
}

func TestTheWebhookResizesATier(t *testing.T) {
	t.Parallel()
	g, f := testFleet(t)
	var changes [][2]int
	handler := operatorHandler(g, f, func(_ time.Time, r scaleRequest, before int) {
		changes = append(changes, [2]int{before, r.Replicas})
	})
	post := func(body string, want int) {
		t.Helper()
		answer := httptest.NewRecorder()
		handler.ServeHTTP(answer, httptest.NewRequest(http.MethodPost, "/scale", strings.NewReader(body)))
		if answer.Code != want {
			t.Errorf("%s got %d, want %d", body, answer.Code, want)
		}
	}
	for _, body := range []string{`{"tier":"app"}`, `{"tier":"app","replicas":1000}`, `{"tier":"cache","replicas":2}`, `{`} {
		post(body, http.StatusBadRequest)
	}

	post(`{"tier":"app","replicas":3}`, http.StatusOK)
	post(`{"tier":"app","replicas":3}`, http.StatusOK) // a retry changes nothing
	if got := discovered(t, f, appTier); len(got) != 3 {
		t.Errorf("the scraper is told of %v", got)
	}
	eventually(t, "the new replica is ready", func() bool { return f.count(appTier, ready) == 3 })

	replicas := f.snapshot(appTier)
	post(`{"tier":"app","replicas":1}`, http.StatusOK)
	eventually(t, "two replicas are gone", func() bool { return len(discovered(t, f, appTier)) == 1 })
	<-replicas[1].exited
	<-replicas[2].exited
	for range 10 {
		if err := g.web.call(t.Context(), "checkout"); err != nil {
			t.Fatalf("after shrinking: %v", err)
		}
	}
	if want := [][2]int{{2, 3}, {3, 1}}; !slices.Equal(changes, want) {
		t.Errorf("reported %v, want %v", changes, want)
	}
}

func TestAKilledReplicaIsReplaced(t *testing.T) {
	t.Parallel()
	g, f := testFleet(t)
	victim := f.snapshot(len(tiers) - 1)[0]
	if err := victim.cmd.Process.Signal(syscall.SIGKILL); err != nil {
		t.Fatal(err)
	}
	<-victim.exited
	eventually(t, "requests pass through every tier again", func() bool { return g.web.call(t.Context(), "browse") == nil })
}
