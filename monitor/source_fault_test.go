package monitor

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

// vector is a reply with a series for each value, whose job labels are j0, j1 and so on.
func vector(extra string, values ...string) string {
	rows := make([]string, len(values))
	for i, value := range values {
		rows[i] = fmt.Sprintf(`{"metric":{"job":"j%d"},"value":[1,%q]}`, i, value)
	}
	return `{"status":"success",` + extra + `"data":{"resultType":"vector","result":[` + strings.Join(rows, ",") + `]}}`
}

func answering(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

// serveLoad has no series for the queries about samples, targets and the server.
func serveLoad(t *testing.T, handler http.HandlerFunc) string {
	vetting := regexp.MustCompile(`^\w+ by \(job,instance|^` + regexp.QuoteMeta(loneSample))
	return serve(t, func(w http.ResponseWriter, r *http.Request) {
		if vetting.MatchString(r.FormValue("query")) {
			_, _ = io.WriteString(w, vector(""))
			return
		}
		handler(w, r)
	})
}

func hang(_ http.ResponseWriter, r *http.Request) {
	_, _ = io.Copy(io.Discard, r.Body) // only then does the server notice a client that leaves
	<-r.Context().Done()
}

const oneService = "\nservices: [{name: s, requests: {rate: done_total}, tiers: [{name: app, cpu: cpu_total, replicas: ready}]}]"

func TestFaultsGiveAnErrorAndNoData(t *testing.T) {
	good := vector("", "1")
	for name, c := range map[string]struct {
		handler http.HandlerFunc
		want    string
	}{
		"hangs": {hang, "no answer in time"},
		"stalls": {func(w http.ResponseWriter, r *http.Request) {
			_, _ = w.Write([]byte("{"))
			w.(http.Flusher).Flush()
			hang(w, r)
		}, "no answer in time"},
		"hangs up":    {func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }, "prometheus at"},
		"fails":       {answering(500, "Bearer hunter2-file"), "status 500"},
		"denies":      {answering(401, "no org id"), "X-Scope-OrgID"},
		"echoes":      {answering(422, `{"status":"error","error":"hunter2-header\nhunter2-param hunter2-url hunter2-file"}`), "refused: <secret> <secret>"},
		"sends HTML":  {answering(200, "<html>hunter2"), "not that of a Prometheus"},
		"sends null":  {answering(200, "null"), "not that of a Prometheus"},
		"cuts short":  {answering(200, good[:len(good)-3]), "not that of a Prometheus"},
		"sends words": {answering(200, vector("", "many")), "not that of a Prometheus"},
		"floods":      {answering(200, strings.Repeat(" ", 5000)+good), "max_bytes"},
		"overflows":   {answering(200, vector("", "1", "1", "1")), "max_series"},
		"redirects":   {func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/login", http.StatusFound) }, "where it redirects"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			token, timeout := filepath.Join(t.TempDir(), "token"), "1m"
			if err := os.WriteFile(token, []byte("hunter2-file\n"), 0o600); err != nil {
				t.Fatal(err)
			}
			if c.want == "no answer in time" {
				timeout = "50ms"
			}
			const settings = "prometheus: {url: 'http://u:hunter2-url@%s', timeout: %s, max_bytes: 4000, max_series: 2, " +
				"headers: {X-Key: hunter2-header}, params: {key: hunter2-param}, authorization: {credentials_file: '%s'}}"
			got := collect(t.Context(), sourceOf(t, settings+oneService, serve(t, c.handler), timeout, token), epoch)["s"]
			if got.err == nil || !strings.Contains(got.err.Error(), c.want) || strings.Contains(fmt.Sprintf("%+v", got.err), "hunter2") {
				t.Errorf("got %v, want %q and no secret", got.err, c.want)
			}
			if got.Classes != nil || got.Tiers != nil || !got.Partial {
				t.Errorf("got %+v, want an empty window", got.Window)
			}
		})
	}
}

func TestSenselessValuesAreUnknown(t *testing.T) {
	for _, values := range [][]string{{}, {"NaN"}, {"+Inf"}, {"-Inf"}, {"-1"}, {"5", "NaN"}, {"5", "-1"}} {
		got := collect(t.Context(), sourceOf(t, "prometheus: {url: 'http://%s'}"+oneService, serve(t, answering(200, vector("", values...)))), epoch)["s"]
		if got.Classes != nil || got.Tiers != nil || !errors.Is(got.err, ErrNoData) {
			t.Errorf("%v gave %+v", values, got)
		}
	}
}

