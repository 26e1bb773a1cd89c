package operations

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/zap"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/kubernetes"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/execute"
	"github.com/apemd/apemd/internal/kube"
	"github.com/apemd/apemd/internal/run/loop"
	"github.com/apemd/apemd/internal/testkit/kubetest"
	"github.com/apemd/apemd/internal/tools/diagnose"
)

// The shop's usual load keeps four cores busy, and needs about seven replicas.
func TestOnARealControlPlane(t *testing.T) {
	cluster := kubetest.Start(t, kubetest.Options{
		Controllers: []string{"horizontalpodautoscaling"}, ControllerFlags: []string{"--horizontal-pod-autoscaler-sync-period=1s"},
	})
	p := &plane{Cluster: cluster, admin: kubernetes.NewForConfigOrDie(cluster.Config)}
	var running sync.WaitGroup // they mostly wait, so more run at once than there are cores
	for name, test := range map[string]func(*testing.T){
		"other writers": p.otherWriters, "an HPA": p.anHPA, "annotations": p.annotations, "no data": p.noData,
		"pending replicas": p.pendingReplicas, "sleep": p.sleep, "leaders": p.leaders, "advice": p.advice,
		"switched off": p.switchedOff,
	} {
		running.Go(func() { t.Run(name, test) })
	}
	running.Wait()
	t.Run("an outage", p.anOutage)
}

func (p *plane) otherWriters(t *testing.T) {
	s := p.newShop(t, 8, scaleOnly)
	i := s.start("min_replicas: 8, max_replicas: 30", withoutData)
	i.awaitEffector(loop.EffectorIdle, "")
	kubetest.Eventually(t, "it has read the workload", func() bool { return i.logs.FilterMessageSnippet("whether an HPA").Len() > 0 })
	s.scale(20) // before apemd has written anything
	i.blind.Store(false)
	i.awaitEffector(loop.EffectorBackingOff, "from 8 to 20")
	i.expectStays(20)
	s.scale(50)
	s.awaitSize(30, 30)
	p.Apply(t, s.manifest(2))
	s.awaitSize(8, 30)
	i.await(2)

	s.scale(0)
	i.awaitEffector(loop.EffectorBackingOff, "scaled to zero")
	i.expectStays(0)
	s.must(i.Reload(t.Context(), func() (*config.Config, error) { return s.config("max_replicas: 30"), nil }))
	s.scale(1) // within its bounds, and overloaded
	s.awaitSize(5, 30)
}

func (p *plane) anHPA(t *testing.T) {
	s := p.newShop(t, 8, allRights)
	p.Apply(t, fmt.Sprintf(`apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {name: old, namespace: %s}
spec: {minReplicas: 20, maxReplicas: 40, scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: app}}`, s.namespace))
	s.awaitSize(20, 20)
	c := s.config("max_replicas: 30")
	report, err := s.client().NewEffector(*c.Services[0].Tiers[0].Effector, nil, zap.NewNop()).Check(t.Context())
	if err != nil || report.Autoscaler != "old" {
		t.Errorf("the check finds %+v, and %v", report, err)
	}
	writes := func() int {
		return len(slices.DeleteFunc(p.Writes(t), func(w kubetest.Write) bool { return w.Object.Namespace != s.namespace }))
	}
	i := s.start("max_replicas: 30")
	i.awaitEffector(loop.EffectorBackingOff, "HorizontalPodAutoscaler old")
	kubetest.Eventually(t, "it wants fewer", func() bool { n := i.view().Decision.Tiers["app"].Recommended; return n > 0 && n < 20 })
	if i.expectStays(20); writes() != 1 {
		t.Errorf("%d writes, want the check's dry run alone", writes())
	}
	s.rate.Store(1200)
	s.awaitSize(25, 30)
}

func (p *plane) annotations(t *testing.T) {
	s := p.newShop(t, 3, allRights)
	s.annotate(kube.PausedAnnotation, `"true"`)
	i := s.start("min_replicas: 4")
	kubetest.Eventually(t, "it is paused", func() bool { return strings.Contains(i.view().Decision.Reason, "app is paused") })
	i.expectStays(3)
	if size, has := i.view().Decision.Tiers["app"].Size(); has {
		t.Errorf("it recommends %d", size)
	}
	s.annotate(kube.PausedReplicasAnnotation, `"12"`)
	s.awaitSize(12, 12)
	s.scale(15)
	s.awaitSize(12, 12)
	s.annotate(kube.PausedReplicasAnnotation, `"many"`)
	kubetest.Eventually(t, "it warns", func() bool { return i.logs.FilterMessageSnippet("annotation that cannot be read").Len() > 0 })
	i.expectStays(12)
	s.annotate(kube.PausedReplicasAnnotation, `"0"`)
	s.awaitSize(0, 0)
	s.annotate(kube.PausedAnnotation, "null")
	s.annotate(kube.PausedReplicasAnnotation, "null")
	s.awaitSize(4, 100)
}

func (p *plane) noData(t *testing.T) {
	s := p.newShop(t, 2, scaleOnly)
	i := s.start("min_replicas: 5", withoutData)
	s.awaitSize(5, 5)
	s.must(i.Reload(t.Context(), func() (*config.Config, error) { return s.config("max_replicas: 3"), nil }))
	s.awaitSize(3, 3)
	s.must(i.Reload(t.Context(), func() (*config.Config, error) { return s.config("paused_replicas: 1"), nil }))
	s.awaitSize(1, 1)
	i.stop()
	s.scale(2)
	i = s.start("fallback: {replicas: 6, after: 1s}", withoutData)
	s.awaitSize(6, 6)
	s.scale(9)
	i.expectStays(9)
}

