package main

import (
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

// balancer stands in front of a tier, and exports what a mesh and the kubelet would.
func balancer(t *tier, routes []string, registry *prometheus.Registry) http.Handler {
	labels := prometheus.Labels{"tier": t.name}
	durations := prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Name: "trial_request_duration_seconds", Help: "Time to answer, with queueing and calls.", ConstLabels: labels,
		Buckets: prometheus.ExponentialBucketsRange(0.05, requestTimeout.Seconds(), 30),
	}, []string{"route", "code"})
	for _, route := range routes {
		// A series that is born with a count loses it to the first rate.
		durations.WithLabelValues(route, "200")
		durations.WithLabelValues(route, "502")
	}
	registry.MustRegister(durations,
		prometheus.NewCounterFunc(prometheus.CounterOpts{Name: "trial_cpu_seconds_total", Help: "CPU of the ready replicas.", ConstLabels: labels},
			func() float64 { return t.read().cpu.Seconds() }),
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: "trial_ready_replicas", Help: "Replicas that get requests.", ConstLabels: labels},
			func() float64 { return float64(t.read().ready) }))

	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		start := time.Now()
		code, body := forward(t, r)
		took := time.Since(start)
		t.answered(took)
		route, _, _ := strings.Cut(strings.TrimPrefix(r.URL.Path, "/"), "/")
		durations.WithLabelValues(route, strconv.Itoa(code)).Observe(took.Seconds())
		w.WriteHeader(code)
		_, _ = w.Write(body) // the client scores its own failure
	})
}

func forward(t *tier, r *http.Request) (code int, body []byte) {
	if address, ok := t.next(); ok {
		if body, err := fetch(r.Context(), oneShot, "http://"+address+r.URL.RequestURI()); err == nil {
			return http.StatusOK, body
		}
	}
	return http.StatusBadGateway, nil
}
