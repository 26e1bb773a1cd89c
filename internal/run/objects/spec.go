package objects

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"strings"
	"sync"
	"unicode"

	"go.yaml.in/yaml/v3"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/files/strictyaml"
	"github.com/apemd/apemd/internal/kube/v1alpha1"
)

// parse respells a spec as a file's service, for the file's validation. Its errors speak of the spec.
func parse(file *config.Config, o *object) (config.Tenant, error) {
	if o.spec == nil {
		return config.Tenant{}, fmt.Errorf("spec is larger than the limit of %d KiB; split the service", maxSpec>>10)
	}
	// The API server has done this too, unless its schema is another release's.
	var spec any
	strict := json.NewDecoder(bytes.NewReader(o.spec))
	strict.DisallowUnknownFields()
	if err := cmp.Or(strict.Decode(new(v1alpha1.Spec)), json.Unmarshal(o.spec, &spec)); err != nil {
		if bad, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
			return config.Tenant{}, fmt.Errorf("%s cannot be this %.40s; see kubectl explain latencyautoscaler.spec", strings.TrimSuffix("spec."+bad.Field, "."), bad.Value)
		}
		return config.Tenant{}, fmt.Errorf("spec has an %.100s", strings.TrimPrefix(err.Error(), "json: "))
	}
	if spec == nil {
		return config.Tenant{}, errors.New("spec is needed")
	}
	text, err := json.MarshalIndent(respell(spec), "", " ") // a value to a line, so that a line tells its path
	if err != nil {
		return config.Tenant{}, err
	}
	tenant, err := file.ParseTenant(o.Namespace, o.Name, text)
	if bad, ok := errors.AsType[*strictyaml.Error](err); ok {
		var document yaml.Node
		_ = yaml.Unmarshal(text, &document) // without it the path is just spec
		err = locate("spec"+pathTo(&document, bad.Line), inSpecWords(bad.Message))
	}
	return tenant, err
}

// respell puts the keys of decoded JSON in snake case.
func respell(value any) any {
	switch value := value.(type) {
	case []any:
		for i := range value {
			value[i] = respell(value[i])
		}
	case map[string]any:
		respelled := make(map[string]any, len(value))
		for key, inner := range value {
			if _, mapping := inner.(map[string]any); !mapping || key != "demand" && key != "classes" { // whose keys are classes' names
				inner = respell(inner)
			}
			respelled[snakeCase(key)] = inner
		}
		return respelled
	}
	return value
}

func snakeCase(key string) string {
	var snake strings.Builder
	for _, r := range key {
		if unicode.IsUpper(r) {
			snake.WriteByte('_')
		}
		snake.WriteRune(unicode.ToLower(r))
	}
	return snake.String()
}

// SpecKey spells a key of the config file as a spec does. Any other word stays as it is.
func SpecKey(fileKey string) string { return cmp.Or(specKeys()[fileKey], fileKey) }

var specKeys = sync.OnceValue(func() map[string]string {
	keys := map[string]string{}
	var collect func(reflect.Type)
	collect = func(t reflect.Type) {
		switch t.Kind() {
		case reflect.Pointer, reflect.Slice:
			collect(t.Elem())
		case reflect.Struct:
			for field := range t.Fields() {
				key, _, _ := strings.Cut(field.Tag.Get("json"), ",")
				keys[snakeCase(key)] = key
				collect(field.Type)
			}
		}
	}
	collect(reflect.TypeFor[v1alpha1.Spec]())
	return keys
})

var quotedOrWord = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|\w+`)

// inSpecWords respells the keys in a message. What it quotes is the user's own text.
func inSpecWords(message string) string { return quotedOrWord.ReplaceAllStringFunc(message, SpecKey) }

// pathTo gives the way to the value that starts on a line, such as .tiers[0].maxReplicas.
func pathTo(n *yaml.Node, line int) string {
	for i := len(n.Content) - 1; i >= 0; i-- {
		switch inner := n.Content[i]; {
		case inner.Line > line:
		case n.Kind == yaml.SequenceNode:
			return fmt.Sprintf("[%d]%s", i, pathTo(inner, line))
		case n.Kind == yaml.MappingNode && i%2 == 1:
			return "." + SpecKey(n.Content[i-1].Value) + pathTo(inner, line)
		case n.Kind == yaml.DocumentNode:
			return pathTo(inner, line)
		}
	}
	return ""
}

// locate does not repeat the key with which most messages start.
func locate(path, message string) error {
	if key, rest, _ := strings.Cut(message, " "); strings.HasSuffix(path, "."+key) {
		return errors.New(path + " " + rest)
	}
	return errors.New(path + ": " + message)
}
