package config

import (
	"cmp"
	"net/url"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	promconfig "github.com/prometheus/common/config"
	"github.com/prometheus/sigv4"

	"github.com/apemd/apemd/internal/files/strictyaml"
	"github.com/apemd/apemd/internal/prom/selector"
)

// Prometheus is a server that speaks Prometheus's query API, such as Thanos, Mimir or VictoriaMetrics.
type Prometheus struct {
	URL promconfig.Secret `yaml:"url"` // it may hold a password
	// Offset moves every query into the past, for a server whose newest samples are incomplete.
	Offset  time.Duration `yaml:"offset"`
	Timeout time.Duration `yaml:"timeout" default:"10s"` // of one query
	// Headers and Params are added to every request.
	Headers map[string]promconfig.Secret `yaml:"headers"`
	Params  map[string]promconfig.Secret `yaml:"params"`
	// Matchers, such as {cluster="eu"}, are added to every selector, and stand for $matchers in a query.
	Matchers string `yaml:"matchers"`
	// IgnoreWarnings is a regular expression for a part of the warnings that do not mean missing data.
	IgnoreWarnings string `yaml:"ignore_warnings"`
	// SigV4 signs each request, for Amazon's managed Prometheus.
	SigV4 *sigv4.SigV4Config `yaml:"sigv4"`
	// Concurrency is the most queries in flight.
	Concurrency int `yaml:"concurrency" default:"8"`
	// MaxSeries and MaxBytes limit one reply.
	MaxSeries int `yaml:"max_series" default:"100000"`
	MaxBytes  int `yaml:"max_bytes" default:"67108864"`

	HTTPClient promconfig.HTTPClientConfig `yaml:",inline"`
}

// ScrapeJob is a set of /metrics endpoints that apemd reads itself.
type ScrapeJob struct {
	Job     string   `yaml:"job"`     // the value of the job label
	Targets []string `yaml:"targets"` // each host:port, or a URL
	// Files list more targets, in the format of Prometheus's file discovery. The last part of each may be a glob.
	Files       []string          `yaml:"files"`
	Labels      map[string]string `yaml:"labels"`
	Scheme      string            `yaml:"scheme" default:"http"`
	MetricsPath string            `yaml:"metrics_path" default:"/metrics"`
	Timeout     time.Duration     `yaml:"timeout"` // of one scrape
	// MaxSeries and MaxBytes limit one target's reply.
	MaxSeries int `yaml:"max_series" default:"100000"`
	MaxBytes  int `yaml:"max_bytes" default:"16777216"`

	HTTPClient promconfig.HTTPClientConfig `yaml:",inline"`
}

func (c *Config) finishSource(top strictyaml.Place, dir string) error {
	switch {
	case c.Prometheus != nil && len(c.Scrape) > 0:
		return top.Key("scrape").Errorf("give prometheus or scrape, not both")
	case c.Prometheus != nil:
		return c.Prometheus.finish(top.Key("prometheus"), dir)
	case len(c.Scrape) == 0:
		c.incomplete = top.Errorf("a source is needed: add prometheus: {url: http://localhost:9090}, or scrape")
	}
	for i := range c.Scrape {
		if err := c.Scrape[i].finish(top.Key("scrape").Index(i), dir, c.Interval); err != nil {
			return err
		}
	}
	return nil
}

func (p *Prometheus) finish(at strictyaml.Place, dir string) error {
	p.HTTPClient.SetDirectory(dir)
	for name, value := range p.Headers {
		if name == "" || strings.ContainsAny(name, " :\r\n") || strings.ContainsAny(string(value), "\r\n") {
			return at.Key("headers").Key(name).Errorf("a header needs a name without spaces and a value on one line")
		}
	}
	for _, name := range []string{"query", "time", "start", "end", "step"} {
		if _, set := p.Params[name]; set {
			return at.Key("params").Key(name).Errorf("apemd sets the parameter %s itself", name)
		}
	}
	if s, err := selector.Parse(p.Matchers); p.Matchers != "" && (err != nil || s.Metric != "") {
		return at.Key("matchers").Errorf(`matchers must be label matchers in braces, such as '{cluster="eu"}'`)
	}
	if _, err := regexp.Compile(p.IgnoreWarnings); err != nil {
		return at.Key("ignore_warnings").Errorf("ignore_warnings must be a regular expression: %v", err)
	}
	h := p.HTTPClient
	signsIn := h.BasicAuth != nil || h.Authorization != nil || h.OAuth2 != nil
	return cmp.Or(
		require(at, "sigv4", p.SigV4 == nil || !signsIn, "takes the place of basic_auth, authorization and oauth2; keep one"),
		requireURL(at, "url", string(p.URL)),
		require(at, "offset", p.Offset >= 0, "must not be negative"),
		require(at, "timeout", p.Timeout > 0, "must be above 0"),
		require(at, "concurrency", p.Concurrency >= 1 && p.Concurrency <= 1024, "must be from 1 to 1024"),
		require(at, "max_series", p.MaxSeries > 0, "must be above 0"),
		require(at, "max_bytes", p.MaxBytes > 0, "must be above 0"),
	)
}

func (j *ScrapeJob) finish(at strictyaml.Place, dir string, interval time.Duration) error {
	j.HTTPClient.SetDirectory(dir)
	if !at.Key("timeout").Given() {
		j.Timeout = min(10*time.Second, interval*4/5) // the rest of the pass needs time too
	}
	for i, target := range j.Targets {
		if !strings.Contains(target, "://") {
			target = "http://" + target
		}
		if u, err := url.Parse(target); err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
			return at.Key("targets").Index(i).Errorf("a target must be host:port, or a URL that starts with http:// or https://")
		}
	}
	for i, file := range j.Files {
		if _, err := filepath.Match(file, ""); err != nil || file == "" || strings.ContainsAny(filepath.Dir(file), "*?[") {
			return at.Key("files").Index(i).Errorf("a file must be a path, with any * in its last part, such as targets/*.json")
		}
		j.Files[i] = inDir(dir, file)
	}
	return cmp.Or(
		require(at, "job", j.Job != "", "is needed: it becomes the job label of these targets"),
		require(at, "targets", len(j.Targets)+len(j.Files) > 0, "or files are needed"),
		oneOf(at, "scheme", j.Scheme, "http", "https"),
		require(at, "metrics_path", strings.HasPrefix(j.MetricsPath, "/"), "must start with /"),
		require(at, "timeout", j.Timeout > 0 && j.Timeout <= interval, "must be above 0 and at most the interval"),
		require(at, "max_series", j.MaxSeries > 0, "must be above 0"),
		require(at, "max_bytes", j.MaxBytes > 0, "must be above 0"),
	)
}
