package server

import (
	"maps"
	"net/http"
	"runtime"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/common/expfmt"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/run/loop"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/model"
)

// help lists the metrics. Those that end in _total are counters, and the others gauges.
var help = map[string]string{
	"apem_status":                        "1 for the present status of the service, and 0 for the others.",
	"apem_data_age_seconds":              "Time since the latest usable window, or since the start if there has been none.",
	"apem_data_partial":                  "1 while a usual signal is missing, so that no tier may shrink.",
	"apem_source_errors_total":           "Windows whose reading failed, wholly or in part.",
	"apem_mpard_ratio":                   "Largest relative error of a class's predicted mean latency.",
	"apem_epsilon_ratio":                 "The MPARD above which the model is recalibrated.",
	"apem_recalibrations_total":          "Recalibrations of the model.",
	"apem_request_rate":                  "Requests per second, refused and failed ones included.",
	"apem_forecast_request_rate":         "Requests per second expected once new replicas are ready.",
	"apem_observed_latency_seconds":      "Measured latency in the latest window.",
	"apem_predicted_latency_seconds":     "Latency that the model predicted for the latest window.",
	"apem_objective_latency_seconds":     "Highest acceptable latency.",
	"apem_recommended_replicas":          "Recommended replicas; absent while there is no recommendation, as when stale.",
	"apem_current_replicas":              "Ready replicas.",
	"apem_min_replicas":                  "Configured lower bound on replicas.",
	"apem_max_replicas":                  "Configured upper bound on replicas.",
	"apem_utilization_ratio":             "Utilisation per core.",
	"apem_demand_seconds":                "Work of one request at top frequency.",
	"apem_effector_state":                "1, for the present state of the tier's effector only.",
	"apem_effector_changes_total":        "Changes that the effector accepted.",
	"apem_effector_errors_total":         "Changes that failed after their retries.",
	"apem_effector_retries_total":        "Attempts after a change's first.",
	"apem_leader":                        "1 on the instance that writes, and 0 on a standby.",
	"apem_store_errors_total":            "Failed writes to the store, and damaged stores set aside.",
	"apem_store_size_bytes":              "Size of the store's file.",
	"apem_build_info":                    "1, with the versions of apemd and Go as labels.",
	"apem_config_last_reload_successful": "0 while the config file is not the one in use.",

	"apem_config_last_reload_success_timestamp_seconds": "When the config in use was loaded.",
}

func metricsHandler(view loop.View, version string) http.Handler {
	process := prometheus.NewRegistry()
	process.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	started := time.Now()
	var scrapes sharedScrapes
	return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		// Not compressed: at 1,000 services, gzip took 15% of the daemon's CPU.
		w.Header().Set("Content-Type", string(expfmt.NewFormat(expfmt.TypeTextPlain)))
		scrapes.take(func(f families) {
			f.addInstance(view.Instance(), version)
			for _, service := range view.Services() {
				f.addService(service, started)
			}
		}).write(w)
		standard, _ := process.Gather() // what could be read is still of use
		for _, family := range standard {
			_, _ = expfmt.MetricFamilyToText(w, family)
		}
	})
}

func oneIf(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

func (f families) addInstance(instance loop.Instance, version string) {
	f.add("apem_build_info", labels{label("goversion", runtime.Version()), label("version", version)}, 1)
	f.add("apem_leader", nil, oneIf(instance.Leading))
	f.add("apem_config_last_reload_successful", nil, oneIf(instance.ReloadError == ""))
	f.add("apem_config_last_reload_success_timestamp_seconds", nil, float64(instance.Reloaded.UnixMilli())/1000)
	f.add("apem_store_errors_total", nil, float64(instance.StoreErrors))
	f.add("apem_store_size_bytes", nil, float64(instance.StoreBytes))
}

func (f families) addService(s loop.ServiceView, started time.Time) {
	service := label("service", s.Config.Name)
	l, d := labels{service}, s.Decision
	for _, status := range []step.Status{step.Learning, step.OK, step.Untrusted, step.Unreachable, step.Stale} {
		f.add("apem_status", labels{service, label("status", string(status))}, oneIf(status == d.Status))
	}
	lastData := s.LastData
	if lastData.IsZero() {
		lastData = started
	}
	f.add("apem_data_age_seconds", l, max(time.Since(lastData).Seconds(), 0))
	f.add("apem_data_partial", l, oneIf(d.Partial))
	f.add("apem_source_errors_total", l, float64(s.SourceErrors))
	f.add("apem_recalibrations_total", l, float64(s.Recalibrations))
	f.add("apem_epsilon_ratio", l, s.Config.Epsilon/100)
	if mpard, known := d.MPARD.Get(); known {
		f.add("apem_mpard_ratio", l, mpard/100)
	}
	for _, class := range s.Config.Classes {
		f.addLatency("apem_objective_latency_seconds", label("class", class.Name), service, class.SLO)
	}
	for _, name := range slices.Sorted(maps.Keys(d.Classes)) {
		class, decided := label("class", name), d.Classes[name]
		f.addKnown("apem_request_rate", labels{class, service}, decided.Rate)
		f.addKnown("apem_forecast_request_rate", labels{class, service}, decided.Forecast)
		f.addLatency("apem_observed_latency_seconds", class, service, decided.Observed)
		f.addLatency("apem_predicted_latency_seconds", class, service, decided.Predicted)
	}
	for _, tier := range s.Config.Tiers {
		f.addTier(s, service, tier)
	}
}

var statLabels = func() (l [model.P99 + 1]pair) {
	for s := model.Mean; s <= model.P99; s++ {
		l[s] = label("stat", s.String())
	}
	return l
}()

func (f families) addLatency(name string, class, service pair, latency model.Latency) {
	for s := model.Mean; s <= model.P99; s++ {
		f.addPositive(name, labels{class, service, statLabels[s]}, latency.At(s))
	}
}

func (f families) addTier(s loop.ServiceView, service pair, configured config.Tier) {
	tier, decided := label("tier", configured.Name), s.Decision.Tiers[configured.Name]
	l := labels{service, tier}
	if size, ok := decided.Size(); ok {
		f.add("apem_recommended_replicas", l, float64(size))
	}
	f.addKnown("apem_current_replicas", l, decided.Current)
	f.addKnown("apem_utilization_ratio", l, decided.Utilization)
	f.add("apem_min_replicas", l, float64(configured.MinReplicas))
	f.add("apem_max_replicas", l, float64(configured.MaxReplicas))
	for _, class := range slices.Sorted(maps.Keys(decided.Demand)) {
		f.add("apem_demand_seconds", labels{label("class", class), service, tier}, decided.Demand[class])
	}
	if effector, ok := s.Effectors[configured.Name]; ok {
		f.add("apem_effector_state", labels{service, label("state", string(effector.State)), tier}, 1)
		f.add("apem_effector_changes_total", l, float64(effector.Changes))
		f.add("apem_effector_errors_total", l, float64(effector.Failures))
		f.add("apem_effector_retries_total", l, float64(effector.Retries))
	}
}
