package main

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/files/modelfile"
	"github.com/apemd/apemd/internal/files/strictyaml"
	"github.com/apemd/apemd/internal/tools/solution"
	"github.com/apemd/apemd/model"
)

// modelFlags is a command's model file, and the flags that override it.
type modelFlags struct {
	rates, users, replicas []string
	method                 model.Method
	asJSON                 bool
}

func (f *modelFlags) addFlags(cmd *cobra.Command) {
	cmd.Args = oneFile("model file")
	cmd.ValidArgsFunction = cobra.FixedCompletions([]string{"yaml", "yml", "json"}, cobra.ShellCompDirectiveFilterFileExt)
	cmd.Flags().StringArrayVar(&f.rates, "rate", nil, "set a class's requests a second, as `CLASS=RATE`; a closed class becomes open (repeats)")
	cmd.Flags().StringArrayVar(&f.users, "users", nil, "set a class's users, as `CLASS=N`; a class with a think time becomes closed (repeats)")
	cmd.Flags().BoolVar(&f.asJSON, "json", false, "print JSON")
	methods := []string{string(model.Auto), string(model.Approximate), string(model.Seidmann)}
	addChoiceFlag(cmd, "method", "the `solver`", methods, func(choice string) { f.method = model.Method(choice) })
	completeModelNames(cmd, modelClassNames, "rate", "users")
}

func modelClassNames(m model.Model) (names []string) {
	for _, c := range m.Classes {
		names = append(names, c.Name)
	}
	return names
}

func modelTierNames(m model.Model) (names []string) {
	for _, t := range m.Tiers {
		names = append(names, t.Name)
	}
	return names
}

// completeModelNames completes NAME= from the model file on the command line.
func completeModelNames(cmd *cobra.Command, names func(model.Model) []string, flags ...string) {
	complete := func(_ *cobra.Command, args []string, _ string) (choices []string, _ cobra.ShellCompDirective) {
		if len(args) > 0 && args[0] != "-" {
			m, _ := modelfile.Load(args[0]) // a bad file completes nothing
			for _, name := range names(m) {
				choices = append(choices, name+"=")
			}
		}
		return choices, cobra.ShellCompDirectiveNoSpace | cobra.ShellCompDirectiveNoFileComp
	}
	for _, flag := range flags {
		_ = cmd.RegisterFlagCompletionFunc(flag, complete) // fails only for an unknown flag
	}
}

func (f *modelFlags) load(path string) (model.Model, error) {
	m, err := modelfile.Load(path)
	if err != nil && loadsAs(path, config.Load) {
		err = fmt.Errorf("%s is a config; 'apemd fit --config %[1]s WINDOWS' prints its model file", path)
	}
	if err != nil {
		return m, err
	}
	if f.method != "" {
		m.Method = f.method
	}
	classes := modelClassNames(m)
	rated := make([]bool, len(classes))
	for _, setting := range f.rates {
		c, rate, err := namedNumber(setting, classes)
		if err != nil {
			return m, fmt.Errorf("--rate %s: %w", setting, err)
		}
		solution.SetRate(&m.Classes[c], rate)
		rated[c] = true
	}
	for _, setting := range f.users {
		c, users, err := namedCount(setting, classes, 0, model.MaxUsers)
		switch {
		case err != nil:
			return m, fmt.Errorf("--users %s: %w", setting, err)
		case rated[c]:
			return m, fmt.Errorf("--users %s: %q has a --rate too; give it one or the other", setting, classes[c])
		case m.Classes[c].Kind != model.Closed && m.Classes[c].Think == 0:
			return m, fmt.Errorf("--users %s: %q is not a closed class; use --rate, or give it a think time in the file", setting, classes[c])
		}
		m.Classes[c].Kind, m.Classes[c].Users = model.Closed, users
	}
	for _, setting := range f.replicas {
		i, replicas, err := namedCount(setting, modelTierNames(m), 1, model.MaxReplicas)
		if err != nil {
			return m, fmt.Errorf("--replicas %s: %w", setting, err)
		}
		m.Tiers[i].Replicas = replicas
	}
	return m, m.Validate()
}

// namedValue splits NAME=VALUE at the last sign, as a name may hold one.
func namedValue(setting string, names []string) (index int, value string, err error) {
	sign := strings.LastIndexByte(setting, '=')
	if sign < 0 {
		return 0, "", fmt.Errorf("start with a name and a sign, such as %s=%s", names[0], setting)
	}
	if index = slices.Index(names, setting[:sign]); index < 0 {
		return 0, "", fmt.Errorf("the model has no %q; %s", setting[:sign], strictyaml.Suggest(setting[:sign], names))
	}
	return index, strings.TrimSpace(setting[sign+1:]), nil
}

func namedNumber(setting string, names []string) (int, float64, error) {
	index, text, err := namedValue(setting, names)
	if err != nil {
		return 0, 0, err
	}
	value, err := strconv.ParseFloat(strings.TrimSuffix(text, "/s"), 64)
	if err != nil || !(value >= 0) || math.IsInf(value, 0) {
		return 0, 0, fmt.Errorf("%q is not a number of 0 or more", text)
	}
	return index, value, nil
}

func namedCount(setting string, names []string, least, most int) (index, count int, err error) {
	index, value, err := namedNumber(setting, names)
	if err == nil && (value != math.Trunc(value) || value < float64(least) || value > float64(most)) {
		err = fmt.Errorf("it must be a whole number from %d to %d", least, most)
	}
	return index, int(value), err
}

// print writes a solution or a sweep in the form that the flags ask for.
func (f *modelFlags) print(w io.Writer, result interface{ WriteText(io.Writer) error }) error {
	if f.asJSON {
		return failed(json.NewEncoder(w).Encode(result))
	}
	return failed(result.WriteText(w))
}
