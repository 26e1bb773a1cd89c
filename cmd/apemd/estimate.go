package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"slices"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/apemd/apemd/analyze"
	"github.com/apemd/apemd/internal/words"
	"github.com/apemd/apemd/monitor"
)

func init() { commands = append(commands, estimateCommand) }

func estimateCommand() *cobra.Command {
	var (
		in      requestInput
		options analyze.EstimateOptions
		asJSON  bool
	)
	cmd := &cobra.Command{
		Use:   "estimate LOG --cores V",
		Short: "Estimate each class's demand from a request log",
		Long: `Estimate how much of a core's time each class of request needs, from the log of one server.
Requests that overlap share the cores, so they take longer than their demand; this takes that out.

` + logHelp + ` A sampled log has queue:CLASS columns in place of times.

Methods, from Pérez, Casale and Pacheco-Sanchez:
  auto      picks by the data, and says why
  bl        adds up each request's share of the cores; the most accurate, but needs every request
  rps       regression on the requests present; for one core, or busy ones
  erps      rps, corrected for idle cores; also works with coarse timestamps
  mlps      likelihood under a Markov chain; for light load
  minps     the smaller of rps and mlps; for up to about 20 threads
  fmlps     likelihood under a fluid model; for any number of threads
  fmlps-he  fmlps for work that varies widely (hyper-exponential)

Time that a request spends waiting for another service counts as demand.`,
		Example: `  apemd estimate examples/shop-requests.csv --cores 1
  apemd estimate access.log --cores 2 --class 'browse=/items/.*' --class 'checkout=POST /cart'
  apemd estimate samples.csv --method fmlps --cores 8 --threads 64 --json`,
		Args: oneFile("request log"),
		RunE: func(cmd *cobra.Command, args []string) error {
			if !cmd.Flags().Changed("cores") {
				return errors.New("--cores is required: the cores, or the CPU limit, of the server that wrote the log")
			}
			estimates, err := estimateLog(cmd, &in, args[0], options)
			if err != nil {
				return err
			}
			if asJSON {
				return failed(json.NewEncoder(cmd.OutOrStdout()).Encode(estimates))
			}
			return failed(printEstimates(cmd.OutOrStdout(), estimates))
		},
	}
	addChoiceFlag(cmd, "method", "the `estimator`", analyze.EstimateMethods(), func(choice string) { options.Method = choice })
	cmd.Flags().Float64Var(&options.Cores, "cores", 0, "`cores` that the logged requests shared; may be a fraction (required)")
	cmd.Flags().IntVar(&options.Threads, "threads", 0, "the most `requests` that the server serves at once (default: the most in the log)")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	for _, flag := range []string{"cores", "threads"} {
		_ = cmd.RegisterFlagCompletionFunc(flag, cobra.NoFileCompletions) // fails only for an unknown flag
	}
	in.addFlags(cmd)
	return cmd
}

// estimateLog also prints the warnings.
func estimateLog(cmd *cobra.Command, in *requestInput, path string, options analyze.EstimateOptions) (analyze.Estimates, error) {
	log, err := in.open(cmd, path)
	if err != nil {
		return analyze.Estimates{}, err
	}
	defer log.Close()
	var readErr error
	began := false
	estimates, err := analyze.EstimateStream(func(yield func(monitor.Request, error) bool) {
		began = true
		log.All()(func(r monitor.Request, err error) bool {
			readErr = err
			return yield(r, err)
		})
	}, options)
	switch {
	case !began || readErr != nil: // a bad option, or an error that names the log already
		return estimates, err
	case errors.As(err, new(*fs.PathError)):
		return estimates, failed(err)
	}
	in.printNotes(cmd, log)
	if summary := log.Summary(); summary.TimeResolution >= 1 && summary.Finer != "" {
		fmt.Fprintf(cmd.ErrOrStderr(), "apemd: warning: %s: the times are whole seconds; %s\n", log.Name(), summary.Finer)
	}
	if err != nil {
		return estimates, fmt.Errorf("%s: %w", log.Name(), err)
	}
	for _, warning := range estimates.Warnings {
		fmt.Fprintf(cmd.ErrOrStderr(), "apemd: warning: %s: %s\n", log.Name(), warning)
	}
	return estimates, nil
}

func printEstimates(w io.Writer, e analyze.Estimates) error {
	out := tabwriter.NewWriter(w, 0, 0, 3, ' ', 0)
	fmt.Fprintln(out, "CLASS\tREQUESTS\tDEMAND\t95% INTERVAL")
	for _, class := range slices.Sorted(maps.Keys(e.Demand)) {
		interval := "unknown"
		if i, known := e.Interval[class]; known {
			interval = words.Seconds(i.Low) + " to " + words.Seconds(i.High)
		}
		fmt.Fprintf(out, "%s\t%d\t%s\t%s\n", class, e.Requests[class], words.Seconds(e.Demand[class]), interval)
	}
	fmt.Fprintf(out, "\nMethod: %s", e.Method)
	if e.Reason != "" {
		fmt.Fprintf(out, ", as %s", e.Reason)
	}
	fmt.Fprintln(out, ".")
	return out.Flush()
}
