package objects

import (
	"context"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/dynamic"

	"github.com/apemd/apemd/internal/kube/v1alpha1"
	"github.com/apemd/apemd/internal/run/loop"
)

const (
	writers      = 8
	writeTimeout = 10 * time.Second
	// retryPause keeps an object whose writes are refused from being tried every second.
	retryPause = 10 * time.Second
	// startPasses is how long a service may have had no data before that is told. A restart is no outage.
	startPasses = 3
	manager     = "apemd"
)

// reporter keeps the objects' status up to date. It compares with what the API server has, so a new leader repeats nothing.
type reporter struct {
	log    *zap.Logger
	client dynamic.Interface
	view   loop.View
	owns   func(service string) bool

	records map[types.UID]*record
	warned  time.Time
}

// record is what the reporter remembers of an object.
type record struct {
	met      time.Time // when its service began to run here
	drift    drift
	replaced string // the version that was last written over, which the informer may still hold
	retry    time.Time
}

func (r *reporter) report(ctx context.Context, objects []*object, roster *Roster) {
	if roster == nil {
		return
	}
	instance, now, records := r.view.Instance(), time.Now(), make(map[types.UID]*record, len(objects))
	var writing errgroup.Group
	writing.SetLimit(writers)
	for _, o := range objects {
		m, known := roster.members[o.UID]
		kept := r.records[o.UID]
		if kept == nil {
			kept = &record{}
		}
		if records[o.UID] = kept; kept.met.IsZero() || m.running == nil {
			kept.met = now
		}
		if !known || !instance.Leading || kept.replaced == o.ResourceVersion || now.Before(kept.retry) {
			continue
		}
		if next := r.revision(o, m, kept, now, instance.Interval); next != nil {
			writing.Go(func() error { return r.write(ctx, o, next, kept) })
		}
	}
	r.records = records
	if err := writing.Wait(); err != nil && ctx.Err() == nil && now.Sub(r.warned) > 5*time.Minute {
		r.warned = now
		r.log.Warn("cannot write an object's status or Events; scaling goes on", zap.Error(err))
	}
}

// revision is nil where the status stands, or is another shard's.
func (r *reporter) revision(o *object, m member, kept *record, now time.Time, interval time.Duration) *revision {
	next := revise(o.status, m, now)
	if m.running == nil {
		if r.owns != nil && !r.owns(o.service()) || equality.Semantic.DeepEqual(next.Status, o.status) {
			return nil
		}
		return next
	}
	s, here := r.view.Service(o.service())
	if !here {
		return nil
	}
	next.notePauses(s, pauseOf(m.object))
	shown := latency{o.status.Objective, o.status.Latency}
	present := latencyOf(s)
	if starting := s.LastData.IsZero() && now.Sub(kept.met) < startPasses*interval; !starting {
		next.noteDecision(s)
	} else if shown != (latency{}) {
		present = shown
	}
	if !kept.drift.due(shown, present, now, interval) && equality.Semantic.DeepEqual(next.Status, o.status) {
		return nil
	}
	next.Objective, next.Latency = present.objective, present.observed
	return next
}

func (r *reporter) write(ctx context.Context, o *object, next *revision, kept *record) error {
	if !r.view.Instance().Leading { // it may have waited for its turn
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	body, err := toUnstructured(&v1alpha1.LatencyAutoscaler{
		TypeMeta:   metav1.TypeMeta{APIVersion: v1alpha1.Resource.GroupVersion().String(), Kind: v1alpha1.Kind},
		ObjectMeta: metav1.ObjectMeta{Namespace: o.Namespace, Name: o.Name, UID: o.UID, ResourceVersion: o.ResourceVersion},
		Status:     next.Status,
	})
	if err == nil {
		_, err = r.client.Resource(v1alpha1.Resource).Namespace(o.Namespace).UpdateStatus(ctx, body, metav1.UpdateOptions{FieldManager: manager})
	}
	switch {
	case apierrors.IsConflict(err), apierrors.IsNotFound(err): // the informer is about to tell
		kept.replaced = o.ResourceVersion
		return nil
	case err != nil:
		kept.retry = time.Now().Add(retryPause)
		return err
	}
	kept.replaced, kept.drift = o.ResourceVersion, drift{}
	for _, n := range next.notices {
		if err := r.announce(ctx, o, n); err != nil {
			return err
		}
	}
	return nil
}

func (r *reporter) announce(ctx context.Context, o *object, n notice) error {
	e := corev1.Event{
		TypeMeta:   metav1.TypeMeta{APIVersion: "v1", Kind: "Event"},
		ObjectMeta: metav1.ObjectMeta{GenerateName: o.Name + "-"},
		InvolvedObject: corev1.ObjectReference{
			APIVersion: v1alpha1.Resource.GroupVersion().String(), Kind: v1alpha1.Kind, Namespace: o.Namespace, Name: o.Name, UID: o.UID,
		},
		Type: corev1.EventTypeNormal, Reason: n.reason, Message: clip(n.message),
		FirstTimestamp: metav1.Now(), LastTimestamp: metav1.Now(), Count: 1, Source: corev1.EventSource{Component: manager},
	}
	if n.warning {
		e.Type = corev1.EventTypeWarning
	}
	body, err := toUnstructured(&e)
	if err == nil {
		events := r.client.Resource(corev1.SchemeGroupVersion.WithResource("events"))
		_, err = events.Namespace(o.Namespace).Create(ctx, body, metav1.CreateOptions{FieldManager: manager})
	}
	return err
}

func toUnstructured[T any](typed *T) (*unstructured.Unstructured, error) {
	fields, err := runtime.DefaultUnstructuredConverter.ToUnstructured(typed)
	return &unstructured.Unstructured{Object: fields}, err
}
