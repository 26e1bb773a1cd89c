package main

import (
	"cmp"
	"math"
	"reflect"
	"slices"
	"testing"
	"time"
)

func near(t *testing.T, what string, got, want, share float64) {
	t.Helper()
	if !(math.Abs(got-want) <= share*want) {
		t.Errorf("%s is %g, want %g", what, got, want)
	}
}

func TestArrivalsDependOnlyOnTheSeed(t *testing.T) {
	load := arrivals(1, time.Minute, wave)
	if !reflect.DeepEqual(load, arrivals(1, time.Minute, wave)) || reflect.DeepEqual(load, arrivals(2, time.Minute, wave)) {
		t.Error("want the same arrivals for the same seed, and only for that")
	}
	if !slices.IsSortedFunc(load, func(a, b arrival) int { return cmp.Compare(a.at, b.at) }) || load[len(load)-1].at >= time.Minute {
		t.Error("want them in order, and within the run")
	}
}

func TestArrivalsFollowTheWave(t *testing.T) {
	const length = 100 * time.Minute
	load := arrivals(1, length, wave)
	for c, class := range classes {
		var low, high, waited, calls float64
		for _, a := range load {
			if a.class != c {
				continue
			}
			switch minute := a.at / time.Minute; {
			case minute < 10:
				low++
			case minute >= 45 && minute < 55:
				high++
			}
			for _, wait := range a.waits {
				waited, calls = waited+wait.Seconds(), calls+1
			}
		}
		near(t, class.name+"'s first rate", low/600, 0.3*class.peak, 0.07)
		near(t, class.name+"'s peak rate", high/600, class.peak, 0.04)
		near(t, class.name+"'s mean wait", waited/calls, meanWait.Seconds(), 0.01)
	}
}

func TestWarmUpEndsBeforeTheClimb(t *testing.T) {
	for minutes := 1; minutes <= 240; minutes++ {
		near(t, "the level", wave(float64(warmUp(minutes))/float64(minutes)), wave(0), 0)
	}
}

func TestAPageCarriesItsWaitsAndNeedsEveryAnswer(t *testing.T) {
	a := arrival{class: 1, waits: []time.Duration{120 * time.Millisecond, time.Second}}
	if got := a.path(); got != "/basket/1.000?0.120" {
		t.Errorf("path is %s", got)
	}
	const answer = `{"origin":"127.0.0.1"}`
	if !a.whole([]byte(answer+answer)) || a.whole([]byte(answer+"[an error occurred while processing this directive]")) {
		t.Error("want a page to be whole only with both answers")
	}
}
