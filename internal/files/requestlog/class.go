package requestlog

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/apemd/apemd/internal/files/format"
	"github.com/apemd/apemd/internal/files/table"
	"github.com/apemd/apemd/internal/files/textfile"
	"github.com/apemd/apemd/monitor"
)

const (
	// OneClass is the class of every request in a log that has none, when no patterns are given.
	OneClass = "all"
	// MaxClasses bounds the classes that a log may name.
	MaxClasses = 1000
	// MaxRoutes bounds the routes that Options.Routes makes. Any more go into monitor.OtherClass.
	MaxRoutes = 100_000

	maxRemembered = 20_000 // paths whose class is kept
	maxName       = 256    // bytes of a class's name, or of a path that is kept
)

// Class is a name for the requests whose class in the log, path or "METHOD path" a pattern matches.
type Class struct {
	Name    string
	Pattern *regexp.Regexp
	// Source is the pattern as it was written.
	Source string
}

// NewClass compiles a pattern, which as in PromQL must match the whole text.
func NewClass(name, pattern string) (Class, error) {
	if _, err := regexp.Compile(pattern); err != nil {
		return Class{}, fmt.Errorf("%w (a pattern is a regular expression, where .* is any text)", err)
	}
	compiled, err := regexp.Compile("^(?s:" + pattern + ")$")
	return Class{Name: name, Pattern: compiled, Source: pattern}, err
}

// classifier gives each request its class.
type classifier struct {
	patterns []Class
	routes   bool

	known      map[string]string // a request's text -> its class
	names      map[string]bool   // those that the log gave
	routeNames map[string]bool
	matched    map[string]bool
	spellings  map[string]string // a name, and its fold -> the spelling to use
	key        []byte

	// What the summary warns of.
	oneClass, unclassed, nameless, respelled, overflowed bool
}

func newClassifier(options Options) classifier {
	return classifier{
		patterns: options.Classes, routes: options.Routes,
		known: map[string]string{}, names: map[string]bool{}, routeNames: map[string]bool{},
		matched: map[string]bool{}, spellings: map[string]string{},
	}
}

func (c *classifier) of(r *record) (string, error) {
	given := r.values[format.Class].text
	// k6 names a request by its URL, unless the script gives it a name.
	unnamed := r.has(format.Path) && bytes.Contains(given, []byte("://")) && bytes.Equal(given, r.values[format.Path].text)
	if r.has(format.Class) && !unnamed && (len(c.patterns) == 0 || !r.has(format.Path)) {
		return c.named(given)
	}
	if len(c.patterns) == 0 && (!c.routes || !r.has(format.Path)) {
		c.oneClass, c.unclassed = true, c.unclassed || r.has(format.Path)
		return OneClass, nil
	}
	method, path := splitRequest(r.values[format.Method].text, r.values[format.Path].text)
	c.key = append(append(append(append(append(c.key[:0], given...), '\n'), method...), ' '), path...)
	if class, ok := c.known[string(c.key)]; ok {
		return class, nil
	}
	if len(c.patterns) > 0 {
		return c.remember(c.key, c.match(given, path, c.key[len(given)+1:])), nil
	}
	route := Route(string(path))
	if !admit(c.routeNames, route, MaxRoutes) {
		c.overflowed, route = true, monitor.OtherClass
	}
	return c.remember(c.key, route), nil
}

// named returns the class for a name that the log gives.
func (c *classifier) named(given []byte) (string, error) {
	if class, ok := c.known[string(given)]; ok {
		return class, nil
	}
	name := string(given)
	switch {
	case !utf8.ValidString(name):
		return "", fmt.Errorf("the class %s is %w", table.Quote(given), textfile.ErrEncoding)
	case len(c.patterns) > 0:
		return c.remember(given, c.match(given)), nil
	case name == "":
		c.nameless = true
		return monitor.OtherClass, nil
	case len(name) > maxName || strings.ContainsFunc(name, unicode.IsControl):
		return "", fmt.Errorf("the class %s holds a control character or more than %d bytes", table.Quote(given), maxName)
	case admit(c.names, name, MaxClasses):
		return c.remember(given, name), nil
	}
	return "", fmt.Errorf("more than the limit of %d classes; group them with --class NAME=PATTERN", MaxClasses)
}

func admit(names map[string]bool, name string, most int) bool {
	if len(names) < most {
		names[name] = true
	}
	return names[name]
}

func (c *classifier) remember(key []byte, class string) string {
	if len(c.known) >= maxRemembered {
		clear(c.known)
	}
	if len(key) <= maxName {
		c.known[string(key)] = class
	}
	return class
}

func (c *classifier) match(texts ...[]byte) string {
	for _, class := range c.patterns {
		for _, text := range texts {
			if len(text) > 0 && class.Pattern.Match(text) {
				c.matched[class.Name] = true
				return class.Name
			}
		}
	}
	return monitor.OtherClass
}

// splitRequest finds the method and bare path in a path, a URL or a request line.
func splitRequest(method, target []byte) ([]byte, []byte) {
	if first, rest, ok := bytes.Cut(target, []byte(" ")); ok && len(first) > 0 && first[0] != '/' && bytes.IndexByte(rest, '/') >= 0 {
		method = first
		target, _, _ = bytes.Cut(rest, []byte(" "))
	}
	target, _, _ = bytes.Cut(target, []byte("?"))
	if len(target) > 0 && target[0] != '/' {
		if _, address, ok := bytes.Cut(target, []byte("://")); ok { // as HAProxy logs HTTP/2
			if slash := bytes.IndexByte(address, '/'); slash >= 0 {
				return method, address[slash:]
			}
			return method, []byte("/")
		}
	}
	return method, target
}

// vote settles on the commonest spelling of names that fold alike.
func (c *classifier) vote(requests []monitor.Request) {
	votes := map[string]int{}
	for _, r := range requests {
		if !isPath(r.Class) {
			votes[r.Class]++
		}
	}
	for name, n := range votes {
		folded := fold(name)
		if best, ok := c.spellings[folded]; !ok || n > votes[best] || n == votes[best] && name > best {
			c.spellings[folded] = name
		}
	}
}

// respell gives the classes that a log names the spellings that were voted for.
func (c *classifier) respell(r monitor.Request) monitor.Request {
	if len(c.patterns) > 0 {
		return r
	}
	if spelled := c.spelling(r.Class); spelled != r.Class {
		r.Class, c.respelled = spelled, true
	}
	for class, n := range r.Queue {
		if spelled := c.spelling(class); spelled != class {
			delete(r.Queue, class)
			r.Queue[spelled] += n
		}
	}
	return r
}

func (c *classifier) spelling(name string) string {
	if spelled, ok := c.spellings[name]; ok {
		return spelled
	}
	if isPath(name) {
		return name
	}
	folded := fold(name)
	if _, ok := c.spellings[folded]; !ok {
		c.spellings[folded] = name
	}
	c.spellings[name] = c.spellings[folded]
	return c.spellings[name]
}

// fold is the same for names that a reader would take for one.
func fold(name string) string {
	return strings.TrimSuffix(strings.ToLower(norm.NFKC.String(name)), ".")
}

// isPath reports whether a name is one in which letter case matters.
func isPath(name string) bool { return strings.HasPrefix(name, "/") }
