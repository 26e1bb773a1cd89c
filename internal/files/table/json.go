package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"sync"

	"github.com/buger/jsonparser"

	"github.com/apemd/apemd/internal/files/textfile"
)

// JSON reads objects: one a line, or indented over several, in an array or not.
type JSON struct {
	// Line is where the object last returned starts.
	Line int
	// Documents is set where objects are large and laid out in any way, so that only its brace ends one.
	Documents bool

	lines  *textfile.Lines
	rest   []byte // of the current line
	joined []byte
}

// StartsJSON reports whether a line opens an object, or an array of them.
func StartsJSON(line []byte) bool {
	rest, array := bytes.CutPrefix(trim(line), []byte("["))
	rest = trim(rest)
	return array && (len(rest) == 0 || rest[0] == ']') || bytes.HasPrefix(rest, []byte("{"))
}

// NewJSON reads objects from the line last read onward.
func NewJSON(lines *textfile.Lines) *JSON {
	lines.Again()
	return &JSON{lines: lines}
}

// Next returns an object's text, valid until the call after, or io.EOF.
func (j *JSON) Next() ([]byte, error) {
	for {
		if j.rest = trim(j.rest); len(j.rest) > 0 && j.rest[0] == '{' {
			j.Line = j.lines.Number()
			object, err := j.object()
			if !j.Documents {
				object = withoutNaN(object)
			}
			return object, err
		}
		line := j.rest
		if j.rest = bytes.TrimLeft(line, "[], \t"); len(j.rest) > 0 && j.rest[0] == '{' {
			continue
		}
		if !IsFiller(j.rest) {
			j.rest = nil
			return nil, LineError{j.lines.Number(), fmt.Errorf("%s is not a JSON object", Quote(line))}
		}
		var err error
		if j.rest, err = j.lines.Next(); err != nil {
			return nil, err
		}
	}
}

func (j *JSON) object() ([]byte, error) {
	line := j.rest
	j.rest, j.joined = nil, j.joined[:0]
	for depth := 0; ; {
		var end int
		if end, depth = closing(line, depth); end > 0 {
			if j.rest = line[end:]; len(j.joined) == 0 {
				return line[:end], nil
			}
			return append(j.joined, line[:end]...), nil
		}
		// Going on after any other first line would make a caller wait on one that was cut short.
		goesOn := j.Documents || len(j.joined) > 0 || bytes.ContainsAny(line[len(line)-1:], "{,[")
		if limit := j.lines.Limit(); len(j.joined)+len(line) > limit {
			return nil, LineError{j.Line, fmt.Errorf("the JSON object is larger than the limit of %s", textfile.Size(int64(limit)))}
		}
		j.joined = append(append(j.joined, line...), '\n')
		if depth < 0 || !goesOn {
			break
		}
		var err error
		if line, err = j.lines.Next(); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		if !j.Documents && bytes.HasPrefix(line, []byte("{")) {
			j.lines.Again()
			break
		}
	}
	return nil, LineError{j.Line, errors.New("the JSON object is cut short")}
}

var stringOrNaN = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`"(?:[^"\\]|\\.)*"|NaN|-?Infinity`) })

// withoutNaN turns into null the NaN and Infinity that Python writes, though JSON has neither.
func withoutNaN(object []byte) []byte {
	if !bytes.Contains(object, []byte("NaN")) && !bytes.Contains(object, []byte("Infinity")) {
		return object
	}
	return stringOrNaN().ReplaceAllFunc(object, func(match []byte) []byte {
		if match[0] == '"' {
			return match
		}
		return []byte("null")
	})
}

// closing returns the offset past the brace that brings depth to 0, or else 0 and the depth at the
// line's end, which is -1 inside a string.
func closing(line []byte, depth int) (end, left int) {
	for i := 0; i < len(line); i++ {
		switch line[i] {
		case '"':
			for i++; i < len(line) && line[i] != '"'; i++ {
				if line[i] == '\\' {
					i++
				}
			}
			if i >= len(line) {
				return 0, -1
			}
		case '{':
			depth++
		case '}':
			if depth--; depth == 0 {
				return i + 1, 0
			}
		}
	}
	return 0, depth
}

// Members calls visit for each member of an object. Strings come unescaped, so that every value but
// an object or array reads as a cell; null is an empty one.
func Members(object []byte, visit func(key, value []byte, nested bool) error) error {
	var failure error
	err := jsonparser.ObjectEach(object, func(key, value []byte, kind jsonparser.ValueType, _ int) error {
		switch {
		case kind == jsonparser.Null:
			value = nil
		case kind == jsonparser.String && bytes.IndexByte(value, '\\') >= 0:
			// Without escape=json nginx writes \x22, which is kept as it stands.
			if unescaped, err := jsonparser.Unescape(value, nil); err == nil {
				value = unescaped
			}
		}
		failure = visit(key, trim(value), kind == jsonparser.Object)
		return failure
	})
	if err != nil && failure == nil {
		return fmt.Errorf("%s is not a valid JSON object", Quote(object))
	}
	return failure
}

// Leaves passes over what lies deeper than maxNesting objects, or under a path of maxPath bytes.
const maxNesting, maxPath = 8, 128

// Leaves calls visit for each member that is no object, at any depth. The name of a nested one is
// the path to it, as in request.uri, and is valid only during the call.
func Leaves(object []byte, visit func(name, value []byte, nested bool)) error {
	return leaves(object, nil, 0, visit)
}

func leaves(object, path []byte, depth int, visit func(name, value []byte, nested bool)) error {
	return Members(object, func(name, value []byte, isObject bool) error {
		if depth > 0 {
			path = append(path, name...)
			name, path = path, path[:len(path)-len(name)]
		}
		if !isObject {
			visit(name, value, depth > 0)
		} else if depth < maxNesting && len(name) < maxPath {
			return leaves(value, append(append(make([]byte, 0, 64), name...), '.'), depth+1, visit)
		}
		return nil
	})
}
