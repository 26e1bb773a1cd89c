package selector

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// ErrExpression is returned for PromQL that is more than a selector.
var ErrExpression = errors.New("it is an expression, not a series selector")

// Parse reads metric{label="value", ...}. Either the metric or the braces may be left out.
func Parse(text string) (Selector, error) {
	p := parser{text}
	s, err := p.selector()
	if err == nil && p.rest != "" {
		return Selector{}, ErrExpression
	}
	return s, err
}

// ParseAny reads a selector, or several lists of matchers joined by "or".
func ParseAny(text string) ([]Selector, error) {
	p := parser{text}
	var all []Selector
	for more := true; more; more = p.take("or") {
		s, err := p.selector()
		if err != nil {
			return nil, err
		}
		if all = append(all, s); len(all) > 1 && all[0].Metric+s.Metric != "" {
			return nil, ErrExpression
		}
	}
	if p.rest != "" {
		return nil, ErrExpression
	}
	return all, nil
}

func (p *parser) selector() (Selector, error) {
	s := Selector{Metric: p.name()}
	braces := p.take("{")
	for braces && !p.take("}") {
		if err := p.matcher(&s); err != nil {
			return Selector{}, err
		}
		if !p.take(",") && !strings.HasPrefix(p.rest, "}") {
			return Selector{}, p.expected("a comma or }")
		}
	}
	switch p.space(); {
	case !braces && (strings.HasPrefix(p.rest, "=") || strings.HasPrefix(p.rest, "!")):
		return Selector{}, errors.New("label matchers go in braces, as in '{code=\"500\"}'")
	case p.rest != "" && s.Metric == "" && len(s.Matchers) == 0:
		return Selector{}, ErrExpression
	case s.Metric == "" && len(s.Matchers) == 0:
		return Selector{}, errors.New("it selects nothing")
	}
	return s, nil
}

type parser struct{ rest string }

func (p *parser) space() { p.rest = strings.TrimLeftFunc(p.rest, unicode.IsSpace) }

func (p *parser) take(token string) (found bool) {
	p.space()
	p.rest, found = strings.CutPrefix(p.rest, token)
	return found
}

func (p *parser) expected(what string) error {
	if p.rest == "" {
		return fmt.Errorf("expected %s at the end", what)
	}
	return fmt.Errorf("expected %s at %.20q", what, p.rest)
}

func (p *parser) name() string {
	p.space()
	n := 0
	for ; n < len(p.rest); n++ {
		c := p.rest[n]
		letter := c == '_' || c == ':' || 'a' <= c|0x20 && c|0x20 <= 'z'
		if !letter && (n == 0 || c != '.' && (c < '0' || c > '9')) {
			break
		}
	}
	name := p.rest[:n]
	p.rest = p.rest[n:]
	return name
}

func (p *parser) matcher(s *Selector) (err error) {
	label, quoted := p.name(), false
	if label == "" {
		if label, err = p.quoted("a label's name"); err != nil {
			return err
		}
		quoted = true
	}
	var op Op
	for _, candidate := range []Op{Like, NotLike, NotEqual, Equal} {
		if op == "" && p.take(string(candidate)) {
			op = candidate
		}
	}
	if op == "" && quoted && s.Metric == "" { // {"http.server.duration"}
		s.Metric = label
		return nil
	}
	if op == "" || label == "" {
		return p.expected("=, !=, =~ or !~ after a label's name")
	}
	value, err := p.quoted("a value in straight quotes")
	if err != nil {
		return err
	}
	if label == "__name__" {
		if op != Equal || s.Metric != "" {
			return errors.New("a selector names exactly one metric")
		}
		s.Metric = value
		return nil
	}
	m, err := NewMatcher(label, op, value)
	s.Matchers = append(s.Matchers, m)
	return err
}

func (p *parser) quoted(what string) (string, error) {
	if p.space(); p.rest == "" || !strings.ContainsAny(p.rest[:1], "\"'`") {
		return "", p.expected(what)
	}
	quote, value := p.rest[0], []byte(nil)
	for p.rest = p.rest[1:]; p.rest != ""; {
		if p.rest[0] == quote {
			p.rest = p.rest[1:]
			return string(value), nil
		}
		if quote == '`' {
			value, p.rest = append(value, p.rest[0]), p.rest[1:]
			continue
		}
		r, multibyte, rest, err := strconv.UnquoteChar(p.rest, quote)
		if err != nil {
			return "", p.expected("a doubled backslash")
		}
		if p.rest = rest; multibyte {
			value = utf8.AppendRune(value, r)
		} else {
			value = append(value, byte(r))
		}
	}
	return "", p.expected("a closing quote")
}
