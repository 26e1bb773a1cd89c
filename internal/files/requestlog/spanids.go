package requestlog

import (
	"hash/maphash"

	"github.com/apemd/apemd/internal/files/table"
)

// spanIDs tell the spans that would count one request twice.
type spanIDs struct{ service, trace, id, parent, start string }

func (s *spanSyntax) idsOf(object, service []byte) spanIDs {
	ids := spanIDs{service: string(service)}
	_ = table.Members(object, func(key, value []byte, _ bool) error { // a fault comes again in reading the span
		switch string(key) {
		case "traceID", "traceId", "trace_id":
			ids.trace = string(value)
		case "spanID", "spanId", "span_id":
			ids.id = string(value)
		case "parentSpanID", "parentSpanId", "parent_span_id":
			ids.parent = string(value)
		case "startTime", "startTimeUnixNano", "start_time_unix_nano":
			ids.start = string(value)
		case "references":
			s.each(value, func(reference []byte) {
				if string(member(reference, "refType")) == "CHILD_OF" {
					ids.parent = string(member(reference, "spanID"))
				}
			})
		}
		return nil
	})
	return ids
}

// markNested finds the spans of a service that is instrumented twice, as by its framework and its HTTP server.
// A service that calls itself has a client span between the two.
func markNested(spans []span) {
	type key struct{ service, trace, id string }
	servers := make(map[key]bool, len(spans))
	for _, s := range spans {
		servers[key{s.service, s.trace, s.id}] = true
	}
	for i, s := range spans {
		spans[i].nested = s.parent != "" && s.parent != s.id && servers[key{s.service, s.trace, s.parent}]
	}
}

// rememberedSpans is how far back a repeat is sure to be found. Forgetting keeps memory from growing with the log.
const rememberedSpans = 500_000

type seenSpans struct {
	seed         maphash.Seed
	newer, older map[uint64]struct{}
}

func (s *seenSpans) repeats(ids spanIDs) bool {
	if ids.id == "" {
		return false
	}
	if s.newer == nil {
		s.seed = maphash.MakeSeed()
	}
	if s.newer == nil || len(s.newer) == rememberedSpans {
		s.newer, s.older = map[uint64]struct{}{}, s.newer
	}
	hash := maphash.Comparable(s.seed, ids)
	_, newer := s.newer[hash]
	_, older := s.older[hash]
	s.newer[hash] = struct{}{}
	return newer || older
}
