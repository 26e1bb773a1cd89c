package loop

import (
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/run/knowledge"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/testkit/promtest"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

var (
	fleetInterval = flag.Duration("fleet.interval", 15*time.Second, "the time between passes, and between scrapes")
	fleetWarmUp   = flag.Int("fleet.warm-up", 12, "the passes before measuring")
	fleetPasses   = flag.Int("fleet.passes", 8, "the passes that are measured")
)

// BenchmarkFleet runs the real binary beside a real Prometheus, which scrapes made-up services of
// 3 tiers and 3 classes. Every tier has a webhook, and apemd's metrics are read once a pass.
// Prometheus does not store those, so that its CPU is what feeding apemd takes.
// Each service starts with eight days of knowledge, by when all that it keeps has reached its bound.
func BenchmarkFleet(b *testing.B) {
	if runtime.GOOS != "linux" {
		b.Skip("the peak memory is read from /proc")
	}
	binary := filepath.Join(b.TempDir(), "apemd")
	if output, err := exec.Command("go", "build", "-o", binary, "../../../cmd/apemd").CombinedOutput(); err != nil {
		b.Fatalf("%v\n%s", err, output)
	}
	aged := agedService(b, 8*24*time.Hour)
	for _, services := range []int{250, 500, 1000} {
		b.Run(fmt.Sprint(services), func(b *testing.B) { measureFleet(b, binary, aged, services) })
	}
}

func must(b *testing.B, err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

// agedService has sized one of the fleet's services for so long, until now.
func agedService(b *testing.B, age time.Duration) *service {
	c, err := config.Parse("apemd.yaml", fleetConfig(1, "127.0.0.1:0", "http://127.0.0.1:0", "http://127.0.0.1:0"))
	must(b, err)
	configured, world := c.Services[0], newFleetWorld(1)
	s, live := &service{controller: step.NewController(configured, c.Interval)}, &world.services[0]
	for n, at := 0, time.Now().Add(-age).UTC(); time.Since(at) > 0; n, at = n+1, at.Add(c.Interval) {
		w := monitor.Window{Time: at, Seconds: c.Window.Seconds(), Classes: map[string]monitor.ClassWindow{}, Tiers: map[string]monitor.TierWindow{}}
		rates, means, cpu := live.observe(fleetLoad(0, n), world.random)
		for i := range 3 {
			latency := model.Latency{Mean: means[i], P95: -math.Log(0.05) * means[i]}
			w.Classes[fleetClasses[i]] = monitor.ClassWindow{Rate: monitor.Read(rates[i]), Latency: latency}
			w.Tiers[fleetTiers[i]] = monitor.TierWindow{Replicas: monitor.Read(live.replicas[i]), CPU: monitor.Read(cpu[i])}
		}
		d := s.controller.Step(w)
		s.chronicle.add(d, configured.Tiers, chartLength(1))
		for i, tier := range fleetTiers {
			live.replicas[i] = float64(d.Tiers[tier].Recommended)
		}
	}
	return s
}

// fillStore gives every service of a fleet the knowledge of one.
func fillStore(b *testing.B, dir string, aged *service, services int) {
	past := aged.chronicle
	past.Points = past.Points.clone()
	past.Points.keep(chartLength(services))
	past.Events = past.Events[max(0, len(past.Events)-keptEvents(past.Points.count)):]
	state, err := encodeService(&past, aged.controller)
	must(b, err)
	store, err := knowledge.Open(dir, nil)
	must(b, err)
	for i := range services {
		store.Snapshot(fmt.Sprint("s", i), state)
	}
	_, err = store.Flush()
	must(b, errors.Join(err, store.Close()))
}

func measureFleet(b *testing.B, binary string, aged *service, services int) {
	world := httptest.NewServer(newFleetWorld(services))
	b.Cleanup(world.Close)
	prometheus := promtest.Prometheus(b, promtest.Options{
		Targets: map[string][]string{"fleet": {world.Listener.Addr().String()}}, ScrapeInterval: *fleetInterval,
	})
	prometheus.WaitFor(b, "up == 1")

	free, err := net.Listen("tcp", "127.0.0.1:0")
	must(b, err)
	must(b, free.Close())
	daemon := exec.Command(binary, "run", "--config", "apemd.yaml", "--log-level", "error")
	daemon.Dir, daemon.Stderr = b.TempDir(), os.Stderr
	must(b, os.WriteFile(filepath.Join(daemon.Dir, "apemd.yaml"), fleetConfig(services, free.Addr().String(), prometheus.URL, world.URL), 0o600))
	fillStore(b, filepath.Join(daemon.Dir, "data"), aged, services)
	must(b, daemon.Start())
	b.Cleanup(func() { must(b, errors.Join(daemon.Process.Signal(syscall.SIGTERM), daemon.Wait())) })

	ticker := time.NewTicker(*fleetInterval)
	defer ticker.Stop()
	var ours string
	pass := func(count int) (ourCPU, theirCPU float64) {
		for range count {
			<-ticker.C
			ours = fetch(b, "http://"+free.Addr().String()+"/metrics")
		}
		const cpu = `process_cpu_seconds_total`
		return sum(b, cpu, ours), sum(b, cpu, fetch(b, prometheus.URL+"/metrics"))
	}
	ourStart, theirStart := pass(*fleetWarmUp)
	errorsBefore := sum(b, `apem_source_errors_total\S+`, ours)
	ourEnd, theirEnd := pass(*fleetPasses)

	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", daemon.Process.Pid))
	must(b, err)
	passes := float64(*fleetPasses)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(1000*(ourEnd-ourStart)/passes, "apemd-cpu-ms/pass")
	b.ReportMetric(1000*(theirEnd-theirStart)/passes, "prometheus-cpu-ms/pass")
	b.ReportMetric(sum(b, "VmHWM:", string(status))*1024/1e6, "peak-MB")
	b.ReportMetric(sum(b, "apem_store_size_bytes", ours)/1e6, "store-MB")
	b.ReportMetric(sum(b, `apem_status\S+"ok"}`, ours), "services-ok")
	b.ReportMetric(sum(b, `apem_source_errors_total\S+`, ours)-errorsBefore, "failed-windows")
}

func fetch(b *testing.B, url string) string {
	reply, err := http.Get(url)
	must(b, err)
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	must(b, err)
	return string(body)
}

// sum adds the numbers that follow a pattern at the start of a line.
func sum(b *testing.B, pattern, text string) (total float64) {
	matches := regexp.MustCompile(`\n`+pattern+`\s+(\S+)`).FindAllStringSubmatch(text, -1)
	if matches == nil {
		b.Fatalf("no %s", pattern)
	}
	for _, match := range matches {
		value, err := strconv.ParseFloat(match[1], 64)
		must(b, err)
		total += value
	}
	return total
}

var (
	fleetClasses = [3]string{"browse", "search", "buy"}
	fleetTiers   = [3]string{"web", "app", "db"}
	fleetDemand  = [3][3]float64{{0.004, 0.005, 0.006}, {0.010, 0.020, 0.030}, {0.003, 0.012, 0.015}} // by tier and class
	fleetBounds  = [...]float64{0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, math.Inf(1)}
)

func fleetConfig(services int, listen, prometheus, webhook string) []byte {
	interval := fleetInterval.Milliseconds()
	text := fmt.Appendf(nil, "listen: %s\ninterval: %dms\nwindow: %dms\nprometheus: {url: %q}\nservices:\n", listen, interval, 4*interval, prometheus)
	for i := range services {
		text = fmt.Appendf(text, `- name: s%d
  requests: {histogram: 'request_seconds{service="s%[1]d"}', class_label: route}
  classes: [{name: browse, slo: {p95: 250ms}}, {name: search, slo: {p95: 500ms}}, {name: buy, slo: {mean: 200ms}}]
  tiers:
`, i)
		for _, tier := range fleetTiers {
			text = fmt.Appendf(text, `  - {name: %s, cpu: 'cpu_seconds_total{service="s%d",tier="%[1]s"}', replicas: 'ready{service="s%[2]d",tier="%[1]s"}', effector: {webhook: {url: %[3]q}}}`+"\n",
				tier, i, webhook)
		}
	}
	return text
}

// fleetWorld serves the metrics of services that queue as M/M/1 does, under a swinging load and with noise.
// A POST resizes a tier.
type fleetWorld struct {
	mu       sync.Mutex
	random   *rand.Rand
	scraped  time.Time
	scrapes  int
	services []fleetService
}

type fleetService struct {
	replicas, cpu, seconds [3]float64
	buckets                [3][len(fleetBounds)]float64
}

func newFleetWorld(services int) *fleetWorld {
	f := &fleetWorld{random: rand.New(rand.NewPCG(1, 1)), scraped: time.Now(), services: make([]fleetService, services)}
	for i := range f.services {
		f.services[i].replicas = [3]float64{3, 6, 3}
	}
	return f
}

func (f *fleetWorld) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if r.Method == http.MethodPost {
		var change struct {
			Service, Tier string
			Replicas      float64
		}
		if json.NewDecoder(r.Body).Decode(&change) == nil {
			i, _ := strconv.Atoi(strings.TrimPrefix(change.Service, "s"))
			f.services[i].replicas[slices.Index(fleetTiers[:], change.Tier)] = change.Replicas
		}
		return
	}
	elapsed := time.Since(f.scraped).Seconds()
	f.scraped, f.scrapes = time.Now(), f.scrapes+1
	var text bytes.Buffer
	for i := range f.services {
		f.services[i].advance(elapsed, fleetLoad(i, f.scrapes), f.random)
		f.services[i].expose(&text, i)
	}
	_, _ = text.WriteTo(w)
}

func fleetLoad(service, pass int) float64 { return 1 + 0.4*math.Sin(float64(service)+float64(pass)/40) }

func (s *fleetService) observe(load float64, random *rand.Rand) (rates, means, cpu [3]float64) {
	noisy := func(value float64) float64 { return value * (1 + 0.05*random.NormFloat64()) }
	rates = [3]float64{noisy(100 * load), noisy(40 * load), noisy(20 * load)}
	for t, demands := range fleetDemand {
		busy := rates[0]*demands[0] + rates[1]*demands[1] + rates[2]*demands[2]
		cpu[t] = noisy(busy)
		for c := range means {
			means[c] += demands[c] / max(1-busy/s.replicas[t], 0.05)
		}
	}
	return rates, [3]float64{noisy(means[0]), noisy(means[1]), noisy(means[2])}, cpu
}

func (s *fleetService) advance(elapsed, load float64, random *rand.Rand) {
	rates, means, cpu := s.observe(load, random)
	for t, busy := range cpu {
		s.cpu[t] += busy * elapsed
	}
	for c, rate := range rates {
		mean := means[c]
		s.seconds[c] += rate * elapsed * mean
		for k, bound := range fleetBounds {
			s.buckets[c][k] += rate * elapsed * (1 - math.Exp(-bound/mean))
		}
	}
}

func (s *fleetService) expose(text io.Writer, index int) {
	for c, class := range fleetClasses {
		labels := fmt.Sprintf(`service="s%d",route=%q`, index, class)
		for k, bound := range fleetBounds {
			fmt.Fprintf(text, "request_seconds_bucket{%s,le=\"%g\"} %.0f\n", labels, bound, s.buckets[c][k])
		}
		fmt.Fprintf(text, "request_seconds_sum{%s} %g\nrequest_seconds_count{%[1]s} %.0[3]f\n", labels, s.seconds[c], s.buckets[c][len(fleetBounds)-1])
	}
	for t, tier := range fleetTiers {
		labels := fmt.Sprintf(`service="s%d",tier=%q`, index, tier)
		fmt.Fprintf(text, "cpu_seconds_total{%s} %g\nready{%[1]s} %[3]g\n", labels, s.cpu[t], s.replicas[t])
	}
}
