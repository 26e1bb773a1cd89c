package demo

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"go.uber.org/zap"

	"github.com/apemd/apemd/internal/run/daemon"
	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/monitor"
)

const (
	configName  = "apemd.yaml"
	targetsName = "targets.json"
	windowsName = "windows.jsonl"
)

// Options says how to run the demo.
type Options struct {
	Listen   string        // the daemon's address
	Duration time.Duration // 0 runs until the context ends
	// Record, if set, is a directory that keeps the config and the windows.
	Record  string
	Out     io.Writer
	Color   bool
	Log     *zap.Logger // the daemon's
	Version string
}

// Run runs the demo, and returns when its processes have ended and its files are gone.
// The running binary must pass the argument of ChildCommand to RunChild.
func Run(ctx context.Context, o Options) error {
	janitor, err := startChild(janitorRole)
	if err != nil {
		return err
	}
	defer janitor.stop()
	dir := janitor.greeting
	defer os.RemoveAll(dir) // should the janitor itself have been killed

	// An interrupt ends the demo as its duration does. Only a call of fail is an error.
	broken, fail := context.WithCancelCause(context.Background())
	defer fail(nil)
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	context.AfterFunc(broken, stop)

	if err := runIn(ctx, dir, o, fail); err != nil {
		return err
	}
	if err := context.Cause(broken); !errors.Is(err, syscall.EPIPE) { // as into head, which has seen enough
		return err
	}
	return nil
}

func runIn(ctx context.Context, dir string, o Options, fail func(error)) error {
	gateway := newGateway()
	fleet, err := startFleet(filepath.Join(dir, targetsName), gateway.web, fail)
	if err != nil {
		return err
	}
	defer fleet.close()

	start := time.Now()
	report := newReport(o.Out, o.Color, start, fail)
	operator, err := serveOnLoopback(operatorHandler(gateway, fleet, report.scaled))
	if err != nil {
		return err
	}
	defer operator.Close()

	config, err := configText(o.Listen, operator.Addr, filepath.Join(dir, "data"))
	if err != nil {
		return err
	}
	configFile := filepath.Join(dir, configName)
	if err := os.WriteFile(configFile, []byte(config), 0o600); err != nil {
		return err
	}
	recording, err := startRecording(o.Record, config)
	if err != nil {
		return err
	}
	defer recording.Close()

	ctx, stop := context.WithCancel(ctx)
	defer stop()
	if o.Duration > 0 {
		defer time.AfterFunc(o.Duration, stop).Stop()
	}
	judge := newMinuteJudge(start)
	var load sync.WaitGroup
	load.Go(func() { gateway.offerLoad(ctx, judge) })
	err = daemon.Run(ctx, daemon.Options{
		ConfigFile: configFile, Log: o.Log, Version: o.Version,
		Listening: func(address net.Addr) { report.introduce(dashboardURL(address), configFile, o.Duration) },
		Observe: func(w monitor.Window, d step.Decision) {
			report.decided(d)
			report.warnIfStarved(gateway.lateness())
			if err := json.NewEncoder(recording).Encode(w); err != nil {
				fail(err)
			}
		},
	})
	stop()
	load.Wait()
	if err != nil {
		return err
	}
	report.summarize(time.Now(), judge, fleet.used())
	return nil
}

func dashboardURL(address net.Addr) string {
	host := address.String()
	if tcp, ok := address.(*net.TCPAddr); ok && tcp.IP.IsUnspecified() {
		host = fmt.Sprintf("localhost:%d", tcp.Port)
	}
	return "http://" + host + "/services/" + serviceName
}

// startRecording saves the config in dir, and opens the file for the windows. It overwrites nothing.
func startRecording(dir, config string) (io.WriteCloser, error) {
	if dir == "" {
		return os.OpenFile(os.DevNull, os.O_WRONLY, 0)
	}
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return nil, err
	}
	create := func(name string) (*os.File, error) {
		return os.OpenFile(filepath.Join(dir, name), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	}
	file, err := create(configName)
	if err != nil {
		return nil, err
	}
	_, err = io.WriteString(file, config)
	if err := errors.Join(err, file.Close()); err != nil {
		return nil, err
	}
	return create(windowsName)
}
