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
)

const (
	// concurrencyLimit is the requests that a replica's core takes at once. It refuses more.
	concurrencyLimit = 64
	requestTimeout   = 5 * time.Second
)

// replica does a tier's share of each request, then hands it on to the next tier.
type replica struct {
	tier  tierSpec
	core  *slowCore
	slots chan struct{}
	next  *balancer // nil in the last tier
}

// runReplica serves until in closes. Each line of in lists the next tier's addresses.
func runReplica(tier tierSpec, last bool, in io.Reader, out io.Writer) error {
	r := &replica{tier: tier, slots: make(chan struct{}, concurrencyLimit)}
	if !last {
		r.next = newBalancer()
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(prometheus.NewCounterFunc(
		prometheus.CounterOpts{Name: "process_cpu_seconds_total", Help: "User and system CPU time."},
		func() float64 { return processCPU().Seconds() }))
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", metricsHandler(registry))
	mux.Handle("GET /{class}", r)
	r.core = newSlowCore(quota)
	server, err := serveOnLoopback(mux)
	if err != nil {
		return err
	}
	defer server.Close()
	fmt.Fprintln(out, server.Addr)

	lines := bufio.NewScanner(in)
	for lines.Scan() {
		if r.next != nil {
			r.next.set(strings.Fields(lines.Text()))
		}
	}
	return lines.Err()
}

func (r *replica) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	class := req.PathValue("class")
	mean, known := r.tier.work[class]
	if !known {
		http.NotFound(w, req)
		return
	}
	// Requests differ: from half to one and a half times the mean.
	err := r.work(req.Context(), time.Duration(float64(mean)*(0.5+rand.Float64())))
	if err == nil && r.next != nil {
		err = r.next.call(req.Context(), class)
	}
	if err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
	}
}

func (r *replica) work(ctx context.Context, cpu time.Duration) error {
	select {
	case r.slots <- struct{}{}:
		defer func() { <-r.slots }()
		return r.core.run(ctx, cpu)
	default:
		return errors.New(r.tier.name + " is overloaded")
	}
}

// balancer sends each request to a replica picked at random, as a Kubernetes Service does.
type balancer struct {
	transport *http.Transport
	addresses atomic.Pointer[[]string]
}

func newBalancer() *balancer {
	b := &balancer{transport: &http.Transport{MaxIdleConnsPerHost: concurrencyLimit, IdleConnTimeout: time.Minute}}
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
