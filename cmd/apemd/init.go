package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/apemd/apemd/internal/files/strictyaml"
	"github.com/apemd/apemd/internal/prom/selector"
	"github.com/apemd/apemd/internal/tools/discover"
	"github.com/apemd/apemd/internal/tools/draft"
)

func init() { commands = append(commands, initCommand) }

type initOptions struct {
	server  discover.Server
	headers []string
	only    string
	draft   draftFlags
}

func initCommand() *cobra.Command {
	var o initOptions
	cmd := &cobra.Command{
		Use:   "init --prometheus URL",
		Short: "Print a starting config from the metrics in a Prometheus",
		Long: `Init looks for request metrics: those of Istio, Linkerd, Envoy, ingress-nginx, Traefik, Micrometer and
OpenTelemetry, and any other histogram or summary of request durations. It prints a commented config with
each service's busiest routes as classes, and its tiers' CPU and replicas. It draws the calls between tiers
from Istio, Linkerd or OpenTelemetry's service graph.

The objectives are yours to fill in. The URL and the headers are printed as they were given.

With --from-hpa, each tier that an HPA scales gets that HPA's bounds and an effector in dry run.
Without --prometheus it then drafts a service for each HPA, with a guess at its requests.`,
		Example: `  apemd init --prometheus http://localhost:9090 > apemd.yaml
  apemd init --prometheus http://mimir:8080/prometheus --header 'X-Scope-OrgID: team-a' --only shop
  kubectl get hpa -A -o yaml | apemd init --prometheus http://localhost:9090 --objects --from-hpa -`,
		Args:              onlyFlags,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(cmd *cobra.Command, _ []string) error { return o.run(cmd) },
	}
	flags := cmd.Flags()
	flags.StringVar(&o.server.URL, "prometheus", "", "the server's `URL` (required, unless --from-hpa is given)")
	flags.StringArrayVar(&o.headers, "header", nil, "a `'Name: value'` to send with each query; repeats")
	flags.StringVar(&o.server.BearerTokenFile, "bearer-token-file", "", "a `file` that holds a bearer token")
	flags.StringVar(&o.server.CAFile, "ca-file", "", "a `file` of the certificates that sign the server's")
	flags.StringVar(&o.server.SigV4Region, "sigv4-region", "", "sign queries for Amazon's managed Prometheus in this `region`")
	flags.StringVar(&o.server.Matchers, "matchers", "", "label `matchers` that pick one cluster or tenant, such as '{cluster=\"eu\"}'")
	flags.StringVar(&o.only, "only", "", "keep the services whose whole name or namespace matches this `regexp`")
	o.draft.addFlags(cmd)
	_ = cmd.RegisterFlagCompletionFunc("prometheus", cobra.FixedCompletions([]string{"http://localhost:9090"}, cobra.ShellCompDirectiveNoFileComp))
	for _, flag := range []string{"header", "only", "matchers", "sigv4-region"} {
		_ = cmd.RegisterFlagCompletionFunc(flag, cobra.NoFileCompletions)
	}
	return cmd
}

func (o initOptions) run(cmd *cobra.Command) (err error) {
	if err := o.draft.load(); err != nil {
		return err
	}
	if o.server.URL == "" && o.draft.hpas != nil && o.only == "" {
		text, err := o.draft.spell(draft.FromHPAs(o.draft.hpas))
		if err != nil {
			return err
		}
		_, err = fmt.Fprint(cmd.OutOrStdout(), text)
		return failed(err)
	}
	if o.server.URL == "" {
		return errors.New("--prometheus is needed, such as --prometheus http://localhost:9090")
	}
	var only *regexp.Regexp
	if o.only != "" {
		if only, err = selector.Anchored(o.only); err != nil {
			return fmt.Errorf("--only: %w", err)
		}
	}
	o.server.Headers = map[string]string{}
	for _, header := range o.headers {
		end := strings.IndexAny(header, ":=")
		if end < 0 {
			return errors.New("--header must be written as 'Name: value'")
		}
		o.server.Headers[header[:end]] = strings.TrimSpace(header[end+1:])
	}
	for _, path := range []*string{&o.server.BearerTokenFile, &o.server.CAFile} {
		if *path == "" {
			continue
		}
		if *path, err = filepath.Abs(*path); err != nil { // the config may be saved anywhere
			return err
		}
		if _, err := os.Stat(*path); err != nil {
			return fmt.Errorf("%s: %w", *path, errors.Unwrap(err))
		}
	}
	head, source, err := o.server.Head()
	if bad, ok := errors.AsType[*strictyaml.Error](err); ok {
		return errors.New(strings.NewReplacer("url must", "--prometheus must", "matchers must", "--matchers must").Replace(bad.Message))
	} else if err != nil {
		return err
	}
	text, err := discover.Config(cmd.Context(), head, source, time.Now(), only)
	if err == nil {
		text, err = o.draft.rework(text)
	}
	if err == nil {
		_, err = fmt.Fprint(cmd.OutOrStdout(), text)
	}
	return failed(err)
}
