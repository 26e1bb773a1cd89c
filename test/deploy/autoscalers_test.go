package deploy

import (
	"fmt"
	"net/url"
	"strings"
	"testing"
	"text/template"

	autoscalingv2 "k8s.io/api/autoscaling/v2"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/yaml"
)

// scaledObject is the part of KEDA's type that the manifest uses.
type scaledObject struct {
	metav1.TypeMeta
	Metadata metav1.ObjectMeta
	Spec     struct {
		ScaleTargetRef                   struct{ Name string }
		MinReplicaCount, MaxReplicaCount int32
		Triggers                         []struct {
			Type       string
			MetricType autoscalingv2.MetricTargetType
			Metadata   struct{ URL, ValueLocation, TargetValue string }
		}
		Advanced struct {
			HorizontalPodAutoscalerConfig struct {
				Behavior autoscalingv2.HorizontalPodAutoscalerBehavior
			}
		}
	}
}

func readScaledObject() (object scaledObject) {
	check(yaml.UnmarshalStrict([]byte(readFile(deploy+"/keda/scaledobject.yaml")), &object))
	return object
}

// expectToFollow checks that an HPA with this behaviour takes any count of the shipped tier app as it is.
func expectToFollow(t *testing.T, behavior autoscalingv2.HorizontalPodAutoscalerBehavior, least, most int32) {
	t.Helper()
	tier := shippedConfig(render(t, "base")).Services[0].Tiers[1]
	expect(t, "the range", fmt.Sprint(tier.Name, least, most), fmt.Sprint("app", int32(tier.MinReplicas), int32(tier.MaxReplicas)))
	expect(t, "the tolerance upward", behavior.ScaleUp.Tolerance.String(), "0")
	expect(t, "the tolerance downward", behavior.ScaleDown.Tolerance.String(), "0")
	expect(t, "the largest step", behavior.ScaleUp.Policies[0].Value, most)
}

func TestKEDAFollowsTheRecommendation(t *testing.T) {
	spec := readScaledObject().Spec
	expectToFollow(t, spec.Advanced.HorizontalPodAutoscalerConfig.Behavior, spec.MinReplicaCount, spec.MaxReplicaCount)
	trigger := spec.Triggers[0]
	expect(t, "the target", string(trigger.MetricType)+" "+trigger.Metadata.TargetValue, "AverageValue 1")
	service := all[corev1.Service](render(t, "base"))[0]
	expect(t, "the host", must(url.Parse(trigger.Metadata.URL)).Host, fmt.Sprintf("%s.%s.svc:%d", service.Name, service.Namespace, service.Spec.Ports[0].Port))
}

func TestHPAGetsOneCountFromTwoInstances(t *testing.T) {
	spec := all[autoscalingv2.HorizontalPodAutoscaler](split(readFile(deploy + "/hpa/hpa.yaml")))[0].Spec
	expectToFollow(t, *spec.Behavior, *spec.MinReplicas, spec.MaxReplicas)
	external := spec.Metrics[0].External
	expect(t, "the target", string(external.Target.Type)+" "+external.Target.AverageValue.String(), "AverageValue 1")

	var values struct {
		Rules struct {
			External []struct {
				SeriesQuery, MetricsQuery string
				Resources                 struct{ Namespaced *bool }
			}
		}
	}
	check(yaml.UnmarshalStrict([]byte(readFile(deploy+"/hpa/prometheus-adapter-values.yaml")), &values))
	rule := values.Rules.External[0]
	expect(t, "the adapter's series", rule.SeriesQuery, external.Metric.Name)
	expect(t, "namespaced", *rule.Resources.Namespaced, false)

	var matchers []string
	for label, value := range external.Metric.Selector.MatchLabels {
		matchers = append(matchers, fmt.Sprintf("%s=%q", label, value))
	}
	var query strings.Builder
	check(must(template.New("").Delims("<<", ">>").Parse(rule.MetricsQuery)).Execute(&query, struct{ Series, LabelMatchers string }{
		external.Metric.Name, strings.Join(matchers, ","),
	}))
	run(t, "promtool", "test", "rules", writeFile(t, "test.yaml", fmt.Sprintf(`
tests:
  - interval: 1m
    input_series:
      - {series: 'apem_recommended_replicas{pod="apemd-0",service="shop",tier="app"}', values: 24 stale}
      - {series: 'apem_recommended_replicas{pod="apemd-1",service="shop",tier="app"}', values: 23 stale}
      - {series: 'apem_recommended_replicas{pod="apemd-0",service="shop",tier="web"}', values: 30 30}
    promql_expr_test:
      - {expr: %[1]q, eval_time: 0m, exp_samples: [{labels: '{service="shop",tier="app"}', value: 24}]}
      - {expr: %[1]q, eval_time: 1m, exp_samples: []}
`, query.String())))
}
