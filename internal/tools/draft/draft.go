// Package draft reworks the config that `apemd init` found, comments and all: it takes over the
// bounds of HorizontalPodAutoscalers, and spells the services as LatencyAutoscalers.
package draft

import (
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/apemd/apemd/internal/words"
)

// Draft is a config file under revision.
type Draft struct {
	top *yaml.Node
	// notes are comments for the head of the output.
	notes []string
}

// Read takes the text of a config.
func Read(text string) (*Draft, error) {
	var document yaml.Node
	if err := yaml.Unmarshal([]byte(text), &document); err != nil {
		return nil, err
	}
	d := &Draft{top: document.Content[0]}
	d.top.HeadComment = document.HeadComment
	return d, nil
}

// Config prints it as a config file.
func (d *Draft) Config() (string, error) { return d.print(d.top) }

func (d *Draft) notef(format string, args ...any) {
	d.notes = append(d.notes, fmt.Sprintf(format, args...))
}

func (d *Draft) print(documents ...*yaml.Node) (string, error) {
	var text strings.Builder
	for _, note := range d.notes {
		text.WriteString("# " + words.Printable(note) + "\n")
	}
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	for _, document := range documents {
		if err := encoder.Encode(document); err != nil {
			return "", err
		}
	}
	err := encoder.Close()
	return text.String(), err
}

// snippet parses this package's own YAML, in which users' text is quoted.
func snippet(format string, args ...any) *yaml.Node {
	var document yaml.Node
	if err := yaml.Unmarshal(fmt.Appendf(nil, format, args...), &document); err != nil {
		panic(err)
	}
	unquote(&document)
	return document.Content[0]
}

// unquote leaves it to the encoder to quote what needs it.
func unquote(n *yaml.Node) {
	n.Style &^= yaml.DoubleQuotedStyle
	for _, inner := range n.Content {
		unquote(inner)
	}
}

// get returns an empty node for a key that is not there.
func get(mapping *yaml.Node, key string) *yaml.Node {
	for pair := range slices.Chunk(mapping.Content, 2) {
		if mapping.Kind == yaml.MappingNode && pair[0].Value == key {
			return pair[1]
		}
	}
	return &yaml.Node{}
}

func remove(mapping *yaml.Node, key string) {
	for i := 0; i < len(mapping.Content); i += 2 {
		if mapping.Content[i].Value == key {
			mapping.Content = slices.Delete(mapping.Content, i, i+2)
			return
		}
	}
}

// set adds the keys of another mapping, in place of those that it has.
func set(mapping, more *yaml.Node) {
	for pair := range slices.Chunk(more.Content, 2) {
		remove(mapping, pair[0].Value)
		mapping.Content = append(mapping.Content, pair...)
	}
}
