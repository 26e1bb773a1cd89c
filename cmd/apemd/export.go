package main

import (
	"cmp"
	"io"

	"github.com/spf13/cobra"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/files/windowfile"
	"github.com/apemd/apemd/monitor"
)

func init() { commands = append(commands, exportCommand) }

func exportCommand() *cobra.Command {
	var (
		flags  configFlags
		past   pastRange
		asJSON bool
	)
	cmd := &cobra.Command{
		Use:   "export --config FILE --from TIME [--to TIME]",
		Short: "Print past windows from Prometheus",
		Long: `Export prints one service's windows as CSV, one for each interval, as the daemon would have seen them.
replay, fit and backtest read the result. An empty cell is an unknown value.`,
		Example: `  apemd export --config apemd.yaml --from 7d > week.csv
  apemd export --config apemd.yaml --from 2026-01-05T09:00:00Z --to 2026-01-06 --service shop --json`,
		Args:              onlyFlags,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			c, service, err := flags.load()
			if err != nil {
				return err
			}
			var out *windowfile.Writer
			for w, err := range past.windows(cmd, c, service) {
				if err != nil && out == nil {
					return err
				}
				if err != nil {
					return cmp.Or(err, out.Flush()) // what has been read is still good
				}
				if out == nil {
					out = exportWriter(cmd.OutOrStdout(), service, asJSON)
				}
				if err := out.Write(w); err != nil {
					return failed(err)
				}
			}
			return failed(out.Flush())
		},
	}
	flags.addFlags(cmd)
	past.addFlags(cmd)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON lines")
	return cmd
}

func exportWriter(out io.Writer, service config.Service, asJSON bool) *windowfile.Writer {
	if asJSON {
		return windowfile.NewJSONWriter(out)
	}
	var classes, tiers []string
	for _, class := range service.Classes {
		classes = append(classes, class.Name)
	}
	if service.Requests.ClassLabel != "" || service.Classes[len(service.Classes)-1].Match != "" {
		classes = append(classes, monitor.OtherClass)
	}
	for _, tier := range service.Tiers {
		tiers = append(tiers, tier.Name)
	}
	return windowfile.NewCSVWriter(out, classes, tiers)
}
