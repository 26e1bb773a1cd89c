package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/monitor"
)

func init() { commands = append(commands, replayCommand) }

func replayCommand() *cobra.Command {
	var (
		flags  configFlags
		input  windowInput
		asJSON bool
	)
	cmd := &cobra.Command{
		Use:   "replay --config FILE WINDOWS",
		Short: "Run the daemon's decision step over a file of windows",
		Long: `Replay feeds windows (JSON lines or CSV) to the same step that the daemon runs, and prints each
decision. It queries nothing and calls no effector, and the same input gives the same output.

With - it reads standard input, and answers each window before it reads the next, so that a
simulator can drive it in closed loop.`,
		Example: `  apemd replay --config examples/shop.yaml examples/shop-windows.csv
  apemd export --config apemd.yaml --from 2h | apemd replay --config apemd.yaml --json -`,
		Args: oneFile("file of windows"),
		RunE: func(cmd *cobra.Command, args []string) error {
			cfg, service, err := flags.load()
			if err != nil {
				return err
			}
			write := decisionTable(cmd.OutOrStdout(), service)
			if asJSON {
				lines := json.NewEncoder(cmd.OutOrStdout())
				lines.SetEscapeHTML(false)
				write = func(d step.Decision) error { return lines.Encode(d) }
			}
			controller := step.NewController(service, cfg.Interval)
			for w, err := range input.windows(cmd, args[0], service) {
				if err != nil {
					return err
				}
				if err := write(controller.Step(w)); err != nil {
					return failed(err)
				}
			}
			return nil
		},
	}
	flags.addFlags(cmd)
	input.addFlags(cmd)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print each decision as a line of JSON")
	return cmd
}

// decisionTable prints rows of fixed width, since each must be out before the next is known.
func decisionTable(out io.Writer, service config.Service) func(step.Decision) error {
	row := func(when, status, mpard string, tiers []string, reason string) error {
		var line strings.Builder
		fmt.Fprintf(&line, "%-20s  %-11s  %6s", when, status, mpard)
		for k, t := range service.Tiers {
			fmt.Fprintf(&line, "  %-*s", max(len(t.Name), 8), tiers[k])
		}
		_, err := fmt.Fprintf(out, "%s  %s\n", line.String(), reason)
		return err
	}
	tiers, headed := make([]string, len(service.Tiers)), false
	return func(d step.Decision) error {
		if !headed {
			for k, t := range service.Tiers {
				tiers[k] = t.Name
			}
			if err := row("TIME", "STATUS", "MPARD", tiers, "REASON"); err != nil {
				return err
			}
			headed = true
		}
		for k, t := range service.Tiers {
			tier := d.Tiers[t.Name]
			tiers[k] = spellReading(tier.Current, "%.0f")
			if size, ok := tier.Size(); ok && float64(size) != tier.Current.Or(0) {
				tiers[k] += fmt.Sprintf(" -> %d", size)
			}
		}
		return row(d.Time.UTC().Format(time.RFC3339), string(d.Status), spellReading(d.MPARD, "%.1f%%"), tiers, d.Reason)
	}
}

func spellReading(r monitor.Reading, format string) string {
	if value, known := r.Get(); known {
		return fmt.Sprintf(format, value)
	}
	return "-"
}
