package strictyaml

import (
	"bytes"
	"encoding/json"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// syntaxError restates the parser's complaint, with the likely cause.
func syntaxError(name string, data []byte, err error) error {
	e := &Error{File: name, Message: strings.TrimPrefix(err.Error(), "yaml: ")}
	if m := regexp.MustCompile(`^line (\d+): (.*)`).FindStringSubmatch(e.Message); m != nil {
		e.Line, _ = strconv.Atoi(m[1])
		e.Message = m[2]
	}
	tab := regexp.MustCompile(`(?m)^ *\t`).FindIndex(data)
	switch {
	case strings.Contains(e.Message, "unknown anchor"): // the parser quotes it, and it may be a password
		if m := regexp.MustCompile(`'(.*)'`).FindStringSubmatch(e.Message); m != nil {
			e.Line = lineAt(data, max(0, bytes.Index(data, []byte("*"+m[1]))))
		}
		e.Message = "an alias has no anchor; put a value that starts with * in quotes"
	case tab != nil && (strings.Contains(e.Message, "cannot start any token") || strings.Contains(e.Message, "tab character")):
		e.Line, e.Message = lineAt(data, tab[0]), "a tab indents this line; YAML needs spaces"
	case strings.Contains(e.Message, "expected ',' or"):
		e.Message += "; close the bracket, or put a value that holds { } [ ] or a comma in single quotes"
	case strings.Contains(e.Message, "expected key"), strings.Contains(e.Message, "mapping values"), strings.Contains(e.Message, "expected '-'"):
		e.Message += "; check the indentation and the quotes from this line on"
	}
	return e
}

// respellEscapes rewrites the two JSON escapes that the YAML parser refuses: of a slash, and of a surrogate pair.
func respellEscapes(data []byte) []byte {
	if !json.Valid(data) {
		return data
	}
	escapes := regexp.MustCompile(`\\[\\/]|\\u(?i:d[89ab]..)\\u(?i:d[c-f]..)`) // an escaped backslash starts neither
	return escapes.ReplaceAllFunc(data, func(escape []byte) []byte {
		var text string
		if json.Unmarshal(fmt.Appendf(nil, `"%s"`, escape), &text) != nil {
			return escape
		}
		return fmt.Appendf(nil, `\U%08x`, []rune(text)[0])
	})
}

// blamePasting names what a copy from a web page has left in a file that failed, as the first error seldom points at it.
func blamePasting(name string, data []byte, err error) error {
	const mostPasted = 1 << 20 // bytes; searching more would take seconds
	data = data[:min(len(data), mostPasted)]
	for _, trace := range []struct{ pattern, message string }{
		{"^```", "this line is a Markdown fence; remove it and its partner"},
		{`^([ -]*|[ -]*\w+:)\x{a0}`, "this line has a no-break space (U+00A0); type a plain space in its place"},
		{`^[ \t]*//`, "a comment starts with #, not //"},
	} {
		if at := regexp.MustCompile("(?m)" + trace.pattern).FindIndex(data); at != nil {
			return &Error{name, lineAt(data, at[0]), trace.message}
		}
	}
	return err
}

func lineAt(data []byte, offset int) int { return 1 + bytes.Count(data[:offset], []byte("\n")) }
