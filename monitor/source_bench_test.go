//go:build linux

package monitor

import (
	"fmt"
	"syscall"
	"testing"
	"time"

	"github.com/apemd/apemd/internal/testkit/promtest"
)

func ownCPU(b *testing.B) float64 {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano()).Seconds()
}

// BenchmarkCollect reads services of 3 classes and 3 tiers, with Kubernetes's preset, from a real Prometheus.
// It reports the CPU that each side spends on a pass. Prometheus's is for the queries alone: it scrapes nothing.
func BenchmarkCollect(b *testing.B) {
	for _, size := range []int{100, 1000} {
		b.Run(fmt.Sprint("services=", size), func(b *testing.B) {
			h, services := &promtest.History{Start: epoch, Step: 15 * time.Second, Steps: 5}, ""
			for i := range size {
				services += fmt.Sprintf(`
- name: s%d
  namespace: s%[1]d
  requests: {histogram: 'http_seconds{namespace="s%[1]d"}', class_label: route}
  classes: [{name: a}, {name: b}, {name: c}]
  tiers: [{name: a}, {name: b}, {name: c}]`, i)
				for _, name := range []string{"a", "b", "c"} {
					h.Gauge(fmt.Sprintf(`kube_deployment_status_replicas_ready{namespace="s%d",deployment=%q}`, i, name), flat(2))
					for _, pod := range []string{"qdcxt", "vkcjl"} {
						h.Histogram(fmt.Sprintf(`http_seconds{namespace="s%d",route=%q,pod=%q}`, i, name, pod), flat(10), flat(0.05),
							0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)
						h.Counter(fmt.Sprintf(`container_cpu_usage_seconds_total{namespace="s%d",pod="%s-7d764666f9-%s",container="c",image="i"}`, i, name, pod), flat(0.25))
					}
				}
			}
			server := promtest.Prometheus(b, promtest.Options{History: h})
			source := sourceOf(b, "prometheus: {url: %s, timeout: 1m}\nservices:%s", server.URL, services)
			ours, theirs := ownCPU(b), server.CPU(b)
			b.ReportAllocs()
			for b.Loop() {
				source.Collect(b.Context(), h.End(), func(service string, w Window, err error) {
					if err != nil || w.Classes["c"].Rate != Read(20) || w.Tiers["c"].CPU != Read(0.5) {
						b.Errorf("%s: %+v, %v", service, w, err)
					}
				})
			}
			b.ReportMetric(1000*(ownCPU(b)-ours)/float64(b.N), "cpu-ms/pass")
			b.ReportMetric(1000*(server.CPU(b)-theirs)/float64(b.N), "prometheus-cpu-ms/pass")
		})
	}
}
