package calibrate_test

import (
	"cmp"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/apemd/apemd/analyze/internal/calibrate"
	"github.com/apemd/apemd/analyze/internal/fitting"
	"github.com/apemd/apemd/analyze/internal/graybox"
	"github.com/apemd/apemd/analyze/internal/observe/observetest"
)

// nowcaster has a Nowcast and the network of the usual window.
type nowcaster struct {
	calibrate.Nowcast
	fitter  fitting.Fitter
	feed    *observetest.Feed
	seconds float64 // of a window, where that is not the feed's
}

func newNowcaster() *nowcaster {
	n := new(nowcaster)
	n.feed = observetest.NewFeed(&n.fitter, &n.Nowcast)
	n.feed.Teach(&n.fitter, observetest.Usual, 20)
	return n
}

// next predicts a window, and then learns its mean.
func (n *nowcaster) next(mean float64, replicas int) float64 {
	w := observetest.Usual
	w.Mean = mean
	o := n.feed.Next(w)
	o.Sample.Tiers[0].Replicas, o.Seconds = replicas, cmp.Or(n.seconds, o.Seconds)
	predicted := n.Predict(o, &n.fitter.Network, []graybox.Level{{Work: 1, Wait: 1}})[0]
	n.Learn(o)
	return predicted
}

func TestNowcast(t *testing.T) {
	const reset, unmeasured = -1, 0
	for name, c := range map[string]struct {
		means []float64
		want  float64
	}{
		"at first, the model":     {nil, observetest.Usual.Mean},
		"a level that it misses":  {[]float64{0.2, 0.2, 0.2}, 0.2},
		"a window without a mean": {[]float64{0.2, 0.2, unmeasured}, 0.2},
		"the end of an overload":  {[]float64{3, 3, 3, 0.2}, 0.2},
		"a reset":                 {[]float64{0.2, 0.2, reset}, observetest.Usual.Mean},
	} {
		n := newNowcaster()
		for _, mean := range c.means {
			if mean == reset {
				n.Reset()
			} else {
				n.next(mean, 10)
			}
		}
		if got := n.next(1, 10); math.Abs(got/c.want-1) > 0.03 {
			t.Errorf("%s: it predicts %v, want %v", name, got, c.want)
		}
	}
}

func TestNowcastSpreadsAResizeOverOverlappingWindows(t *testing.T) {
	const overlap = 4
	n := newNowcaster()
	n.seconds = overlap * observetest.Interval.Seconds()
	var own, repeated, last float64
	recent := []float64{0.12, 0.12, 0.12, 0.12}
	for i := range 80 {
		replicas := 10 - 3*(i/8%2)
		recent = append(recent[1:], 0.02+0.05/(1-5/float64(replicas)))
		mean := floats.Sum(recent) / overlap
		if predicted := n.next(mean, replicas); i > 0 {
			own, repeated = own+math.Abs(predicted/mean-1), repeated+math.Abs(last/mean-1)
		}
		last = mean
	}
	if own > 0.5*repeated {
		t.Errorf("its error is %.2f of that of repeating, want at most 0.5", own/repeated)
	}
}

func TestNowcastExpectsALeapToGoOnWhereWindowsOverlap(t *testing.T) {
	for overlap, want := range map[float64]float64{1: 1, 4: 1.6} {
		n := newNowcaster()
		n.seconds = overlap * observetest.Interval.Seconds()
		for _, mean := range []float64{0.2, 0.2, 0.2, 1} {
			n.next(mean, 10)
		}
		if got := n.next(1, 10); math.Abs(got/want-1) > 0.05 {
			t.Errorf("with windows of %v intervals it predicts %v, want %v", overlap, got, want)
		}
	}
}

func TestNowcastDoesNotDriftWhileNothingIsMeasured(t *testing.T) {
	n := newNowcaster()
	for i := range 20 {
		n.next(0.2*math.Pow(1.1, float64(i)), 10)
	}
	first, last := n.next(0, 10), 0.0
	for range 40 {
		last = n.next(0, 10)
	}
	if math.Abs(last/first-1) > 0.01 {
		t.Errorf("it went from %v to %v", first, last)
	}
}

func TestNowcastAgainstRepeatingTheLastWindow(t *testing.T) {
	warming := func(i int) (float64, int) { return 0.12 + 0.8*math.Exp(-float64(i)/12), 10 }
	resized := func(i int) (float64, int) {
		replicas := 10 - 3*(i/6%2)
		return 0.02 + 0.05/(1-5/float64(replicas)), replicas
	}
	for name, c := range map[string]struct {
		at          func(i int) (mean float64, replicas int)
		noise, most float64 // most is its error over that of repeating
	}{
		"warming":              {warming, 0.01, 1},
		"warming noisily":      {warming, 0.08, 1},
		"steady":               {func(int) (float64, int) { return 0.2, 10 }, 0.08, 0.9},
		"resized to no effect": {func(i int) (float64, int) { _, replicas := resized(i); return 0.2, replicas }, 0.08, 1},
		"resized":              {resized, 0.02, 0.5},
	} {
		var own, repeated float64
		for seed := range uint64(5) {
			n, rng, last := newNowcaster(), rand.New(rand.NewPCG(seed, 5)), 0.0
			for i := range 80 {
				mean, replicas := c.at(i)
				mean *= math.Exp(c.noise * rng.NormFloat64())
				if predicted := n.next(mean, replicas); i > 0 {
					own, repeated = own+math.Abs(predicted/mean-1), repeated+math.Abs(last/mean-1)
				}
				last = mean
			}
		}
		if own > c.most*repeated {
			t.Errorf("%s: its error is %.2f of that of repeating, want at most %v", name, own/repeated, c.most)
		}
	}
}
