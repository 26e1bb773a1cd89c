package daemon

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/apemd/apemd/internal/step"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// instance is a daemon in the test's process.
type instance struct {
	*testing.T
	dir     string
	url     string
	client  *http.Client
	hangups chan os.Signal
	logs    *observer.ObservedLogs
	stop    func()
}

func newInstance(t *testing.T) *instance {
	client := &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
	return &instance{T: t, dir: t.TempDir(), client: client, hangups: make(chan os.Signal)}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (i *instance) write(name, content string) {
	draft := filepath.Join(i.dir, "draft")
	must(i, os.WriteFile(draft, []byte(content), 0o600))
	must(i, os.Rename(draft, filepath.Join(i.dir, name)))
}

// configure writes a config for the service of shopHistory.
func (i *instance) configure(top, tier string) {
	i.write("apemd.yaml", fmt.Sprintf(`
listen: 127.0.0.1:0
state_dir: %q
window: 5s
%s
services:
  - name: shop
    requests: {histogram: shop_seconds, class_label: route}
    classes: [{name: buy, slo: {mean: 40ms}}]
    tiers:
      - {name: app, cpu: app_cpu_seconds_total, replicas: app_ready, %s}
`, filepath.Join(i.dir, "state"), top, tier))
}

func (i *instance) start(history time.Duration) {
	i.Helper()
	core, logs := observer.New(zap.DebugLevel)
	ctx, cancel := context.WithCancel(context.Background())
	listening, ended := make(chan net.Addr), make(chan error, 1)
	go func() {
		ended <- Run(ctx, Options{
			ConfigFile: filepath.Join(i.dir, "apemd.yaml"), Log: zap.New(core), History: history, Hangups: i.hangups,
			Listening: func(address net.Addr) { listening <- address },
		})
	}()
	select {
	case address := <-listening:
		i.url, i.logs = "http://"+address.String(), logs
	case err := <-ended:
		cancel()
		i.Fatal(err)
	}
	i.stop = sync.OnceFunc(func() {
		cancel()
		must(i, <-ended)
	})
	i.Cleanup(i.stop)
}

func (i *instance) get(path string) (int, string) {
	reply, err := i.client.Get(i.url + path)
	if err != nil {
		return 0, err.Error()
	}
	defer reply.Body.Close()
	body, _ := io.ReadAll(reply.Body)
	return reply.StatusCode, string(body)
}

func (i *instance) logText() string {
	var text strings.Builder
	for _, entry := range i.logs.All() {
		fields, _ := json.Marshal(entry.ContextMap())
		fmt.Fprintln(&text, entry.Message, string(fields))
	}
	return text.String()
}

// await is patient, for a machine that is busy with other tests.
func (i *instance) await(what string, holds func() bool) {
	i.Helper()
	for deadline := time.Now().Add(90 * time.Second); !holds(); time.Sleep(25 * time.Millisecond) {
		if time.Now().After(deadline) {
			log := i.logText()
			i.Fatalf("waited in vain for %s; the log ends:\n%s", what, log[max(0, len(log)-3000):])
		}
	}
}

func (i *instance) awaitText(path, text string) {
	i.Helper()
	i.await(text+" at "+path, func() bool {
		_, body := i.get(path)
		return strings.Contains(body, text)
	})
}

func (i *instance) awaitStatus(status step.Status) {
	i.Helper()
	i.awaitText("/api/v1/recommendations", fmt.Sprintf(`"status":%q`, status))
}
