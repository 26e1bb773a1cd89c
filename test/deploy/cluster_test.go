package deploy

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/apemd/apemd/internal/kube/v1alpha1"
	"github.com/apemd/apemd/internal/testkit/kubetest"
	"github.com/apemd/apemd/internal/testkit/promtest"
)

// shops are the same in each namespace but for their latency. Six replicas serve 200 requests a second of
// 20 ms each. The history reaches into the future, so that it also serves as the present.
func shops(latencies map[string]float64) *promtest.History {
	h := &promtest.History{Start: time.Now().Add(-time.Minute).Truncate(time.Second), Step: time.Second, Steps: 1200}
	for namespace, mean := range latencies {
		jitter := func(step int) float64 { return mean * (1 + 0.02*float64(step%3-1)) }
		h.Histogram(fmt.Sprintf(`shop_seconds{namespace=%q,job="shop",route="buy"}`, namespace), promtest.Flat(200), jitter)
		sixPods(h, namespace, "app", 4)
	}
	return h
}

// sixPods are a Deployment's, all ready, with so many busy cores among them.
func sixPods(h *promtest.History, namespace, name string, cores float64) {
	const cpu = `container_cpu_usage_seconds_total{namespace=%q,pod="%s-5d9c7b6f8d-x7k2%c",container="app",image="app"}`
	for _, suffix := range "bcdfgh" {
		h.Counter(fmt.Sprintf(cpu, namespace, name, suffix), promtest.Flat(cores/6))
	}
	h.Gauge(fmt.Sprintf(`kube_deployment_status_replicas_ready{namespace=%q,deployment=%q}`, namespace, name), promtest.Flat(6))
}

func workload(namespace string) string {
	return fmt.Sprintf(`
{apiVersion: v1, kind: Namespace, metadata: {name: %s}}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: app, namespace: %[1]s}
spec:
  replicas: 6
  selector: {matchLabels: {app: app}}
  template: {metadata: {labels: {app: app}}, spec: {containers: [{name: app, image: app}]}}
---
`[1:], namespace)
}

// documentedObject is the first example in the manual, in a namespace and with more keys for its tier.
func documentedObject(namespace, tier string) string {
	_, example, _ := strings.Cut(readFile(root+"/docs/kubernetes.md"), "```yaml\n")
	example, _, _ = strings.Cut(example, "```")
	return strings.NewReplacer("namespace: shop", "namespace: "+namespace, "{name: app,", "{name: app, "+tier).Replace(example) + "---\n"
}

