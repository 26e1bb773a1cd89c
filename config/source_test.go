package config_test

import (
	"strings"
	"testing"

	"github.com/apemd/apemd/config"
)

func TestMistakesInTheSourceAreNamed(t *testing.T) {
	for keys, want := range map[string]string{
		`matchers: cluster=eu`:                       "label matchers in braces",
		`matchers: 'up{cluster="eu"}'`:               "label matchers in braces",
		`ignore_warnings: '('`:                       "regular expression",
		`sigv4: {access_key: A}`:                     "Secret Key",
		`sigv4: {regoin: x}`:                         "region",
		`sigv4: {}, basic_auth: {username: u}`:       "keep one",
		`sigv4: {}, authorization: {credentials: c}`: "keep one",
	} {
		_, err := config.Parse("apemd.yaml", []byte("prometheus: {url: 'http://localhost', "+keys+"}\nservices: [{name: s}]"))
		if err == nil || !strings.Contains(err.Error(), want) || !strings.HasPrefix(err.Error(), "apemd.yaml: line 1") {
			t.Errorf("%s gave %v, want %q", keys, err, want)
		}
	}
}
