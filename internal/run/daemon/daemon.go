// Package daemon is the whole of `apemd run`: it joins the config file, the loop and the server.
package daemon

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"os"
	"sync"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/exp/zapslog"
	"golang.org/x/sync/errgroup"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/execute"
	"github.com/apemd/apemd/internal/run/loop"
	"github.com/apemd/apemd/internal/run/objects"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/web/server"
	"github.com/apemd/apemd/monitor"
)

// Options say how to run. Only ConfigFile and Log are needed.
type Options struct {
	ConfigFile string
	Log        *zap.Logger
	Version    string
	// History is how far back a service without a model learns from Prometheus.
	History time.Duration
	// Hangups each reload the config, as a change of its file does.
	Hangups <-chan os.Signal

	// Listening is told the server's address, once.
	Listening func(net.Addr)
	// Observe sees each live decision, before the effectors. Calls for different services may overlap.
	Observe func(monitor.Window, step.Decision)
	// Join is given the first config, and says how this instance works in a cluster.
	Join func(*config.Config) (Cluster, error)
}

// Cluster is an instance's place among others. Any field may be nil.
type Cluster struct {
	// NewEffector makes the effectors of the kind kubernetes.
	NewEffector func(config.Effector, *zap.Logger) (execute.Effector, error)
	// Leading reports whether this instance may call effectors.
	Leading func() bool
	// Owns picks the services of this instance's shard.
	Owns func(service string) bool
	// YieldWhile is given, once, the way to ask whether this instance has no data at all.
	YieldWhile func(blind func() bool)
	// Run runs beside the loop. Its ctx ends after the last call of an effector has.
	Run func(ctx context.Context)
}

func (c Cluster) newEffector(settings config.Effector, log *zap.Logger) (execute.Effector, error) {
	if settings.Kubernetes != nil && c.NewEffector != nil {
		return c.NewEffector(settings, log)
	}
	return execute.New(settings)
}

// ConfigError is a fault in what the daemon was given, as opposed to a failure while it ran.
type ConfigError struct{ error }

func (e ConfigError) Unwrap() error { return e.error }

// Run runs the daemon until ctx ends, and returns when all that it started has ended.
func Run(ctx context.Context, o Options) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	d := &daemon{Options: o}
	if err := d.prepare(ctx); err != nil {
		return ConfigError{err}
	}
	listener, err := net.Listen("tcp", d.first.Listen)
	if err != nil {
		d.loop.Discard()
		return fmt.Errorf("%w; set another address with listen in %s", err, o.ConfigFile)
	}
	defer listener.Close()
	d.announce(listener.Addr())

	if d.cluster.YieldWhile != nil {
		d.cluster.YieldWhile(d.blind)
	}
	if d.cluster.Run != nil {
		membership, leave := context.WithCancel(context.WithoutCancel(ctx))
		var member sync.WaitGroup
		member.Go(func() { d.cluster.Run(membership) })
		defer member.Wait()
		defer leave()
	}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return d.loop.Run(ctx) })
	group.Go(func() error {
		d.reloadOnDemand(ctx)
		return nil
	})
	if d.objects != nil {
		group.Go(func() error {
			d.objects.Run(ctx, d.loop, d.cluster.Owns)
			return nil
		})
	}
	group.Go(func() error {
		handler := server.Handler(d.loop, server.Options{Version: o.Version, Ready: d.ready})
		log := slog.New(zapslog.NewHandler(o.Log.Core(), zapslog.AddStacktraceAt(slog.LevelError+1)))
		return server.Serve(ctx, listener, handler, d.first.WebConfigFile, log)
	})
	if err := group.Wait(); err != nil {
		return err
	}
	o.Log.Info("stopped")
	return nil
}

type daemon struct {
	Options
	first   fixedSettings
	changes <-chan struct{}
	cluster Cluster
	loop    *loop.Loop

	// file is the latest config that worked, without the objects' services. objects is nil unless it watches them.
	file    *config.Config
	objects *objects.Controller
}

// blind also holds before the objects have been listed, when a standby that knows them is the better leader.
func (d *daemon) blind() bool { return d.loop.Blind() || d.objects != nil && !d.objects.Admitted() }

// ready waits for the objects only where there is nothing else to serve.
func (d *daemon) ready() bool {
	return d.loop.Ready() && (d.objects == nil || d.objects.Admitted() || len(d.loop.Services()) > 0)
}

// fixedSettings are those that a reload cannot change.
type fixedSettings struct {
	Listen, StateDir, WebConfigFile string
	Kubernetes                      config.Kubernetes
}

func (d *daemon) load() (*config.Config, error) {
	c, err := config.Load(d.ConfigFile)
	if err != nil {
		return nil, err
	}
	return c, c.RequireSource()
}

func (d *daemon) prepare(ctx context.Context) error {
	if d.ConfigFile != "-" {
		d.changes = config.Watch(ctx, d.ConfigFile)
	}
	c, err := d.load()
	if err != nil {
		return err
	}
	d.first = fixedSettings{c.Listen, c.StateDir, c.WebConfigFile, c.Kubernetes}
	if err := server.CheckWebConfig(c.WebConfigFile); err != nil {
		return err
	}
	if d.Join != nil {
		if d.cluster, err = d.Join(c); err != nil {
			return err
		}
	}
	if d.file = c; c.Kubernetes.Watch {
		if d.objects, err = objects.New(c.Kubernetes, d.Log); err != nil {
			return err
		}
	}
	d.loop, err = loop.NewLoop(c, loop.Options{
		Log: d.Log, History: d.History, Observe: d.Observe,
		NewSource:   func(c *config.Config) (loop.Source, error) { return monitor.NewSource(c) },
		NewEffector: d.cluster.newEffector, Leading: d.cluster.Leading, Owns: d.cluster.Owns,
	})
	return err
}

func (d *daemon) announce(address net.Addr) {
	services, effectors := d.loop.Services(), 0
	for _, s := range services {
		effectors += len(s.Effectors)
	}
	d.Log.Info("starting", zap.String("version", d.Version), zap.Stringer("listen", address),
		zap.Int("services", len(services)), zap.Int("effectors", effectors))
	if effectors == 0 && d.objects == nil {
		d.Log.Info("no tier has an effector, so apemd only recommends")
	}
	if tcp, ok := address.(*net.TCPAddr); ok && !tcp.IP.IsLoopback() && d.first.WebConfigFile == "" {
		d.Log.Warn("the API and the dashboard can be read from the network; web_config_file adds TLS and authentication")
	}
	if d.Listening != nil {
		d.Listening(address)
	}
}
