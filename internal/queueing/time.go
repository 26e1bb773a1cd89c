package queueing

import "math"

// Time is a random time, known by its first three cumulants. The zero value takes no time.
type Time struct{ Mean, Variance, Third float64 }

// Spread gives a time the skew of a shifted exponential while its deviation is below its mean, and
// of a gamma beyond that.
func Spread(mean, variance float64) Time {
	if mean <= 0 {
		return Time{}
	}
	return Time{mean, variance, 2 * variance * max(math.Sqrt(variance), variance/mean)}
}

// Plus is the sum of two independent times.
func (t Time) Plus(o Time) Time {
	return Time{t.Mean + o.Mean, t.Variance + o.Variance, t.Third + o.Third}
}

// InTurn is the sum of count such times. A fraction of count is the chance of one more.
func (t Time) InTurn(count float64) Time {
	p := count - math.Floor(count)
	doubt := p * (1 - p)
	return Time{
		count * t.Mean,
		count*t.Variance + doubt*t.Mean*t.Mean,
		count*t.Third + doubt*t.Mean*(3*t.Variance+(1-2*p)*t.Mean*t.Mean),
	}
}

// Backlog is a wait that is either none or exponential. Waits at one queue add field by field.
type Backlog struct {
	Mean float64
	// Square is half the second moment: Mean times the mean of the waits that are not none.
	Square float64
}

// Plus joins two causes of waiting at one queue.
func (b Backlog) Plus(o Backlog) Backlog { return Backlog{b.Mean + o.Mean, b.Square + o.Square} }

// Share is the wait if it happens only so often.
func (b Backlog) Share(share float64) Backlog { return Backlog{share * b.Mean, share * b.Square} }

// Length is the mean of the waits that are not none.
func (b Backlog) Length() float64 {
	if b.Mean <= 0 {
		return 0
	}
	return max(b.Mean, b.Square/b.Mean)
}

// Time returns the wait's cumulants.
func (b Backlog) Time() Time {
	w, length := b.Mean, b.Length()
	return Time{w, w * (2*length - w), w * (6*length*(length-w) + 2*w*w)}
}
