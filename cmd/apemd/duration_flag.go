package main

import (
	"errors"
	"math"
	"time"

	prommodel "github.com/prometheus/common/model"
	"github.com/spf13/cobra"

	"github.com/apemd/apemd/internal/files/strictyaml"
)

// durationFlag reads a time as the config does: seconds, or a duration such as 90s or 7d.
type durationFlag time.Duration

func addDurationFlag(cmd *cobra.Command, into *time.Duration, name string, value time.Duration, usage string) {
	*into = value
	cmd.Flags().Var((*durationFlag)(into), name, usage)
}

func (d *durationFlag) Set(text string) error {
	seconds, err := strictyaml.ParseSeconds(text)
	switch {
	case err != nil:
		return err
	case seconds < 0:
		return errors.New("must not be negative")
	case seconds >= time.Duration(math.MaxInt64).Seconds():
		return errors.New("must be shorter than 292 years")
	}
	*d = durationFlag(math.Round(seconds * float64(time.Second)))
	return nil
}

func (d *durationFlag) String() string { return prommodel.Duration(*d).String() }

func (*durationFlag) Type() string { return "duration" }
