package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"

	"github.com/spf13/cobra"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/files/textfile"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/tools/backtest"
	"github.com/apemd/apemd/monitor"
)

func init() { commands = append(commands, backtestCommand) }

type backtestFlags struct {
	configFlags
	input  windowInput
	past   pastRange
	asJSON bool
	html   string
}

func backtestCommand() *cobra.Command {
	var flags backtestFlags
	cmd := &cobra.Command{
		Use:   "backtest --config FILE (WINDOWS | --from TIME [--to TIME])",
		Short: "Report how well apemd predicts your past, and what following it would have cost",
		Long: `Backtest runs the daemon's decision step over a file of windows, or over a past range in Prometheus.
It reports each class's prediction error and, beside what really ran, the core-hours that apemd would
have used and the minutes in which the objectives would have held.

The recommendations were not followed, so the last two are the model's estimate, and are marked so.
A minute in which a replica would carry clearly more than any was seen to is unproven, not held.
Over a range it reports on every service, unless --service names one. Nothing is scaled or stored.`,
		Example: `  apemd backtest --config examples/shop.yaml examples/shop-windows.csv
  apemd backtest --config apemd.yaml --from 7d --html report.html`,
		RunE: flags.run,
	}
	flags.addFlags(cmd)
	flags.past.addFlags(cmd)
	flags.input.addFlags(cmd)
	cmd.Flags().BoolVar(&flags.asJSON, "json", false, "print the report as JSON")
	cmd.Flags().StringVar(&flags.html, "html", "", "also write the report, with charts, to this `file`; - prints it instead")
	_ = cmd.MarkFlagFilename("html", "html") // the flag exists
	return cmd
}

func (f *backtestFlags) run(cmd *cobra.Command, args []string) error {
	cfg, err := f.loadConfig()
	if err != nil {
		return err
	}
	// A file holds one service's windows, and a page one report.
	if f.service == "" && len(cfg.Services) > 1 && len(args) == 0 && f.past.from != "" && f.html == "" {
		return f.runAll(cmd, cfg)
	}
	service, err := cfg.Service(f.service)
	if err != nil {
		return err
	}
	return f.runOne(cmd, args, cfg, service)
}

// runAll reports on each service in turn. It passes over one without a past, but fails if none has one.
func (f *backtestFlags) runAll(cmd *cobra.Command, cfg *config.Config) error {
	reported := false
	for _, service := range cfg.Services {
		if reported && !f.asJSON {
			fmt.Fprintln(cmd.OutOrStdout())
		}
		switch err := f.runOne(cmd, nil, cfg, service); {
		case err == nil:
			reported = true
		case errors.Is(err, errNoPast), errors.Is(err, backtest.ErrNoData):
			fmt.Fprintf(cmd.ErrOrStderr(), "%s is left out: %v\n", service.Name, err)
		default:
			return err
		}
	}
	if !reported {
		return failed(errors.New("no service has request metrics in that range"))
	}
	return nil
}

func (f *backtestFlags) runOne(cmd *cobra.Command, args []string, cfg *config.Config, service config.Service) error {
	windows, err := f.windows(cmd, args, cfg, service)
	if err != nil {
		return err
	}
	if f.html == "-" && f.asJSON {
		return errors.New("--html - and --json would both go to standard output; give --html a file")
	}
	if err := checkOutput("--html", f.html, append([]string{f.path}, args...)...); err != nil {
		return err
	}
	options := backtest.Options{Service: service, Interval: cfg.Interval, Charts: f.html != ""}
	report, err := backtest.Run(step.NewController(service, cfg.Interval), windows, options)
	switch {
	case errors.Is(err, backtest.ErrNoData) && len(args) == 0:
		return failed(fmt.Errorf("%w; try another range, or see what the queries find with 'apemd check --live'", err))
	case errors.Is(err, backtest.ErrNoData):
		return fmt.Errorf("%s: %w; it needs at least a column such as rate:%s", textfile.Name(args[0]), err, service.Classes[0].Name)
	case err != nil:
		return err
	}
	return failed(f.write(cmd.OutOrStdout(), report))
}

func (f *backtestFlags) windows(cmd *cobra.Command, args []string, cfg *config.Config, service config.Service) (iter.Seq2[monitor.Window, error], error) {
	ranged := cmd.Flags().Changed("from") || cmd.Flags().Changed("to")
	switch {
	case ranged && len(args) == 0:
		return f.past.windows(cmd, cfg, service), nil
	case !ranged && len(args) == 1:
		return f.input.sortedWindows(cmd, args[0], service), nil
	default:
		return nil, errors.New("name either one file of windows (- for standard input) or a range in Prometheus, such as --from 24h")
	}
}

func (f *backtestFlags) write(out io.Writer, report *backtest.Report) (err error) {
	switch {
	case f.html == "-":
		return report.WriteHTML(out)
	case f.asJSON:
		encoder := json.NewEncoder(out)
		encoder.SetIndent("", "  ")
		encoder.SetEscapeHTML(false)
		err = encoder.Encode(report)
	default:
		err = report.WriteText(out)
	}
	if err != nil || f.html == "" {
		return err
	}
	var page bytes.Buffer
	if err := report.WriteHTML(&page); err != nil {
		return err
	}
	return os.WriteFile(f.html, page.Bytes(), 0o666)
}
