package requestlog

import (
	"bytes"
	"errors"
	"io"
	"regexp"
	"strings"
	"sync"

	"github.com/buger/jsonparser"

	"github.com/apemd/apemd/internal/files/table"
)

// maxTraceBytes bounds one JSON document of traces, which is held whole.
const maxTraceBytes = 128 << 20

var traceSigns = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`"resource_?[sS]pans"\s*:|(?s)"spans"\s*:\s*\[.*"(?:operationName|startTimeUnixNano)"`)
})

func holdsTraces(head []byte) bool {
	return bytes.Contains(head, []byte(`pans"`)) && traceSigns().Match(head)
}

// spanSyntax yields the server spans of Jaeger's and OTLP's JSON. The others time a part of a
// request, or a call to another service.
type spanSyntax struct {
	json    *table.JSON
	wanted  string // the service, if one was named
	pending []span
	found   bool
	damaged bool
	seen    seenSpans
}

type span struct {
	object []byte
	jaeger bool
	spanIDs
	nested bool // in another server span of its service
}

func (s *spanSyntax) read(r *row) (int, error) {
	for len(s.pending) == 0 {
		document, err := s.json.Next()
		if errors.Is(err, io.EOF) && !s.found {
			err = errors.New("the traces hold no span of the kind server, which is what times a request")
		}
		if err != nil {
			return 0, err
		}
		if s.collect(document, 0); s.damaged {
			return 0, table.LineError{Line: s.json.Line, Err: errors.New("the traces are not valid JSON")}
		}
		markNested(s.pending)
	}
	next := s.pending[0]
	s.pending, s.found = s.pending[1:], true
	switch {
	case s.wanted != "" && s.wanted != next.service: // left out later, in silence
	case next.nested:
		return 0, table.LineError{Line: s.json.Line, Err: skip("a server span inside another of its service times the same request")}
	case s.seen.repeats(next.spanIDs):
		return 0, table.LineError{Line: s.json.Line, Err: skip("a span comes twice, as in downloads that overlap")}
	}
	if next.jaeger {
		r.put("serviceName", []byte(next.service))
	} else {
		r.put("service.name", []byte(next.service))
	}
	err := table.Members(next.object, func(key, value []byte, nested bool) error {
		if string(key) == "tags" || string(key) == "attributes" {
			s.attributes(value, func(key, value []byte) { r.add(key, value, true) })
		} else if !nested {
			r.add(key, value, false)
		}
		return nil
	})
	if err != nil {
		err = table.LineError{Line: s.json.Line, Err: err}
	}
	return s.json.Line, err
}

// collect goes down through the envelopes of the APIs and exporters, to Jaeger's traces and OTLP's resources.
func (s *spanSyntax) collect(object []byte, depth int) {
	const deepest = 4
	var spans, processes, resource, scopes []byte
	err := table.Members(object, func(key, value []byte, _ bool) error {
		switch table.Key(string(key)) {
		case "data", "result", "trace", "batches", "resourcespans":
			if depth < deepest {
				s.each(value, func(inner []byte) { s.collect(inner, depth+1) })
			}
		case "spans":
			spans = value
		case "processes":
			processes = value
		case "resource":
			resource = value
		case "scopespans", "instrumentationlibraryspans":
			scopes = value
		}
		return nil
	})
	s.damaged = s.damaged || err != nil
	s.collectJaeger(spans, processes)
	s.collectOTLP(scopes, resource)
}

func (s *spanSyntax) collectJaeger(spans, processes []byte) {
	services := map[string][]byte{}
	_ = table.Members(processes, func(id, process []byte, _ bool) error { // without any, each span has its own
		services[string(id)] = member(process, "serviceName")
		return nil
	})
	s.each(spans, func(object []byte) {
		if isServer(s.attribute(member(object, "tags"), "span.kind")) {
			service, listed := services[string(member(object, "processID"))]
			if !listed {
				service = member(object, "process", "serviceName")
			}
			s.pending = append(s.pending, span{object: object, jaeger: true, spanIDs: s.idsOf(object, service)})
		}
	})
}

func (s *spanSyntax) collectOTLP(scopes, resource []byte) {
	service := s.attribute(member(resource, "attributes"), "service.name")
	s.each(scopes, func(scope []byte) {
		s.each(member(scope, "spans"), func(object []byte) {
			if isServer(member(object, "kind")) {
				s.pending = append(s.pending, span{object: object, spanIDs: s.idsOf(object, service)})
			}
		})
	})
}

// isServer knows OTLP's number for the kind, and the names that Jaeger and protobuf's JSON give it.
func isServer(kind []byte) bool {
	return string(kind) == "2" || strings.EqualFold(string(kind), "server") || string(kind) == "SPAN_KIND_SERVER"
}

// each visits an object, or those in an array.
func (s *spanSyntax) each(value []byte, visit func(object []byte)) {
	if bytes.HasPrefix(value, []byte("{")) {
		visit(value)
	} else if bytes.HasPrefix(value, []byte("[")) {
		_, err := jsonparser.ArrayEach(value, func(item []byte, kind jsonparser.ValueType, _ int, _ error) {
			if kind == jsonparser.Object {
				visit(item)
			}
		})
		s.damaged = s.damaged || err != nil
	}
}

// attributes visits a list of keys and values. OTLP wraps each value in an object that names its type.
func (s *spanSyntax) attributes(list []byte, visit func(key, value []byte)) {
	s.each(list, func(pair []byte) {
		var key, value []byte
		err := table.Leaves(pair, func(name, text []byte, _ bool) {
			if string(name) == "key" {
				key = text
			} else if bytes.HasPrefix(name, []byte("value")) {
				value = text
			}
		})
		s.damaged = s.damaged || err != nil
		visit(key, value)
	})
}

func (s *spanSyntax) attribute(list []byte, name string) (found []byte) {
	s.attributes(list, func(key, value []byte) {
		if string(key) == name {
			found = value
		}
	})
	return found
}

// member returns the value at a path, or nothing.
func member(object []byte, path ...string) []byte {
	value, _, _, _ := jsonparser.Get(object, path...)
	return value
}
