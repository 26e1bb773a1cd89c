package kube

import (
	"context"
	"path"
	"strings"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime/schema"
)

// autoscalersKept is how long one reading of a namespace's HPAs serves all of its workloads.
const autoscalersKept = 10 * time.Second

// autoscalerList is autoscaling/v1's HorizontalPodAutoscalerList. KEDA scales through an HPA too.
type autoscalerList struct {
	Metadata metav1.ListMeta `json:"metadata"`
	Items    []struct {
		Metadata struct {
			Name string `json:"name"`
		} `json:"metadata"`
		Spec struct {
			Target struct {
				APIVersion string `json:"apiVersion"`
				Kind       string `json:"kind"`
				Name       string `json:"name"`
			} `json:"scaleTargetRef"`
		} `json:"spec"`
	} `json:"items"`
}

type target struct{ group, kind, name string }

func targetOf(apiVersion, kind, name string) target {
	version, _ := schema.ParseGroupVersion(apiVersion) // a bad one has no group, and matches no workload in use
	return target{version.Group, strings.ToLower(kind), name}
}

// autoscalers are those of one namespace.
type autoscalers struct {
	turn     turn
	read     time.Time
	byTarget map[target]string
	err      error
}

// autoscaler names the HPA that manages a workload, if one does. With an error, it is the one last known.
func (w workload) autoscaler(ctx context.Context) (string, error) {
	stored, _ := w.client.autoscalers.LoadOrStore(w.namespace, &autoscalers{turn: make(turn, 1)})
	known := stored.(*autoscalers)
	release, err := known.turn.take(ctx)
	if err != nil {
		return "", err
	}
	defer release()
	if time.Since(known.read) >= autoscalersKept {
		found, err := w.client.listAutoscalers(ctx, w.namespace)
		if known.err = err; err == nil {
			known.byTarget = found
		}
		if err == nil || refused(err) {
			known.read = time.Now()
		}
	}
	return known.byTarget[targetOf(w.kind.apiVersion, w.kind.name, w.name)], known.err
}

func (c *Client) listAutoscalers(ctx context.Context, namespace string) (map[target]string, error) {
	byTarget := map[target]string{}
	for next, more := "", true; more; more = next != "" {
		request := c.get(path.Join("/apis/autoscaling/v1/namespaces", namespace, "horizontalpodautoscalers"))
		page, err := read[autoscalerList](ctx, request.Param("limit", "200").Param("continue", next))
		if err != nil {
			return nil, adviseOnAccess(err, "list on horizontalpodautoscalers in that namespace, to find one that manages the workload")
		}
		for _, item := range page.Items {
			byTarget[targetOf(item.Spec.Target.APIVersion, item.Spec.Target.Kind, item.Spec.Target.Name)] = item.Metadata.Name
		}
		next = page.Metadata.Continue
	}
	return byTarget, nil
}
