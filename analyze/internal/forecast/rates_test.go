package forecast

import (
	"encoding/json"
	"slices"
	"testing"
)

func TestRatesKeepThreeDigits(t *testing.T) {
	var r rates
	for _, rate := range []float64{0, 0.001, 0.012345, 9.996, 100, 123456} {
		r = append(r, pack(rate))
	}
	text, err := json.Marshal(r)
	if want := "[0,0.001,0.0123,10,100,123000]"; err != nil || string(text) != want {
		t.Errorf("got %s, %v; want %s", text, err, want)
	}
	if json.Unmarshal([]byte("[1,-1]"), &r) == nil {
		t.Error("a negative rate was read")
	}
}

func TestEveryPackedRateSurvivesJSON(t *testing.T) {
	var all, read rates
	for code := range pack(1e300) + 1 {
		all = append(all, code)
	}
	text, err := json.Marshal(all)
	if err != nil || json.Unmarshal(text, &read) != nil || !slices.Equal(all, read) {
		t.Errorf("the rates changed: %v", err)
	}
}
