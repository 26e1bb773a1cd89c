package main

import (
	"errors"
	"fmt"
	"iter"
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/files/requestlog"
	"github.com/apemd/apemd/internal/files/table"
	"github.com/apemd/apemd/internal/files/windowfile"
	"github.com/apemd/apemd/monitor"
)

// loadsAs reports whether a file that was refused is a good one of another kind. A pipe cannot be read again to tell.
func loadsAs[T any](path string, load func(string) (T, error)) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	_, err := load(path)
	return err == nil
}

// addCellFlags adds the flags that settle what a file's numbers and dates leave open.
func addCellFlags(cmd *cobra.Command, options *table.Options) {
	addChoiceFlag(cmd, "date-order", "`order` of a date such as 05/01/2026", []string{"dmy", "mdy"}, func(choice string) {
		options.DateOrder = map[string]table.DateOrder{"dmy": table.DayFirst, "mdy": table.MonthFirst}[choice]
	})
	addChoiceFlag(cmd, "decimal", "decimal `mark` of a number such as 1,234", []string{"point", "comma"}, func(choice string) {
		options.Decimal = map[string]byte{"point": '.', "comma": ','}[choice]
	})
	addChoiceFlag(cmd, "time-unit", "`unit` of times that are plain numbers", []string{"s", "ms", "us", "ns", "day"}, func(choice string) {
		options.TimeUnit, _ = table.ParseUnit(choice)
	})
	cmd.Flags().Func("time-zone", "`zone` of dates that name none, such as Europe/Paris (default UTC)", func(name string) (err error) {
		if options.Zone, err = time.LoadLocation(name); err != nil {
			return errors.New("not in this system's time zone database; write a name such as Europe/Paris")
		}
		return nil
	})
	_ = cmd.RegisterFlagCompletionFunc("time-zone", cobra.NoFileCompletions) // fails only for an unknown flag
}

func addChoiceFlag(cmd *cobra.Command, name, usage string, choices []string, choose func(string)) {
	list := strings.Join(choices, ", ")
	cmd.Flags().Func(name, usage+": "+list, func(value string) error {
		for _, choice := range choices {
			if strings.EqualFold(choice, value) {
				choose(choice)
				return nil
			}
		}
		return fmt.Errorf("choose one of %s", list)
	})
	_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp)) // the flag exists
}

// windowInput is a command's file of windows.
type windowInput struct{ cells table.Options }

func (in *windowInput) addFlags(cmd *cobra.Command) { addCellFlags(cmd, &in.cells) }

// windows yields a file's windows in time order, and a pipe's as soon as each has come.
func (in *windowInput) windows(cmd *cobra.Command, path string, service config.Service) iter.Seq2[monitor.Window, error] {
	options := in.options(cmd, service)
	options.Lockstep = true
	return windowfile.Read(path, options)
}

// sortedWindows yields windows in time order, and so reads a pipe to its end first.
func (in *windowInput) sortedWindows(cmd *cobra.Command, path string, service config.Service) iter.Seq2[monitor.Window, error] {
	return windowfile.Read(path, in.options(cmd, service))
}

func (in *windowInput) options(cmd *cobra.Command, service config.Service) windowfile.Options {
	options := windowfile.Options{Options: in.cells, Messages: cmd.ErrOrStderr(), Matches: map[string]*regexp.Regexp{}}
	options.Cores, options.MaxReplicas = map[string]float64{}, map[string]float64{}
	for _, class := range service.Classes {
		options.Classes = append(options.Classes, class.Name)
		if match, err := requestlog.NewClass(class.Name, class.Match); err == nil { // label matchers fit no path
			options.Matches[class.Name] = match.Pattern
		}
	}
	for _, tier := range service.Tiers {
		options.Tiers = append(options.Tiers, tier.Name)
		options.Cores[tier.Name], options.MaxReplicas[tier.Name] = tier.Cores, float64(tier.MaxReplicas)
	}
	return options
}
