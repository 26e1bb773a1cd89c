package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/run/objects"
	"github.com/apemd/apemd/internal/tools/diagnose"
	"github.com/apemd/apemd/internal/web/server"
	"github.com/apemd/apemd/model"
)

func init() { commands = append(commands, checkCommand) }

type checkOptions struct {
	configFlags
	live, queries, json bool
	lease               string
}

type checkReport struct {
	OK       bool               `json:"ok"`
	Services int                `json:"services"`
	Notes    []string           `json:"notes,omitempty"`
	Findings []diagnose.Finding `json:"findings,omitempty"`
}

func checkCommand() *cobra.Command {
	var o checkOptions
	cmd := &cobra.Command{
		Use:   "check --config FILE [--live]",
		Short: "Validate a config, and try its signals",
		Long: `Check validates the config, and exits 2 at the first mistake. It opens no file that the config
names, so it can run anywhere.

With --live it also runs each query once, and says for each signal what came back and what
to change. It exits 1 when a signal gives nothing or an effector cannot be set up. It never
resizes anything: a Kubernetes effector is tried in a dry run, and the others are not called.
Under kubernetes.watch it tries the cluster's objects too, each as the service NAME.NAMESPACE.`,
		Example: `  apemd check --config apemd.yaml
  apemd check --config apemd.yaml --live --service shop --queries`,
		Args:              onlyFlags,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(cmd *cobra.Command, _ []string) error { return o.run(cmd) },
	}
	o.addFlags(cmd)
	cmd.Flags().BoolVar(&o.live, "live", false, "run each query and say what came back")
	cmd.Flags().BoolVar(&o.queries, "queries", false, "as --live, and print each signal's PromQL")
	cmd.Flags().StringVar(&o.lease, "lease", "", "as --live, and try the rights to the Kubernetes Lease `[namespace/]name`")
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("lease", cobra.NoFileCompletions))
	cmd.Flags().BoolVar(&o.json, "json", false, "print JSON")
	return cmd
}

func (o checkOptions) run(cmd *cobra.Command) error {
	c, err := o.loadConfig()
	if err != nil {
		return err
	}
	live := o.live || o.queries || o.lease != ""
	var unusable []string
	if live && c.Kubernetes.Watch {
		if c, unusable, err = objects.List(cmd.Context(), c); err != nil {
			return failed(err)
		}
	}
	shared := sharingNotes(c.Services, o.service)
	if o.service != "" {
		service, err := c.Service(o.service)
		if err != nil {
			return err
		}
		c.Services = []config.Service{service}
	}
	report := checkReport{Services: len(c.Services), Notes: unusable}
	if live {
		if err := server.CheckWebConfig(c.WebConfigFile); err != nil {
			return fmt.Errorf("web_config_file: %w", err)
		}
		if report.Findings, err = diagnose.Run(cmd.Context(), c, time.Now()); err != nil {
			return err
		}
	} else if err := c.RequireSource(); err != nil {
		report.Notes = append(report.Notes, fmt.Sprintf("it serves replay, backtest and fit, but not run: %v", err))
	}
	if o.lease != "" {
		namespace, name, err := parseLease(o.lease)
		if err != nil {
			return err
		}
		report.Findings = append(report.Findings, diagnose.Lease(cmd.Context(), c.Kubernetes, namespace, name))
	}
	if names := withoutObjective(c.Services); len(names) > 0 {
		subject := fmt.Sprintf("service %q", names[0])
		if len(names) > 1 {
			subject += fmt.Sprintf(" and %d more", len(names)-1)
		}
		report.Notes = append(report.Notes, fmt.Sprintf("there is no slo in %s; without one, tiers are only kept from saturating", subject))
	}
	report.Notes = append(report.Notes, shared...)
	problems := 0
	for _, f := range report.Findings {
		if f.Verdict == diagnose.Problem {
			problems++
		}
	}
	if report.OK = problems == 0; o.json {
		err = json.NewEncoder(cmd.OutOrStdout()).Encode(report)
	} else {
		err = o.print(cmd.OutOrStdout(), report)
	}
	if problems > 0 {
		err = fmt.Errorf("%d of %d checks found a problem", problems, len(report.Findings))
	}
	return failed(err)
}

// sharingNotes tells of the workloads that are sized for several services: all, or those of one service.
func sharingNotes(services []config.Service, only string) (notes []string) {
	users, tiers := map[string][]string{}, map[string][]config.Tier{}
	for _, s := range services {
		for _, tier := range s.Tiers {
			if tier.Shared != "" {
				users[tier.Shared], tiers[tier.Shared] = append(users[tier.Shared], s.Name), append(tiers[tier.Shared], tier)
			}
		}
	}
	for _, workload := range slices.Sorted(maps.Keys(users)) {
		if names := slices.Compact(users[workload]); only == "" || slices.Contains(names, only) {
			notes = append(notes, fmt.Sprintf("%s is sized once, for the services %s", workload, strings.Join(names, ", ")))
			if rule := diagnose.Combined(tiers[workload]); rule != "" {
				notes = append(notes, fmt.Sprintf("the tiers of %s differ, so %s", workload, rule))
			}
		}
	}
	return notes
}

func withoutObjective(services []config.Service) (names []string) {
	for _, s := range services {
		if !slices.ContainsFunc(s.Classes, func(c config.Class) bool { return c.SLO != model.Latency{} }) {
			names = append(names, s.Name)
		}
	}
	return names
}

func (o checkOptions) print(w io.Writer, report checkReport) error {
	out := bufio.NewWriter(w)
	noun := "services"
	if report.Services == 1 {
		noun = "service"
	}
	fmt.Fprintf(out, "The config is valid: %d %s.\n", report.Services, noun)
	for _, note := range report.Notes {
		fmt.Fprintln(out, "Note:", note)
	}
	width := 0
	for _, f := range report.Findings {
		width = max(width, len(f.Signal))
	}
	said := map[string]bool{} // a server that is down fails every signal alike
	for i, f := range report.Findings {
		if i == 0 || f.Service != report.Findings[i-1].Service {
			fmt.Fprintf(out, "\n%s\n", f.Service)
		}
		fmt.Fprintf(out, "  %-8s %-*s  %s\n", f.Verdict, width, f.Signal, f.Result)
		for _, advice := range f.Advice {
			if f.Result != "failed" || !said[advice] {
				fmt.Fprintf(out, "           -> %s\n", advice)
			}
			said[advice] = true
		}
		for _, query := range f.Queries {
			if o.queries {
				fmt.Fprintf(out, "           %s\n", query)
			}
		}
	}
	return out.Flush()
}
