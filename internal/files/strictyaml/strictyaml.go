// Package strictyaml decodes YAML or JSON into structs, and refuses whatever it cannot place.
//
// Fields are named by `yaml` tags, with the option "inline". Two more tags are read:
// `default:"30s"` is the value of a key that is left out, and `unit:"seconds"` lets every float64 in
// the field be written as a duration. So may a time.Duration and a Seconds.
// A type may decode itself with UnmarshalYAML(func(any) error) error, and stays strict.
//
// An error names the file and the line. It never quotes a string's value, which may be a secret.
package strictyaml

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"reflect"

	"go.yaml.in/yaml/v3"

	"github.com/apemd/apemd/internal/files/textfile"
)

const (
	// MaxBytes is the largest file that is read.
	MaxBytes = 16 << 20
	// maxEntries bounds the list items and keys that are parsed. A config of 1,000 services has some 50,000.
	maxEntries = 1_000_000
	// maxValues bounds what aliases can expand to.
	maxValues = 2_000_000
	// maxListBytes bounds the memory of all lists, as an item of two bytes may be a struct of thousands.
	maxListBytes = 256 << 20
)

// Load decodes the file at path, or standard input for "-", into the struct that into points to.
// The result is the top of the document, for errors that are found later.
func Load(path string, into any) (Place, error) {
	data, err := textfile.ReadAll(path, MaxBytes)
	if err != nil {
		return Place{}, err
	}
	return Decode(textfile.Name(path), data, into)
}

// Decode is Load for a file that has been read already.
func Decode(name string, data []byte, into any) (Place, error) {
	data, err := textfile.Decode(data)
	if err != nil {
		return Place{}, fmt.Errorf("%s: %w", name, err)
	}
	if err := checkSize(name, data); err != nil {
		return Place{}, err
	}
	root, err := parse(name, respellEscapes(data))
	if err == nil {
		d := decoder{file: name}
		err = d.value(root, reflect.ValueOf(into).Elem(), slot{name: "the file"})
	}
	if err != nil {
		return Place{}, blamePasting(name, data, err)
	}
	return Place{file: name, node: root, line: root.Line}, nil
}

// checkSize runs before the parser, which takes hundreds of bytes for each value. It counts the marks
// that bring one: an entry in braces has both a comma and a colon, so only the commoner counts.
func checkSize(name string, data []byte) error {
	if len(data) > MaxBytes {
		return &Error{File: name, Message: fmt.Sprintf("the file is larger than the limit of %d MiB", MaxBytes>>20)}
	}
	count := func(mark string) int { return bytes.Count(data, []byte(mark)) }
	entries := max(count(","), count(":")) + count("{") + count("[")
	for _, space := range []string{" ", "\t", "\n"} {
		entries += count("-"+space) + count("?"+space)
	}
	if entries > maxEntries {
		return &Error{File: name, Message: fmt.Sprintf("the file has more than the limit of %d list items and keys", maxEntries)}
	}
	return nil
}

func parse(name string, data []byte) (*yaml.Node, error) {
	var root *yaml.Node
	for parser := yaml.NewDecoder(bytes.NewReader(data)); ; {
		var document yaml.Node
		switch err := parser.Decode(&document); {
		case errors.Is(err, io.EOF) && root == nil:
			return nil, &Error{File: name, Message: "the file is empty"}
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, syntaxError(name, data, err)
		case len(document.Content) == 0 || isNull(document.Content[0]):
		case root != nil:
			return nil, &Error{name, document.Line, "a second document starts here; remove the --- or split the file"}
		default:
			root = document.Content[0]
		}
	}
}

// Error is a mistake in a file.
type Error struct {
	File    string
	Line    int // 0 when it concerns the whole file
	Message string
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return e.File + ": " + e.Message
	}
	return fmt.Sprintf("%s: line %d: %s", e.File, e.Line, e.Message)
}
