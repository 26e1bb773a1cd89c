package strictyaml

import (
	"fmt"
	"strings"

	"github.com/agnivade/levenshtein"
	"go.yaml.in/yaml/v3"
)

// Place is a position in a decoded document. One that the file leaves out has its parent's line.
type Place struct {
	file string
	node *yaml.Node
	line int
}

// Key steps into a mapping.
func (p Place) Key(key string) Place {
	if p.node != nil && p.node.Kind == yaml.MappingNode {
		pairs, _ := (&decoder{}).pairs(p.node, 0) // decoding has reported any error
		for _, pair := range pairs {
			if pair.key.Value == key {
				return Place{p.file, pair.value, pair.key.Line}
			}
		}
	}
	return Place{file: p.file, line: p.line}
}

// Index steps into a list.
func (p Place) Index(i int) Place {
	if p.node == nil || p.node.Kind != yaml.SequenceNode || i < 0 || i >= len(p.node.Content) {
		return Place{file: p.file, line: p.line}
	}
	return Place{p.file, resolve(p.node.Content[i]), p.node.Content[i].Line}
}

// Given reports whether the file has a value here.
func (p Place) Given() bool { return p.node != nil && !isNull(p.node) }

// Written reports whether the file has this key, even without a value.
func (p Place) Written() bool { return p.node != nil }

// Errorf makes an error that names the file and this line.
func (p Place) Errorf(format string, args ...any) error {
	return &Error{p.file, p.line, fmt.Sprintf(format, args...)}
}

// Suggest ends a message about a word that is not among the valid ones:
// `did you mean "x"?` when one is near, and otherwise a list.
func Suggest(word string, valid []string) string {
	const listed = 30
	if len(valid) == 0 {
		return "there is none to choose from"
	}
	word = strings.ToLower(word)
	nearest, least := "", 1+max(2, len(word)/3)
	for _, candidate := range valid {
		lower := strings.ToLower(candidate)
		if len(word) > 2*len(lower)+8 {
			continue
		}
		distance := levenshtein.ComputeDistance(word, lower)
		if min(len(word), len(lower)) >= 3 && (strings.HasPrefix(lower, word) || strings.HasPrefix(word, lower)) {
			distance = min(distance, 2)
		}
		if distance < least && distance < max(len(word), len(lower)) {
			nearest, least = candidate, distance
		}
	}
	switch {
	case nearest != "":
		return fmt.Sprintf("did you mean %q?", nearest)
	case len(valid) > listed:
		return fmt.Sprintf("choose from %s and %d more", strings.Join(valid[:listed], ", "), len(valid)-listed)
	}
	return "choose from " + strings.Join(valid, ", ")
}
