package config

import (
	"cmp"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/apemd/apemd/internal/files/strictyaml"
	"github.com/apemd/apemd/internal/prom/selector"
)

// Allow says what a LatencyAutoscaler may do beyond reading and scaling its own namespace. Each acts with the daemon's rights.
type Allow struct {
	Query   bool `yaml:"query"`   // PromQL, which can read any series
	Exec    bool `yaml:"exec"`    // the effector
	Webhook bool `yaml:"webhook"` // the effector
	File    bool `yaml:"file"`    // the effector, and request logs
	// Series is what selectors may read: own, unlabelled (those of no namespace too; the default) or all.
	Series string `yaml:"series"`
}

const (
	ownSeries        = "own"
	unlabelledSeries = "unlabelled"
	allSeries        = "all"

	// maxSelector is in bytes. Selectors of many services travel in one query.
	maxSelector = 2048
)

// namespaceLabels say whose a series is: as the Prometheus Operator, a clash with it, Prometheus's example
// config, OpenTelemetry and Istio name them.
var namespaceLabels = []string{
	"namespace", "exported_namespace", "kubernetes_namespace", "k8s_namespace_name",
	"destination_workload_namespace", "destination_service_namespace", "source_workload_namespace",
}

// fence keeps a tenant within its namespace.
type fence struct {
	allow     Allow
	namespace string
}

func forbid(parent strictyaml.Place, key string, allowed bool, permit string) error {
	return require(parent, key, allowed || !parent.Key(key).Given(), "is not open to objects unless the daemon's config sets kubernetes.allow."+permit)
}

// admit checks what a tenant names, before any default is filled in.
func (f fence) admit(service strictyaml.Place, s *Service) error {
	own := func(at strictyaml.Place, namespace string) error {
		return require(at, "namespace", namespace == "" || namespace == f.namespace, fmt.Sprintf("must be the object's own, %q, or be left out", f.namespace))
	}
	err := own(service, s.Namespace)
	for i, t := range s.Tiers {
		at := service.Key("tiers").Index(i)
		effector := at.Key("effector")
		err = cmp.Or(err, own(at, t.Namespace),
			forbid(at, "request_log", f.allow.File, "file"),
			forbid(effector, "file", f.allow.File, "file"),
			forbid(effector, "exec", f.allow.Exec, "exec"),
			forbid(effector, "webhook", f.allow.Webhook, "webhook"),
		)
		if t.Effector != nil && t.Effector.Kubernetes != nil {
			err = cmp.Or(err, own(effector.Key("kubernetes"), t.Effector.Kubernetes.Namespace))
		}
	}
	return err
}

// confine narrows every signal of a finished service, those from presets included.
func (f fence) confine(service strictyaml.Place, s *Service) error {
	err := f.confineFields(service.Key("requests"), reflect.ValueOf(&s.Requests).Elem())
	for i := range s.Classes {
		at := service.Key("classes").Index(i)
		err = cmp.Or(err, checkLength(at, "match", s.Classes[i].Match), f.confineSignal(at, "users", &s.Classes[i].Users))
	}
	for i := range s.Tiers {
		t, at := &s.Tiers[i], service.Key("tiers").Index(i)
		err = cmp.Or(err, f.confineFields(at.Key("requests"), reflect.ValueOf(&t.Requests).Elem()))
		for _, signal := range tierSignals {
			err = cmp.Or(err, f.confineSignal(at, signal.ConfigKey(), signal.In(t)))
		}
	}
	return err
}

func (f fence) confineSignal(parent strictyaml.Place, key string, s *Signal) error {
	at := parent.Key(key)
	presetOfNamespace := !at.Given() && strings.Contains(s.Query, selector.Is("namespace", f.namespace).String())
	return cmp.Or(
		require(parent, key, s.Query == "" || f.allow.Query || presetOfNamespace,
			"is a raw query, which is not open to objects unless the daemon's config sets kubernetes.allow.query; give a selector"),
		f.confineFields(at, reflect.ValueOf(s).Elem()),
	)
}

// confineFields takes each text of a Signal or a Requests for a selector unless it knows better, so that a new field is not left open.
func (f fence) confineFields(at strictyaml.Place, v reflect.Value) (err error) {
	for field, value := range v.Fields() {
		key := field.Tag.Get("yaml")
		switch target := value.Addr().Interface().(type) {
		case *Signal:
			err = cmp.Or(err, f.confineSignal(at, key, target))
		case *string:
			if !slices.Contains([]string{"query", "aggregate", "unit", "preset", "workload", "class_label"}, key) {
				err = cmp.Or(err, f.narrow(at, key, target))
			}
		}
	}
	return err
}

func checkLength(parent strictyaml.Place, key, text string) error {
	return require(parent, key, len(text) <= maxSelector, fmt.Sprintf("must be at most %d bytes long", maxSelector))
}

// narrow adds a matcher for the namespace, unless the selector names it already.
func (f fence) narrow(parent strictyaml.Place, key string, text *string) error {
	if err := checkLength(parent, key, *text); err != nil || *text == "" || f.allow.Series == allSeries {
		return err
	}
	lists, err := selector.ParseAny(*text)
	if err != nil || lists[0].Metric == "" { // matchers alone pick among the requests, which are narrowed
		return err
	}
	var foreign error
	s := lists[0] // with a metric there is no second
	for _, m := range s.Matchers {
		if m.Op == selector.Equal && m.Value != "" && slices.Contains(namespaceLabels, m.Label) {
			if m.Value == f.namespace {
				return nil
			}
			foreign = parent.Key(key).Errorf("%s selects the namespace %.63q, and an object reads only its own, %q", key, m.Value, f.namespace)
		}
	}
	own := selector.Is("namespace", f.namespace)
	if f.allow.Series != ownSeries {
		own = selector.Matcher{Label: "namespace", Op: selector.Like, Value: regexp.QuoteMeta(f.namespace) + "|"}
	}
	*text = s.With(own).String()
	return foreign
}
