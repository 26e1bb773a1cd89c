package demand

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// The methods, by the names that users type.
const (
	Auto    = "auto"
	BL      = "bl"
	RPS     = "rps"
	ERPS    = "erps"
	MLPS    = "mlps"
	MINPS   = "minps"
	FMLPS   = "fmlps"
	FMLPSHE = "fmlps-he"
)

// Methods lists every method.
func Methods() []string { return []string{Auto, BL, RPS, ERPS, MLPS, MINPS, FMLPS, FMLPSHE} }

const (
	minCores   = 1e-3
	maxCores   = 1e6
	maxThreads = 1_000_000
	// fewRequests is where the standard error of an exponential mean passes 18%.
	fewRequests = 30
)

// Options name the method and describe the server.
type Options struct {
	Method  string
	Cores   float64
	Threads int // 0 when unknown
}

// Validate reports the first option that makes no sense.
func (o Options) Validate() error {
	switch {
	case !slices.Contains(Methods(), o.Method):
		return fmt.Errorf("unknown method %q; use one of %s", o.Method, strings.Join(Methods(), ", "))
	case !(o.Cores >= minCores && o.Cores <= maxCores):
		return fmt.Errorf("cores is %v; give the cores that the requests shared, from %v to %.0f", o.Cores, minCores, maxCores)
	case o.Threads < 0 || o.Threads > maxThreads:
		return fmt.Errorf("threads is %d; give the size of the thread pool, up to %d, or leave it out", o.Threads, maxThreads)
	}
	return nil
}

// speed is the share of a core that each of so many requests in service gets.
func speed(cores, present float64) float64 {
	if present <= cores {
		return 1
	}
	return cores / present
}

// Result is what a method found.
type Result struct {
	Method   string // never Auto
	Reason   string // why this method, or this branch of it
	Classes  []Class
	Warnings []string
}

// Class is the estimate for one class.
type Class struct {
	Name     string
	Requests int
	Value
}

// Value is a mean demand in seconds and its 95% confidence interval.
type Value struct {
	Mean float64
	// Low and High are both 0 when there are too few requests for an interval.
	Low, High float64
}

// Estimate runs a method over the log. It may be called many times, but not between calls of Add.
func (l *Log) Estimate(o Options) (Result, error) {
	if err := o.Validate(); err != nil {
		return Result{}, err
	}
	if l.requests == 0 {
		return Result{}, errors.New("the log has no requests")
	}
	if l.totalDuration == 0 {
		return Result{}, errors.New("every duration in the log is 0; log durations in finer units")
	}
	seen, err := l.observe(o)
	if err != nil {
		return Result{}, err
	}
	result := Result{Method: o.Method, Warnings: seen.warnings}
	if o.Method == Auto {
		result.Method, result.Reason = choose(seen)
	}
	values, err := l.run(&result, seen)
	if err != nil {
		return Result{}, err
	}
	for _, c := range l.byName() {
		if class := l.classes[c]; class.requests > 0 {
			result.Classes = append(result.Classes, Class{class.name, class.requests, values[c]})
		}
	}
	result.Warnings = append(result.Warnings, l.dataWarnings()...)
	return result, nil
}

// run returns a value for each class, and adds to the result what the user should know of them.
func (l *Log) run(result *Result, seen *observations) ([]Value, error) {
	method := result.Method
	if method == RPS || method == ERPS {
		return l.runRegression(result, seen)
	}
	if seen.clock.unusable() {
		return nil, fmt.Errorf("timestamps are too coarse for %s: %s; log times in finer units, or use erps, which can work from averages", method, seen.clock)
	}
	if seen.clock.coarse() {
		result.Warnings = append(result.Warnings, fmt.Sprintf("timestamps are too coarse for %s to be accurate: %s", method, seen.clock))
	}
	if method == BL {
		if l.sampled {
			return nil, errors.New("bl needs the start or end of every request, and this is a sampled log; use auto")
		}
		return seen.baseline(), nil
	}
	if err := seen.suitsLikelihood(method); err != nil {
		return nil, err
	}
	switch method {
	case MLPS:
		return mlps(seen), nil
	case MINPS:
		values, taken := minps(seen)
		result.addReason(taken + " gave the smaller demands")
		return values, nil
	case FMLPS:
		return fmlps(seen), nil
	default:
		return fmlpsHyperExponential(seen), nil
	}
}

func (l *Log) runRegression(result *Result, seen *observations) ([]Value, error) {
	if seen.clock.unusable() {
		result.Warnings = append(result.Warnings, fmt.Sprintf(
			"timestamps are too coarse to tell which requests overlapped (%s), so %s used the average number in flight", seen.clock, result.Method))
		var err error
		if seen, err = l.observeAverages(seen); err != nil {
			return nil, err
		}
	} else if seen.clock.coarse() {
		result.Warnings = append(result.Warnings, fmt.Sprintf("timestamps are too coarse for %s to be accurate: %s", result.Method, seen.clock))
	}
	if result.Method == ERPS {
		return seen.erps(), nil
	}
	if seen.meanPresent() < seen.cores {
		result.Warnings = append(result.Warnings, fmt.Sprintf(
			"rps reads high while cores are idle, and arrivals found %.1f requests on %v cores; erps corrects for that", seen.meanPresent(), seen.cores))
	}
	return seen.rps(), nil
}

func (r *Result) addReason(reason string) {
	if r.Reason != "" {
		r.Reason += "; "
	}
	r.Reason += reason
}

// dataWarnings name what weakens every method.
func (l *Log) dataWarnings() (warnings []string) {
	var thin []string
	for _, c := range l.byName() {
		switch class := l.classes[c]; {
		case class.requests == 0:
		case class.requests < fewRequests:
			thin = append(thin, class.name)
		case 4*class.zeros > class.requests:
			warnings = append(warnings, fmt.Sprintf("%d of the %d durations of %q are 0, so the log's unit is too coarse for that class", class.zeros, class.requests, class.name))
		}
	}
	const named = 5
	if len(thin) > named {
		return append(warnings, fmt.Sprintf("%d classes have under %d requests each, so their demands are rough", len(thin), fewRequests))
	}
	for _, name := range thin {
		warnings = append(warnings, fmt.Sprintf("%q has under %d requests, so its demand is rough", name, fewRequests))
	}
	return warnings
}
