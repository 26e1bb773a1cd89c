package operations

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/kubernetes"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/execute"
	"github.com/apemd/apemd/internal/kube"
	"github.com/apemd/apemd/internal/run/loop"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/testkit/kubetest"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

const (
	// scaleOnly is what earlier manifests granted.
	scaleOnly = "{apiGroups: [apps], resources: [deployments/scale], verbs: [get, update]}"
	allRights = scaleOnly + `, {apiGroups: [apps], resources: [deployments], verbs: [get]},
    {apiGroups: [autoscaling], resources: [horizontalpodautoscalers], verbs: [list]},
    {apiGroups: [coordination.k8s.io], resources: [leases], verbs: [get, create, update]}`
)

type plane struct {
	*kubetest.Cluster
	admin *kubernetes.Clientset
	shops atomic.Int32
}

// shop is a namespace with the Deployment app, whose replicas are ready as soon as they are asked for.
type shop struct {
	*testing.T
	*plane
	namespace, kubeconfig string
	rate                  atomic.Int64 // of requests of 20 ms each
	room                  atomic.Int64 // the most replicas that become ready
	known                 atomic.Int64 // the size last read
}

func (p *plane) newShop(t *testing.T, replicas int, rights string) *shop {
	s := &shop{T: t, plane: p, namespace: "shop" + strconv.Itoa(int(p.shops.Add(1)))}
	s.rate.Store(200)
	s.room.Store(1000)
	p.Apply(t, fmt.Sprintf(`---
{apiVersion: v1, kind: Namespace, metadata: {name: %[1]s}}
---
{apiVersion: v1, kind: ServiceAccount, metadata: {name: apemd, namespace: %[1]s}}
---
{apiVersion: rbac.authorization.k8s.io/v1, kind: Role, metadata: {name: apemd, namespace: %[1]s}, rules: [%[2]s]}
---
{apiVersion: rbac.authorization.k8s.io/v1, kind: RoleBinding, metadata: {name: apemd, namespace: %[1]s},
  roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: apemd}, subjects: [{kind: ServiceAccount, name: apemd, namespace: %[1]s}]}
---
%[3]s`, s.namespace, rights, s.manifest(replicas)))
	s.kubeconfig = p.ServiceAccount(t, s.namespace, "apemd")
	return s
}

func (s *shop) manifest(replicas int) string {
	return fmt.Sprintf(`apiVersion: apps/v1
kind: Deployment
metadata: {name: app, namespace: %s}
spec:
  replicas: %d
  selector: {matchLabels: {app: app}}
  template: {metadata: {labels: {app: app}}, spec: {containers: [{name: app, image: app}]}}`, s.namespace, replicas)
}

func (s *shop) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

// size is the last one known while the API server is down.
func (s *shop) size() int {
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	if scale, err := s.admin.AppsV1().Deployments(s.namespace).GetScale(ctx, "app", metav1.GetOptions{}); err == nil {
		s.known.Store(int64(scale.Spec.Replicas))
	}
	return int(s.known.Load())
}

func (s *shop) patch(patch string) {
	s.Helper()
	_, err := s.admin.AppsV1().Deployments(s.namespace).Patch(s.Context(), "app", types.MergePatchType, []byte(patch), metav1.PatchOptions{FieldManager: "person"})
	s.must(err)
}

func (s *shop) scale(replicas int) { s.patch(fmt.Sprintf(`{"spec": {"replicas": %d}}`, replicas)) }

// annotate takes the value as JSON.
func (s *shop) annotate(key, value string) {
	s.patch(fmt.Sprintf(`{"metadata": {"annotations": {%q: %s}}}`, key, value))
}

func (s *shop) awaitSize(least, most int) {
	s.Helper()
	kubetest.Eventually(s, fmt.Sprintf("app has %d to %d replicas", least, most), func() bool { size := s.size(); return size >= least && size <= most })
}

func (s *shop) client() *kube.Client {
	client, err := kube.NewClient(config.Kubernetes{Kubeconfig: s.kubeconfig})
	s.must(err)
	return client
}

