package discover

import (
	"maps"
	"slices"

	"github.com/apemd/apemd/config"
)

// Server says how to reach a Prometheus.
type Server struct {
	URL             string
	Headers         map[string]string
	BearerTokenFile string
	CAFile          string
	Matchers        string
	SigV4Region     string
}

// Head is the start of a config, with the source that it describes.
func (s Server) Head() (string, config.Prometheus, error) {
	p := new(page)
	p.line(0, "# A starting config for apemd. Set each class's slo, review each tier, then run", "")
	p.line(0, "#   apemd check --config FILE --live", "")
	p.line(0, "# apemd only recommends until a tier has an effector. docs/config.md has every key.", "")
	p.line(0, "prometheus:", "")
	p.line(1, "url: "+quote(s.URL), "")
	if len(s.Headers) > 0 {
		p.line(1, "headers:", "")
	}
	for _, name := range slices.Sorted(maps.Keys(s.Headers)) {
		p.line(2, quote(name)+": "+quote(s.Headers[name]), "")
	}
	if s.BearerTokenFile != "" {
		p.line(1, "authorization: {credentials_file: "+quote(s.BearerTokenFile)+"}", "")
	}
	if s.CAFile != "" {
		p.line(1, "tls_config: {ca_file: "+quote(s.CAFile)+"}", "")
	}
	if s.SigV4Region != "" {
		p.line(1, "sigv4: {region: "+quote(s.SigV4Region)+"}", "")
	}
	if s.Matchers != "" {
		p.line(1, "matchers: "+quote(s.Matchers), "")
	}
	c, err := config.Parse("flags", []byte(p.String()+"services: [{name: none}]"))
	if err != nil {
		return "", config.Prometheus{}, err
	}
	return p.String(), *c.Prometheus, nil
}
