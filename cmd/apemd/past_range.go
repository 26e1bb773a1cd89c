package main

import (
	"errors"
	"fmt"
	"iter"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/internal/files/strictyaml"
	"github.com/apemd/apemd/internal/files/table"
	"github.com/apemd/apemd/internal/files/textfile"
	"github.com/apemd/apemd/monitor"
)

// maxPastWindows is nearly a year at 15 s.
const maxPastWindows = 2_000_000

var errNoPast = errors.New("found no request metrics")

// pastRange is --from and --to, for the commands that read Prometheus's history.
type pastRange struct{ from, to string }

func (r *pastRange) addFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&r.from, "from", "", "the first `time`: 2026-01-05T09:00:00Z, a date in UTC, epoch seconds, or an age such as 24h or 7d")
	cmd.Flags().StringVar(&r.to, "to", "now", "the last `time`, written as --from is")
	for _, flag := range []string{"from", "to"} {
		_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions([]string{"1h", "24h", "7d"}, cobra.ShellCompDirectiveNoFileComp))
	}
}

func (r pastRange) times(now time.Time, interval time.Duration) (from, to time.Time, err error) {
	if r.from == "" {
		return from, to, errors.New("--from is needed, such as --from 24h")
	}
	if from, err = pastTime(r.from, now); err != nil {
		return from, to, fmt.Errorf("--from: %w", err)
	}
	if to, err = pastTime(r.to, now); err != nil {
		return from, to, fmt.Errorf("--to: %w", err)
	}
	if to.After(now) {
		to = now
	}
	switch {
	case !from.Before(to):
		err = fmt.Errorf("--from, %s, must be in the past and before --to, %s", from.UTC().Format(time.RFC3339), to.UTC().Format(time.RFC3339))
	case to.Sub(from)/interval > maxPastWindows && from.UTC().Year() == 1970:
		err = fmt.Errorf("--from %s is in 1970, as a bare number is epoch seconds; give an age its unit, such as 24h", r.from)
	case to.Sub(from)/interval > maxPastWindows:
		err = fmt.Errorf("the range from %s holds more than %d windows of %v; take it in parts", from.UTC().Format(time.DateOnly), maxPastWindows, interval)
	}
	return from, to, err
}

func pastTime(text string, now time.Time) (time.Time, error) {
	if text == "now" {
		return now, nil
	}
	age := strings.TrimPrefix(strings.TrimPrefix(text, "now"), "-")
	if _, bare := strconv.ParseFloat(age, 64); bare != nil { // a bare number is an epoch
		if seconds, err := strictyaml.ParseSeconds(age); err == nil {
			return now.Add(-time.Duration(seconds * float64(time.Second))), nil
		}
	}
	t, err := new(table.Cells).Time([]byte(text), table.Unit{})
	if err != nil {
		return t, fmt.Errorf("%q is not a time; write 2026-01-05T09:00:00Z, 2026-01-05, epoch seconds, or an age such as 24h", text)
	}
	return t, nil
}

// windows yields a service's past windows, oldest first, and shows progress. An error ends the sequence.
// Gaps within the data are empty windows; those before and after it are left out.
func (r pastRange) windows(cmd *cobra.Command, c *config.Config, service config.Service) iter.Seq2[monitor.Window, error] {
	return func(yield func(monitor.Window, error) bool) {
		stopped := errors.New("the reader has had enough")
		err := r.read(cmd, c, service, func(w monitor.Window) error {
			if !yield(w, nil) {
				return stopped
			}
			return nil
		})
		if err != nil && !errors.Is(err, stopped) {
			yield(monitor.Window{}, err)
		}
	}
}

func (r pastRange) read(cmd *cobra.Command, c *config.Config, service config.Service, deliver func(monitor.Window) error) error {
	from, to, err := r.times(time.Now(), c.Interval)
	if err != nil {
		return err
	}
	one := *c
	one.Services = []config.Service{service}
	source, err := monitor.NewSource(&one)
	if err != nil {
		return err
	}
	defer source.Close()
	progress := textfile.NewProgress(cmd.ErrOrStderr(), "reading history")
	defer progress.Done()

	var next time.Time // of the window after the last one delivered
	traffic := false
	err = source.History(cmd.Context(), from, to, func(_ string, w monitor.Window) error {
		progress.Report(int64(w.Time.Sub(from)/c.Interval), int64(to.Sub(from)/c.Interval)+1)
		if len(w.Classes)+len(w.Tiers) == 0 {
			return nil
		}
		for ; !next.IsZero() && w.Time.Sub(next) > c.Interval/2; next = next.Add(c.Interval) {
			if err := deliver(monitor.Window{Time: next, Seconds: w.Seconds}); err != nil {
				return err
			}
		}
		next, traffic = w.Time.Add(c.Interval), traffic || len(w.Classes) > 0
		return deliver(w)
	})
	switch {
	case errors.Is(err, monitor.ErrNoHistory):
		return err
	case err == nil && !traffic:
		err = fmt.Errorf("%w of %q from %s to %s; check the range against Prometheus's retention, and try 'apemd check --live'",
			errNoPast, service.Name, from.UTC().Format(time.RFC3339), to.UTC().Format(time.RFC3339))
	}
	return failed(err)
}
