package graybox

import (
	"slices"
	"testing"
)

func sampleAt(serial int, first, second float64, replicas int) Sample {
	return Sample{Serial: serial, Weight: 1, Classes: []ClassSample{{Rate: first}, {Rate: second}}, Tiers: []TierSample{{Replicas: replicas}}}
}

func serials(history []Sample) (all []int) {
	for _, s := range history {
		all = append(all, s.Serial)
	}
	return all
}

func TestKeepHoldsOnToWhatIsRare(t *testing.T) {
	for name, rare := range map[string]Sample{
		"load": sampleAt(0, 320, 80, 20), "size": sampleAt(0, 80, 20, 3), "mix": sampleAt(0, 50, 50, 5),
	} {
		history := []Sample{rare}
		for serial := 1; serial <= 1000; serial++ {
			history = Keep(history, sampleAt(serial, 80, 20, 5), 5, 2)
		}
		if got, want := serials(history), []int{0, 997, 998, 999, 1000}; !slices.Equal(got, want) {
			t.Errorf("after a rare %s, it keeps %v, want %v", name, got, want)
		}
	}
}

func TestKeepSparesTheNewestHoweverAlike(t *testing.T) {
	history := []Sample{sampleAt(0, 1, 0, 1), sampleAt(1, 10, 0, 1), sampleAt(2, 100, 0, 1), sampleAt(3, 100, 0, 1)}
	if got := serials(Keep(history, sampleAt(4, 100, 0, 1), 4, 2)); !slices.Equal(got, []int{1, 2, 3, 4}) {
		t.Errorf("it keeps %v", got)
	}
}

func TestKeepDropsAFaintSampleFirst(t *testing.T) {
	history := []Sample{sampleAt(0, 100, 0, 1), sampleAt(1, 100, 0, 1), sampleAt(2, 1, 0, 1), sampleAt(3, 100, 0, 1)}
	history[2].Weight = 0.1
	if got := serials(Keep(history, sampleAt(4, 100, 0, 1), 4, 1)); !slices.Equal(got, []int{0, 1, 3, 4}) {
		t.Errorf("it keeps %v", got)
	}
}

func TestWeightsFallWithAgeButNeverFade(t *testing.T) {
	history := []Sample{{Serial: 0, Weight: 1}, {Serial: 99000, Weight: 1}, {Serial: 99500, Weight: 0.5}, {Serial: 100000, Weight: 1}}
	if got, want := Weights(history), []float64{0.15, 0.25, 0.25, 1}; !slices.Equal(got, want) {
		t.Errorf("the weights are %v, want %v", got, want)
	}
}
