package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/spf13/cobra"

	"github.com/apemd/apemd/internal/tools/workload"
)

func init() { commands = append(commands, characterizeCommand) }

// mostSuggestedClasses is as many as a service's config takes.
const mostSuggestedClasses = 100

func characterizeCommand() *cobra.Command {
	var (
		in      requestInput
		options workload.Options
		timeout time.Duration
		asJSON  bool
	)
	cmd := &cobra.Command{
		Use:     "characterize LOG",
		Aliases: []string{"characterise"},
		Short:   "Describe a request log's arrivals, service times, classes and sessions",
		Long: `Characterize fits distributions to a request log's inter-arrival and service times, clusters its
routes into a few classes, follows its users' sessions, and says which kind of queueing model suits.
It ends with the classes to paste into a config.

` + logHelp,
		Example: `  apemd characterize examples/shop-requests.csv
  apemd characterize access.log.1.gz --field session=cookie_sid --cores 4
  kubectl logs deploy/envoy | apemd characterize - --json`,
		Args: oneFile("request log"),
		RunE: func(cmd *cobra.Command, args []string) error {
			switch {
			case cmd.Flags().Changed("cores") && (!(options.Cores > 0) || math.IsInf(options.Cores, 1)):
				return errors.New("--cores must be a number above 0")
			case options.MaxClasses < 1 || options.MaxClasses > mostSuggestedClasses:
				return fmt.Errorf("--max-classes must be from 1 to %d", mostSuggestedClasses)
			case timeout <= 0:
				return errors.New("--session-timeout must be above 0, such as 30m")
			}
			options.SessionTimeout = timeout.Seconds()
			report, err := characterizeLog(cmd, &in, args[0], options)
			if err != nil {
				return err
			}
			if asJSON {
				return failed(json.NewEncoder(cmd.OutOrStdout()).Encode(report))
			}
			_, err = fmt.Fprint(cmd.OutOrStdout(), report.Text())
			return failed(err)
		},
	}
	in.addFlags(cmd)
	cmd.Flags().Float64Var(&options.Cores, "cores", 0, "`number` of cores that the requests shared, to take waiting out of the service times")
	cmd.Flags().IntVar(&options.MaxClasses, "max-classes", 5, "most classes that routes are clustered into")
	addDurationFlag(cmd, &timeout, "session-timeout", 30*time.Minute, "silence that ends a session")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	for _, flag := range []string{"cores", "max-classes", "session-timeout"} {
		_ = cmd.RegisterFlagCompletionFunc(flag, cobra.NoFileCompletions) // fails only for an unknown flag
	}
	return cmd
}

func characterizeLog(cmd *cobra.Command, in *requestInput, path string, options workload.Options) (workload.Report, error) {
	in.options.Routes, in.options.Sessions, in.options.MaxRequests = true, true, workload.MaxRequests
	reader, err := in.open(cmd, path)
	if err != nil {
		return workload.Report{}, err
	}
	defer reader.Close()
	log, err := workload.Collect(reader.All())
	if err != nil {
		return workload.Report{}, err
	}
	in.printNotes(cmd, reader)
	summary := reader.Summary()
	options.TimeResolution, options.DurationResolution = summary.TimeResolution, summary.DurationResolution
	options.Classes, options.Finer = in.options.Classes, summary.Finer
	report := log.Characterize(options)
	if summary.ByAddress && report.Sessions != nil {
		report.Notes = append(report.Notes, "users are told apart by address and browser; a user's or cookie's field is surer: --field session=NAME")
	}
	return report, nil
}
