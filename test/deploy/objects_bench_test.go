package deploy

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"sigs.k8s.io/yaml"

	"github.com/apemd/apemd/internal/kube/v1alpha1"
	"github.com/apemd/apemd/internal/testkit/kubetest"
	"github.com/apemd/apemd/internal/testkit/promtest"
)

var (
	objectsCount    = flag.Int("objects.count", 1000, "how many")
	objectsInterval = flag.Duration("objects.interval", 15*time.Second, "the time between passes")
)

// BenchmarkObjects runs the chart's daemon over 1,000 objects, each with a Deployment to scale, in 50 namespaces.
// Their load is steady and their latency jitters, so once they have settled nothing is worth a write.
func BenchmarkObjects(b *testing.B) {
	const namespaces, passes, mostMB = 50, 12, 400
	objects := *objectsCount
	if runtime.GOOS != "linux" {
		b.Skip("the peak memory is read from /proc")
	}
	binary() // before the history starts to age
	random := rand.New(rand.NewPCG(1, 1))
	h := &promtest.History{Start: time.Now().Add(-10 * time.Minute).Truncate(time.Second), Step: 15 * time.Second, Steps: 160}
	for i := range objects {
		place := fmt.Sprintf(`namespace="n%d",`, i%namespaces)
		h.Histogram(fmt.Sprintf(`shop_seconds{%sjob="s%d"}`, place, i), promtest.Flat(100), func(int) float64 { return 0.03 * (1 + 0.1*random.NormFloat64()) })
		sixPods(h, fmt.Sprint("n", i%namespaces), fmt.Sprint("s", i), 2)
	}
	prometheus := promtest.Prometheus(b, promtest.Options{History: h})
	r := install(b, kubetest.Start(b, kubetest.Options{}), fmt.Sprintf("{config: {interval: %s, prometheus: {url: %q}}, extraArgs: [--history=8m]}", objectsInterval, prometheus.URL))

	r.createAll(b, corev1.SchemeGroupVersion.WithResource("namespaces"), namespaces, func(i int) string {
		return fmt.Sprintf("{apiVersion: v1, kind: Namespace, metadata: {name: n%d}}", i)
	})
	r.createAll(b, deployments, objects, func(i int) string {
		return fmt.Sprintf(`{apiVersion: apps/v1, kind: Deployment, metadata: {name: s%d, namespace: n%d}, spec: {replicas: 6, selector: {matchLabels: {a: b}},
  template: {metadata: {labels: {a: b}}, spec: {containers: [{name: app, image: app}]}}}}`, i, i%namespaces)
	})
	r.createAll(b, v1alpha1.Resource, objects, func(i int) string {
		return fmt.Sprintf(`{apiVersion: apemd.github.io/v1alpha1, kind: LatencyAutoscaler, metadata: {name: s%d, namespace: n%d}, spec: {
  requests: {histogram: 'shop_seconds{job="s%[1]d"}'}, classes: [{name: all, slo: {mean: 60ms}}], tiers: [{name: s%[1]d, minReplicas: 6, effector: {kubernetes: {}}}]}}`, i, i%namespaces)
	})

	daemon, began := r.startPod(b, b.TempDir()), time.Now()
	unsettled := func() int {
		return objects - len(slices.DeleteFunc(list[reported](b, r, v1alpha1.Resource, ""), func(o reported) bool { return o.Status.State != "ok" }))
	}
	for before := -1; unsettled() > 0 || before != r.writes(b); time.Sleep(*objectsInterval) {
		if before = r.writes(b); time.Since(began) > 15*time.Minute {
			b.Fatalf("%d objects have not settled", unsettled())
		}
	}
	settling, before := time.Since(began), r.writes(b)
	time.Sleep(passes * *objectsInterval)
	writes := r.writes(b) - before

	peakKiB := must(strconv.ParseFloat(find(readFile(fmt.Sprintf("/proc/%d/status", daemon.process.Pid)), `^VmHWM:\s+(\d+)`)[0], 64))
	peakMB := peakKiB * 1024 / 1e6
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(peakMB, "peak-MB")
	b.ReportMetric(settling.Seconds(), "s-to-settle")
	b.ReportMetric(float64(before), "writes-to-settle")
	b.ReportMetric(float64(writes), "writes-while-steady")
	if peakMB > mostMB || writes > 0 || unsettled() > 0 {
		b.Errorf("%.0f MB at the peak, %d writes while steady, and %d objects not ok", peakMB, writes, unsettled())
	}
}

func (r *release) createAll(b *testing.B, resource schema.GroupVersionResource, count int, manifest func(int) string) {
	var creating errgroup.Group
	creating.SetLimit(8)
	for i := range count {
		creating.Go(func() error {
			var o unstructured.Unstructured
			check(yaml.Unmarshal([]byte(manifest(i)), &o))
			_, err := r.client.Resource(resource).Namespace(o.GetNamespace()).Create(b.Context(), &o, metav1.CreateOptions{})
			return err
		})
	}
	check(creating.Wait())
}
