package kube

import (
	"cmp"
	"context"
	"fmt"

	coordinationv1 "k8s.io/api/coordination/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/util/retry"
)

// Report is what a dry run finds.
type Report struct {
	Size   int
	Paused bool // by an annotation
	// Autoscaler names the HPA that manages the workload.
	Autoscaler string
	// Unreadable and Unlisted say why annotations and HPAs go unseen. BadPause is an annotation's fault.
	Unreadable, Unlisted, BadPause error
}

// Check has the server vet a write that it does not store.
func (e *Effector) Check(ctx context.Context) (Report, error) {
	var s survey
	err := retry.RetryOnConflict(retry.DefaultRetry, func() error {
		found, err := e.workload.readScale(ctx)
		if err != nil {
			return err
		}
		return cmp.Or(e.workload.writeScale(ctx, found, true), s.update(ctx, e.workload, found))
	})
	return Report{s.Size, s.Paused, s.autoscaler, s.unreadable, s.unlisted, s.badPause}, e.explain(err)
}

// CheckLease tries what an election does to a Lease, in dry runs, and returns its full name.
func (c *Client) CheckLease(ctx context.Context, namespace, name string) (string, error) {
	namespace = cmp.Or(namespace, c.namespace)
	leases, dryRun := c.leases.Leases(namespace), []string{metav1.DryRunAll}
	lease, err := leases.Get(ctx, name, metav1.GetOptions{})
	if apierrors.IsNotFound(err) {
		lease = &coordinationv1.Lease{ObjectMeta: metav1.ObjectMeta{Name: name}}
		_, err = leases.Create(ctx, lease, metav1.CreateOptions{DryRun: dryRun})
	}
	if err == nil {
		// The server checks rights before it finds that the Lease has been renewed.
		if _, err = leases.Update(ctx, lease, metav1.UpdateOptions{DryRun: dryRun}); apierrors.IsConflict(err) {
			err = nil
		}
	}
	if err != nil {
		err = fmt.Errorf("the Lease %s/%s: %w", namespace, name, adviseOnAccess(err, leaseRights))
	}
	return namespace + "/" + name, err
}
