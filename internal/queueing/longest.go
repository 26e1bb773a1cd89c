package queueing

import "math"

// Longest is the mean of the longest of calls made at once: counts[i] of them take exponential
// times of mean means[i]. A fraction of a count is the chance of one more.
func Longest(means, counts []float64) float64 {
	var longest Time
	for i, mean := range means {
		longest = longest.Beside(Spread(mean, mean*mean), counts[i])
	}
	return longest.Mean
}

// Beside is the longest of t and count independent times like o. It takes them in one at a time and
// keeps only moments, as Clark does for normal times, so it is exact for two exponentials.
func (t Time) Beside(o Time, count float64) Time {
	const folded = 16
	if o.Mean <= 0 || count <= 0 {
		return t
	}
	if count > folded {
		// The longest of very many grows with the logarithm of their number.
		many, f := o.Beside(o, folded-1), o.form()
		many.Mean += f.scale * math.Log1p(f.chance*(count-folded)/(1+f.chance*(folded-1)))
		if t = t.Beside(o, folded); many.Mean > t.Mean {
			t.Mean = many.Mean
		}
		return t
	}
	for ; count >= 1; count-- {
		t = longer(t, o)
	}
	if count == 0 {
		return t
	}
	return either(t, longer(t, o), count)
}

// form is a time that is shift plus, by a chance, an exponential of mean scale.
type form struct{ shift, chance, scale float64 }

func (t Time) form() form {
	if square := t.Mean * t.Mean; t.Variance > square {
		chance := 2 * square / (square + t.Variance)
		return form{0, chance, t.Mean / chance}
	}
	deviation := math.Sqrt(t.Variance)
	return form{t.Mean - deviation, 1, deviation}
}

func longer(t, o Time) Time {
	if t.Mean <= 0 {
		return o
	}
	a, b := t.form(), o.form()
	if a.shift < b.shift {
		a, b = b, a
	}
	both := 0.0 // the scale of the shorter, where both pass a's shift
	if b.scale > 0 {
		b.chance *= math.Exp((b.shift - a.shift) / b.scale)
		both = a.scale * b.scale / (a.scale + b.scale)
	}
	// The longer and the shorter add up to the two, and so do their powers.
	x, y, z := a.chance*a.scale, b.chance*b.scale, a.chance*b.chance*both
	first := x + y - z
	second := 2 * (x*a.scale + y*b.scale - z*both)
	third := 6 * (x*a.scale*a.scale + y*b.scale*b.scale - z*both*both)
	return Time{a.shift + first, max(0, second-first*first), third - first*(3*second-2*first*first)}
}

// either is b by a chance, and otherwise a.
func either(a, b Time, chance float64) Time {
	gap, doubt := b.Mean-a.Mean, chance*(1-chance)
	return Time{
		a.Mean + chance*gap,
		a.Variance + chance*(b.Variance-a.Variance) + doubt*gap*gap,
		a.Third + chance*(b.Third-a.Third) + doubt*gap*(3*(b.Variance-a.Variance)+(1-2*chance)*gap*gap),
	}
}