func TestWarningsMakeAWindowPartial(t *testing.T) {
	for extra, want := range map[string]bool{
		`"warnings":["store 3 is down"],`:                         true,
		`"isPartial":true,`:                                       true,
		`"isPartial":false,"infos":["x"],`:                        false,
		`"warnings":["PromQL info: not a counter"],`:              false,
		`"warnings":["No StoreAPIs matched for this query"],`:     false,
		`"warnings":["an old bucket is slow"],`:                   false,
		`"warnings":["an old bucket is slow","store 3 is down"],`: true,
	} {
		got := collect(t.Context(), sourceOf(t, "prometheus: {url: 'http://%s', ignore_warnings: old bucket}"+oneService, serveLoad(t, answering(200, vector(extra, "3")))), epoch)["s"]
		if got.Partial != want || got.err != nil || got.Tiers["app"].CPU != Read(3) {
			t.Errorf("%s gave %+v", extra, got)
		}
	}
}

func TestSettingsReachTheWire(t *testing.T) {
	address := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost { // as a proxy that passes only GET
			w.WriteHeader(http.StatusMethodNotAllowed)
			return
		}
		user, password, _ := r.BasicAuth()
		got := fmt.Sprint(r.URL.Path, []string{r.Header.Get("X-Scope-OrgID"), r.Header.Get("X-Other"), r.FormValue("dedup"), r.FormValue("time"), user, password})
		if want := fmt.Sprintf("/prometheus/api/v1/query[team-a b true %d u p]", epoch.Unix()-30); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
		_, _ = io.WriteString(w, vector("", "1"))
	})
	const settings = "prometheus: {url: 'http://%s/prometheus/', offset: 30s, headers: {X-Scope-OrgID: team-a}, http_headers: {X-Other: {values: [b]}}, " +
		"params: {dedup: true}, basic_auth: {username: u, password: p}}"
	if got := collect(t.Context(), sourceOf(t, settings+oneService, address), epoch)["s"]; got.err != nil {
		t.Error(got.err)
	}
}

func TestHeadersDoNotFollowARedirectElsewhere(t *testing.T) {
	elsewhere := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if strings.Contains(fmt.Sprint(r.Header), "hunter2") {
			t.Errorf("another server got %v", r.Header)
		}
		_, _ = io.WriteString(w, vector("", "1"))
	})
	first := serve(t, http.RedirectHandler("http://"+elsewhere, http.StatusTemporaryRedirect).ServeHTTP)
	source := sourceOf(t, "prometheus: {url: 'http://%s', headers: {X-Key: hunter2}, params: {key: hunter2}}"+oneService, first)
	if got := collect(t.Context(), source, epoch)["s"]; got.err != nil {
		t.Error(got.err)
	}
}

// fleet is services j0, j1 and so on, whose queries differ only in the job.
func fleet(size int) string {
	text := "\nservices:"
	for i := range size {
		text += fmt.Sprintf("\n- {name: j%d, requests: {rate: 'done_total{job=\"j%[1]d\"}'}}", i)
	}
	return text
}

func TestServicesShareQueriesWithinTheConcurrency(t *testing.T) {
	values := make([]string, 500)
	for i := range values {
		values[i] = fmt.Sprint(i)
	}
	var queries, running atomic.Int32
	address := serveLoad(t, func(w http.ResponseWriter, _ *http.Request) {
		queries.Add(1)
		if running.Add(1) > 2 {
			t.Error("more than 2 queries at once")
		}
		reply := vector("", values...)
		running.Add(-1)
		_, _ = io.WriteString(w, reply)
	})
	got := collect(t.Context(), sourceOf(t, "prometheus: {url: 'http://%s', concurrency: 2}%s", address, fleet(500)), epoch)
	for i := range values {
		if w := got[fmt.Sprint("j", i)]; w.Classes["all"].Rate != Read(float64(i)) {
			t.Fatalf("service %d got %+v", i, w)
		}
	}
	if queries.Load() != 10 {
		t.Errorf("500 services took %d queries, want 10", queries.Load())
	}
}

func TestOneBadServiceLeavesItsSharedQuery(t *testing.T) {
	var shared atomic.Int32
	var cured atomic.Bool
	address := serveLoad(t, func(w http.ResponseWriter, r *http.Request) {
		query := r.FormValue("query")
		if strings.Contains(query, "|") {
			shared.Add(1)
		}
		if strings.Contains(query, "j1") && !cured.Load() {
			answering(422, `{"status":"error","error":"query processing would load too many samples"}`)(w, r)
			return
		}
		_, _ = io.WriteString(w, vector("", "1", "1", "1"))
	})
	source := sourceOf(t, "prometheus: {url: 'http://%s'}%s", address, fleet(3))
	for pass := range 30 {
		if got := collect(t.Context(), source, epoch); got["j0"].err != nil || got["j1"].err == nil || got["j2"].err != nil {
			t.Fatalf("pass %d: %+v", pass, got)
		}
		if pass == 10 && shared.Load() != 1 {
			t.Errorf("the shared query that failed was sent %d times", shared.Load())
		}
	}
	if shared.Load() < 2 {
		t.Error("the good services never shared a query again")
	}
}

