package requestlog

import (
	"bytes"
	"fmt"
	"strconv"

	"github.com/apemd/apemd/internal/files/table"
	"github.com/apemd/apemd/internal/files/textfile"
)

// The fields of text access logs, which have no header to name them.
var (
	startField   = &field{name: "time", role: Start}
	endField     = &field{name: "time", role: End, rank: 1}
	msecField    = &field{name: "$msec", role: End}
	secondsField = &field{name: "$request_time", role: Duration, unit: table.Second}
	millisField  = &field{name: "duration", role: Duration, unit: table.Millisecond}
	requestField = &field{name: "request", role: Path}
	clientField  = &field{name: "client", role: client}
	agentField   = &field{name: "user agent", role: agent}
	statusField  = &field{name: "status", role: status}
)

// accessLine is a line cut at its time in brackets, which each format has. A prefix that syslog or
// a container runtime added goes into before.
type accessLine struct {
	before, time []byte
	words        [][]byte // what follows; a quoted text or one in braces is one word, marks included
}

// accessFormat is a text access log. A line that is no request is skipped, as servers log other things too.
type accessFormat struct {
	lines  *textfile.Lines
	server string
	// parse reports whether the line has this server's shape, and if so why it cannot be used.
	parse func(*accessLine, *record) (bool, error)
	line  accessLine
}

func newAccessFormat(lines *textfile.Lines, line []byte) *accessFormat {
	for _, f := range []*accessFormat{
		{server: "HAProxy", parse: parseHAProxy},
		{server: "Envoy", parse: parseEnvoy},
		{server: "nginx", parse: parseNginx},
	} {
		if !f.line.cut(line) {
			return nil
		}
		if fits, _ := f.parse(&f.line, new(record)); fits {
			f.lines = lines
			lines.Again()
			return f
		}
	}
	return nil
}

func (f *accessFormat) name() string { return f.server }

func (f *accessFormat) read(r *record) (int, error) {
	line, err := f.lines.Next()
	for err == nil && table.IsFiller(line) {
		line, err = f.lines.Next()
	}
	if err != nil {
		return 0, err
	}
	fits := f.line.cut(line)
	if fits {
		fits, err = f.parse(&f.line, r)
	}
	if !fits {
		err = skip(fmt.Sprintf("%s is no request in %s's format", table.Quote(line), f.server))
	}
	if err != nil {
		return 0, table.LineError{Line: f.lines.Number(), Err: err}
	}
	return f.lines.Number(), nil
}

func (l *accessLine) cut(line []byte) bool {
	for at := 0; ; {
		open := bytes.IndexByte(line[at:], '[')
		if open < 0 {
			return false
		}
		at += open + 1
		const shortest, longest = len("2006-01-02T15:04:05"), len("2006-01-02T15:04:05.999999999+07:00]")
		inside, _, closed := bytes.Cut(line[at:min(len(line), at+longest)], []byte("]"))
		if closed && len(inside) >= shortest && isDigits(inside[:2]) && (inside[2] == '/' || inside[4] == '-') {
			l.before, l.time = line[:at-1], inside
			l.split(line[at+len(inside)+1:])
			return true
		}
	}
}

func (l *accessLine) split(rest []byte) {
	l.words = l.words[:0]
	for len(rest) > 0 {
		var end int
		switch rest[0] {
		case ' ', '\t':
			rest = rest[1:]
			continue
		case '"':
			end = closingQuote(rest)
		case '{':
			end = bytes.IndexByte(rest, '}') + 1
		default:
			for end < len(rest) && rest[end] != ' ' && rest[end] != '\t' {
				end++
			}
		}
		if end == 0 {
			end = len(rest)
		}
		l.words, rest = append(l.words, rest[:end]), rest[end:]
	}
}

// closingQuote returns the offset past the quote that ends a word, or 0. Envoy escapes none inside.
func closingQuote(text []byte) int {
	for at := 1; ; {
		i := bytes.IndexByte(text[at:], '"')
		if i < 0 {
			return 0
		}
		if at += i + 1; at == len(text) || text[at] == ' ' || text[at] == '\t' {
			return at
		}
	}
}

// wordBefore returns the nth word before the time, counting back from 1.
func (l *accessLine) wordBefore(n int) []byte {
	var word []byte
	for rest := l.before; n > 0; n-- {
		rest = bytes.TrimRight(rest, " \t")
		start := bytes.LastIndexAny(rest, " \t") + 1
		word, rest = rest[start:], rest[:start]
	}
	return word
}

// quotedFrom returns the nth quoted word from an index on, counting from 0, without its quotes.
func (l *accessLine) quotedFrom(index, n int) []byte {
	for _, word := range l.words[index:] {
		if isQuoted(word) {
			if n == 0 {
				return word[1 : len(word)-1]
			}
			n--
		}
	}
	return nil
}

func isQuoted(word []byte) bool { return len(word) >= 2 && word[0] == '"' && word[len(word)-1] == '"' }

func isDigits(text []byte) bool {
	for _, c := range text {
		if c < '0' || c > '9' {
			return false
		}
	}
	return len(text) > 0
}

