package workload

import (
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat"
)

const (
	// minFitted is the fewest values that a distribution is fitted to.
	minFitted = 30
	// closeEnough is a Kolmogorov distance that no queueing formula would notice. Without it a
	// large log would reject every simple family.
	closeEnough = 0.02
	// fitPoints is how many quantiles stand for a sample where each value costs a special function.
	fitPoints = 1000
)

// Distribution describes a sample of times.
type Distribution struct {
	Mean float64 `json:"mean"`
	CV   float64 `json:"cv"` // standard deviation over mean
	P50  float64 `json:"p50"`
	P95  float64 `json:"p95"`
	P99  float64 `json:"p99"`
	Fit  *Fit    `json:"fit,omitempty"` // left out of a sample too small or too coarse
}

// Fit is the simplest family that fits a sample, or else the closest. Only its own parameters are set.
type Fit struct {
	Family string `json:"family"` // constant, exponential, erlang, gamma, lognormal or hyperexponential
	// Distance is the greatest gap between the sample's distribution function and the family's.
	Distance float64 `json:"distance"`
	Good     bool    `json:"good"`

	Shape  float64 `json:"shape,omitempty"`  // erlang and gamma
	Median float64 `json:"median,omitempty"` // lognormal
	Sigma  float64 `json:"sigma,omitempty"`  // lognormal: the standard deviation of the logarithm
	// A hyperexponential time is exponential with SlowMean in SlowShare of cases, else with FastMean.
	SlowShare float64 `json:"slow_share,omitempty"`
	SlowMean  float64 `json:"slow_mean,omitempty"`
	FastMean  float64 `json:"fast_mean,omitempty"`
}

type candidate struct {
	Fit
	cdf func(float64) float64
}

// describe sorts values, which are rounded to the given resolution, and describes them.
func describe(values []float64, resolution float64) Distribution {
	slices.Sort(values)
	mean, deviation := stat.PopMeanStdDev(values, nil)
	at := func(q float64) float64 { return values[int(math.Ceil(q*float64(len(values))))-1] }
	d := Distribution{Mean: mean, P50: at(0.5), P95: at(0.95), P99: at(0.99)}
	if mean > 0 && deviation > 0 {
		d.CV = deviation / mean
	}
	// Rounding is allowed for, but a few steps show no shape. Equal values tell nothing of their rounding.
	if len(values) >= minFitted && mean > 0 && (mean >= 2*resolution || d.CV < 1e-9) {
		d.Fit = bestFit(values, d, resolution)
	}
	return d
}

func bestFit(sorted []float64, d Distribution, resolution float64) *Fit {
	if d.CV < 0.02 {
		return &Fit{Family: "constant", Good: true}
	}
	// Stephens's 1% critical value for an exponential whose mean is estimated from the sample.
	limit := max(closeEnough, 1.31/math.Sqrt(float64(len(sorted))))
	var best *Fit
	for _, family := range []func([]float64, Distribution, float64) candidate{exponential, erlang, lognormal, gamma, hyperexponential} {
		c := family(sorted, d, resolution)
		if c.cdf == nil {
			continue
		}
		c.Distance = distance(sorted, c.cdf, resolution)
		if c.Good = c.Distance <= limit; c.Good {
			return &c.Fit
		}
		if best == nil || c.Distance < best.Distance {
			best = &c.Fit
		}
	}
	return best
}

// distance is Kolmogorov's, with each value standing for all that round to it.
func distance(sorted []float64, cdf func(float64) float64, resolution float64) float64 {
	n, worst := len(sorted), 0.0
	for i := 0; i < n; i += max(1, n/fitPoints) {
		half := max(resolution/2, sorted[i]*1e-12)
		for _, edge := range []float64{sorted[i] - half, sorted[i] + half} {
			if edge > 0 {
				worst = max(worst, math.Abs(cdf(edge)-float64(sort.SearchFloat64s(sorted, edge))/float64(n)))
			}
		}
	}
	return worst
}

func exponential(_ []float64, d Distribution, _ float64) candidate {
	return candidate{Fit{Family: "exponential"}, func(x float64) float64 { return -math.Expm1(-x / d.Mean) }}
}

func erlang(_ []float64, d Distribution, _ float64) candidate {
	stages := math.Round(1 / (d.CV * d.CV))
	if stages < 2 {
		return candidate{}
	}
	return candidate{Fit{Family: "erlang", Shape: stages}, gammaCDF(stages, d.Mean)}
}

// gamma matches the mean and variance, which are what a queue feels.
func gamma(_ []float64, d Distribution, _ float64) candidate {
	shape := 1 / (d.CV * d.CV)
	return candidate{Fit{Family: "gamma", Shape: shape}, gammaCDF(shape, d.Mean)}
}

func gammaCDF(shape, mean float64) func(float64) float64 {
	return func(x float64) float64 { return mathext.GammaIncReg(shape, x*shape/mean) }
}

func lognormal(sorted []float64, d Distribution, resolution float64) candidate {
	logs := strata(sorted)
	for i, value := range logs {
		logs[i] = math.Log(max(value, resolution/4, d.Mean*1e-9)) // 0 stands for the middle of what rounds to it
	}
	mu, sigma := stat.PopMeanStdDev(logs, nil)
	if !(sigma > 0) {
		return candidate{}
	}
	return candidate{
		Fit{Family: "lognormal", Median: math.Exp(mu), Sigma: sigma},
		func(x float64) float64 { return math.Erfc((mu-math.Log(x))/(sigma*math.Sqrt2)) / 2 },
	}
}

// hyperexponential has two phases, fitted by expectation-maximisation from the pair with balanced means.
func hyperexponential(sorted []float64, d Distribution, resolution float64) candidate {
	if d.CV <= 1 {
		return candidate{}
	}
	share := (1 - math.Sqrt((d.CV*d.CV-1)/(d.CV*d.CV+1))) / 2
	slow, fast := d.Mean/(2*share), d.Mean/(2*(1-share))
	values := strata(sorted)
	for range 200 {
		var weight, slowSum, fastSum float64
		for _, x := range values {
			p := 1 / (1 + (1-share)/share*slow/fast*math.Exp(x/slow-x/fast))
			weight, slowSum, fastSum = weight+p, slowSum+p*x, fastSum+(1-p)*x
		}
		n := float64(len(values))
		share, slow, fast = weight/n, slowSum/weight, max(fastSum/(n-weight), resolution/4, d.Mean*1e-9)
	}
	if !(share > 0 && share < 1 && slow > fast) {
		return candidate{}
	}
	return candidate{
		Fit{Family: "hyperexponential", SlowShare: share, SlowMean: slow, FastMean: fast},
		func(x float64) float64 { return 1 - share*math.Exp(-x/slow) - (1-share)*math.Exp(-x/fast) },
	}
}

// strata returns the means of equal slices of a sorted sample: fewer values with the same mean and shape.
func strata(sorted []float64) []float64 {
	if len(sorted) <= 10*fitPoints {
		return slices.Clone(sorted)
	}
	means := make([]float64, fitPoints)
	for i := range means {
		means[i] = stat.Mean(sorted[i*len(sorted)/fitPoints:(i+1)*len(sorted)/fitPoints], nil)
	}
	return means
}