func TestSlowServiceDelaysNoOther(t *testing.T) {
	address := serveLoad(t, func(w http.ResponseWriter, r *http.Request) {
		if strings.Contains(r.FormValue("query"), "slow") {
			hang(w, r)
		}
		_, _ = io.WriteString(w, vector("", "1"))
	})
	// The slow service comes first, and has more queries than may run at once.
	source := sourceOf(t, `
prometheus: {url: 'http://%s', concurrency: 2, timeout: 1h}
services:
- {name: slow, requests: {histogram: slow}, tiers: [{name: a, cpu: slow_a, replicas: slow_b}]}
- {name: quick, requests: {rate: quick}}`, address)
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
	defer cancel()
	source.Collect(ctx, epoch, func(service string, w Window, err error) {
		if quick := service == "quick"; quick != (err == nil) || quick == w.Partial {
			t.Errorf("%s gave %+v, %v", service, w, err)
		}
		cancel()
	})
}

func TestHistoryShortensItsPagesAndSparesOtherServices(t *testing.T) {
	address := serveLoad(t, func(w http.ResponseWriter, r *http.Request) {
		var start, end int
		_, _ = fmt.Sscan(r.FormValue("start")+" "+r.FormValue("end"), &start, &end)
		switch {
		case r.FormValue("query") == "wrong(":
			answering(400, `{"status":"error","error":"parse error"}`)(w, r)
		case end-start > 15*200:
			answering(422, `{"status":"error","error":"cannot select more than -search.maxSamplesPerQuery=100 samples"}`)(w, r)
		default: // a sample at the page's start, and one outside it
			fmt.Fprintf(w, `{"status":"success","data":{"result":[{"metric":{},"values":[[%d,"9"],[%d,"2"]]}]}}`, start-15, start)
		}
	})
	source := sourceOf(t, "prometheus: {url: 'http://%s'}\nservices: [{name: bad, requests: {rate: {query: wrong(}}}, {name: good, requests: {rate: x}}]", address)
	windows, total := 0, 0.0
	err := source.History(t.Context(), epoch, epoch.Add(15*899*time.Second), func(service string, w Window) error {
		if want := epoch.Add(time.Duration(windows) * 15 * time.Second); service != "good" || !w.Time.Equal(want) {
			t.Fatalf("got %s at %v, want good at %v", service, w.Time, want)
		}
		windows, total = windows+1, total+w.Classes["all"].Rate.Or(0)
		return nil
	})
	if windows != 900 || total != 2*16 || err == nil || !strings.Contains(err.Error(), `service "bad"`) {
		t.Errorf("got %d windows whose rates sum to %v, and %v; want 900 in 16 pages, and an error", windows, total, err)
	}
}

func TestAStrugglingServerGetsNoMoreQueries(t *testing.T) {
	for status, message := range map[int]string{
		429: "the tenant exceeded its request rate", 500: "context deadline exceeded", 503: "the queue's length is exceeded",
	} {
		var queries atomic.Int32
		address := serve(t, func(w http.ResponseWriter, r *http.Request) {
			queries.Add(1)
			answering(status, `{"status":"error","error":"`+message+`"}`)(w, r)
		})
		source := sourceOf(t, "prometheus: {url: 'http://%s'}%s", address, fleet(20))
		collect(t.Context(), source, epoch) // with the first survey
		queries.Store(0)
		// One query each for the rates, the samples' times and the targets that are down.
		if got := collect(t.Context(), source, epoch.Add(time.Hour)); got["j0"].err == nil || queries.Load() != 3 {
			t.Errorf("status %d gave %v after %d queries, want an error after 3", status, got["j0"].err, queries.Load())
		}
	}
}

func TestWindowsAfterAnOutageArePartial(t *testing.T) {
	var down atomic.Bool
	address := serveLoad(t, func(w http.ResponseWriter, _ *http.Request) {
		if down.Load() {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		_, _ = io.WriteString(w, vector("", "1"))
	})
	source := sourceOf(t, "prometheus: {url: 'http://%s'}\nservices: [{name: s, requests: {histogram: h}}]", address)
	// x is a pass that fails, p one that is partial and has no latency, and a dot a whole one.
	for pass, want := range ".x..xxpppp." {
		down.Store(want == 'x')
		w := collect(t.Context(), source, epoch.Add(time.Duration(pass)*15*time.Second))["s"]
		if all := w.Classes["all"]; w.Partial != (want != '.') || (all.Mean > 0) != (want == '.') || all.Rate.Known() != (want != 'x') {
			t.Errorf("pass %d, want %c: %+v", pass, want, w)
		}
	}
}
