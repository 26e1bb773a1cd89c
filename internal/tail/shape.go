package tail

import "math"

// The table of shapes covers coefficients of variation from 1 to 4.
const (
	stepsPerUnit = 32
	steps        = 3 * stepsPerUnit
)

// exponential holds the percentiles of an exponential time of mean 1.
var exponential = [Levels]float64{math.Ln2, math.Ln10, math.Ln10 + math.Ln2, 2 * math.Ln10}

// shapes holds the distances of Weibull times of mean 1.
var shapes = weibullShapes()

// SetMoments gives a time a shape: a shifted exponential while its deviation is below its mean,
// and beyond that a Weibull, whose stretched tail is that of processor sharing.
// It works in place, as it is the inner loop of an open solution.
func (p *Part) SetMoments(mean, variance float64) {
	p.Mean = mean
	deviation := math.Sqrt(variance)
	if !(deviation > mean) {
		for level := range Levels {
			p.Distance[level] = deviation * shapes[0][level]
		}
		return
	}
	x := min((deviation/mean-1)*stepsPerUnit, steps)
	i := min(int(x), steps-1)
	below, above, share := &shapes[i], &shapes[i+1], x-float64(i)
	for level := range Levels {
		p.Distance[level] = mean * (below[level] + share*(above[level]-below[level]))
	}
}

// normal holds the distances of a normal time, in deviations.
var normal = [Levels]float64{0, 1.2816, 1.6449, 2.3263}

// SetCumulants also takes the third cumulant, which shows a sum of many times to be less skewed than
// an exponential. The percentiles of a gamma are nearly straight in its skewness from there to the normal.
func (p *Part) SetCumulants(mean, variance, third float64) {
	p.SetMoments(mean, variance)
	deviation := math.Sqrt(variance)
	skewed := third / (2 * variance * deviation)
	if !(skewed < 1) {
		return
	}
	// They bow a little above the straight line.
	skewed = max(0, skewed*(1.15-0.15*skewed))
	for level := range Levels {
		p.Distance[level] = skewed*p.Distance[level] + (1-skewed)*deviation*normal[level]
	}
}

func weibullShapes() (table [steps + 1][Levels]float64) {
	// An exponential time to this power has the second moment Γ(1+2p)/Γ(1+p)², relative to its mean.
	logMoment := func(p float64) float64 { return math.Log(math.Gamma(1+2*p)) - 2*math.Log(math.Gamma(1+p)) }
	power := 1.0
	for i := range table {
		cv := 1 + float64(i)/stepsPerUnit
		for range 6 { // Newton's method; the slope stays near 1.1 over the table
			power += (math.Log(1+cv*cv) - logMoment(power)) / 1.1
		}
		for level, q := range exponential {
			table[i][level] = math.Abs(math.Pow(q, power)/math.Gamma(1+power) - 1)
		}
	}
	return table
}
