package strictyaml

import (
	"errors"
	"fmt"
	"net/url"
	"reflect"

	"go.yaml.in/yaml/v3"
)

// maxDepth stops an anchor that contains itself.
const maxDepth = 64

type decoder struct {
	file      string
	values    int
	listBytes int
}

// slot describes where a value is going.
type slot struct {
	name    string // for errors
	seconds bool
	depth   int
}

type unmarshaler interface {
	UnmarshalYAML(unmarshal func(any) error) error
}

func (d *decoder) errorf(n *yaml.Node, format string, args ...any) error {
	return &Error{d.file, n.Line, fmt.Sprintf(format, args...)}
}

func resolve(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.ShortTag() == "!!null" }

func (d *decoder) spend(n *yaml.Node, values, depth int) error {
	if d.values += values; d.values > maxValues || depth > maxDepth {
		return d.errorf(n, "the file expands past the limit of %d values or %d levels; check its aliases", maxValues, maxDepth)
	}
	return nil
}

func (d *decoder) value(n *yaml.Node, v reflect.Value, s slot) error {
	n = resolve(n)
	s.depth++
	if err := d.spend(n, 1, s.depth); err != nil {
		return err
	}
	if isNull(n) {
		return d.errorf(n, "%s has no value", s.name)
	}
	if v.Kind() == reflect.Pointer {
		if v.IsNil() {
			v.Set(reflect.New(v.Type().Elem()))
		}
		return d.value(n, v.Elem(), s)
	}
	if custom, ok := v.Addr().Interface().(unmarshaler); ok {
		return d.custom(n, custom, s)
	}
	switch v.Kind() {
	case reflect.Struct:
		return d.structure(n, v, s)
	case reflect.Map:
		return d.mapping(n, v, s)
	case reflect.Slice:
		return d.list(n, v, s)
	case reflect.Interface:
		if n.Decode(v.Addr().Interface()) != nil {
			return d.errorf(n, "%s cannot be read", s.name)
		}
		return nil
	}
	if n.Kind != yaml.ScalarNode {
		return d.errorf(n, "%s must be a single value; put text that starts with { or [ in single quotes", s.name)
	}
	if err := setScalar(v, n.Value, s.seconds); err != nil {
		return d.errorf(n, "%s %v%s", s.name, err, quoteNumber(n.Value))
	}
	return nil
}

func (d *decoder) custom(n *yaml.Node, custom unmarshaler, s slot) error {
	err := custom.UnmarshalYAML(func(into any) error { return d.value(n, reflect.ValueOf(into).Elem(), s) })
	switch {
	case err == nil, errors.As(err, new(*Error)):
		return err
	case errors.As(err, new(*url.Error)): // it quotes the URL, password and all
		return d.errorf(n, "%s is not a valid URL", s.name)
	}
	return d.errorf(n, "%s: %v", s.name, err)
}

func (d *decoder) list(n *yaml.Node, v reflect.Value, s slot) error {
	if n.Kind != yaml.SequenceNode {
		return d.errorf(n, "%s must be a list: write [a, b], or start each item with a dash", s.name)
	}
	if d.listBytes += len(n.Content) * int(v.Type().Elem().Size()); d.listBytes > maxListBytes {
		return d.errorf(n, "%s has %d items, which take the file's lists past the limit of %d MiB in memory", s.name, len(n.Content), maxListBytes>>20)
	}
	v.Set(reflect.MakeSlice(v.Type(), len(n.Content), len(n.Content)))
	s.name = "an item of " + s.name
	for i, item := range n.Content {
		if err := d.value(item, v.Index(i), s); err != nil {
			return err
		}
	}
	return nil
}

func (d *decoder) mapping(n *yaml.Node, v reflect.Value, s slot) error {
	if n.Kind != yaml.MappingNode {
		return d.errorf(n, "%s must be a mapping, such as {name: value}", s.name)
	}
	pairs, err := d.pairs(n, s.depth)
	if err != nil {
		return err
	}
	v.Set(reflect.MakeMapWithSize(v.Type(), len(pairs)))
	for _, p := range pairs {
		key, value := reflect.New(v.Type().Key()).Elem(), reflect.New(v.Type().Elem()).Elem()
		if err := d.value(p.key, key, slot{name: "a key of " + s.name}); err != nil {
			return err
		}
		if v.MapIndex(key).IsValid() {
			return d.errorf(p.key, "%s is given twice", quoteKey(p.key.Value))
		}
		if err := d.value(p.value, value, slot{quoteKey(p.key.Value) + " in " + s.name, s.seconds, s.depth}); err != nil {
			return err
		}
		v.SetMapIndex(key, value)
	}
	return nil
}

type pair struct{ key, value *yaml.Node }

// pairs lists a mapping's entries, with those that << merges in.
func (d *decoder) pairs(n *yaml.Node, depth int) ([]pair, error) {
	if err := d.spend(n, 1+len(n.Content)/2, depth); err != nil {
		return nil, err
	}
	pairs, merged := make([]pair, 0, len(n.Content)/2), []*yaml.Node(nil)
	lines := map[string]int{}
	for i := 0; i+1 < len(n.Content); i += 2 {
		key, value := resolve(n.Content[i]), resolve(n.Content[i+1])
		switch first, seen := lines[key.Value]; {
		case key.Kind != yaml.ScalarNode:
			return nil, d.errorf(key, "a key must be plain text; is this an unrendered {{ template }}?")
		case key.Tag == "!!merge" && value.Kind == yaml.SequenceNode:
			merged = append(merged, value.Content...)
		case key.Tag == "!!merge":
			merged = append(merged, value)
		case seen:
			return nil, d.errorf(key, "%s is given twice, first on line %d", quoteKey(key.Value), first)
		default:
			lines[key.Value] = key.Line
			pairs = append(pairs, pair{key, value})
		}
	}
	for _, source := range merged {
		if resolve(source).Kind != yaml.MappingNode {
			return nil, d.errorf(source, "<< merges mappings only")
		}
		more, err := d.pairs(resolve(source), depth+1)
		if err != nil {
			return nil, err
		}
		for _, p := range more {
			if _, seen := lines[p.key.Value]; !seen {
				lines[p.key.Value] = p.key.Line
				pairs = append(pairs, p)
			}
		}
	}
	return pairs, nil
}
