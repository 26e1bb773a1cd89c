package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/apemd/apemd/internal/tools/solution"
	"github.com/apemd/apemd/plan"
)

func init() { commands = append(commands, planCommand) }

func planCommand() *cobra.Command {
	var f modelFlags
	cmd := &cobra.Command{
		Use:   "plan MODEL",
		Short: "Find the cheapest replicas that meet a model's objectives",
		Long: `Find the cheapest replica counts at which no tier is overloaded and every class meets its slo.

MODEL is a file as for 'apemd solve', or - for standard input. A tier may have from min_replicas
(1) to max_replicas (100), each at its cost (its cores). The file's replicas play no part.
The plan is for exactly the load given: for headroom, raise it with --rate or --users.

If no allowed size meets an objective, it says which and why, and exits with 1.`,
		Example: `  apemd plan shop.yaml
  apemd plan shop.yaml --rate browse=900 --rate checkout=60 --json`,
		RunE: func(cmd *cobra.Command, args []string) error {
			m, err := f.load(args[0])
			if err != nil {
				return err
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
	return cmd
}
