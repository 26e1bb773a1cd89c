package deploy

import (
	"fmt"
	"net"
	"path"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"sigs.k8s.io/yaml"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/testkit/kubetest"
)

// manifests are YAML documents.
type manifests []string

func split(text string) manifests { return strings.Split(text, "\n---\n") }

func render(t *testing.T, overlay string) manifests {
	t.Helper()
	return split(run(t, kubetest.Require(t, "kubectl"), "kustomize", deploy+"/kubernetes/"+overlay))
}

func renderChart(t *testing.T, values ...string) manifests {
	t.Helper()
	return split(run(t, kubetest.Require(t, "helm"), "template", "apemd", chart, "--namespace=apemd", "--set="+strings.Join(values, ",")))
}

// all decodes, strictly, the documents whose kind is the type's name.
func all[T any](documents manifests) (found []T) {
	for _, document := range documents {
		var head metav1.TypeMeta
		if check(yaml.Unmarshal([]byte(document), &head)); head.Kind == reflect.TypeFor[T]().Name() {
			var object T
			check(yaml.UnmarshalStrict([]byte(document), &object))
			found = append(found, object)
		}
	}
	return found
}

func shippedConfig(objects manifests) *config.Config {
	return must(config.Parse("apemd.yaml", []byte(all[corev1.ConfigMap](objects)[0].Data["apemd.yaml"])))
}

// expectToFitTogether checks the pod against its config, its Services and the program.
func expectToFitTogether(t *testing.T, objects manifests) {
	set, files := all[appsv1.StatefulSet](objects)[0], all[corev1.ConfigMap](objects)[0]
	pod, container := set.Spec.Template, set.Spec.Template.Spec.Containers[0]

	run(t, binary(), "check", "--config", writeFile(t, "apemd.yaml", files.Data["apemd.yaml"]))
	run(t, binary(), append(container.Args, "--help")...) // an unknown flag fails before the help

	mounts := map[string]string{}
	for _, mount := range container.VolumeMounts {
		mounts[mount.Name] = mount.MountPath
	}
	settings := shippedConfig(objects)
	host, port, _ := net.SplitHostPort(settings.Listen)
	expect(t, "the host of listen", host, "")
	expect(t, "the port of listen", port, strconv.Itoa(int(container.Ports[0].ContainerPort)))
	expect(t, "state_dir", settings.StateDir, mounts[set.Spec.VolumeClaimTemplates[0].Name])
	expect(t, "the config's volume", pod.Spec.Volumes[0].ConfigMap.Name, files.Name)
	expect(t, "the config's flag", container.Args[1], "--config="+path.Join(mounts[pod.Spec.Volumes[0].Name], "apemd.yaml"))
	for _, service := range all[corev1.Service](objects) {
		expect(t, service.Name+" selecting the pods", labels.SelectorFromSet(service.Spec.Selector).Matches(labels.Set(pod.Labels)), true)
		expect(t, service.Name+"'s target", service.Spec.Ports[0].TargetPort.StrVal, container.Ports[0].Name)
	}
	expect(t, "having a Lease", slices.Contains(container.Args, "--lease=apemd"), *set.Spec.Replicas > 1)
}

func TestOverlays(t *testing.T) {
	for _, overlay := range []string{"base", "scaling", "sharded"} {
		t.Run(overlay, func(t *testing.T) {
			objects := render(t, overlay)
			expectToFitTogether(t, objects)
			mounted := all[appsv1.StatefulSet](objects)[0].Spec.Template.Spec.AutomountServiceAccountToken
			expect(t, "having a token", mounted != nil && *mounted, overlay != "base")
		})
	}
}

func TestChart(t *testing.T) {
	run(t, kubetest.Require(t, "helm"), "lint", "--strict", chart)
	objects := renderChart(t, "shards=3")
	expectToFitTogether(t, objects)
	expect(t, "the pods of three shards", *all[appsv1.StatefulSet](objects)[0].Spec.Replicas, 6)

	small := all[appsv1.StatefulSet](renderChart(t, "storage.enabled=false", "standbys=0"))[0].Spec
	expect(t, "one pod without a claim", fmt.Sprint(*small.Replicas, len(small.VolumeClaimTemplates), small.Template.Spec.Volumes[1].Name), "1 0state")

	confined := renderChart(t, "config.kubernetes.watch_namespace=shop")
	expect(t, "a binding in the whole cluster", strings.Contains(fmt.Sprint(confined), "ClusterRoleBinding"), false)
}

// ServiceMonitor and PrometheusRule are the parts of the Operator's types that the manifests use.
type ServiceMonitor struct {
	metav1.TypeMeta
	Metadata metav1.ObjectMeta
	Spec     struct {
		Selector  metav1.LabelSelector
		Endpoints []struct {
			Port, Interval string
			HonorLabels    bool
		}
	}
}

type PrometheusRule struct {
	metav1.TypeMeta
	Metadata metav1.ObjectMeta
	Spec     ruleFile
}

type ruleFile struct {
	Groups []struct {
		Name  string
		Rules []struct {
			Alert, Expr, For    string
			Labels, Annotations map[string]string
		}
	}
}

func TestMonitoring(t *testing.T) {
	const stale = "is out of date; run: make generate"
	fromChart := renderChart(t, "serviceMonitor.enabled=true", "serviceMonitor.labels.release=mine", "prometheusRule.enabled=true", "dashboard.enabled=true")
	for name, objects := range map[string]manifests{"chart": fromChart, "kustomize": append(render(t, "base"), render(t, "monitoring")...)} {
		monitor := all[ServiceMonitor](objects)[0]
		var ports []string
		for _, service := range all[corev1.Service](objects) {
			if service.Namespace == monitor.Metadata.Namespace && must(metav1.LabelSelectorAsSelector(&monitor.Spec.Selector)).Matches(labels.Set(service.Labels)) {
				ports = append(ports, service.Spec.Ports[0].Name)
			}
		}
		if endpoint := monitor.Spec.Endpoints[0]; !slices.Equal(ports, []string{endpoint.Port}) || !endpoint.HonorLabels {
			t.Errorf("%s: each pod is to be scraped once and keep its labels, but %+v selects the ports %v", name, endpoint, ports)
		}
		var rules ruleFile
		if check(yaml.UnmarshalStrict([]byte(readFile(deploy+"/alerts/rules.yaml")), &rules)); !reflect.DeepEqual(all[PrometheusRule](objects)[0].Spec, rules) {
			t.Error(name, "has a copy of the alert rules that", stale)
		}
	}
	if all[corev1.ConfigMap](fromChart)[1].Data["apemd.json"] != readFile(deploy+"/grafana/apemd.json") {
		t.Error("the chart's dashboard", stale)
	}
}
