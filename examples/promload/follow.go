package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"slices"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/apemd/apemd/internal/step"
)

// The names in the example config.
var (
	classes = []string{"instant", "range"}
	tier    = "prometheus"
)

// fullAt is the utilisation that ends a run. Beyond it the server starts to miss its own scrapes.
const fullAt = 0.85

// follow prints each of the daemon's decisions until ctx ends or the server is full, and then its errors.
func follow(ctx context.Context, daemon string, out io.Writer) error {
	fmt.Fprintf(out, "%23s%22s%22s\n", "", "instant mean (ms)", "range mean (ms)")
	fmt.Fprintf(out, "%-8s%10s%5s%12s%10s%12s%10s  status\n", "time", "queries/s", "busy", "predicted", "observed", "predicted", "observed")
	// Repeating the window before is the guess that a model must beat.
	errorsOf, repeatErrorsOf := map[string][]float64{}, map[string][]float64{}
	var last step.Decision
	for last.Tiers[tier].Utilization.Or(0) < fullAt && sleep(ctx, time.Second) == nil {
		d, err := latestDecision(ctx, daemon)
		if err != nil && ctx.Err() == nil {
			return err
		}
		if !d.Time.After(last.Time) {
			continue
		}
		var rate float64
		var cells string
		for _, name := range classes {
			c := d.Classes[name]
			rate += c.Rate.Or(math.NaN())
			cells += fmt.Sprintf("%12s%10s", milliseconds(c.Predicted.Mean), milliseconds(c.Observed.Mean))
			if c.Predicted.Mean > 0 && c.Observed.Mean > 0 {
				errorsOf[name] = append(errorsOf[name], 100*math.Abs(c.Predicted.Mean/c.Observed.Mean-1))
				if before := last.Classes[name].Observed.Mean; before > 0 {
					repeatErrorsOf[name] = append(repeatErrorsOf[name], 100*math.Abs(before/c.Observed.Mean-1))
				}
			}
		}
		last = d
		if busy, known := d.Tiers[tier].Utilization.Get(); known && !math.IsNaN(rate) {
			fmt.Fprintf(out, "%-8s%10.0f%4.0f%%%s  %s\n", d.Time.Format(time.TimeOnly), rate, 100*busy, cells, d.Status)
		} else {
			fmt.Fprintf(out, "%-8s%15s%s  %s\n", d.Time.Format(time.TimeOnly), "", cells, d.Status)
		}
	}

	fmt.Fprintln(out)
	for _, name := range classes {
		sample := errorsOf[name]
		if len(sample) == 0 {
			return errors.New("the run ended before apemd had predicted every class")
		}
		fmt.Fprintf(out, "%s: median error %s, 90th percentile %s, over %d windows; repeating the window before gives %s and %s\n", name,
			percentile(0.5, sample), percentile(0.9, sample), len(sample), percentile(0.5, repeatErrorsOf[name]), percentile(0.9, repeatErrorsOf[name]))
	}
	return nil
}

func percentile(p float64, percentages []float64) string {
	if len(percentages) == 0 {
		return "-"
	}
	slices.Sort(percentages)
	return fmt.Sprintf("%.1f%%", stat.Quantile(p, stat.Empirical, percentages, nil))
}

func latestDecision(ctx context.Context, daemon string) (step.Decision, error) {
	var body bytes.Buffer
	ok, err := get(ctx, http.DefaultClient, daemon+"/api/v1/recommendations", &body)
	if err != nil {
		return step.Decision{}, err
	}
	var answer struct{ Services []step.Decision }
	if !ok || json.Unmarshal(body.Bytes(), &answer) != nil || len(answer.Services) != 1 {
		return step.Decision{}, fmt.Errorf("expected one service's decision from apemd, got %.200q", body.String())
	}
	return answer.Services[0], nil
}

func milliseconds(seconds float64) string {
	if seconds == 0 {
		return "-"
	}
	return fmt.Sprintf("%.2f", 1000*seconds)
}
