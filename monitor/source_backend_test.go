package monitor

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestQueriesAreSignedForAmazon(t *testing.T) {
	t.Setenv("AWS_EC2_METADATA_DISABLED", "true")
	t.Setenv("AWS_PROFILE", "")
	t.Setenv("AWS_CONFIG_FILE", filepath.Join(t.TempDir(), "none"))
	t.Setenv("AWS_SHARED_CREDENTIALS_FILE", filepath.Join(t.TempDir(), "none"))
	signature := regexp.MustCompile(`^AWS4-HMAC-SHA256 Credential=MADEUP/\d{8}/eu-west-1/aps/aws4_request, SignedHeaders=(\S+), Signature=[0-9a-f]{64}$`)
	address := serveLoad(t, func(w http.ResponseWriter, r *http.Request) {
		parts := signature.FindStringSubmatch(r.Header.Get("Authorization"))
		if parts == nil {
			t.Errorf("the signature is %q", r.Header.Get("Authorization"))
			return
		}
		for header := range strings.SplitSeq(parts[1], ";") {
			if header != "host" && r.Header.Get(header) == "" {
				t.Errorf("%s is signed but was not sent", header)
			}
		}
		_, _ = io.WriteString(w, vector("", "4"))
	})
	source := sourceOf(t, "prometheus: {url: 'http://%s', sigv4: {region: eu-west-1, access_key: MADEUP, secret_key: made-up}}"+oneService, address)
	if got := collect(t.Context(), source, epoch)["s"]; got.err != nil || got.Classes["all"].Rate != Read(4) {
		t.Errorf("got %+v", got)
	}
}

func TestABusyServerIsAskedAgainWhenItSays(t *testing.T) {
	const service = "prometheus: {url: 'http://%s'}\nservices: [{name: s, requests: {rate: {query: x}}}]"
	busyOnce := func(status int, retryAfter string) (address string, queries *atomic.Int32) {
		queries = new(atomic.Int32)
		return serve(t, func(w http.ResponseWriter, _ *http.Request) {
			if queries.Add(1) == 1 {
				w.Header().Set("Retry-After", retryAfter)
				w.WriteHeader(status)
			}
			_, _ = io.WriteString(w, vector("", "4"))
		}), queries
	}
	// The fake clock starts with the year 2000.
	for retryAfter, want := range map[string]time.Duration{"7": 7 * time.Second, "Sat, 01 Jan 2000 00:00:20 GMT": 20 * time.Second, "": 250 * time.Millisecond, "86400": 5 * time.Minute} {
		address, _ := busyOnce(http.StatusServiceUnavailable, retryAfter)
		synctest.Test(t, func(t *testing.T) {
			began := time.Now()
			err := sourceOf(t, service, address).History(t.Context(), began, began, func(string, Window) error { return nil })
			if waited := time.Since(began); err != nil || waited != want {
				t.Errorf("after Retry-After %q history waited %v, want %v: %v", retryAfter, waited, want, err)
			}
		})
	}

	address, queries := busyOnce(http.StatusTooManyRequests, "40")
	synctest.Test(t, func(t *testing.T) {
		source := sourceOf(t, service, address)
		for pass, sent := range []int32{1, 1, 2} {
			ctx, cancel := context.WithTimeout(t.Context(), 15*time.Second)
			if got := collect(ctx, source, time.Now())["s"]; queries.Load() != sent || (got.err == nil) != (pass == 2) {
				t.Errorf("pass %d gave %v after %d queries", pass, got.err, queries.Load())
			}
			<-ctx.Done()
			cancel()
		}
	})
}

