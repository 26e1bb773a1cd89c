package deploy

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/client-go/dynamic"

	"github.com/apemd/apemd/internal/kube/v1alpha1"
	"github.com/apemd/apemd/internal/testkit/kubetest"
)

// release is the chart, installed. No kubelet runs its pods, so a test starts them as processes.
type release struct {
	*kubetest.Cluster
	client    dynamic.Interface
	account   string // the path of a kubeconfig with its token
	config    string
	arguments []string
}

func install(t testing.TB, c *kubetest.Cluster, values string) *release {
	c.Apply(t, "{apiVersion: v1, kind: Namespace, metadata: {name: scaler, labels: {pod-security.kubernetes.io/enforce: restricted}}}")
	must(c.Try(t, values, "helm", "install", "apemd", chart, "--namespace=scaler", "--values=-"))
	installed := split(must(c.Try(t, "", "helm", "get", "manifest", "apemd", "--namespace=scaler")))
	pod := all[appsv1.StatefulSet](installed)[0].Spec.Template.Spec
	return &release{
		Cluster: c, client: dynamic.NewForConfigOrDie(c.Config), account: c.ServiceAccount(t, "scaler", pod.ServiceAccountName),
		config:    strings.NewReplacer(":9740", "127.0.0.1:0", "/var/lib/apemd", "state").Replace(all[corev1.ConfigMap](installed)[0].Data["apemd.yaml"]),
		arguments: pod.Containers[0].Args,
	}
}

// startPod runs the chart's command. Dir stands for its volumes.
func (r *release) startPod(t testing.TB, dir string, flags ...string) instance {
	check(os.WriteFile(filepath.Join(dir, "apemd.yaml"), []byte(r.config), 0o600))
	return startInstance(t, dir, r.account, slices.Concat(r.arguments, []string{"--config=apemd.yaml"}, flags)...)
}

var (
	deployments = appsv1.SchemeGroupVersion.WithResource("deployments")
	pods        = corev1.SchemeGroupVersion.WithResource("pods")
	events      = corev1.SchemeGroupVersion.WithResource("events")
)

// list is empty while the server does not answer.
func list[T any](t testing.TB, r *release, resource schema.GroupVersionResource, namespace string) (typed []T) {
	if found, err := r.client.Resource(resource).Namespace(namespace).List(t.Context(), metav1.ListOptions{}); err == nil {
		typed = make([]T, len(found.Items))
		for i, item := range found.Items {
			check(runtime.DefaultUnstructuredConverter.FromUnstructured(item.Object, &typed[i]))
		}
	}
	return typed
}

// reported is a LatencyAutoscaler without its spec.
type reported struct {
	Metadata metav1.ObjectMeta `json:"metadata"`
	Status   v1alpha1.Status   `json:"status"`
}

// awaitStatus waits on a namespace's object called shop, until its status is about the latest spec and holds.
func (r *release) awaitStatus(t testing.TB, namespace, what string, holds func(v1alpha1.Status) bool) {
	t.Helper()
	var last v1alpha1.Status
	defer func() {
		if t.Failed() {
			t.Logf("the status in %s is %+v", namespace, last)
		}
	}()
	kubetest.Eventually(t, what+" in "+namespace, func() bool {
		return slices.ContainsFunc(list[reported](t, r, v1alpha1.Resource, namespace), func(o reported) bool {
			last = o.Status
			return o.Metadata.Name == "shop" && last.ObservedGeneration == o.Metadata.Generation && holds(last)
		})
	})
}

func (r *release) awaitCondition(t testing.TB, namespace, kind string, status metav1.ConditionStatus, says string) {
	t.Helper()
	r.awaitStatus(t, namespace, fmt.Sprintf("%s is %s and says %q", kind, status, says), func(s v1alpha1.Status) bool {
		found := meta.FindStatusCondition(s.Conditions, kind)
		return found != nil && found.Status == status && strings.Contains(found.Message, says)
	})
}

func (r *release) replicas(t testing.TB, namespace string) int32 {
	for _, d := range list[appsv1.Deployment](t, r, deployments, namespace) {
		return *d.Spec.Replicas
	}
	return -1
}

func (r *release) awaitReplicas(t testing.TB, namespace string, least int32) {
	t.Helper()
	kubetest.Eventually(t, fmt.Sprintf("%s has %d replicas or more", namespace, least), func() bool { return r.replicas(t, namespace) >= least })
}

func (r *release) awaitEvent(t testing.TB, namespace, reason string) (message string) {
	t.Helper()
	kubetest.Eventually(t, "there is an Event "+reason, func() bool {
		return slices.ContainsFunc(list[corev1.Event](t, r, events, namespace), func(e corev1.Event) bool {
			message = e.Message
			return e.Reason == reason && e.InvolvedObject.Kind == v1alpha1.Kind
		})
	})
	return message
}

// writes counts the account's, but for its Lease's renewals.
func (r *release) writes(t testing.TB) int {
	return len(slices.DeleteFunc(r.Writes(t), func(w kubetest.Write) bool { return w.Object.Resource == "leases" }))
}
