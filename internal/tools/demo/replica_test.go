package demo

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"

	"github.com/apemd/apemd/config"
)

// heldCallee stands in for every tier that r calls. It reports each call, and answers once released.
func heldCallee(t *testing.T, r *replica) (arrived <-chan struct{}, release func()) {
	t.Helper()
	calls, released := make(chan struct{}, 2*backlog), make(chan struct{})
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
		calls <- struct{}{}
		<-released
	}))
	t.Cleanup(server.Close)
	for _, callee := range r.callees {
		callee.set([]string{server.Listener.Addr().String()})
	}
	return calls, func() { close(released) }
}

func TestAWorkerIsHeldThroughAFanOut(t *testing.T) {
	t.Parallel()
	web := tiers[0]
	web.workers = 1
	r := newReplica(web)
	arrived, release := heldCallee(t, r)
	var visits sync.WaitGroup
	for range 1 + backlog {
		visits.Go(func() {
			if err := r.visit(t.Context(), "browse"); err != nil {
				t.Error(err)
			}
		})
	}
	<-arrived
	<-arrived // before the first was answered
	eventually(t, "the backlog is full", func() bool { return len(r.present) == 1+backlog })
	if err := r.visit(t.Context(), "browse"); err == nil {
		t.Error("a request beyond the backlog was served")
	}
	if len(arrived) > 0 {
		t.Error("a request without a worker made calls")
	}
	release()
	visits.Wait()
}

func TestTheConfigTellsPoolsAndCalls(t *testing.T) {
	text, err := configText("127.0.0.1:0", "127.0.0.1:1", t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	c, err := config.Parse(configName, []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	told := c.Services[0].Tiers
	if web, api := told[0], told[tierIndex("api")]; !slices.Equal(web.Calls, []string{"app", "api"}) || api.Workers != 4 || !api.Requests.Given() {
		t.Errorf("the config is:\n%s", text)
	}
}
