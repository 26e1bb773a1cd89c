package config

import (
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"github.com/apemd/apemd/internal/files/strictyaml"
)

// scope is what the parts of a service need to know of the whole file.
type scope struct {
	dir      string // of the config file
	scraping bool   // so there is nothing to run PromQL
}

// require is nil when a rule on a key holds, and otherwise names the key and its line.
func require(parent strictyaml.Place, key string, holds bool, rule string) error {
	if holds {
		return nil
	}
	return parent.Key(key).Errorf("%s %s", key, rule)
}

// oneOf accepts an empty value too.
func oneOf[T ~string](parent strictyaml.Place, key string, value T, valid ...string) error {
	if value == "" || slices.Contains(valid, string(value)) {
		return nil
	}
	return parent.Key(key).Errorf("unknown %s %.40q; %s", key, value, strictyaml.Suggest(string(value), valid))
}

// requireURL never quotes the URL, which may hold a secret.
func requireURL(parent strictyaml.Place, key, address string) error {
	u, err := url.Parse(address)
	valid := err == nil && (u.Scheme == "http" || u.Scheme == "https") && u.Host != ""
	return require(parent, key, valid, "must be a URL that starts with http:// or https://")
}

func inDir(dir, path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(dir, path)
}

// names are those that a list has used so far.
type names map[string]bool

func (n names) add(item strictyaml.Place, kind, name string) error {
	const longest = 253
	at := item.Key("name")
	switch {
	case name == "":
		return at.Errorf("a %s needs a name", kind)
	case len(name) > longest || strings.ContainsFunc(name, unicode.IsControl) || name != strings.TrimSpace(name):
		return at.Errorf("a %s's name must be one line of at most %d bytes, with no space at either end", kind, longest)
	case kind != "class" && (name == "." || name == ".."):
		return at.Errorf("a %s's name is part of URLs, so it cannot be %q", kind, name)
	case n[name]:
		return at.Errorf("there is already a %s named %q", kind, name)
	}
	n[name] = true
	return nil
}
