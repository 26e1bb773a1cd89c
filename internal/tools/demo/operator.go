package demo

import (
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

// scaleRequest is the part of the webhook effector's body that the shop needs.
type scaleRequest struct {
	Tier     string `json:"tier"`
	Replicas int    `json:"replicas"`
	Reason   string `json:"reason"`
}

// operatorHandler is the shop as the daemon sees it: the gateway's and the fleet's metrics,
// and a webhook that resizes a tier and then calls scaled.
func operatorHandler(g *gateway, f *fleet, scaled func(now time.Time, request scaleRequest, before int)) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(g.durations)
	for tier, spec := range tiers {
		registry.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name:        "shop_ready_replicas",
			Help:        "Replicas that take traffic.",
			ConstLabels: prometheus.Labels{"tier": spec.name},
		}, func() float64 { return float64(f.count(tier, ready)) }))
	}

	mux := http.NewServeMux()
	mux.Handle("GET /metrics", metricsHandler(registry))
	mux.HandleFunc("POST /scale", func(w http.ResponseWriter, r *http.Request) {
		var request scaleRequest
		if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, 1<<16)).Decode(&request); err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		tier := tierIndex(request.Tier)
		if tier < 0 || request.Replicas < 1 || request.Replicas > maxReplicas {
			http.Error(w, fmt.Sprintf("name a tier of the shop, and 1 to %d replicas", maxReplicas), http.StatusBadRequest)
			return
		}
		before, err := f.scale(tier, request.Replicas)
		if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
		} else if before != request.Replicas {
			scaled(time.Now(), request, before)
		}
	})
	return http.NewCrossOriginProtection().Handler(mux)
}
