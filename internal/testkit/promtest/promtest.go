// Package promtest starts a real Prometheus or VictoriaMetrics on loopback, for tests.
package promtest

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// patience is generous, for a machine that is busy with other tests.
const patience = 90 * time.Second

// Options says what a Prometheus holds.
type Options struct {
	// Targets are scraped: host:port, by job. Prometheus takes about five seconds to begin.
	Targets map[string][]string
	// ScrapeInterval is 1s when left out.
	ScrapeInterval time.Duration
	// History is backfilled with promtool.
	History *History
	// NativeHistograms has it scrape them.
	NativeHistograms bool
}

// Server runs until its test ends.
type Server struct {
	URL     string
	process *exec.Cmd
	exited  chan struct{}
}

// Require returns a program's path. Without the program the test is skipped, or fails when CI=true.
func Require(t testing.TB, program string) string {
	t.Helper()
	path, err := exec.LookPath(program)
	if err != nil && os.Getenv("CI") == "true" {
		t.Fatalf("%s is not installed", program)
	}
	if err != nil {
		t.Skipf("%s is not installed", program)
	}
	return path
}

// Prometheus starts one and waits until it is ready.
func Prometheus(t testing.TB, options Options) *Server {
	t.Helper()
	program, dir := Require(t, "prometheus"), t.TempDir()
	data, settings := filepath.Join(dir, "data"), filepath.Join(dir, "prometheus.yml")
	if options.History != nil {
		history := filepath.Join(dir, "history.txt")
		check(t, os.WriteFile(history, options.History.openMetrics(), 0o600))
		backfill := exec.Command(Require(t, "promtool"), "tsdb", "create-blocks-from", "openmetrics", "--max-block-duration=500h", history, data)
		if output, err := backfill.CombinedOutput(); err != nil {
			t.Fatalf("promtool: %v\n%s", err, output)
		}
	}
	if options.ScrapeInterval == 0 {
		options.ScrapeInterval = time.Second
	}
	text := fmt.Sprintf("global: {scrape_interval: %dms}\nscrape_configs:\n", options.ScrapeInterval.Milliseconds())
	for job, targets := range options.Targets {
		list, _ := json.Marshal(targets)
		text += fmt.Sprintf("- {job_name: %q, honor_labels: true, static_configs: [{targets: %s}]}\n", job, list)
	}
	check(t, os.WriteFile(settings, []byte(text), 0o600))
	args := []string{"--config.file=" + settings, "--storage.tsdb.path=" + data, "--storage.tsdb.retention.time=100y"}
	if options.NativeHistograms {
		args = append(args, "--enable-feature=native-histograms")
	}
	return start(t, program, "--web.listen-address=", "/-/ready", args)
}

// VictoriaMetrics starts one that holds the history.
func VictoriaMetrics(t testing.TB, history *History) *Server {
	t.Helper()
	args := []string{"-storageDataPath=" + t.TempDir(), "-retentionPeriod=100y", "-memory.allowedBytes=100MB"}
	s := start(t, Require(t, "victoria-metrics"), "-httpListenAddr=", "/health", args)
	_, err := s.call(http.MethodPost, "/api/v1/import/prometheus", history.lines(time.Millisecond))
	check(t, err)
	last := history.series[len(history.series)-1]
	s.await(t, "the import", func() bool {
		_, _ = s.call(http.MethodGet, "/internal/force_flush", nil) // the query below tells whether it worked
		return len(s.Query(t, last.name, history.End())) > 0
	})
	return s
}

func start(t testing.TB, program, listenFlag, readyPath string, args []string) *Server {
	t.Helper()
	var output bytes.Buffer
	for range 3 { // another test may take the port first
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		check(t, err)
		address := listener.Addr().String()
		check(t, listener.Close())

		s := &Server{"http://" + address, exec.Command(program, append(args, listenFlag+address)...), make(chan struct{})}
		s.process.Stderr = &output
		check(t, s.process.Start())
		go func() { _ = s.process.Wait(); close(s.exited) }()
		t.Cleanup(s.Stop)
		ready := false
		s.await(t, program, func() bool {
			_, err := s.call(http.MethodGet, readyPath, nil)
			select {
			case <-s.exited:
				return true
			default:
				ready = err == nil
				return ready
			}
		})
		if ready {
			return s
		}
	}
	t.Fatalf("%s did not start:\n%s", program, &output)
	return nil
}

// Stop kills the server. It may be called again.
func (s *Server) Stop() {
	_ = s.process.Process.Kill() // it may have gone already
	<-s.exited
}

// CPU is the processor seconds that the server has used.
func (s *Server) CPU(t testing.TB) (seconds float64) {
	t.Helper()
	metrics, err := s.call(http.MethodGet, "/metrics", nil)
	check(t, err)
	_, rest, _ := strings.Cut(string(metrics), "\nprocess_cpu_seconds_total ")
	_, err = fmt.Sscan(rest, &seconds)
	check(t, err)
	return seconds
}

// Sample is one series of an answer.
type Sample struct {
	Labels map[string]string
	Value  float64
}

// Query runs an instant query, and fails the test when it is refused.
func (s *Server) Query(t testing.TB, promQL string, at time.Time) []Sample {
	t.Helper()
	body, err := s.call(http.MethodGet, "/api/v1/query?"+url.Values{"query": {promQL}, "time": {at.UTC().Format(time.RFC3339Nano)}}.Encode(), nil)
	check(t, err)
	var reply struct {
		Data struct {
			Result []struct {
				Metric map[string]string
				Value  [2]json.RawMessage
			}
		}
	}
	check(t, json.Unmarshal(body, &reply))
	samples := make([]Sample, len(reply.Data.Result))
	for i, r := range reply.Data.Result {
		samples[i].Labels = r.Metric
		_, err := fmt.Sscan(strings.Trim(string(r.Value[1]), `"`), &samples[i].Value)
		check(t, err)
	}
	return samples
}

// WaitFor returns the first answer to a query that is not empty.
func (s *Server) WaitFor(t testing.TB, promQL string) (samples []Sample) {
	t.Helper()
	s.await(t, promQL, func() bool {
		samples = s.Query(t, promQL, time.Now())
		return len(samples) > 0
	})
	return samples
}

func (s *Server) await(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited %v for %s", patience, what)
		}
	}
}

func (s *Server) call(method, path string, body []byte) ([]byte, error) {
	request, err := http.NewRequest(method, s.URL+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	client := http.Client{Timeout: patience, Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode/100 != 2 {
		err = fmt.Errorf("%s: %s: %s", path, response.Status, answer)
	}
	return answer, err
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
