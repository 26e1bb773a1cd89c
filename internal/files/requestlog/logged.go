package requestlog

import (
	"bytes"
	"regexp"
	"sync"

	"github.com/apemd/apemd/internal/files/format"
	"github.com/apemd/apemd/internal/files/table"
)

var loggerTime = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d:\d\d(?:[.,]\d+)?(?:Z| ?[-+]\d\d:?\d\d)?|^\d{10}\.\d+|^\d\.\d+e\+09`)
})

// parseLogged reads a JSON object or key=value pairs, after whatever a logger put before them:
//
//	I, [2026-01-05T09:00:15.310 #7]  INFO -- : method=GET path=/a duration=12.5
//	2026/01/05 09:00:15.310	INFO	http.log.access	handled request	{"duration": 0.0125}
func parseLogged(line []byte, r *row) (bool, error) {
	start, pair := bytes.Index(line, []byte(`{"`)), nextKey(line, 0)
	switch {
	case start >= 0 && start < pair:
		if table.Leaves(line[start:], r.add) != nil {
			return false, nil //nolint:nilerr // the line has another shape
		}
		if before, tabbed := bytes.CutSuffix(line[:start], []byte("\t")); tabbed { // zap's console, with the message last
			r.put("msg", before[bytes.LastIndexByte(before, '\t')+1:])
		}
	case pair < len(line):
		start = pair
		putPairs(line, start, r)
	default:
		return false, nil
	}
	if at := loggerTime().Find(line[:start]); at != nil {
		r.put(format.LineTime, at)
	}
	return true, nil
}

// putPairs lets a value run up to the next key, as Lograge puts no quotes around a time with spaces.
func putPairs(line []byte, at int, r *row) {
	for at < len(line) {
		equals := at + bytes.IndexByte(line[at:], '=')
		from := equals + 1
		if from < len(line) && line[from] == '"' {
			from += closingQuote(line[from:])
		}
		next := nextKey(line, from)
		r.add(line[at:equals], unquoted(bytes.TrimSpace(line[equals+1:next])), false)
		at = next
	}
}

// nextKey returns where the next word of the form key=... starts, or the line's length.
func nextKey(line []byte, from int) int {
	word := -1
	if from == 0 {
		word = 0
	}
	for i := from; i < len(line); i++ {
		switch c := line[i]; {
		case c == ' ' || c == '\t':
			word = i + 1
		case c == '=' && word >= 0 && word < i:
			return word
		case c != '_' && c != '.' && c != '-' && c != '@' && (c < '0' || c > '9') && (c|' ' < 'a' || c|' ' > 'z'):
			word = -1
		}
	}
	return len(line)
}
