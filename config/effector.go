package config

import (
	"cmp"
	"strings"
	"time"

	promconfig "github.com/prometheus/common/config"

	"github.com/apemd/apemd/internal/files/strictyaml"
)

// Effector says how a tier is resized. Exactly one kind is set.
type Effector struct {
	Webhook    *WebhookEffector    `yaml:"webhook"`
	Exec       *ExecEffector       `yaml:"exec"`
	File       *FileEffector       `yaml:"file"`
	Kubernetes *KubernetesEffector `yaml:"kubernetes"`

	Timeout time.Duration `yaml:"timeout" default:"10s"` // of one attempt
	Retries int           `yaml:"retries" default:"2"`
	DryRun  bool          `yaml:"dry_run"` // log each change instead of making it
}

// WebhookEffector POSTs each change as JSON.
type WebhookEffector struct {
	URL promconfig.Secret `yaml:"url"` // it may hold a token
	// URLFile holds the URL instead. It is read for each change.
	URLFile    string                      `yaml:"url_file"`
	HTTPClient promconfig.HTTPClientConfig `yaml:",inline"`
}

// ExecEffector runs a program, without a shell.
type ExecEffector struct {
	// Command is the program and its arguments, in which $service, $tier, $current and $replicas are filled in.
	Command []string `yaml:"command"`
}

// FileEffector keeps the latest change in a file, as JSON.
type FileEffector struct {
	Path string `yaml:"path"`
}

func (e *Effector) finish(at strictyaml.Place, dir string, tier *Tier) error {
	if e.Kubernetes == nil && at.Key("kubernetes").Written() {
		return at.Key("kubernetes").Errorf("kubernetes has no value; write kubernetes: {} for the defaults")
	}
	var kinds []error
	if e.Webhook != nil {
		kinds = append(kinds, e.Webhook.finish(at.Key("webhook"), dir))
	}
	if e.Exec != nil {
		kinds = append(kinds, e.Exec.finish(at.Key("exec"), dir))
	}
	if e.File != nil {
		e.File.Path = inDir(dir, e.File.Path)
		kinds = append(kinds, require(at.Key("file"), "path", e.File.Path != "", "is needed"))
	}
	if e.Kubernetes != nil {
		kinds = append(kinds, e.Kubernetes.finish(at.Key("kubernetes"), tier))
	}
	if len(kinds) != 1 {
		return at.Errorf("an effector needs exactly one of webhook, exec, file and kubernetes")
	}
	return cmp.Or(
		kinds[0],
		require(at, "timeout", e.Timeout > 0, "must be above 0"),
		require(at, "retries", e.Retries >= 0 && e.Retries <= 10, "must be from 0 to 10"),
	)
}

// Kind is webhook, exec, file or kubernetes.
func (e Effector) Kind() string {
	switch {
	case e.Webhook != nil:
		return "webhook"
	case e.Exec != nil:
		return "exec"
	case e.File != nil:
		return "file"
	default:
		return "kubernetes"
	}
}

func (w *WebhookEffector) finish(at strictyaml.Place, dir string) error {
	w.HTTPClient.SetDirectory(dir)
	if w.URLFile == "" {
		return requireURL(at, "url", string(w.URL))
	}
	w.URLFile = inDir(dir, w.URLFile)
	return require(at, "url_file", w.URL == "", "stands for url; give one of them")
}

func (e *ExecEffector) finish(at strictyaml.Place, dir string) error {
	if err := require(at, "command", len(e.Command) > 0 && e.Command[0] != "", "must list a program and its arguments"); err != nil {
		return err
	}
	if strings.Contains(e.Command[0], "/") { // a bare name is looked up in PATH
		e.Command[0] = inDir(dir, e.Command[0])
	}
	return nil
}
