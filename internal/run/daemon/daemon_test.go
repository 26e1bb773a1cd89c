package daemon

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"go.uber.org/zap"
	"golang.org/x/crypto/bcrypt"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/testkit/promtest"
	"github.com/apemd/apemd/monitor"
)

const replicasRoute = "/api/v1/services/shop/tiers/app/replicas"

// shopHistory reaches into the future, so that it also serves as the present. Six replicas serve
// 200 requests a second of 20 ms each in 60 ms, and 40 ms takes eight.
func shopHistory() *promtest.History {
	h := &promtest.History{Start: time.Now().Add(-2 * time.Minute).Truncate(time.Second), Step: time.Second, Steps: 900}
	h.Histogram(`shop_seconds{route="buy"}`, promtest.Flat(200), promtest.Flat(0.06))
	h.Counter(`app_cpu_seconds_total{pod="a"}`, promtest.Flat(4))
	h.Gauge(`app_ready{job="app"}`, promtest.Flat(6))
	return h
}

// faultyProxy passes requests on to a server until a fault is set.
func faultyProxy(t *testing.T, to string) (address string, fault *atomic.Pointer[http.HandlerFunc]) {
	target, err := url.Parse(to)
	must(t, err)
	proxy := httputil.NewSingleHostReverseProxy(target)
	proxy.Transport = &http.Transport{DisableKeepAlives: true}
	proxy.ErrorHandler = func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) }
	fault = new(atomic.Pointer[http.HandlerFunc])
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if handler := fault.Load(); handler != nil {
			(*handler)(w, r)
		} else {
			proxy.ServeHTTP(w, r)
		}
	}))
	t.Cleanup(server.Close)
	return server.URL, fault
}

func answering(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	}
}

var prometheusFaults = map[string]http.HandlerFunc{
	"hangs": func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		<-r.Context().Done()
	},
	"fails":           answering(503, `{"status":"error","errorType":"unavailable","error":"shutting down"}`),
	"hangs up":        func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
	"is a login page": answering(200, "<html>Sign in</html>"),
	"sends garbage":   answering(200, "\x00\xff{]"),
	"is cut short":    answering(200, `{"status":"success","data":{"resultType":"vector","result":[{"metric":{`),
	"is empty":        answering(200, `{"status":"success","data":{"resultType":"vector","result":[]}}`),
	"says NaN":        answering(200, `{"status":"success","data":{"resultType":"vector","result":[{"metric":{"route":"buy"},"value":[1,"NaN"]}]}}`),
	"never ends": func(w http.ResponseWriter, _ *http.Request) {
		_, err := fmt.Fprint(w, `{"status":"success","data":{"resultType":"vector","result":[`)
		for err == nil {
			_, err = w.Write(bytes.Repeat([]byte(" "), 1<<16))
		}
	},
}

func TestThroughFaultsAndARestart(t *testing.T) {
	t.Parallel()
	prometheus := promtest.Prometheus(t, promtest.Options{History: shopHistory()})
	address, fault := faultyProxy(t, prometheus.URL)
	var highest, lowest atomic.Int64
	lowest.Store(6)
	webhook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var change struct{ Replicas int64 }
		if json.NewDecoder(r.Body).Decode(&change) == nil {
			highest.Store(max(highest.Load(), change.Replicas))
			lowest.Store(min(lowest.Load(), change.Replicas))
		}
	}))
	t.Cleanup(webhook.Close)

	i := newInstance(t)
	i.configure(fmt.Sprintf("interval: 500ms\nprometheus: {url: %q, max_bytes: 1000000}", address), fmt.Sprintf("effector: {webhook: {url: %q}}", webhook.URL))
	i.start(time.Minute)
	i.await("history", func() bool { return i.logs.FilterMessage("learned from history").Len() == 1 })
	i.awaitStatus(step.OK)
	i.await("the webhook", func() bool { return highest.Load() >= 8 })

	for name, handler := range prometheusFaults {
		fault.Store(&handler)
		i.await("503 while Prometheus "+name, func() bool { status, _ := i.get(replicasRoute); return status == 503 })
		if status, _ := i.get("/-/ready"); status != 200 {
			t.Errorf("not ready while Prometheus %s", name)
		}
		fault.Store(nil)
		i.awaitText(replicasRoute, `{"replicas":`)
	}

	prometheus.Stop()
	i.stop()
	i.start(time.Minute)
	i.awaitText("/api/v1/services/shop/model", "demand:")
	if status, _ := i.get(replicasRoute); status != 503 || lowest.Load() < 6 {
		t.Errorf("status %d without Prometheus; the lowest change was to %d", status, lowest.Load())
	}
}

// silentPrometheus has no series.
func silentPrometheus(t *testing.T) string {
	server := httptest.NewServer(prometheusFaults["is empty"])
	t.Cleanup(server.Close)
	return fmt.Sprintf("prometheus: {url: %q}", server.URL)
}