func (s *shop) config(tier string) *config.Config {
	c, err := config.Parse("apemd.yaml", fmt.Appendf(nil, `{interval: 500ms, window: 500ms, state_dir: %q, prometheus: {url: 'http://127.0.0.1'},
  kubernetes: {kubeconfig: %q}, services: [{name: shop, namespace: %s, stabilization: 0s, requests: {histogram: x}, classes: [{name: buy, slo: {mean: 60ms}}],
  tiers: [{name: app, cores: 1, startup: 0s, effector: {kubernetes: {}}, %s}]}]}`, s.TempDir(), s.kubeconfig, s.namespace, tier))
	s.must(err)
	return c
}

// instance is a loop whose source is the shop itself.
type instance struct {
	*shop
	*loop.Loop
	elector *kube.Elector
	logs    *observer.ObservedLogs
	blind   atomic.Bool
	passes  atomic.Int64
	stop    func()
}

// start takes more keys of the tier. Edits come before anything runs.
func (s *shop) start(tier string, edits ...func(*instance)) *instance {
	core, logs := observer.New(zap.InfoLevel)
	i, client := &instance{shop: s, logs: logs}, s.client()
	for _, edit := range edits {
		edit(i)
	}
	var err error
	i.Loop, err = loop.NewLoop(s.config(tier), loop.Options{
		Log: zap.New(core), Leading: i.elector.Leading,
		NewSource: func(*config.Config) (loop.Source, error) { return source{i}, nil },
		NewEffector: func(settings config.Effector, log *zap.Logger) (execute.Effector, error) {
			return client.NewEffector(settings, i.elector, log), nil
		},
		Observe: func(monitor.Window, step.Decision) { i.passes.Add(1) },
	})
	s.must(err)
	ctx, cancel := context.WithCancel(s.Context())
	var running sync.WaitGroup
	running.Go(func() {
		if err := i.Run(ctx); err != nil {
			s.Error(err)
		}
	})
	if i.elector != nil {
		i.elector.YieldWhile(i.Blind)
		running.Go(func() { i.elector.Run(ctx) })
	}
	i.stop = func() { cancel(); running.Wait() }
	s.Cleanup(func() {
		if i.stop(); s.Failed() {
			for _, entry := range logs.All()[max(0, logs.Len()-30):] {
				s.Log(entry.Time.Format(time.TimeOnly), entry.Message, entry.ContextMap())
			}
		}
	})
	return i
}

// withLease takes one that outlasts the stalls of a busy machine.
func withLease(i *instance) {
	i.elector = i.client().NewElector("", "apemd", 10*time.Second, zap.NewNop())
}

func withoutData(i *instance) { i.blind.Store(true) }

func (i *instance) view() loop.ServiceView {
	view, _ := i.Service("shop")
	return view
}

func (i *instance) awaitEffector(state loop.EffectorState, phrase string) {
	i.Helper()
	kubetest.Eventually(i, fmt.Sprintf("the effector is %s, with %q", state, phrase), func() bool {
		effector := i.view().Effectors["app"]
		return effector.State == state && strings.Contains(effector.Error, phrase)
	})
}

func (i *instance) await(passes int64) {
	i.Helper()
	passes += i.passes.Load()
	kubetest.Eventually(i, "more decisions are made", func() bool { return i.passes.Load() >= passes })
}

func (i *instance) expectStays(size int) {
	i.Helper()
	for range 4 {
		if i.await(1); i.size() != size {
			i.Fatalf("app has %d replicas, want %d", i.size(), size)
		}
	}
}

type source struct{ *instance }

func (s source) Collect(_ context.Context, now time.Time, deliver func(string, monitor.Window, error)) {
	if s.blind.Load() {
		deliver("shop", monitor.Window{Time: now}, errors.New("connection refused"))
		return
	}
	const demand = 0.02
	ready, offered := float64(min(s.size(), int(s.room.Load()))), float64(s.rate.Load())
	served := min(offered, 0.98*ready/demand)
	buy := monitor.ClassWindow{Rate: monitor.Read(served), Errors: monitor.Read(offered - served)}
	if served > 0 {
		buy.Latency = model.Latency{Mean: demand / (1 - served*demand/ready)}
	}
	deliver("shop", monitor.Window{
		Time: now, Seconds: 0.5, Classes: map[string]monitor.ClassWindow{"buy": buy},
		Tiers: map[string]monitor.TierWindow{"app": {Replicas: monitor.Read(ready), CPU: monitor.Read(served * demand)}},
	}, nil)
}

func (source) History(context.Context, time.Time, time.Time, func(string, monitor.Window) error) error {
	return nil
}

func (source) Close() {}