func TestHistoryOutlastsAPassingFault(t *testing.T) {
	faults := map[string]func(http.ResponseWriter){
		"fails":    func(w http.ResponseWriter) { w.WriteHeader(http.StatusInternalServerError) },
		"hangs up": func(http.ResponseWriter) { panic(http.ErrAbortHandler) },
		"stops halfway": func(w http.ResponseWriter) {
			w.Header().Set("Content-Length", "1000")
			_, _ = io.WriteString(w, `{"status":`)
		},
	}
	for name, fault := range faults {
		for _, times := range []int32{1, 100} {
			var queries atomic.Int32
			address := serve(t, func(w http.ResponseWriter, r *http.Request) {
				if queries.Add(1) <= times {
					fault(w)
					return
				}
				_, _ = fmt.Fprintf(w, `{"status":"success","data":{"resultType":"matrix","result":[{"metric":{},"values":[[%s,"4"]]}]}}`, r.FormValue("start"))
			})
			synctest.Test(t, func(t *testing.T) {
				var rate Reading
				source := sourceOf(t, "prometheus: {url: 'http://%s'}\nservices: [{name: s, requests: {rate: {query: x}}}]", address)
				err := source.History(t.Context(), time.Now(), time.Now(), func(_ string, w Window) error {
					rate = w.Classes["all"].Rate
					return nil
				})
				if passes := times == 1; (err == nil) != passes || (rate == Read(4)) != passes {
					t.Errorf("a server that %s %d times gave %v after %d queries: %v", name, times, rate, queries.Load(), err)
				}
			})
		}
	}
}

func TestAWarningReachesOnlyThoseItIsAbout(t *testing.T) {
	var queries atomic.Int32
	var culprit atomic.Value
	address := serveLoad(t, func(w http.ResponseWriter, r *http.Request) {
		queries.Add(1)
		warning := ""
		if strings.Contains(r.FormValue("query"), culprit.Load().(string)) {
			warning = `"warnings":["results truncated due to limit"],`
		}
		_, _ = io.WriteString(w, vector(warning, "1", "1", "1", "1", "1", "1", "1", "1"))
	})
	source := sourceOf(t, "prometheus: {url: 'http://%s'}%s", address, fleet(8))
	culprit.Store("j5")
	for name, got := range collect(t.Context(), source, epoch) {
		if got.Partial != (name == "j5") || got.Partial != strings.Contains(got.Doubt, "truncated") {
			t.Errorf("%s gave %+v", name, got)
		}
	}
	culprit.Store("done_total")
	queries.Store(0)
	for range 5 {
		if got := collect(t.Context(), source, epoch); !got["j0"].Partial || !got["j7"].Partial {
			t.Errorf("a warning about all gave %+v", got)
		}
	}
	if queries.Load() != 5+2 {
		t.Errorf("five passes with a warning about all took %d queries", queries.Load())
	}
}

func TestLabelValuesInAnotherCase(t *testing.T) {
	const row = `{"metric":{"job":%q,"route":%q,"outcome":%q},"value":[1,"%d"]}`
	rows := []string{
		fmt.Sprintf(row, "shop", "/getcart", "success", 10), fmt.Sprintf(row, "shop", "/getcart", "server_error", 2),
		fmt.Sprintf(row, "Blog", "/GetCart", "SUCCESS", 5), fmt.Sprintf(row, "Blog", "/getcart", "SUCCESS", 1),
	}
	address := serveLoad(t, answering(200, `{"status":"success","data":{"result":[`+strings.Join(rows, ",")+`]}}`))
	const service = `
- {name: %[1]s, requests: {rate: 'x{job="%[1]s"}', class_label: route, errors: '{outcome="SERVER_ERROR"}'}, classes: [{name: /GetCart}]}`
	got := collect(t.Context(), sourceOf(t, "prometheus: {url: 'http://%s'}\nservices:%s%s", address, fmt.Sprintf(service, "Shop"), fmt.Sprintf(service, "Blog")), epoch)
	want := []map[string]ClassWindow{
		{"/GetCart": {Rate: Read(10), Errors: Read(2)}},
		{"/GetCart": {Rate: Read(5), Errors: Read(0)}, OtherClass: {Rate: Read(1), Errors: Read(0)}}, // this server tells cases apart
	}
	if diff := diffWindows(want, []map[string]ClassWindow{got["Shop"].Classes, got["Blog"].Classes}, 0); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}
