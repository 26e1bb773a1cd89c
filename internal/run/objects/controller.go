// Package objects turns LatencyAutoscalers into services, and reports back in their status and in Events.
//
// An informer keeps the objects. After a change the daemon draws a Roster, loads its config and adopts it.
// Every instance does that much. Only the leader of an object's shard writes.
package objects

import (
	"context"
	"encoding/json"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/watch"
	"k8s.io/client-go/dynamic"
	"k8s.io/client-go/tools/cache"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/kube"
	"github.com/apemd/apemd/internal/kube/v1alpha1"
	"github.com/apemd/apemd/internal/run/loop"
)

// maxSpec is in bytes of JSON. A service of a hundred tiers fits.
const maxSpec = 128 << 10

// object is what is kept of a LatencyAutoscaler. Its spec is not decoded yet, so that no object can fail the watch.
type object struct {
	metav1.ObjectMeta
	spec   []byte // nil when it is past maxSpec
	status v1alpha1.Status
}

// service is the name that config.ParseTenant gives.
func (o *object) service() string { return o.Name + "." + o.Namespace }

// Controller watches the objects of one cluster.
type Controller struct {
	log      *zap.Logger
	client   dynamic.Interface
	informer cache.SharedIndexInformer
	changes  chan struct{}
	roster   atomic.Pointer[Roster] // nil until the first is adopted
}

// New sends no request yet.
func New(settings config.Kubernetes, log *zap.Logger) (*Controller, error) {
	connection, err := kube.Connection(settings)
	if err != nil {
		return nil, err
	}
	client, err := dynamic.NewForConfig(connection)
	if err != nil {
		return nil, fmt.Errorf("kubernetes: %w", err)
	}
	resource := client.Resource(v1alpha1.Resource).Namespace(settings.WatchNamespace)
	c := &Controller{log: log, client: client, changes: make(chan struct{}, 1)}
	c.informer = cache.NewSharedIndexInformer(&cache.ListWatch{
		ListWithContextFunc: func(ctx context.Context, options metav1.ListOptions) (runtime.Object, error) {
			return resource.List(ctx, options)
		},
		WatchFuncWithContext: func(ctx context.Context, options metav1.ListOptions) (watch.Interface, error) {
			return resource.Watch(ctx, options)
		},
	}, &unstructured.Unstructured{}, 0, nil)
	if err := c.informer.SetTransform(condense); err != nil {
		return nil, err
	}
	if err := c.informer.SetWatchErrorHandlerWithContext(c.explain); err != nil {
		return nil, err
	}
	_, err = c.informer.AddEventHandler(cache.ResourceEventHandlerFuncs{
		AddFunc:    func(any) { c.notify() },
		DeleteFunc: func(any) { c.notify() },
		UpdateFunc: func(before, after any) {
			if a, b := before.(*object), after.(*object); a.UID != b.UID || a.Generation != b.Generation || pauseOf(a) != pauseOf(b) {
				c.notify()
			}
		},
	})
	return c, err
}

func condense(received any) (any, error) {
	if u, ok := received.(*unstructured.Unstructured); ok {
		return objectOf(u), nil
	}
	return received, nil
}

// objectOf drops what is never read, such as the managed fields and kubectl's copy of the spec, which are most of an object.
func objectOf(u *unstructured.Unstructured) *object {
	o := &object{ObjectMeta: metav1.ObjectMeta{
		Namespace: u.GetNamespace(), Name: u.GetName(), UID: u.GetUID(), Generation: u.GetGeneration(),
		ResourceVersion: u.GetResourceVersion(), CreationTimestamp: u.GetCreationTimestamp(), Annotations: map[string]string{},
	}}
	for key, value := range u.GetAnnotations() {
		if key == kube.PausedAnnotation || key == kube.PausedReplicasAnnotation {
			o.Annotations[key] = value
		}
	}
	if spec, err := json.Marshal(u.Object["spec"]); err == nil && len(spec) <= maxSpec {
		o.spec = spec
	}
	if status, err := json.Marshal(u.Object["status"]); err != nil || json.Unmarshal(status, &o.status) != nil {
		o.status = v1alpha1.Status{} // and so it is written afresh
	}
	return o
}

func (c *Controller) explain(ctx context.Context, _ *cache.Reflector, err error) {
	fix := "trying again"
	switch {
	case ctx.Err() != nil, apierrors.IsResourceExpired(err), apierrors.IsGone(err): // a watch's ordinary ends
		return
	case apierrors.IsNotFound(err):
		fix = "install the resource with kubectl apply -f deploy/helm/apemd/crds"
	case apierrors.IsForbidden(err):
		fix = "let this account list and watch them, or set kubernetes.watch_namespace"
	}
	c.log.Warn("cannot watch LatencyAutoscalers; "+fix, zap.Error(err))
}

// notify is silent until the first list is whole, since a part of it would look like deletions.
func (c *Controller) notify() {
	if !c.informer.HasSynced() {
		return
	}
	select {
	case c.changes <- struct{}{}:
	default: // one is waiting already
	}
}

// Changes says when to draw a new roster.
func (c *Controller) Changes() <-chan struct{} { return c.changes }

// Draw makes the roster of the present objects beside a file's services. Vet is asked once about each spec.
func (c *Controller) Draw(file *config.Config, vet func(config.Service) error) (*Roster, error) {
	return draw(file, c.objects(), c.roster.Load(), vet)
}

// Adopt says that a roster's config is in use.
func (c *Controller) Adopt(r *Roster) {
	before := c.roster.Swap(r)
	for uid, m := range r.members {
		if m.problem != "" && (before == nil || before.members[uid].problem != m.problem) {
			c.log.Warn("an object's spec cannot be used", zap.String("object", m.object.Namespace+"/"+m.object.Name), zap.String("cause", m.problem))
		}
	}
}

// Admitted reports whether a roster has been adopted.
func (c *Controller) Admitted() bool { return c.roster.Load() != nil }

func (c *Controller) objects() (all []*object) {
	for _, kept := range c.informer.GetStore().List() {
		all = append(all, kept.(*object))
	}
	return all
}

// Run watches and reports until ctx ends. Owns picks this shard's services, and is nil without shards.
func (c *Controller) Run(ctx context.Context, view loop.View, owns func(service string) bool) {
	var running sync.WaitGroup
	defer running.Wait()
	running.Go(func() { c.informer.RunWithContext(ctx) })
	if !c.awaitList(ctx) {
		return
	}
	c.notify()
	r := reporter{log: c.log, client: c.client, view: view, owns: owns}
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(min(view.Instance().Interval/3, time.Second)): // so that it sees each decision
			r.report(ctx, c.objects(), c.roster.Load())
		}
	}
}

// awaitList speaks up, as the informer keeps quiet about a server that refuses connections.
func (c *Controller) awaitList(ctx context.Context) bool {
	for patience := 10 * time.Second; ctx.Err() == nil; patience = min(2*patience, 5*time.Minute) {
		limited, cancel := context.WithTimeout(ctx, patience)
		listed := cache.WaitForCacheSync(limited.Done(), c.informer.HasSynced)
		cancel()
		if listed {
			return true
		}
		if ctx.Err() == nil {
			c.log.Warn("the API server has not listed the LatencyAutoscalers yet; their stored knowledge is kept")
		}
	}
	return false
}
