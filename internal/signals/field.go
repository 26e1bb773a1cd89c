package signals

import (
	"fmt"
	"reflect"
	"strings"
)

// Field is a signal, and where a struct S keeps its F.
type Field[S, F any] struct {
	Signal
	index int
}

// In points at the signal's field in a struct.
func (f Field[S, F]) In(s *S) *F {
	field, _ := reflect.TypeAssert[*F](reflect.ValueOf(s).Elem().Field(f.index).Addr()) // bind has checked the type
	return field
}

// Readings finds each signal in a window's struct, by its JSON name.
func Readings[S, F any](table []Signal) []Field[S, F] {
	return bind[S, F](table, "json", func(s Signal) string { return string(s.Key) })
}

// Settings finds each signal in a config's struct, by its YAML name.
func Settings[S, F any](table []Signal) []Field[S, F] {
	return bind[S, F](table, "yaml", Signal.ConfigKey)
}

// bind goes by tags, since the structs' packages import this one, and so a row cannot name their fields.
// It is for package variables: a row with no field then panics as any test starts.
func bind[S, F any](table []Signal, tag string, key func(Signal) string) []Field[S, F] {
	holder, indexes := reflect.TypeFor[S](), map[string]int{}
	for i := range holder.NumField() {
		if field := holder.Field(i); field.Type == reflect.TypeFor[F]() {
			name, _, _ := strings.Cut(field.Tag.Get(tag), ",")
			indexes[name] = i
		}
	}
	fields := make([]Field[S, F], len(table))
	for i, s := range table {
		index, ok := indexes[key(s)]
		if !ok {
			panic(fmt.Sprintf("%s has no %s with the %s name %q", holder, reflect.TypeFor[F](), tag, key(s)))
		}
		fields[i] = Field[S, F]{s, index}
	}
	return fields
}