func TestReload(t *testing.T) {
	t.Parallel()
	i, source := newInstance(t), silentPrometheus(t)
	i.configure(source, "max_replicas: 10")
	i.start(0)
	i.configure(source, "max_replicas: 20")
	i.awaitText("/metrics", `apem_max_replicas{service="shop",tier="app"} 20`)

	i.configure(source, "max_replicas: 30, effector: {webhook: {url_file: url}}")
	i.awaitText("/metrics", "\napem_config_last_reload_successful 0")
	i.awaitText("/metrics", `apem_max_replicas{service="shop",tier="app"} 20`)
	i.write("url", "http://127.0.0.1/never-called")
	i.hangups <- syscall.SIGHUP
	i.awaitText("/metrics", "\napem_config_last_reload_successful 1")
	i.awaitText("/metrics", `apem_max_replicas{service="shop",tier="app"} 30`)

	i.configure(source+"\nweb_config_file: web.yaml", "")
	i.await("a refusal", func() bool { return strings.Contains(i.logText(), "a change of web_config_file needs a restart") })
}

func TestSecretsStayOutOfLogsAndAnswers(t *testing.T) {
	t.Parallel()
	echo := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.WriteHeader(http.StatusUnauthorized)
		fmt.Fprintf(w, `{"status":"error","error":%q}`, fmt.Sprint(r.Header["Authorization"], r.Header["X-Scope-Orgid"], r.URL))
	}))
	t.Cleanup(echo.Close)
	i := newInstance(t)
	i.write("token", "hunter2-file")
	source := fmt.Sprintf(`interval: 200ms
prometheus: {url: %q, authorization: {credentials_file: token}, headers: {X-Scope-OrgID: hunter2-header}, params: {key: hunter2-param}}`, echo.URL)
	effector := fmt.Sprintf(`effector: {webhook: {url: "%s/hunter2-path", basic_auth: {username: u, password: hunter2-basic}}}`, echo.URL)
	i.configure(source, effector)
	i.start(time.Minute)
	i.await("failed windows", func() bool { return strings.Contains(i.logText(), "401") })
	i.configure(source, `effector: {webhook: {url: "htp://user:hunter2-url@localhost"}}`)
	i.awaitText("/metrics", "\napem_config_last_reload_successful 0")

	seen := i.logText()
	for _, path := range []string{"/", "/services/shop", "/metrics", "/api/v1/recommendations", replicasRoute, "/api/v1/services/shop/model"} {
		_, body := i.get(path)
		seen += body
	}
	if at := strings.Index(seen, "hunter2"); at >= 0 {
		t.Errorf("a secret shows: %s", seen[max(0, at-200):at+14])
	}
}

func TestTLSAndAuthentication(t *testing.T) {
	t.Parallel()
	lender := httptest.NewTLSServer(nil) // of a certificate for 127.0.0.1
	lender.Close()
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	must(t, err)
	hash, err := bcrypt.GenerateFromPassword([]byte("hunter2"), bcrypt.MinCost)
	must(t, err)

	i := newInstance(t)
	i.write("cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw})))
	i.write("key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	i.write("web.yaml", fmt.Sprintf("tls_server_config: {cert_file: cert.pem, key_file: key.pem}\nbasic_auth_users: {sre: %q}", hash))
	i.configure(silentPrometheus(t)+"\nweb_config_file: web.yaml", "")
	i.start(0)
	roots := x509.NewCertPool()
	roots.AddCert(lender.Certificate())
	i.client.Transport = &http.Transport{DisableKeepAlives: true, TLSClientConfig: &tls.Config{RootCAs: roots}}

	host := strings.TrimPrefix(i.url, "http://")
	for prefix, want := range map[string]int{"http://": 400, "https://": 401, "https://sre:wrong@": 401, "https://sre:hunter2@": 200} {
		i.url = prefix + host
		if status, body := i.get("/metrics"); status != want {
			t.Errorf("%s: %d %.100s; want %d", prefix, status, body, want)
		}
	}
}

func TestDamagedStoreIsSetAsideAndTheDaemonRuns(t *testing.T) {
	t.Parallel()
	i := newInstance(t)
	must(t, os.Mkdir(filepath.Join(i.dir, "state"), 0o700))
	i.write("state/knowledge.db", strings.Repeat("garbage", 5000))
	i.configure(silentPrometheus(t), "")
	i.start(0)
	i.awaitText("/-/ready", "is ready")
	i.awaitText("/metrics", "\napem_store_errors_total 1\n")
	if aside, _ := filepath.Glob(filepath.Join(i.dir, "state", "knowledge.db.damaged-*")); len(aside) != 1 {
		t.Errorf("set aside: %v", aside)
	}
}

func TestTheClusterIsToldOfBlindness(t *testing.T) {
	source := httptest.NewServer(http.NotFoundHandler())
	defer source.Close()
	dir := t.TempDir()
	file := filepath.Join(dir, "apemd.yaml")
	text := fmt.Sprintf("{listen: '127.0.0.1:0', interval: 100ms, state_dir: %q, prometheus: {url: %q}, services: [{name: s, requests: {histogram: x}}]}", dir, source.URL)
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	defer stop()
	var blind func() bool
	err := Run(ctx, Options{
		ConfigFile: file, Log: zap.NewNop(),
		Join: func(*config.Config) (Cluster, error) {
			return Cluster{YieldWhile: func(ask func() bool) { blind = ask }}, nil
		},
		Observe: func(monitor.Window, step.Decision) {
			if blind() {
				stop()
			}
		},
	})
	if err != nil || !errors.Is(ctx.Err(), context.Canceled) {
		t.Errorf("it never said so: %v, %v", err, ctx.Err())
	}
}
