// Package config reads, validates and watches apemd's config file.
package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"path/filepath"
	"strconv"
	"time"

	"github.com/apemd/apemd/internal/files/strictyaml"
)

// Config is a whole config file. After loading, every default is filled in.
type Config struct {
	Listen   string        `yaml:"listen" default:"127.0.0.1:9740"`
	Interval time.Duration `yaml:"interval" default:"15s"` // one pass of the loop
	Window   time.Duration `yaml:"window" default:"1m"`    // the range of rates
	// StateDir is relative to the working directory. Other paths are relative to the config file.
	StateDir string `yaml:"state_dir" default:"data"`
	// WebConfigFile holds TLS and authentication for apemd's own server, in exporter-toolkit's format.
	WebConfigFile string `yaml:"web_config_file"`

	// At most one of Prometheus and Scrape is set.
	Prometheus *Prometheus `yaml:"prometheus"`
	Scrape     []ScrapeJob `yaml:"scrape"`

	Kubernetes Kubernetes `yaml:"kubernetes"`
	Services   []Service  `yaml:"services"`

	// incomplete is what keeps this config from reading live windows.
	incomplete error
	// origin is kept only where objects may join the file's services.
	origin *origin
}

// Load reads and validates the file at path, or standard input for "-".
func Load(path string) (*Config, error) {
	c := new(Config)
	top, err := strictyaml.Load(path, c)
	if err != nil {
		return nil, err
	}
	return c.finish(top, path)
}

// Parse is Load for a file that has been read already.
func Parse(path string, data []byte) (*Config, error) {
	c := new(Config)
	top, err := strictyaml.Decode(path, data, c)
	if err != nil {
		return nil, err
	}
	return c.finish(top, path)
}

// RequireSource fails unless there is a source and every service has its requests signal.
// Reading windows from a file needs neither.
func (c *Config) RequireSource() error { return c.incomplete }

// Service finds a service by name. An empty name picks the only one.
func (c *Config) Service(name string) (Service, error) {
	names := make([]string, len(c.Services))
	for i, s := range c.Services {
		if s.Name == name || name == "" && len(c.Services) == 1 {
			return s, nil
		}
		names[i] = s.Name
	}
	if len(names) == 0 {
		return Service{}, errors.New("the config lists no services, and only run reads them from LatencyAutoscalers; add this one under services")
	}
	if name == "" {
		return Service{}, fmt.Errorf("the config has %d services, so --service is needed; %s", len(names), strictyaml.Suggest("", names))
	}
	return Service{}, fmt.Errorf("the config has no service %q; %s", name, strictyaml.Suggest(name, names))
}

func (c *Config) finish(top strictyaml.Place, path string) (*Config, error) {
	dir, err := filepath.Abs(filepath.Dir(path))
	if err != nil {
		return nil, err
	}
	c.WebConfigFile = inDir(dir, c.WebConfigFile)
	c.Kubernetes.Kubeconfig = inDir(dir, c.Kubernetes.Kubeconfig)
	_, port, _ := net.SplitHostPort(c.Listen)
	_, badPort := strconv.ParseUint(port, 10, 16)
	err = cmp.Or(
		require(top, "listen", badPort == nil, "must be a host and a port, such as 127.0.0.1:9740 or :9740"),
		require(top, "interval", c.Interval >= 100*time.Millisecond && c.Interval <= 24*time.Hour, "must be from 100ms to 24h"),
		require(top, "window", c.Window >= 100*time.Millisecond && c.Window <= 24*time.Hour, "must be from 100ms to 24h"),
		require(top, "state_dir", c.StateDir != "", "must not be empty"),
		require(top, "services", len(c.Services) > 0 || c.Kubernetes.Watch, "must list at least one service"),
		c.Kubernetes.checkWatch(top.Key("kubernetes")),
		c.finishSource(top, dir),
	)
	if err != nil {
		return nil, err
	}
	seen, in := names{}, scope{dir: dir, scraping: len(c.Scrape) > 0}
	for i := range c.Services {
		s, at := &c.Services[i], top.Key("services").Index(i)
		if err := cmp.Or(seen.add(at, "service", s.Name), s.finish(at, in)); err != nil {
			return nil, err
		}
		c.incomplete = cmp.Or(c.incomplete, s.requireRequests(at))
	}
	if err := c.markShared(top); err != nil {
		return nil, err
	}
	if c.Kubernetes.Watch {
		c.origin = &origin{in, top.Key("services")}
	}
	return c, nil
}

func (s *Service) requireRequests(at strictyaml.Place) error {
	if s.Requests.Given() {
		return nil
	}
	return at.Errorf("service %q needs requests, such as requests: {histogram: http_request_duration_seconds}", s.Name)
}
