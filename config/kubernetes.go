package config

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/apemd/apemd/internal/files/strictyaml"
	"github.com/apemd/apemd/internal/prom/preset"
)

// Kubernetes says how to reach the cluster. The zero value finds it as kubectl does, or uses the pod's own.
type Kubernetes struct {
	Kubeconfig string `yaml:"kubeconfig"`
	Context    string `yaml:"context"`

	// Watch adds a service for each LatencyAutoscaler, in WatchNamespace or else in the whole cluster.
	Watch          bool   `yaml:"watch"`
	WatchNamespace string `yaml:"watch_namespace"`
	Allow          Allow  `yaml:"allow"`
}

// KubernetesEffector names a workload that has a scale subresource.
// Kind, Namespace and Name are the tier's where they are not given.
type KubernetesEffector struct {
	APIVersion string `yaml:"api_version"` // where it is not given, it follows from Kind
	Kind       string `yaml:"kind"`
	Namespace  string `yaml:"namespace"`
	Name       string `yaml:"name"`
	// Backoff is how long the workload is left alone after something else has resized it.
	Backoff time.Duration `yaml:"backoff" default:"10m"`
}

func (k *KubernetesEffector) finish(at strictyaml.Place, tier *Tier) error {
	k.Kind, k.Namespace, k.Name = cmp.Or(k.Kind, tier.Kind), cmp.Or(k.Namespace, tier.Namespace), cmp.Or(k.Name, tier.Workload)
	if !at.Key("api_version").Given() {
		k.APIVersion = apiVersionOf(k.Kind)
	}
	group, version, grouped := strings.Cut(k.APIVersion, "/")
	const notAName = "%.60q is not a name in Kubernetes, which takes lower-case letters, digits, - and ."
	return cmp.Or(
		require(at, "api_version", isObjectName(group) && (!grouped || isObjectName(version)), "must be a group and a version, such as apps/v1"),
		require(at, "namespace", k.Namespace != "", "is needed here, on the tier or on the service"),
		require(at, "namespace", isObjectName(k.Namespace), fmt.Sprintf(notAName, k.Namespace)),
		require(at, "name", isObjectName(k.Name), fmt.Sprintf(notAName, k.Name)),
		require(at, "backoff", k.Backoff >= time.Second && k.Backoff <= 24*time.Hour, "must be from 1s to 24h"),
	)
}

func apiVersionOf(kind string) string {
	if kind == preset.Rollout {
		return "argoproj.io/v1alpha1"
	}
	return "apps/v1"
}

// isObjectName also keeps a name from leading to another path of the API.
func isObjectName(name string) bool {
	const alphanumeric = "abcdefghijklmnopqrstuvwxyz0123456789"
	return name != "" && len(name) <= 253 && strings.Trim(name, alphanumeric+"-.") == "" && strings.Trim(name, "-.") == name
}