// No count is advised here, as after a shrink that never showed. The change must not be awaited for good.
func (p *plane) switchedOff(t *testing.T) {
	s := p.newShop(t, 2, scaleOnly)
	i := s.start("min_replicas: 5", withoutData)
	s.awaitSize(5, 5)
	s.scale(0)
	i.awaitEffector(loop.EffectorBackingOff, "scaled to zero")
	i.expectStays(0)
	s.scale(6)
	i.awaitEffector(loop.EffectorIdle, "")
	i.expectStays(6)
}

func (p *plane) pendingReplicas(t *testing.T) {
	s := p.newShop(t, 50, scaleOnly)
	s.room.Store(8)
	i := s.start("min_replicas: 8, max_replicas: 30")
	s.awaitSize(8, 8)
	i.awaitEffector(loop.EffectorIdle, "")
}

func (p *plane) sleep(t *testing.T) {
	s := p.newShop(t, 1, scaleOnly)
	s.rate.Store(0)
	const tier = "min_replicas: 0, counted_upstream: true, sleep_after: 2s"
	i := s.start(tier)
	s.awaitSize(0, 0)
	i.stop()
	s.start(tier).expectStays(0)
	s.rate.Store(1)
	s.awaitSize(1, 2)
}

func (p *plane) leaders(t *testing.T) {
	s := p.newShop(t, 8, allRights)
	// As an earlier release leaves it when it is killed.
	p.Apply(t, fmt.Sprintf(`apiVersion: coordination.k8s.io/v1
kind: Lease
metadata: {name: apemd, namespace: %s}
spec: {holderIdentity: earlier_ABCDEFGH, leaseDurationSeconds: 3, renewTime: "2026-01-05T09:00:15.000000Z", leaseTransitions: 1}`, s.namespace))
	began := time.Now()
	first := s.start("min_replicas: 8", withLease)
	if kubetest.Eventually(t, "the first leads", first.elector.Leading); time.Since(began) < 3*time.Second {
		t.Error("it took a Lease that had not run out")
	}
	second := s.start("min_replicas: 8", withLease)
	second.awaitEffector(loop.EffectorStandby, "")

	first.blind.Store(true)
	kubetest.Eventually(t, "the one that sees leads", second.elector.Leading)
	s.rate.Store(500)
	s.awaitSize(11, 100)

	first.blind.Store(false)
	s.rate.Store(200)
	first.await(2)
	second.stop()
	s.scale(60)
	kubetest.Eventually(t, "the first leads again", first.elector.Leading)
	first.awaitEffector(loop.EffectorBackingOff, "to 60 by person")
	first.expectStays(60)
}

func (p *plane) advice(t *testing.T) {
	s := p.newShop(t, 3, scaleOnly)
	c := s.config("max_replicas: 30")
	try := func(change func(*config.Effector), replicas int) error {
		settings := *c.Services[0].Tiers[0].Effector
		settings.Kubernetes = new(*settings.Kubernetes)
		change(&settings)
		return s.client().NewEffector(settings, nil, zap.NewNop()).Scale(t.Context(), execute.Change{Current: 3, Replicas: replicas})
	}
	for want, change := range map[string]func(*config.Effector){
		"needs get and update on its scale subresource": func(e *config.Effector) { e.Kubernetes.Namespace = "default" },
		"correct the effector's namespace, name":        func(e *config.Effector) { e.Kubernetes.Name = "web" },
		"it has Deployment":                             func(e *config.Effector) { e.Kubernetes.Kind = "DaemonSet" },
		"does not serve apps/v2":                        func(e *config.Effector) { e.Kubernetes.APIVersion = "apps/v2" },
		"nothing in coordination.k8s.io/v1 has a scale": func(e *config.Effector) { e.Kubernetes.APIVersion = "coordination.k8s.io/v1" },
	} {
		if err := try(change, 5); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	dryRun := func(e *config.Effector) { e.DryRun = true }
	if err, invalid := try(dryRun, 5), try(dryRun, -1); err != nil || !strings.Contains(fmt.Sprint(invalid), "invalid") || s.size() != 3 {
		t.Errorf("dry runs gave %v and %v, and left %d replicas", err, invalid, s.size())
	}

	if f := diagnose.Lease(t.Context(), c.Kubernetes, "", "apemd"); f.Verdict != diagnose.Problem || !strings.Contains(f.Advice[0], "on Leases") {
		t.Errorf("without the right to the Lease: %+v", f)
	}
	s = p.newShop(t, 3, allRights)
	f := diagnose.Lease(t.Context(), config.Kubernetes{Kubeconfig: s.kubeconfig}, "", "apemd")
	if _, err := p.admin.CoordinationV1().Leases(s.namespace).Get(t.Context(), "apemd", metav1.GetOptions{}); f.Verdict != diagnose.OK || err == nil {
		t.Errorf("with the right to the Lease: %+v; and reading it: %v", f, err)
	}
}

func (p *plane) anOutage(t *testing.T) {
	s := p.newShop(t, 2, allRights)
	i := s.start("max_replicas: 30", withLease)
	s.awaitSize(5, 30)
	p.StopAPIServer()
	kubetest.Eventually(t, "it stands down", func() bool { return !i.elector.Leading() })
	s.rate.Store(1000)
	kubetest.Eventually(t, "it goes on recommending", func() bool { return i.view().Decision.Tiers["app"].Recommended > 20 })
	p.RestartAPIServer(t)
	s.awaitSize(21, 30)
}