// parseNginx reads the combined format with $request_time somewhere after the status:
//
//	192.0.2.1 - - [05/Jan/2026:09:00:15 +0000] "GET /a HTTP/1.1" 200 512 "-" "curl" 0.012
//
// nginx writes times, and nothing else, with three decimals. Unlabelled, the one that is an epoch is
// $msec, and the longest of the rest is $request_time, since it spans every upstream's.
func parseNginx(l *accessLine, r *record) (bool, error) {
	request := 0
	for request < len(l.words) && !isQuoted(l.words[request]) {
		request++
	}
	if request+1 >= len(l.words) || len(l.words[request+1]) != 3 || !isDigits(l.words[request+1]) {
		return false, nil
	}
	r.origin = fromNginx
	r.set(endField, l.time)
	r.set(clientField, l.wordBefore(3))
	r.set(requestField, l.quotedFrom(request, 0))
	r.set(statusField, l.words[request+1])
	r.set(agentField, l.quotedFrom(request, 2))
	var longest, labelled []byte
	for _, word := range l.words[request+2:] {
		label, number := nginxTime(word)
		switch {
		case number == nil:
		case len(number) >= len("1000000000.000"):
			r.set(msecField, number)
		case string(label) == "rt" || string(label) == "request_time":
			labelled = number
		case len(number) > len(longest) || len(number) == len(longest) && bytes.Compare(number, longest) > 0:
			longest = number
		}
	}
	if labelled != nil {
		longest = labelled
	}
	if longest == nil {
		return true, skip("no duration; add $request_time and $msec to nginx's log_format")
	}
	r.set(secondsField, longest)
	return true, nil
}

// nginxTime finds the number in a word such as 0.012, "0.012" or rt=0.012.
func nginxTime(word []byte) (label, number []byte) {
	for len(word) > 0 && (word[len(word)-1] == '"' || word[len(word)-1] == ',' || word[len(word)-1] == ']') {
		word = word[:len(word)-1]
	}
	point := len(word) - len(".000")
	if point < 1 || word[point] != '.' || !isDigits(word[point+1:]) {
		return nil, nil
	}
	if i := bytes.IndexAny(word, "=:"); i >= 0 && word[0] != '"' {
		label, word = word[:i], word[i+1:]
	}
	if word = bytes.TrimLeft(word, `"[`); !isDigits(word[:len(word)-len(".000")]) {
		return nil, nil
	}
	return label, word
}

// parseEnvoy reads Envoy's default format and Istio's, which has more words before the three numbers
// that are the bytes received, the bytes sent and the duration:
//
//	[2026-01-05T09:00:15.310Z] "GET /a HTTP/1.1" 200 - 0 512 12 11 "192.0.2.1" "curl" ...
func parseEnvoy(l *accessLine, r *record) (bool, error) {
	if l.time[4] != '-' || len(l.words) < 6 || !isQuoted(l.words[0]) || !isDigits(l.words[1]) || isDigits(l.words[2]) {
		return false, nil
	}
	for i := 3; i+2 < len(l.words); i++ {
		if !isDigits(l.words[i]) || !isDigits(l.words[i+1]) || !isDigits(l.words[i+2]) {
			continue
		}
		if bytes.HasPrefix(l.words[0], []byte(`"- `)) {
			return true, skip("a TCP connection is not a request")
		}
		r.origin = fromEnvoy
		r.set(startField, l.time)
		r.set(millisField, l.words[i+2])
		r.set(requestField, l.quotedFrom(0, 0))
		r.set(statusField, l.words[1])
		r.set(clientField, l.quotedFrom(i, 0))
		r.set(agentField, l.quotedFrom(i, 1))
		for _, word := range l.words[i+3:] {
			r.noteSide(word)
		}
		return true, nil
	}
	return false, nil
}

// parseHAProxy reads what "option httplog" writes. Its timers are TR/Tw/Tc/Tr/Ta in milliseconds; the
// request takes Ta less TR, the wait for the client to send it:
//
//	192.0.2.1:5332 [05/Jan/2026:09:00:15.310] front back/one 0/0/1/10/12 200 512 - - ---- 1/1/0/0/0 0/0 "GET /a HTTP/1.1"
func parseHAProxy(l *accessLine, r *record) (bool, error) {
	if len(l.words) < 5 || isQuoted(l.words[0]) || bytes.IndexByte(l.words[1], '/') < 0 {
		return false, nil
	}
	timers := l.words[2]
	switch bytes.Count(timers, []byte("/")) {
	case 4:
	case 2:
		return true, skip(`a TCP connection is not a request; set "option httplog"`)
	default:
		return false, nil
	}
	first, _, _ := bytes.Cut(timers, []byte("/"))
	total := timers[bytes.LastIndexByte(timers, '/')+1:]
	if bytes.Contains(timers, []byte("-1/-1/")) || bytes.HasPrefix(first, []byte("-")) {
		return true, skip("the request never reached a server")
	}
	if bytes.HasPrefix(total, []byte("+")) {
		return true, skip(`the duration is incomplete; remove "option logasap"`)
	}
	lead, err := strconv.Atoi(string(first))
	if err != nil || !isDigits(total) {
		return false, nil //nolint:nilerr // the line has another shape
	}
	r.origin, r.lead = fromHAProxy, float64(lead)/1e3
	r.set(startField, l.time)
	r.set(millisField, total)
	r.set(statusField, l.words[3])
	address := l.wordBefore(1)
	r.set(clientField, address[:max(0, bytes.LastIndexByte(address, ':'))])
	for _, word := range l.words[4:] {
		if word[0] == '"' { // a long one is cut off, quote and all
			r.set(requestField, bytes.Trim(word, `"`))
			break
		}
		if word[0] == '{' { // the request's captured headers come first
			r.set(agentField, word)
		}
	}
	return true, nil
}
