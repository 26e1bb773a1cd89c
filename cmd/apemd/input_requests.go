package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apemd/apemd/internal/files/requestlog"
	"github.com/apemd/apemd/internal/files/table"
)

// requestInput is a command's request log.
type requestInput struct{ options requestlog.Options }

func (in *requestInput) addFlags(cmd *cobra.Command) {
	cmd.Flags().Func("class", "make a class, as `NAME=PATTERN`: a regular expression for the whole path, \"METHOD path\" or logged class (repeats; the first match wins)", in.addClass)
	cmd.Flags().Func("field", "name a column or JSON key, as `ROLE=NAME`; the roles are "+strings.Join(requestlog.RoleNames, ", ")+" (repeats)", in.addField)
	addChoiceFlag(cmd, "duration-unit", "`unit` of durations, where the log does not imply it", []string{"s", "ms", "us", "ns"}, func(choice string) {
		in.options.DurationUnit, _ = table.ParseUnit(choice)
	})
	addCellFlags(cmd, &in.options.Options)
	var roles []string
	for _, role := range requestlog.RoleNames {
		roles = append(roles, role+"=")
	}
	// These fail only for an unknown flag.
	_ = cmd.RegisterFlagCompletionFunc("class", cobra.NoFileCompletions)
	_ = cmd.RegisterFlagCompletionFunc("field", cobra.FixedCompletions(roles, cobra.ShellCompDirectiveNoFileComp|cobra.ShellCompDirectiveNoSpace))
}

func (in *requestInput) addClass(flag string) error {
	name, pattern, _ := strings.Cut(flag, "=")
	if name == "" || pattern == "" {
		return errors.New("write NAME=PATTERN, such as 'browse=/items/.*'")
	}
	class, err := requestlog.NewClass(name, pattern)
	in.options.Classes = append(in.options.Classes, class)
	return err
}

func (in *requestInput) addField(flag string) error {
	roleName, name, _ := strings.Cut(flag, "=")
	role := slices.Index(requestlog.RoleNames, strings.ToLower(roleName))
	if role < 0 || name == "" {
		return fmt.Errorf("write ROLE=NAME, with one of the roles %s", strings.Join(requestlog.RoleNames, ", "))
	}
	if in.options.Fields == nil {
		in.options.Fields = map[requestlog.Role]string{}
	}
	in.options.Fields[requestlog.Role(role)] = name
	return nil
}

func (in *requestInput) open(cmd *cobra.Command, path string) (*requestlog.Reader, error) {
	in.options.Progress = cmd.ErrOrStderr()
	return requestlog.Open(path, in.options)
}

// printNotes warns of what the reading of a log left out or assumed.
func (*requestInput) printNotes(cmd *cobra.Command, log *requestlog.Reader) {
	for _, warning := range log.Summary().Warnings {
		fmt.Fprintf(cmd.ErrOrStderr(), "apemd: warning: %s: %s\n", log.Name(), warning)
	}
}
