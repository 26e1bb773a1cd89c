package main

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apemd/apemd/analyze"
	"github.com/apemd/apemd/internal/files/modelfile"
	"github.com/apemd/apemd/internal/files/textfile"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

func init() { commands = append(commands, fitCommand) }

const jointMethod = "joint"

func fitCommand() *cobra.Command {
	var (
		flags  configFlags
		input  windowInput
		method = jointMethod
	)
	cmd := &cobra.Command{
		Use:   "fit --config FILE WINDOWS",
		Short: "Print the model file that explains a file of windows",
		Long: `Fit learns a queueing model from windows (JSON lines or CSV) and prints it as a model file for
'apemd solve' and 'apemd plan', with each demand's uncertainty in comments.

The default method, joint, fits demands, off-CPU delay, idle cost, frequency and each tier's tendency
to queue to all the windows at once. It keeps up to 2,000 of them.

The published methods, for comparison, fit up to 200 demands to mean latencies:
  closed-form     one unknown demand from the latest window, on replicas of at most one core
                  behind a random balancer
  least-squares   the least squared differences in the latest window
  online          least-squares, averaged over the windows
  static-n        the least largest difference, refitted when MPARD exceeds epsilon
  variable-n      also fits missing replica counts, which may be far from the real ones
The first four need replica counts, from the windows or from equal min_replicas and max_replicas.`,
		Example: `  apemd fit --config examples/shop.yaml examples/shop-windows.csv > model.yaml
  apemd plan model.yaml --rate browse=400`,
		Args: oneFile("file of windows"),
		RunE: func(cmd *cobra.Command, args []string) error {
			_, service, err := flags.load()
			if err != nil {
				return err
			}
			var windows []monitor.Window
			for w, err := range input.sortedWindows(cmd, args[0], service) {
				if err != nil {
					return err
				}
				windows = append(windows, w)
			}
			var fitted analyze.Fitted
			comments := modelfile.Comments{Top: []string{"Fitted by the " + method + " method."}}
			if method != jointMethod {
				fitted.Model, err = analyze.FitWith(method, service, windows)
			} else if fitted, err = analyze.Fit(service, windows); err == nil {
				comments = fitComments(fitted, service.Epsilon)
			}
			if err != nil {
				return fmt.Errorf("%s: %w", textfile.Name(args[0]), err)
			}
			return failed(modelfile.Write(cmd.OutOrStdout(), tidied(fitted.Model), comments))
		},
	}
	flags.addFlags(cmd)
	input.addFlags(cmd)
	addChoiceFlag(cmd, "method", "fitting `method`", append([]string{jointMethod}, analyze.FitMethods()...), func(choice string) { method = choice })
	return cmd
}

func fitComments(f analyze.Fitted, epsilon float64) modelfile.Comments {
	comments := modelfile.Comments{Tiers: map[string]string{}}
	comments.Top = append(comments.Top, fmt.Sprintf("Fitted to %d windows: %s.", f.Windows, f.Description))
	switch miss, tested := f.HeldOut.Get(); {
	case !tested:
		comments.Top = append(comments.Top, "There were too few windows with latencies to test it on held-out ones.")
	case miss <= epsilon:
		comments.Top = append(comments.Top, fmt.Sprintf("Three in four held-out windows are within %.1f%%, and epsilon is %g%%.", miss, epsilon))
	default:
		comments.Top = append(comments.Top, fmt.Sprintf("Do not rely on it: one in four held-out windows is off by %.0f%% or more, and epsilon is %g%%.", miss, epsilon))
	}
	for _, note := range f.Notes {
		comments.Top = append(comments.Top, "Note: "+note+".")
	}
	for k, t := range f.Model.Tiers {
		var errors []string
		for c, class := range f.Model.Classes {
			if share := f.Uncertainty[k][c]; share > 0 {
				errors = append(errors, fmt.Sprintf("%s %.1f%%", class.Name, 100*share))
			}
		}
		if errors != nil {
			comments.Tiers[t.Name] = "Standard error of the demands: " + strings.Join(errors, ", ")
		}
	}
	return comments
}

// tidied rounds what was learned to six digits, which is more than any fit knows.
func tidied(m model.Model) model.Model {
	round := func(values ...*float64) {
		for _, v := range values {
			*v, _ = strconv.ParseFloat(strconv.FormatFloat(*v, 'g', 6, 64), 64) // what was just formatted parses
		}
	}
	for c := range m.Classes {
		class := &m.Classes[c]
		factors := &class.Calibration
		round(&class.Rate, &class.SessionRate, &class.Think, &class.Delay, &factors.Mean, &factors.P50, &factors.P90, &factors.P95, &factors.P99)
	}
	for k := range m.Tiers {
		t := &m.Tiers[k]
		round(&t.Idle, &t.Queueing, &t.DFS.Slowdown, &t.DFS.Ramp)
		for c := range t.Demand {
			round(&t.Demand[c])
		}
		for i := range t.Speedup {
			round(&t.Speedup[i].Speedup)
		}
	}
	return m
}
