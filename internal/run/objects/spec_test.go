package objects

import (
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"sigs.k8s.io/yaml"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/kube/v1alpha1"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// watching is a config with more keys under kubernetes, and these services.
func watching(keys string, services ...string) *config.Config {
	const format = "{prometheus: {url: 'http://localhost'}, kubernetes: {watch: true, %s}, services: [%s]}"
	return must(config.Parse("/etc/apemd.yaml", fmt.Appendf(nil, format, keys, strings.Join(services, ", "))))
}

// newObject is as the informer would keep it. Its place is NAMESPACE/NAME.
func newObject(place string, generation int64, spec string) *object {
	namespace, name, _ := strings.Cut(place, "/")
	u := &unstructured.Unstructured{}
	if err := yaml.Unmarshal(fmt.Appendf(nil, "{kind: K, metadata: {namespace: %q, name: %q, uid: %q}, spec: %s}", namespace, name, place, spec), u); err != nil {
		panic(err)
	}
	u.SetGeneration(generation)
	u.SetCreationTimestamp(metav1.Now())
	return must(condense(u)).(*object)
}

func withTier(keys string) string {
	return "{requests: {histogram: x_seconds}, classes: [{name: buy, slo: {mean: 40ms}}], tiers: [{name: app, " + keys + "}]}"
}

// keysOf lists the paths of a struct's keys under a tag, such as tiers.effector.dry_run.
func keysOf(t reflect.Type, tag, path string) (keys []string) {
	for t.Kind() == reflect.Pointer || t.Kind() == reflect.Slice {
		t = t.Elem()
	}
	if t.Kind() != reflect.Struct || t.Name() == "Signal" || t.Name() == "Time" { // which the schema leaves open
		return nil
	}
	for field := range t.Fields() {
		switch key, _, _ := strings.Cut(field.Tag.Get(tag), ","); {
		case key == "-" || field.Name == "HTTPClient":
		case field.Anonymous:
			keys = append(keys, keysOf(field.Type, tag, path)...)
		case key == "":
			keys = append(keys, path+strings.ToLower(field.Name))
		default:
			keys = append(append(keys, path+key), keysOf(field.Type, tag, path+key+".")...)
		}
	}
	return keys
}

func TestEveryKeyOfAServiceHasItsTwin(t *testing.T) {
	// An object has a name already. A webhook's files and HTTP client could name the daemon's secrets.
	leftOut := []string{"name", "tiers.effector.webhook.url_file"}
	want := slices.DeleteFunc(keysOf(reflect.TypeFor[config.Service](), "yaml", ""), func(key string) bool { return slices.Contains(leftOut, key) })
	var got []string
	for _, key := range keysOf(reflect.TypeFor[v1alpha1.Spec](), "json", "") {
		got = append(got, snakeCase(key))
	}
	if diff := cmp.Diff(slices.Sorted(slices.Values(want)), slices.Sorted(slices.Values(got))); diff != "" {
		t.Errorf("the config's keys (-) and the spec's (+) differ; mend v1alpha1, and run make generate:\n%s", diff)
	}
}

func TestTheSchemaHasEveryKey(t *testing.T) {
	type schema struct {
		Properties map[string]schema
		Items      *schema
	}
	var definition struct {
		Spec struct {
			Versions []struct {
				Schema struct{ OpenAPIV3Schema schema }
			}
		}
	}
	if err := yaml.Unmarshal(must(os.ReadFile("../../../deploy/helm/apemd/crds/apemd.github.io_latencyautoscalers.yaml")), &definition); err != nil {
		t.Fatal(err)
	}
	for _, path := range slices.Concat(keysOf(reflect.TypeFor[v1alpha1.Spec](), "json", "spec."), keysOf(reflect.TypeFor[v1alpha1.Status](), "json", "status.")) {
		at, found := definition.Spec.Versions[0].Schema.OpenAPIV3Schema, false
		for key := range strings.SplitSeq(path, ".") {
			if at, found = at.Properties[key]; at.Items != nil {
				at = *at.Items
			}
		}
		if !found {
			t.Errorf("%s is not in the schema; run: make generate", path)
		}
	}
}

func TestASpecMeansWhatTheFileWould(t *testing.T) {
	const service = `requests: {preset: istio, class_label: route}, classes: [{name: addToCart, slo: {p95: 0.25, mean: 40ms}}],
    events: [{name: sale, load_factor: 3, days: [fri], time_zone: Asia/Tokyo}],
    tiers: [{name: app, max_replicas: 40, demand: {addToCart: 12ms}, dfs: {min_frequency: 1.6e+9, max_frequency: 3.2e+9},
      replicas: {selector: 'ready{namespace="prod"}', aggregate: max}, effector: {kubernetes: {api_version: apps/v1}, dry_run: true}}]}`
	file := watching("", "{name: shop, namespace: prod, "+service)
	want := file.Services[0]
	want.Name = "shop.prod"
	got := must(parse(file, newObject("prod/shop", 1, "{"+inSpecWords(service))))
	if diff := cmp.Diff(want, got.Service); diff != "" {
		t.Error(diff)
	}
}

func TestFaultsAreToldInTheSpecsWords(t *testing.T) {
	const closed = " is not open to objects unless the daemon's config sets kubernetes.allow."
	for spec, want := range map[string]string{
		withTier("minReplicas: 5, maxReplicas: 2"):           "spec.tiers[0].maxReplicas is 2, below minReplicas",
		withTier("minReplicas: 500"):                         "spec.tiers[0]: maxReplicas is 100, below minReplicas",
		withTier("}, {name: db, startup: soon"):              "spec.tiers[1].startup must be seconds or a duration",
		withTier("demand: {max_replicas: 1}"):                `has no class "max_replicas"`,
		withTier("cpu: {selecter: x}"):                       `spec.tiers[0].cpu.selecter: unknown key "selecter"; did you mean "selector"?`,
		withTier("cpu: 'rate(x[1m])'"):                       "spec.tiers[0].cpu must be a series selector",
		withTier("cpu: " + strings.Repeat("x", 3000)):        "must be at most 2048 bytes",
		withTier("cpu: " + strings.Repeat("x", maxSpec)):     "larger than the limit",
		withTier("maxReplicas: many"):                        "maxReplicas cannot be this string",
		withTier("maxReplicas: 1.0e+30"):                     "maxReplicas cannot be this number",
		withTier("max_replicas: 2"):                          `spec has an unknown field "max_replicas"`,
		withTier("Effector: {exec: {command: [sh]}}"):        "unknown key",
		withTier("namespace: other"):                         `spec.tiers[0].namespace must be the object's own, "prod"`,
		withTier("effector: {kubernetes: {namespace: abc}}"): "spec.tiers[0].effector.kubernetes.namespace must be the object's own",
		withTier(`cpu: 'x{namespace="other"}'`):              `spec.tiers[0].cpu: selector selects the namespace "other"`,
		withTier("cpu: {query: x}"):                          "spec.tiers[0].cpu is a raw query, which" + closed + "query",
		withTier("requests: {summary: x, p95: {query: x}}"):  "spec.tiers[0].requests.p95 is a raw query",
		withTier("requestLog: {path: log}"):                  "spec.tiers[0].requestLog" + closed + "file",
		withTier("effector: {file: {path: f}}"):              "spec.tiers[0].effector.file" + closed + "file",
		withTier("effector: {exec: {command: [scale]}}"):     closed + "exec",
		withTier("effector: {webhook: {url: 'http://w'}}"):   closed + "webhook",
		withTier("effector: {webhook: {urlFile: secret}}"):   `unknown field "urlFile"`,

		withTier("effector: {kubernetes: {}}}, {name: b, effector: {kubernetes: {name: app}}"): "scales Deployment prod/app already",
		"{requests: {histogram: x}, classes: [{name: a}, {name: b}]}":                          "set classLabel in requests",
		"{namespace: other, requests: {histogram: x}}":                                         "spec.namespace must be the object's own",

		"{}": "needs requests", "null": "spec is needed", "[]": "spec cannot be this array",
	} {
		if _, err := parse(watching(""), newObject("prod/shop", 1, spec)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%.200s\ngave %v\nwant %s", spec, err, want)
		}
	}
	for permit, keys := range map[string]string{
		"query: true": "cpu: {query: x}", "exec: true": "effector: {exec: {command: [scale]}}", "webhook: true": "effector: {webhook: {url: 'http://w'}}",
		"file: true": "requestLog: {path: log}, effector: {file: {path: f}}", "series: all": `cpu: 'x{namespace="other"}'`,
	} {
		if _, err := parse(watching("allow: {"+permit+"}"), newObject("prod/shop", 1, withTier(keys))); err != nil {
			t.Errorf("with %s: %v", permit, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(`{"requests":{"histogram":"x{a=~\"b\"}"},"tiers":[{"name":"a","demand":{"all":0.1},"cpu":{"selector":"y"}}]}`))
	file := watching("")
	f.Fuzz(func(t *testing.T, spec []byte) {
		tenant, err := parse(file, &object{ObjectMeta: metav1.ObjectMeta{Namespace: "prod", Name: "shop"}, spec: spec})
		if err != nil {
			return
		}
		if _, err := file.With([]config.Tenant{tenant}); err != nil {
			t.Errorf("a spec that passed alone fails the whole: %v", err)
		}
	})
}
