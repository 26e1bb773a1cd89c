package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/run/daemon"
)

func init() { commands = append(commands, runCommand) }

var (
	logLevels  = []string{"debug", "info", "warn", "error"}
	logFormats = []string{"console", "json"}
)

func runCommand() *cobra.Command {
	var file configFlags
	var cluster clusterFlags
	var level, format string
	var history time.Duration
	cmd := &cobra.Command{
		Use:   "run --config FILE",
		Short: "Watch, model and size the services of a config file",
		Long: `Run reads a window of each service once an interval, keeps its model up to date, and
recommends replicas. It changes nothing until a tier has an effector.

The dashboard, the API and the metrics are served on the config's listen address. What is
learned is kept in state_dir. The config is reloaded when its file changes and on SIGHUP;
a bad one leaves the old one running. SIGTERM or an interrupt stops the daemon cleanly.`,
		Example: `  apemd run --config apemd.yaml
  apemd run --config apemd.yaml --history 2d --log-format json
  apemd run --config apemd.yaml --lease apemd --shards 3`,
		Args:              onlyFlags,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if file.path == "" {
				return errNoConfig
			}
			log, err := newLogger(cmd.ErrOrStderr(), level, format)
			if err != nil {
				return err
			}
			return runDaemon(cmd, daemon.Options{
				ConfigFile: file.path, Log: log, Version: version, History: history,
				Join: func(c *config.Config) (daemon.Cluster, error) { return cluster.join(c, log) },
			})
		},
	}
	flags := cmd.Flags()
	file.addConfigFlag(cmd)
	cluster.addFlags(cmd)
	addDurationFlag(cmd, &history, "history", time.Hour, "how much of Prometheus's past a service without a model learns from; 0 for none")
	flags.StringVar(&level, "log-level", "info", "the lowest `level` that is logged: "+strings.Join(logLevels, ", "))
	flags.StringVar(&format, "log-format", "console", "the `format` of the log: "+strings.Join(logFormats, " or "))
	cobra.CheckErr(errors.Join(
		cmd.RegisterFlagCompletionFunc("history", cobra.FixedCompletions([]string{"0", "1h", "1d", "7d"}, cobra.ShellCompDirectiveNoFileComp)),
		cmd.RegisterFlagCompletionFunc("log-level", cobra.FixedCompletions(logLevels, cobra.ShellCompDirectiveNoFileComp)),
		cmd.RegisterFlagCompletionFunc("log-format", cobra.FixedCompletions(logFormats, cobra.ShellCompDirectiveNoFileComp)),
	))
	return cmd
}

// gcPercent is how far the heap grows between collections. Nearly all of it is knowledge that
// stays, so Go's default of 100 would double a large fleet's memory for the sake of a pass's garbage.
const gcPercent = 14

func runDaemon(cmd *cobra.Command, options daemon.Options) error {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	ctx, stop := untilSignalled(cmd)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)
	options.Hangups = hangups

	err := daemon.Run(ctx, options)
	if errors.As(err, new(daemon.ConfigError)) {
		return err
	}
	return failed(err)
}

func newLogger(out io.Writer, level, format string) (*zap.Logger, error) {
	lowest, err := zapcore.ParseLevel(level)
	if err != nil || !slices.Contains(logLevels, level) {
		return nil, fmt.Errorf("--log-level must be one of %s, not %q", strings.Join(logLevels, ", "), level)
	}
	encoding := zap.NewProductionEncoderConfig()
	encoding.TimeKey, encoding.EncodeTime, encoding.EncodeDuration = "time", zapcore.ISO8601TimeEncoder, zapcore.StringDurationEncoder
	var encoder zapcore.Encoder
	switch format {
	case "console":
		encoder = zapcore.NewConsoleEncoder(encoding)
	case "json":
		encoder = zapcore.NewJSONEncoder(encoding)
	default:
		return nil, fmt.Errorf("--log-format must be %s, not %q", strings.Join(logFormats, " or "), format)
	}
	return zap.New(zapcore.NewCore(encoder, zapcore.Lock(zapcore.AddSync(out)), lowest)), nil
}