// TestCluster is one story, as each API server costs seconds: every part starts where the one before ended.
func TestCluster(t *testing.T) {
	t.Parallel()
	kubetest.Require(t, "helm")
	prometheus := promtest.Prometheus(t, promtest.Options{History: shops(map[string]float64{"shop": 0.06, "calm": 0.03})})
	c := kubetest.Start(t, kubetest.Options{Controllers: []string{"statefulset"}})
	r := install(t, c, fmt.Sprintf("{config: {interval: 1s, window: 5s, prometheus: {url: %q}}, extraArgs: [--history=40s, --lease-duration=5s]}", prometheus.URL))
	volumes := [2]string{t.TempDir(), t.TempDir()}
	leader := r.startPod(t, volumes[0])
	kubetest.Eventually(t, "the first pod leads", leader.shows("apem_leader 1"))
	standby := r.startPod(t, volumes[1])

	part := func(name string, test func(*testing.T)) {
		if !t.Run(name, test) {
			t.FailNow()
		}
	}
	part("one object scales a Deployment", r.testFirstObject)
	part("the pods are admitted, and the rights are few", r.testPodsAndRights)
	part("tenants stay apart", func(t *testing.T) { r.testTenants(t, leader) })
	part("a bad edit, and a pause", r.testEdits)
	part("the file's services run beside the objects", func(t *testing.T) {
		const service = `services: [{name: shop, requests: {histogram: 'shop_seconds{namespace="calm"}'}}]`
		check(os.WriteFile(volumes[0]+"/apemd.yaml", []byte(r.config+"\n"+service), 0o600))
		kubetest.Eventually(t, "it reloads", leader.shows(`apem_status{service="shop",`))
		expect(t, "an object's service staying", leader.shows(`apem_status{service="shop.shop",`)(), true)
	})
	part("what init prints is accepted", func(t *testing.T) {
		hpa := writeFile(t, "hpa.yaml", "{kind: HorizontalPodAutoscaler, metadata: {name: shop, namespace: bad}, spec: {scaleTargetRef: {kind: Deployment, name: app}, maxReplicas: 9}}")
		r.Apply(t, run(t, binary(), "init", "--objects", "--from-hpa", hpa))
		r.awaitCondition(t, "bad", v1alpha1.Ready, "True", "")
		r.Kubectl(t, "delete", "latencyautoscaler", "shop", "--namespace=bad")
	})
	part("nothing is written while nothing changes", func(t *testing.T) {
		before, since := r.writes(t), time.Now()
		kubetest.Eventually(t, "four passes go by without a write", func() bool {
			if now := r.writes(t); now != before {
				before, since = now, time.Now()
			}
			return time.Since(since) > 4*time.Second
		})
	})
	part("a standby takes over from a leader that died", func(t *testing.T) {
		if standby.shows("apem_leader 1")() { // on a machine so busy that a renewal was late
			leader, standby, volumes[0] = standby, leader, volumes[1]
		}
		leader.kill()
		r.Apply(t, documentedObject("shop", "minReplicas: 22,"))
		r.awaitReplicas(t, "shop", 22)
		r.awaitCondition(t, "shop", v1alpha1.Ready, "True", "")
	})

	c.StopAPIServer()
	leader = r.startPod(t, volumes[0])
	part("an outage of the API server", func(t *testing.T) {
		kubetest.Eventually(t, "the pod that led stops", standby.shows("apem_leader 0"))
		kubetest.Eventually(t, "it still answers", func() bool {
			status, _ := standby.get("/api/v1/services/shop.shop/tiers/app/replicas")
			return status == http.StatusOK
		})
		status, _ := leader.get("/-/ready")
		expect(t, "the readiness of a pod that has seen no object", status, http.StatusServiceUnavailable)
	})
	c.RestartAPIServer(t)
	part("the end of the outage", func(t *testing.T) {
		r.Apply(t, documentedObject("shop", "minReplicas: 24,"))
		r.awaitReplicas(t, "shop", 24)
		kubetest.Eventually(t, "the pod that was killed has its knowledge", func() bool { return strings.Contains(leader.log(), `"knowledge restored","services":2`) })
	})
	leader.stop()
	standby.stop()
	part("shards split the objects", r.testShards)
	part("the manifests without Helm", r.testOverlays)
}

func (r *release) testFirstObject(t *testing.T) {
	r.Apply(t, workload("shop")+documentedObject("shop", ""))
	r.awaitReplicas(t, "shop", 7)
	r.awaitCondition(t, "shop", v1alpha1.Ready, "True", "")
	if event := r.awaitEvent(t, "shop", "Scaled"); find(event, `^app to \d+: (\w+ )`) == nil {
		t.Error("the Event gives no size and reason:", event)
	}
	kubetest.Eventually(t, "kubectl shows every column", func() bool {
		const table = `^NAME +READY +STATUS +OBJECTIVE +LATENCY +CURRENT +RECOMMENDED +AGE\n(shop) +True +\w+ +mean 40ms +[56][\d.]+ms +6 +\d+ `
		return find(r.Kubectl(t, "get", "latencyautoscalers", "--namespace=shop"), table) != nil
	})
}

// can lists which of some requests an account may make.
func (r *release) can(t *testing.T, account string, requests ...string) (allowed []string) {
	for _, request := range requests {
		if _, err := r.Try(t, "", "kubectl", append([]string{"auth", "can-i", "--kubeconfig", account}, strings.Fields(request)...)...); err == nil {
			allowed = append(allowed, request)
		}
	}
	return allowed
}

func (r *release) testPodsAndRights(t *testing.T) {
	kubetest.Eventually(t, "both pods pass the restricted standard", func() bool { return len(list[corev1.Pod](t, r, pods, "scaler")) == 2 })
	expect(t, "what it may do", fmt.Sprint(r.can(t, r.account, "list hpa -n shop",
		"update deployments -n shop", "get secrets", "update latencyautoscalers -n shop", "update leases/other", "create leases -n shop",
	)), "[list hpa -n shop]")
}

