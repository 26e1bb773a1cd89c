package requestlog

import (
	"bytes"
	"slices"
	"strconv"

	"github.com/apemd/apemd/internal/files/format"
	"github.com/apemd/apemd/internal/files/table"
)

// These parsers name the words of a server's line. The table of formats says what the names mean.

// parseCombined reads the common and combined formats, and what a server has added to them:
//
//	192.0.2.1 - - [05/Jan/2026:09:00:15 +0000] "GET /a HTTP/1.1" 200 512 "-" "curl" 0.012
func parseCombined(l *accessLine, r *row) (bool, error) {
	request := 0
	for request < len(l.words) && !isQuoted(l.words[request]) {
		request++
	}
	if request+1 >= len(l.words) {
		return false, nil
	}
	status, added := l.words[request+1], l.words[request+2:]
	traefik := endsAsTraefiks(added)
	if !traefik && (len(status) != 3 || !isDigits(status)) {
		return false, nil
	}
	r.put("client", l.wordBefore(3))
	r.put("request", l.quotedFrom(request, 0))
	r.put("user_agent", l.quotedFrom(request, 2))
	if traefik {
		r.put("DownstreamStatus", status)
		r.put("StartUTC", l.time)
		r.put("Duration", added[len(added)-1])
		return true, nil
	}
	r.put("status", status)
	r.put("time", l.time)
	if added = joinUnits(added); !putNginxTimes(added, r) && !putNumbers(l.words[:request], added, r) {
		r.put(format.NoDuration, nil)
	}
	return true, nil
}

// joinUnits makes one word of 12.345 ms, which would otherwise be nginx's seconds.
func joinUnits(words [][]byte) [][]byte {
	joined := words[:0]
	for _, word := range words {
		if last := len(joined) - 1; last >= 0 && string(word) == "ms" && !table.HasUnit(joined[last]) {
			joined[last] = slices.Concat(joined[last], word)
		} else {
			joined = append(joined, word)
		}
	}
	return joined
}

// endsAsTraefiks looks for the count of requests, the router, the server and the duration in 7 "web@file" "http://a" 12ms.
func endsAsTraefiks(words [][]byte) bool {
	if len(words) < 7 {
		return false
	}
	millis, found := bytes.CutSuffix(words[len(words)-1], []byte("ms"))
	return found && isDigits(millis) && isDigits(words[len(words)-4]) && !isDigits(words[len(words)-3])
}

// putNginxTimes relies on nginx writing times, and nothing else, with three decimals. The one that is
// an epoch is $msec. $request_time is known by its label, or by ingress-nginx's [upstream] after it.
// Otherwise it is the longest, since it spans every upstream's.
func putNginxTimes(words [][]byte, r *row) bool {
	var longest, known []byte
	for i, word := range words {
		label, number := nginxTime(word)
		switch {
		case number == nil:
		case len(number) >= len("1000000000.000"):
			r.put("$msec", number)
		case string(label) == "rt" || string(label) == "request_time":
			known = number
		case i == 4 && i+1 < len(words) && isDigits(words[i-1]) && words[i+1][0] == '[':
			known = number
			r.put("$proxy_upstream_name", words[i+1])
		case len(number) > len(longest) || len(number) == len(longest) && bytes.Compare(number, longest) > 0:
			longest = number
		}
	}
	if known != nil {
		longest = known
	}
	if longest != nil {
		r.put("$request_time", longest)
	}
	return longest != nil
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

// putNumbers names the numbers around the request, but for the size that follows the status.
// One may have a label or a unit, as in D=12000, 12000us and Apache's customary %T/%D.
func putNumbers(before, after [][]byte, r *row) bool {
	var numbers [][]byte
	for _, words := range [][][]byte{before, after[min(1, len(after)):]} {
		for _, word := range words {
			if number := numberIn(word); number != nil {
				numbers = append(numbers, number)
			}
		}
	}
	if len(numbers) == 0 {
		return false
	}
	if len(after) > 0 {
		r.put(sizeName, after[0])
	}
	for i, number := range numbers[:len(numbers)-1] {
		r.put(numberName+strconv.Itoa(i+1), number)
	}
	r.put(format.LastNumber, numbers[len(numbers)-1])
	return true
}

const numberName, sizeName = "number", "size"

func numberIn(word []byte) []byte {
	const marks = `"*[]()`
	if !isQuoted(word) {
		word = word[bytes.LastIndexByte(word, '=')+1:]
		if seconds, micros, found := bytes.Cut(word, []byte("/")); found && isDigits(bytes.TrimRight(bytes.Trim(seconds, marks), "s")) { // not HTTP/2
			word = micros
		}
	}
	word = bytes.Trim(word, marks)
	whole, fraction, decimal := bytes.Cut(bytes.TrimRight(word, "muµs"), []byte("."))
	if !isDigits(whole) || decimal && !isDigits(fraction) {
		return nil
	}
	return word
}

// parseEnvoy reads Envoy's default format and Istio's, which has more words before the three numbers
// that are the bytes received, the bytes sent and the duration:
//
//	[2026-01-05T09:00:15.310Z] "GET /a HTTP/1.1" 200 - 0 512 12 11 "192.0.2.1" "curl" ...
func parseEnvoy(l *accessLine, r *row) (bool, error) {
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
		r.put("%START_TIME%", l.time)
		r.put("%DURATION%", l.words[i+2])
		r.put("%RESPONSE_FLAGS%", l.words[2])
		r.put("request", l.quotedFrom(0, 0))
		r.put("status", l.words[1])
		r.put("client", l.quotedFrom(i, 0))
		r.put("user_agent", l.quotedFrom(i, 1))
		for _, word := range l.words[i+3:] {
			if sideOf(word) != 0 {
				r.put("%UPSTREAM_CLUSTER%", word)
			}
		}
		return true, nil
	}
	return false, nil
}

// parseHAProxy reads what "option httplog" writes:
//
//	192.0.2.1:5332 [05/Jan/2026:09:00:15.310] front back/one 0/0/1/10/12 200 512 - - ---- 1/1/0/0/0 0/0 "GET /a HTTP/1.1"
func parseHAProxy(l *accessLine, r *row) (bool, error) {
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
	switch {
	case bytes.Contains(timers, []byte("-1/-1/")) || bytes.HasPrefix(first, []byte("-")):
		return true, skip("the request never reached a server")
	case bytes.HasPrefix(total, []byte("+")):
		return true, skip(`the duration is incomplete; remove "option logasap"`)
	case !isDigits(first) || !isDigits(total):
		return false, nil
	}
	r.put("time", l.time)
	r.put("%TR", first)
	r.put("%Ta", total)
	r.put("status", l.words[3])
	address := l.wordBefore(1)
	r.put("client", address[:max(0, bytes.LastIndexByte(address, ':'))])
	for _, word := range l.words[4:] {
		if word[0] == '"' { // a long one is cut off, quote and all
			r.put("request", bytes.Trim(word, `"`))
			break
		}
		if word[0] == '{' { // the request's captured headers come first
			r.put("user_agent", word)
		}
	}
	return true, nil
}
