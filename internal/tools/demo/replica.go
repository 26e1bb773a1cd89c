package demo

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/sync/errgroup"
)

const (
	// backlog is the requests that may wait for a replica's workers. It refuses more.
	backlog        = 64
	requestTimeout = 5 * time.Second
)

// replica does a tier's share of each request, and waits for the tiers that it calls.
type replica struct {
	tier tierSpec
	core *slowCore
	// Each holds a token for a request: one that is present, and one that has a worker.
	present, busy chan struct{}
	callees       map[string]*balancer
	durations     *prometheus.SummaryVec
}

func newReplica(tier tierSpec) *replica {
	r := &replica{
		tier: tier, callees: map[string]*balancer{},
		present: make(chan struct{}, tier.workers+backlog), busy: make(chan struct{}, tier.workers),
		durations: prometheus.NewSummaryVec(prometheus.SummaryOpts{
			Name: "shop_visit_duration_seconds", Help: "Time to answer a caller, queue and calls included.",
		}, []string{"code"}),
	}
	// A series that is born with a count loses it to the first rate.
	r.durations.WithLabelValues("200")
	r.durations.WithLabelValues("503")
	for _, call := range tier.calls {
		r.callees[call.tier] = newBalancer()
	}
	r.core = newSlowCore(quota)
	return r
}

// runReplica serves until in closes. Each line of in names a tier that it calls, then that tier's addresses.
func runReplica(tier tierSpec, in io.Reader, out io.Writer) error {
	r := newReplica(tier)
	registry := prometheus.NewRegistry()
	registry.MustRegister(r.durations,
		prometheus.NewCounterFunc(prometheus.CounterOpts{Name: "process_cpu_seconds_total", Help: "User and system CPU time."},
			func() float64 { return processCPU().Seconds() }),
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: "shop_busy_workers", Help: "Workers that hold a request."},
			func() float64 { return float64(len(r.busy)) }))
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", metricsHandler(registry))
	mux.Handle("GET /{class}", r)
	server, err := serveOnLoopback(mux)
	if err != nil {
		return err
	}
	defer server.Close()
	fmt.Fprintln(out, server.Addr)

	lines := bufio.NewScanner(in)
	for lines.Scan() {
		name, addresses, _ := strings.Cut(lines.Text(), " ")
		if callee, called := r.callees[name]; called {
			callee.set(strings.Fields(addresses))
		}
	}
	return lines.Err()
}

func (r *replica) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	class := req.PathValue("class")
	if _, known := r.tier.work[class]; !known {
		http.NotFound(w, req)
		return
	}
	start, code := time.Now(), "200"
	if err := r.visit(req.Context(), class); err != nil {
		code = "503"
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
	}
	r.durations.WithLabelValues(code).Observe(time.Since(start).Seconds())
}

func (r *replica) visit(ctx context.Context, class string) error {
	select {
	case r.present <- struct{}{}:
		defer func() { <-r.present }()
	default:
		return errors.New(r.tier.name + " is overloaded")
	}
	select {
	case r.busy <- struct{}{}:
		defer func() { <-r.busy }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if err := r.core.run(ctx, around(r.tier.work[class])); err != nil {
		return err
	}
	if err := sleep(ctx, around(r.tier.wait[class])); err != nil {
		return err
	}
	return r.call(ctx, class)
}

// around makes requests differ: from half to one and a half times the mean.
func around(mean time.Duration) time.Duration {
	return time.Duration(float64(mean) * (0.5 + rand.Float64()))
}

func (r *replica) call(ctx context.Context, class string) error {
	var calls errgroup.Group
	if !r.tier.parallel {
		calls.SetLimit(1)
	}
	for _, call := range r.tier.calls {
		for range call.count[class] {
			calls.Go(func() error { return r.callees[call.tier].call(ctx, class) })
		}
	}
	return calls.Wait()
}

// balancer sends each request to a replica picked at random, as a Kubernetes Service does.
type balancer struct {
	transport *http.Transport
	addresses atomic.Pointer[[]string]
}

func newBalancer() *balancer {
	b := &balancer{transport: &http.Transport{MaxIdleConnsPerHost: ampleWorkers, IdleConnTimeout: time.Minute}}
	b.set(nil)
	return b
}

func (b *balancer) set(addresses []string) { b.addresses.Store(&addresses) }

func (b *balancer) call(ctx context.Context, class string) error {
	addresses := *b.addresses.Load()
	if len(addresses) == 0 {
		return errors.New("no replica is ready")
	}
	url := "http://" + addresses[rand.IntN(len(addresses))] + "/" + class
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return err
	}
	resp, err := b.transport.RoundTrip(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return fmt.Errorf("%s answered %s", url, resp.Status)
	}
	return nil
}

// metricsHandler does not compress, which would cost a replica more than several requests do.
func metricsHandler(registry *prometheus.Registry) http.Handler {
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{DisableCompression: true})
}

// serveOnLoopback serves on a free port, which the server's Addr names.
func serveOnLoopback(handler http.Handler) (*http.Server, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	server := &http.Server{Addr: listener.Addr().String(), Handler: handler, ReadHeaderTimeout: requestTimeout}
	go server.Serve(listener) //nolint:errcheck // it returns when the server is closed
	return server, nil
}
