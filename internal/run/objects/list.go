package objects

import (
	"context"
	"fmt"
	"slices"
	"time"

	"go.uber.org/zap"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/kube/v1alpha1"
)

// List returns a file's config with the services of the present objects, and what keeps any object out of it.
func List(ctx context.Context, file *config.Config) (all *config.Config, problems []string, err error) {
	c, err := New(file.Kubernetes, zap.NewNop())
	if err != nil {
		return nil, nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	list, err := c.client.Resource(v1alpha1.Resource).Namespace(file.Kubernetes.WatchNamespace).List(ctx, metav1.ListOptions{})
	if err != nil {
		return nil, nil, fmt.Errorf("cannot list LatencyAutoscalers: %w", err)
	}
	listed := make([]*object, len(list.Items))
	for i := range listed {
		listed[i] = objectOf(&list.Items[i])
	}
	r, err := draw(file, listed, nil, func(config.Service) error { return nil })
	if err != nil {
		return nil, nil, err
	}
	for _, m := range r.members {
		if m.problem != "" {
			problems = append(problems, fmt.Sprintf("the object %s/%s cannot be used: %s", m.object.Namespace, m.object.Name, m.problem))
		}
	}
	slices.Sort(problems)
	return r.Config, problems, nil
}
