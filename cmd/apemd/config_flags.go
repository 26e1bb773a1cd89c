package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/files/modelfile"
)

var errNoConfig = errors.New("--config is needed; 'apemd init' prints a starting one")

// configFlags are --config and --service, for the commands that work on one service.
type configFlags struct {
	path    string
	service string
}

// addConfigFlag adds --config alone.
func (f *configFlags) addConfigFlag(cmd *cobra.Command) {
	cmd.Flags().StringVarP(&f.path, "config", "c", "", "the config `file` (required)")
	_ = cmd.MarkFlagFilename("config", "yaml", "yml", "json")
}

func (f *configFlags) addFlags(cmd *cobra.Command) {
	f.addConfigFlag(cmd)
	cmd.Flags().StringVar(&f.service, "service", "", "the service's `name`, where the config has several")
	_ = cmd.RegisterFlagCompletionFunc("service", func(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
		var names []string
		if f.path == "-" {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		if c, err := f.loadConfig(); err == nil {
			for _, s := range c.Services {
				names = append(names, s.Name)
			}
		}
		return names, cobra.ShellCompDirectiveNoFileComp
	})
}

func (f *configFlags) loadConfig() (*config.Config, error) {
	if f.path == "" {
		return nil, errNoConfig
	}
	c, err := config.Load(f.path)
	if err != nil && loadsAs(f.path, modelfile.Load) {
		err = fmt.Errorf("%s is a model file, for solve and plan; 'apemd init' prints a config", f.path)
	}
	return c, err
}

// load reads the config and picks the service.
func (f *configFlags) load() (*config.Config, config.Service, error) {
	c, err := f.loadConfig()
	if err != nil {
		return nil, config.Service{}, err
	}
	service, err := c.Service(f.service)
	return c, service, err
}
