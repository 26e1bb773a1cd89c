package kube

import (
	"context"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/apemd/apemd/execute"
)

type kind struct{ apiVersion, name string }

// workload is any object with a scale subresource.
type workload struct {
	client          *Client
	kind            kind
	namespace, name string
}

// scale is autoscaling/v1's Scale.
type scale struct {
	metav1.TypeMeta
	Metadata metav1.ObjectMeta `json:"metadata"`
	Spec     struct {
		Replicas int `json:"replicas"` // the server leaves out 0
	} `json:"spec"`
}

func (w workload) String() string { return w.kind.name + " " + w.namespace + "/" + w.name }

func (w workload) readScale(ctx context.Context) (scale, error) {
	object, err := w.path(ctx)
	if err != nil {
		return scale{}, err
	}
	found, err := read[scale](ctx, w.client.get(object+"/scale"))
	if err == nil && (found.Kind != "Scale" || found.Spec.Replicas < 0) {
		err = errors.New("the answer is not a Scale") // which would otherwise read as no replicas
	}
	return found, err
}

func (w workload) writeScale(ctx context.Context, wanted scale, dryRun bool) error {
	object, err := w.path(ctx)
	if err != nil {
		return err
	}
	request := w.client.rest.Put().AbsPath(object + "/scale")
	if dryRun {
		request.Param("dryRun", metav1.DryRunAll)
	}
	return write(ctx, request, wanted)
}

// metadata is that of the workload itself.
type metadata struct {
	Annotations   map[string]string `json:"annotations"`
	ManagedFields []struct {
		Manager  string `json:"manager"`
		FieldsV1 struct {
			Spec struct {
				Replicas *struct{} `json:"f:replicas"`
			} `json:"f:spec"`
		} `json:"fieldsV1"`
	} `json:"managedFields"`
}

// readMetadata asks for nothing more, so a pod template's secrets stay on the server.
func (w workload) readMetadata(ctx context.Context) (metadata, error) {
	path, err := w.path(ctx)
	if err != nil {
		return metadata{}, err
	}
	type object struct {
		Metadata metadata `json:"metadata"`
	}
	const metadataOnly = "application/json;as=PartialObjectMetadata;g=meta.k8s.io;v=v1,application/json"
	found, err := read[object](ctx, w.client.get(path).SetHeader("Accept", metadataOnly))
	return found.Metadata, err
}

func (m metadata) claimsOnReplicas() (ours bool, others []string) {
	for _, entry := range m.ManagedFields {
		switch {
		case entry.FieldsV1.Spec.Replicas == nil:
		case entry.Manager == manager:
			ours = true
		default:
			others = append(others, entry.Manager)
		}
	}
	return ours, others
}

func (w workload) path(ctx context.Context) (string, error) {
	resource, err := w.client.resource(ctx, w.kind)
	return path.Join(w.kind.root(), "namespaces", w.namespace, resource, w.name), err
}

func (k kind) root() string {
	if strings.Contains(k.apiVersion, "/") {
		return "/apis/" + k.apiVersion
	}
	return "/api/" + k.apiVersion
}

// resource asks the server, once, for the name under which it serves a kind, such as "deployments".
func (c *Client) resource(ctx context.Context, k kind) (string, error) {
	if known, ok := c.resources.Load(k); ok {
		return known.(string), nil
	}
	list, err := read[metav1.APIResourceList](ctx, c.get(k.root()))
	if apierrors.IsNotFound(err) {
		return "", execute.Permanent(fmt.Errorf("the cluster does not serve %s; correct api_version", k.apiVersion))
	}
	if err != nil {
		return "", err
	}
	var scalable []string
	for _, resource := range list.APIResources {
		isItsScale := func(other metav1.APIResource) bool { return other.Name == resource.Name+"/scale" }
		if !resource.Namespaced || !slices.ContainsFunc(list.APIResources, isItsScale) {
			continue
		}
		if strings.EqualFold(resource.Kind, k.name) {
			c.resources.Store(k, resource.Name)
			return resource.Name, nil
		}
		scalable = append(scalable, resource.Kind)
	}
	if len(scalable) == 0 {
		return "", execute.Permanent(fmt.Errorf("nothing in %s has a scale subresource", k.apiVersion))
	}
	return "", execute.Permanent(fmt.Errorf("%s has no kind %s with a scale subresource; it has %s", k.apiVersion, k.name, strings.Join(scalable, ", ")))
}
