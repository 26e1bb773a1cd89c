package strictyaml

import (
	"cmp"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unicode"

	"go.yaml.in/yaml/v3"
)

type field struct {
	index    int
	key      string
	fallback string
	seconds  bool
	inline   bool
}

// layout is how a struct is written in a file.
type layout struct {
	fields []field
	keys   []string
	owner  map[string]int // by key, its position in fields
	rest   int            // the position of an inline map, which takes any other key, or -1
}

var layouts sync.Map // reflect.Type to *layout

func layoutOf(t reflect.Type) *layout {
	if known, ok := layouts.Load(t); ok {
		return known.(*layout)
	}
	l := &layout{owner: map[string]int{}, rest: -1}
	for i := range t.NumField() {
		f := t.Field(i)
		key, options, _ := strings.Cut(f.Tag.Get("yaml"), ",")
		inline := slices.Contains(strings.Split(options, ","), "inline")
		if key == "-" || !f.IsExported() {
			continue
		}
		key = cmp.Or(key, strings.ToLower(f.Name))
		keys := []string{key}
		switch {
		case inline && f.Type.Kind() == reflect.Map:
			l.rest, keys = len(l.fields), nil
		case inline:
			keys = layoutOf(f.Type).keys
		}
		for _, key := range keys {
			l.owner[key] = len(l.fields)
		}
		l.keys = append(l.keys, keys...)
		l.fields = append(l.fields, field{i, key, f.Tag.Get("default"), f.Tag.Get("unit") == "seconds", inline})
	}
	layouts.Store(t, l)
	return l
}

func (d *decoder) structure(n *yaml.Node, v reflect.Value, s slot) error {
	l := layoutOf(v.Type())
	if n.Kind != yaml.MappingNode {
		return d.errorf(n, "%s must be a mapping, with keys such as %s", s.name, strings.Join(l.keys[:min(4, len(l.keys))], ", "))
	}
	pairs, err := d.pairs(n, s.depth)
	if err != nil {
		return err
	}
	content := make([][]*yaml.Node, len(l.fields)) // each field's keys and values
	for _, p := range pairs {
		i, known := l.owner[p.key.Value]
		if !known {
			if i = l.rest; i < 0 {
				return d.errorf(p.key, "unknown key %s; %s", quoteKey(p.key.Value), suggestKey(p.key.Value, l.keys))
			}
		}
		content[i] = append(content[i], p.key, p.value)
	}
	for i, f := range l.fields {
		inner := slot{f.key, f.seconds || s.seconds, s.depth}
		switch {
		case f.inline:
			inner.name = s.name
			err = d.value(&yaml.Node{Kind: yaml.MappingNode, Line: n.Line, Content: content[i]}, v.Field(f.index), inner)
		case content[i] != nil && !isNull(content[i][1]):
			err = d.value(content[i][1], v.Field(f.index), inner)
		case f.fallback != "":
			err = d.value(&yaml.Node{Kind: yaml.ScalarNode, Line: n.Line, Value: f.fallback}, v.Field(f.index), inner)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func suggestKey(key string, valid []string) string {
	if name, _, cut := strings.Cut(key, ":"); cut && slices.Contains(valid, name) {
		return "put a space after the colon"
	}
	if strings.ContainsRune(key, '\u00a0') {
		return "it holds a no-break space; type a plain one"
	}
	if key != "" && unicode.IsDigit(rune(key[0])) {
		return "write a number with a decimal point and no commas"
	}
	return Suggest(key, valid)
}

// quoteKey stops where a key has swallowed its value, as in {password:secret}.
func quoteKey(key string) string {
	const longest = 60
	end := strings.IndexAny(key, ":= ")
	if end < 0 && len(key) <= longest {
		return strconv.Quote(key)
	}
	if end < 0 || end > longest {
		end = longest
	}
	return strconv.Quote(key[:end+1] + "...")
}