func (r *release) testTenants(t *testing.T, daemon instance) {
	r.Apply(t, workload("calm")+documentedObject("calm", "minReplicas: 6,")+workload("bad")+documentedObject("bad", "namespace: shop,"))
	r.awaitCondition(t, "bad", v1alpha1.Ready, "False", `spec.tiers[0].namespace must be the object's own, "bad"`)
	r.awaitStatus(t, "calm", "the same name and selector see another latency", func(s v1alpha1.Status) bool {
		seen, _ := time.ParseDuration(s.Latency) // none is 0
		return seen.Round(5*time.Millisecond) == 30*time.Millisecond
	})

	command := exec.CommandContext(t.Context(), binary(), "check", "--live", "--service=shop.calm", "--config="+writeFile(t, "apemd.yaml", r.config))
	command.Env = append(os.Environ(), "KUBECONFIG="+r.account)
	checked := must(command.Output())
	expectText(t, "check's reading of an object", string(checked), "may scale Deployment calm/app")
	expectText(t, "check's note on a broken one", string(checked), "the object bad/shop cannot be used")

	r.Apply(t, documentedObject("bad", ""))
	r.awaitCondition(t, "bad", v1alpha1.Observing, "False", `namespace="bad"`)
	r.Kubectl(t, "delete", "latencyautoscaler", "shop", "--namespace=bad")
	kubetest.Eventually(t, "its service goes", func() bool { return !daemon.shows(`apem_status{service="shop.bad"`)() })

	_, err := r.Try(t, documentedObject("bad", "minReplicas: -1,"), "kubectl", "apply", "--filename=-")
	expectText(t, "the schema's refusal", fmt.Sprint(err), "spec.tiers[0].minReplicas")
}

func (r *release) testEdits(t *testing.T) {
	r.Apply(t, documentedObject("calm", "minReplicas: 50,"))
	r.awaitCondition(t, "calm", v1alpha1.Ready, "False", "spec.tiers[0].maxReplicas is 40, below minReplicas; generation 1 runs on")
	expectText(t, "the Event", r.awaitEvent(t, "calm", "InvalidSpec"), "maxReplicas")
	r.awaitCondition(t, "calm", v1alpha1.Observing, "True", "")
	expect(t, "the size staying small", r.replicas(t, "calm") < 20, true)

	r.Kubectl(t, "annotate", "latencyautoscaler", "shop", "--namespace=calm", "apemd.github.io/paused-replicas=20")
	r.awaitCondition(t, "calm", v1alpha1.Paused, "True", "app is paused at 20")
	r.awaitReplicas(t, "calm", 20)
	r.Apply(t, documentedObject("calm", "minReplicas: 6,"))
	r.awaitCondition(t, "calm", v1alpha1.Ready, "True", "")
}

func (r *release) testShards(t *testing.T) {
	must(r.Try(t, "", "helm", "upgrade", "apemd", chart, "--namespace=scaler", "--reuse-values", "--set=shards=2"))
	want, objects := []string{"shop.calm", "shop.shop"}, ""
	for _, name := range strings.Split("abcdef", "") {
		want = append(want, name+".bad")
		objects += strings.Replace(documentedObject("bad", "workload: "+name+","), "name: shop", "name: "+name, 1)
	}
	r.Apply(t, objects)
	shards := []instance{r.startPod(t, t.TempDir(), "--shards=2", "--shard=0"), r.startPod(t, t.TempDir(), "--shards=2", "--shard=1")}
	kubetest.Eventually(t, "each object has a status", func() bool {
		return !slices.ContainsFunc(list[reported](t, r, v1alpha1.Resource, "bad"), func(o reported) bool { return o.Status.ObservedGeneration == 0 })
	})
	var served []string
	for _, shard := range shards {
		_, metrics := shard.get("/metrics")
		served = append(served, find(metrics, `^apem_status\{service="([\w.]+)",status="ok"`)...)
	}
	slices.Sort(served)
	slices.Sort(want)
	expect(t, "what the shards serve", fmt.Sprint(served), fmt.Sprint(want))
}

func (r *release) testOverlays(t *testing.T) {
	for _, overlay := range []string{"base", "scaling", "sharded"} {
		r.Kubectl(t, "apply", "--kustomize", deploy+"/kubernetes/"+overlay)
	}
	kubetest.Eventually(t, "the pods pass the restricted standard", func() bool { return len(list[corev1.Pod](t, r, pods, "apemd")) == 6 })
	expect(t, "what it may do", fmt.Sprint(r.can(t, r.ServiceAccount(t, "apemd", "apemd"),
		"update deployments/app --subresource=scale -n shop", "update leases/apemd-2",
		"update deployments/db --subresource=scale -n shop", "update deployments/app --subresource=scale -n calm", "update deployments/app -n shop",
	)), "[update deployments/app --subresource=scale -n shop update leases/apemd-2]")
}
