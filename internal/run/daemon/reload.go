package daemon

import (
	"context"
	"errors"
	"fmt"
	"time"

	"go.uber.org/zap"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/run/objects"
)

// objectsPause gathers a burst of changes to objects into one reload.
const objectsPause = 500 * time.Millisecond

func (d *daemon) reloadOnDemand(ctx context.Context) {
	var objectChanges <-chan struct{}
	if d.objects != nil {
		objectChanges = d.objects.Changes()
	}
	var due <-chan time.Time
	for ctx.Err() == nil {
		select {
		case <-ctx.Done():
		case <-d.changes:
			d.reloadFile(ctx)
		case <-d.Hangups:
			d.reloadFile(ctx)
		case <-objectChanges:
			if due == nil {
				due = time.After(objectsPause)
			}
		case <-due:
			due = nil
			if err := d.reloadObjects(ctx); err != nil && ctx.Err() == nil {
				d.Log.Error("cannot take in a change of the objects; the services run on as they were", zap.Error(err))
				due = time.After(d.file.Interval)
			}
		}
	}
}

func (d *daemon) reloadObjects(ctx context.Context) error {
	roster, err := d.objects.Draw(d.file, d.loop.Vet)
	if err == nil {
		err = d.loop.SetObjects(ctx, roster.Config)
	}
	if err == nil {
		d.objects.Adopt(roster)
	}
	return err
}

func (d *daemon) reloadFile(ctx context.Context) {
	if ctx.Err() != nil { // the file's watch has ended
		return
	}
	var file *config.Config
	var roster *objects.Roster
	err := d.loop.Reload(ctx, func() (_ *config.Config, err error) {
		if file, err = d.loadAgain(); err != nil || d.objects == nil || !d.objects.Admitted() {
			return file, err
		}
		if roster, err = d.objects.Draw(file, d.loop.Vet); err != nil {
			return nil, err
		}
		return roster.Config, nil
	})
	switch {
	case err == nil:
		if d.file = file; roster != nil {
			d.objects.Adopt(roster)
		}
	case ctx.Err() == nil:
		d.Log.Error("reload failed; the old config runs on", zap.Error(err))
	}
}

func (d *daemon) loadAgain() (*config.Config, error) {
	if d.ConfigFile == "-" {
		return nil, errors.New("a config from standard input cannot be read again")
	}
	c, err := d.load()
	if err != nil {
		return nil, err
	}
	var key string
	switch {
	case c.Listen != d.first.Listen:
		key = "listen"
	case c.StateDir != d.first.StateDir:
		key = "state_dir"
	case c.WebConfigFile != d.first.WebConfigFile:
		key = "web_config_file"
	case c.Kubernetes != d.first.Kubernetes:
		key = "kubernetes"
	default:
		return c, nil
	}
	return nil, fmt.Errorf("%s: a change of %s needs a restart; restart apemd, or change it back", d.ConfigFile, key)
}
