package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/signal"
	"strconv"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/apemd/apemd/internal/tools/demo"
)

func init() { commands = append(commands, demoCommand, demoProcessCommand) }

func demoCommand() *cobra.Command {
	options := demo.Options{Version: version}
	cmd := &cobra.Command{
		Use:   "demo [--listen ADDRESS] [--duration D]",
		Short: "Start a small real shop under changing load, and control it",
		Long: `Demo starts a four-tier shop of real processes on this machine, under a load that rises and
falls every four minutes. The same daemon as in 'apemd run' scrapes the shop, learns it and
scales it. The terminal shows predicted beside observed latency, each change with its
reason, and a summary at the end.

It needs no privileges and nothing else installed, uses about half a core at the peak, and
leaves no process or file behind.`,
		Example: `  apemd demo
  apemd demo --duration 0 --listen 127.0.0.1:8080
  apemd demo --record shop && apemd backtest --config shop/apemd.yaml shop/windows.jsonl`,
		Args:              onlyFlags,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(cmd *cobra.Command, _ []string) error { return runDemo(cmd, options) },
	}
	flags := cmd.Flags()
	flags.StringVar(&options.Listen, "listen", "127.0.0.1:9740", "the dashboard's `address`; a free port if the default is taken")
	addDurationFlag(cmd, &options.Duration, "duration", 5*time.Minute, "how long to run; 0 runs until interrupted")
	flags.StringVar(&options.Record, "record", "", "keep the config and the windows in this new or empty `directory`")
	cobra.CheckErr(errors.Join(
		cmd.RegisterFlagCompletionFunc("listen", cobra.FixedCompletions([]string{"127.0.0.1:9740", "127.0.0.1:0"}, cobra.ShellCompDirectiveNoFileComp)),
		cmd.RegisterFlagCompletionFunc("duration", cobra.FixedCompletions([]string{"0", "2m", "5m", "12m"}, cobra.ShellCompDirectiveNoFileComp)),
		cmd.MarkFlagDirname("record"),
	))
	return cmd
}

func runDemo(cmd *cobra.Command, options demo.Options) error {
	if err := checkDemoOptions(options); err != nil {
		return err
	}
	if listener, err := net.Listen("tcp", options.Listen); err == nil {
		listener.Close()
	} else if cmd.Flags().Changed("listen") {
		return failed(fmt.Errorf("%w; give --listen another address, such as 127.0.0.1:0 for a free port", err))
	} else {
		options.Listen = "127.0.0.1:0"
	}
	log, err := newLogger(cmd.ErrOrStderr(), "warn", "console")
	if err != nil {
		return err
	}
	options.Log, options.Out = log, cmd.OutOrStdout()
	options.Color = term.IsTerminal(int(os.Stdout.Fd())) && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"

	ctx, stop := untilSignalled(cmd)
	defer stop()
	context.AfterFunc(ctx, stop)   // a second signal ends the process at once
	signal.Ignore(syscall.SIGPIPE) // a closed pipe is then an error, on which the demo ends in order
	return failed(demo.Run(ctx, options))
}

func checkDemoOptions(options demo.Options) error {
	_, port, _ := net.SplitHostPort(options.Listen)
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return fmt.Errorf("--listen must be a host and a port, such as 127.0.0.1:9740, not %q", options.Listen)
	}
	if options.Record == "" {
		return nil
	}
	if entries, err := os.ReadDir(options.Record); len(entries) > 0 || err != nil && !errors.Is(err, os.ErrNotExist) {
		return fmt.Errorf("--record needs a new or empty directory, which %s is not", options.Record)
	}
	return nil
}

func demoProcessCommand() *cobra.Command {
	return &cobra.Command{
		Use:    demo.ChildCommand + " ROLE",
		Short:  "Be one of the processes that demo starts",
		Hidden: true,
		Args:   cobra.ExactArgs(1),
		RunE:   func(_ *cobra.Command, args []string) error { return failed(demo.RunChild(args[0])) },
	}
}
