package requestlog

import "bytes"

// accessLine is a line cut at its time in brackets, which each format has. A prefix that syslog or
// a container runtime added goes into before.
type accessLine struct {
	before, time []byte
	words        [][]byte // what follows; a quoted text or one in braces is one word, marks included
}

// accessParser returns a parser of lines like the given one, or nil if no server writes such.
func accessParser(line []byte) lineParser {
	var l accessLine
	if !l.cut(line) {
		return nil
	}
	for _, parse := range []func(*accessLine, *row) (bool, error){parseHAProxy, parseEnvoy, parseCombined} {
		if fits, _ := parse(&l, new(row)); fits {
			return func(line []byte, r *row) (bool, error) {
				if !l.cut(line) {
					return false, nil
				}
				return parse(&l, r)
			}
		}
	}
	return nil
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

// closingQuote returns the offset past the quote that ends a word, or 0. Envoy escapes none inside, and Apache uses a backslash.
func closingQuote(text []byte) int {
	for at := 1; ; {
		i := bytes.IndexByte(text[at:], '"')
		if i < 0 {
			return 0
		}
		at += i + 1
		backslashes := at - 1 - len(bytes.TrimRight(text[:at-1], `\`))
		if at == len(text) || backslashes%2 == 0 && (text[at] == ' ' || text[at] == '\t') {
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
