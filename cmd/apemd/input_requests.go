package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apemd/apemd/internal/files/format"
	"github.com/apemd/apemd/internal/files/requestlog"
	"github.com/apemd/apemd/internal/files/table"
)

const logHelp = `LOG is CSV or JSON lines with duration, class, and start or end; the access log of nginx,
ingress-nginx, Apache, IIS, HAProxy, Envoy, Caddy, Traefik, AWS ALB or Lograge; the results of JMeter,
k6, Gatling or vegeta; traces as Jaeger's or OTLP's JSON; or - for standard input.
Its format is told from the content.`

// requestInput is a command's request log.
type requestInput struct{ options requestlog.Options }

func (in *requestInput) addFlags(cmd *cobra.Command) {
	cmd.Flags().Func("class", "make a class, as `NAME=PATTERN`: a regular expression for the whole path, \"METHOD path\" or logged class (repeats; the first match wins)", in.addClass)
	cmd.Flags().Func("field", "name a column or JSON key (a.b if nested), as `ROLE=NAME`; the roles are "+strings.Join(requestlog.RoleNames, ", ")+" (repeats)", in.addField)
	addChoiceFlag(cmd, "duration-unit", "`unit` of durations, where the log does not imply it", []string{"s", "ms", "us", "ns"}, func(choice string) {
		in.options.DurationUnit, _ = table.ParseUnit(choice)
	})
	cmd.Flags().StringVar(&in.options.Service, "service", "", "the `name` of the service whose spans are read, in traces of several")
	addCellFlags(cmd, &in.options.Options)
	var roles []string
	for _, role := range requestlog.RoleNames {
		roles = append(roles, role+"=")
	}
	// These fail only for an unknown flag.
	_ = cmd.RegisterFlagCompletionFunc("service", cobra.NoFileCompletions)
	_ = cmd.RegisterFlagCompletionFunc("class", cobra.NoFileCompletions)
	_ = cmd.RegisterFlagCompletionFunc("field", cobra.FixedCompletions(roles, cobra.ShellCompDirectiveNoFileComp|cobra.ShellCompDirectiveNoSpace))
}

func (in *requestInput) addClass(flag string) error {
	name, pattern, _ := strings.Cut(flag, "=")
	if name == "" || pattern == "" {
		return errors.New("write NAME=PATTERN, such as 'browse=/items/.*'")
	}
	class, err := requestlog.NewClass(name, pattern)
	in.options.Classes = append(in.options.Classes, class)
	return err
}

func (in *requestInput) addField(flag string) error {
	roleName, name, _ := strings.Cut(flag, "=")
	role := slices.Index(requestlog.RoleNames, strings.ToLower(roleName))
	if role < 0 || name == "" {
		return fmt.Errorf("write ROLE=NAME, with one of the roles %s", strings.Join(requestlog.RoleNames, ", "))
	}
	if in.options.Fields == nil {
		in.options.Fields = map[format.Role]string{}
	}
	in.options.Fields[format.Role(role)] = name
	return nil
}

func (in *requestInput) open(cmd *cobra.Command, path string) (*requestlog.Reader, error) {
	in.options.Progress = cmd.ErrOrStderr()
	return requestlog.Open(path, in.options)
}

// printNotes says how a log was read, and warns of what was left out or assumed.
func (*requestInput) printNotes(cmd *cobra.Command, log *requestlog.Reader) {
	summary := log.Summary()
	fmt.Fprintf(cmd.ErrOrStderr(), "apemd: %s: read as %s: %s\n", log.Name(), summary.Format, summary.Columns)
	for _, warning := range summary.Warnings {
		fmt.Fprintf(cmd.ErrOrStderr(), "apemd: warning: %s: %s\n", log.Name(), warning)
	}
}
