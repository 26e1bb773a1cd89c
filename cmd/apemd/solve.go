package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apemd/apemd/internal/tools/solution"
	"github.com/apemd/apemd/model"
)

func init() { commands = append(commands, solveCommand) }

type solveFlags struct {
	modelFlags
	sweep, svg                  string
	asCSV, compare, sensitivity bool
}

func solveCommand() *cobra.Command {
	var f solveFlags
	cmd := &cobra.Command{
		Use:   "solve MODEL",
		Short: "Predict latency and utilisation from a model file",
		Long: `Predict each class's throughput and latency and each tier's utilisation from a queueing model.
It also names the bottleneck, the tier most worth speeding up, and the highest load within the
objectives. An overloaded model is a result too, and exits with 0.

MODEL is a YAML or JSON file, or - for standard input. 'apemd fit' writes one from measurements.

  classes:
    - {name: api, rate: 120, slo: {p95: 250ms}}    # open
    - {name: staff, users: 200, think: 3.5}        # closed
  tiers:
    - {name: app, cores: 4, replicas: 2, demand: {api: 20ms, staff: 30ms}}

A tier may also have a pool of workers, a wait off the CPU, calls to other tiers and a CPU quota:

    - {name: web, workers: 8, demand: {api: 5ms}, wait: {api: 40ms}, calls: {app: {api: 2}}}

Methods:
  auto          exact wherever that is possible within a few seconds
  approximate   for closed classes, a fixed point that takes microseconds
  seidmann      each tier as one fast server and a delay`,
		Example: `  apemd solve shop.yaml
  apemd solve shop.yaml --rate browse=300 --replicas app=6 --json
  apemd solve shop.yaml --sweep browse=50:400 --svg latency.svg
  apemd solve load-test.yaml --sweep staff=100:1500:100 --compare --csv`,
		RunE: func(cmd *cobra.Command, args []string) error {
			switch {
			case f.sweep == "" && (f.asCSV || f.svg != ""):
				return errors.New("--csv and --svg need a --sweep, such as --sweep CLASS=10:500")
			case f.sweep != "" && f.sensitivity:
				return errors.New("--sensitivity is for one load; leave out --sweep")
			case f.asCSV && f.asJSON, f.svg == "-" && (f.asCSV || f.asJSON):
				return errors.New("choose one of --json, --csv and --svg - for standard output")
			}
			if err := checkOutput("--svg", f.svg, args[0]); err != nil {
				return err
			}
			m, err := f.load(args[0])
			if err != nil {
				return err
			}
			if f.sweep != "" {
				return f.solveSweep(cmd.OutOrStdout(), m)
			}
			return f.solveOnce(cmd.OutOrStdout(), m)
		},
	}
	f.addFlags(cmd)
	cmd.Flags().StringArrayVar(&f.replicas, "replicas", nil, "set a tier's replicas, as `TIER=N` (repeats)")
	cmd.Flags().StringVar(&f.sweep, "sweep", "", "solve over a range of one class's rate or users, as `CLASS=FROM:TO[:STEP]`")
	cmd.Flags().BoolVar(&f.asCSV, "csv", false, "print the sweep as CSV")
	cmd.Flags().StringVar(&f.svg, "svg", "", "plot the sweep in this SVG `file`, or - for standard output")
	cmd.Flags().BoolVar(&f.compare, "compare", false, "set open against closed classes at the same load")
	cmd.Flags().BoolVar(&f.sensitivity, "sensitivity", false, "add the derivative of each mean latency with respect to each demand")
	completeModelNames(cmd, modelTierNames, "replicas")
	completeModelNames(cmd, modelClassNames, "sweep")
	_ = cmd.MarkFlagFilename("svg", "svg") // the flag exists
	return cmd
}

func (f *solveFlags) solveOnce(w io.Writer, m model.Model) error {
	s, err := solution.Solve(m)
	if err == nil {
		err = s.Analyze()
	}
	if err == nil && f.sensitivity {
		err = s.AddSensitivities()
	}
	if err == nil && f.compare {
		err = s.Compare()
	}
	if err != nil {
		return err
	}
	return f.print(w, &s)
}

func (f *solveFlags) solveSweep(w io.Writer, m model.Model) error {
	class, loads, err := sweepLoads(f.sweep, m)
	if err != nil {
		return fmt.Errorf("--sweep %s: %w", f.sweep, err)
	}
	sweep, err := solution.NewSweep(m, class, loads, f.compare)
	if err != nil {
		return err
	}
	if f.svg == "-" {
		return failed(sweep.WriteSVG(w))
	}
	if f.svg != "" {
		var plot bytes.Buffer
		if err := errors.Join(sweep.WriteSVG(&plot), os.WriteFile(f.svg, plot.Bytes(), 0o666)); err != nil {
			return failed(err)
		}
	}
	if f.asCSV {
		return failed(sweep.WriteCSV(w))
	}
	return f.print(w, &sweep)
}

func sweepLoads(setting string, m model.Model) (class int, loads []float64, err error) {
	class, text, err := namedValue(setting, modelClassNames(m))
	if err != nil {
		return 0, nil, err
	}
	var numbers [3]float64
	parts := strings.Split(text, ":")
	for i := 0; i < len(parts) && i < len(numbers) && err == nil; i++ {
		numbers[i], err = strconv.ParseFloat(parts[i], 64)
	}
	if err != nil || len(parts) < 2 || len(parts) > len(numbers) {
		return 0, nil, errors.New("write the range as FROM:TO or FROM:TO:STEP, such as 10:500")
	}
	loads, err = solution.Loads(numbers[0], numbers[1], numbers[2], m.Classes[class].Kind == model.Closed)
	return class, loads, err
}
