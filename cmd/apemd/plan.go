package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/apemd/apemd/internal/shapes"
	"github.com/apemd/apemd/internal/tools/solution"
	"github.com/apemd/apemd/plan"
)

func init() { commands = append(commands, planCommand) }

func planCommand() *cobra.Command {
	var f modelFlags
	var reshape bool
	cmd := &cobra.Command{
		Use:   "plan MODEL",
		Short: "Find the cheapest replicas that meet a model's objectives",
		Long: `Find the cheapest replica counts at which no tier is overloaded and every class meets its slo.

MODEL is a file as for 'apemd solve', or - for standard input. A tier may have from min_replicas
(1) to max_replicas (100), each at its cost (its cores). The file's replicas play no part.
The plan is for exactly the load given: for headroom, raise it with --rate or --users.

A tier that lists shapes gets the cheapest of them. With --shapes, any other tier tries from half
to twice its cores, and from half to four times its workers, within its memory_mib.

If no allowed size meets an objective, it says which and why, and exits with 1.`,
		Example: `  apemd plan shop.yaml
  apemd plan shop.yaml --rate browse=900 --rate checkout=60 --json
  apemd plan shop.yaml --shapes`,
		RunE: func(cmd *cobra.Command, args []string) error {
			m, err := f.load(args[0])
			if err != nil {
				return err
			}
			for i := range m.Tiers {
				if t := &m.Tiers[i]; reshape && len(t.Shapes) == 0 {
					t.Shapes = shapes.Around(*t)
				}
			}
			p, err := plan.Cheapest(m)
			if errors.As(err, new(*plan.UnreachableError)) {
				return failed(err)
			} else if err != nil {
				return err
			}
			s := solution.OfPlan(m, p)
			if err := s.Analyze(); err != nil {
				return err
			}
			return f.print(cmd.OutOrStdout(), &s)
		},
	}
	f.addFlags(cmd)
	cmd.Flags().BoolVar(&reshape, "shapes", false, "also try cores and workers around each tier's present ones")
	return cmd
}
