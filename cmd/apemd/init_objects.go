package main

import (
	"github.com/spf13/cobra"

	"github.com/apemd/apemd/internal/tools/draft"
)

// draftFlags rework what init finds, for Kubernetes.
type draftFlags struct {
	objects bool
	hpaFile string
	hpas    []draft.HPA
}

func (f *draftFlags) addFlags(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&f.objects, "objects", false, "print LatencyAutoscalers instead of a config")
	cmd.Flags().StringVar(&f.hpaFile, "from-hpa", "", "keep the bounds of the HorizontalPodAutoscalers in this `file`")
	_ = cmd.MarkFlagFilename("from-hpa", "yaml", "yml", "json")
}

func (f *draftFlags) load() (err error) {
	if f.hpaFile != "" {
		f.hpas, err = draft.LoadHPAs(f.hpaFile)
	}
	return err
}

// rework returns a config as it is where no flag asks for more.
func (f *draftFlags) rework(config string) (string, error) {
	if !f.objects && f.hpas == nil {
		return config, nil
	}
	d, err := draft.Read(config)
	if err != nil {
		return "", err
	}
	d.KeepBounds(f.hpas)
	return f.spell(d)
}

func (f *draftFlags) spell(d *draft.Draft) (string, error) {
	if f.objects {
		return d.Objects()
	}
	return d.Config()
}
