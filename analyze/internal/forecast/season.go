package forecast

import (
	"math"
	"slices"
	"time"
)

const (
	slotLength  = 5 * time.Minute
	slotsInDay  = int64(24 * time.Hour / slotLength)
	slotsInWeek = 7 * slotsInDay
	slotsKept   = slotsInWeek + slotsInDay/4
)

// Season foresees rises that come at the same time each day or week, which no trend can: a shop
// that opens at nine. It is believed only while it has been beating the guess of no change.
// The zero value is ready.
type Season struct {
	// Rates holds the mean rate of consecutive slots, ending just before Slot; 0 for a gap.
	Rates rates   `json:"rates,omitempty"`
	Slot  int64   `json:"slot"` // the slot being filled, counted from the epoch
	Sum   float64 `json:"sum"`
	Count float64 `json:"count"`

	Daily  skill `json:"daily,omitzero"`
	Weekly skill `json:"weekly,omitzero"`
}

// skill compares a season's squared errors in the growth from slot to slot with those of no season.
type skill struct {
	With    float64 `json:"with"`
	Without float64 `json:"without"`
}

func (s *skill) add(said, happened float64) {
	const memory = 1 - 1/float64(2*slotsInDay)
	s.With = memory*s.With + (happened-said)*(happened-said)
	s.Without = memory*s.Without + happened*happened
}

// unexplained is the share of the variance that the season leaves.
func (s skill) unexplained() float64 {
	if s.Without == 0 {
		return 1
	}
	return s.With / s.Without
}

func slotOf(t time.Time) int64 { return t.Unix() / int64(slotLength/time.Second) }

// Add takes the rate of a window, at its middle.
func (s *Season) Add(at time.Time, rate float64) {
	slot := slotOf(at)
	if s.Count == 0 || slot < s.Slot-1 || slot-s.Slot > slotsKept {
		*s = Season{Slot: slot}
	}
	for s.Slot < slot {
		s.close()
	}
	s.Sum, s.Count = s.Sum+rate, s.Count+1
}

func (s *Season) close() {
	if n := len(s.Rates); n == cap(s.Rates) {
		// To save memory they grow a day at a time, and not by doubling.
		s.Rates = append(make(rates, 0, min(int64(n)+slotsInDay, max(slotsKept, int64(n))+1)), s.Rates...)
	}
	s.Rates = append(s.Rates, pack(s.Sum/max(s.Count, 1)))
	s.Slot, s.Sum, s.Count = s.Slot+1, 0, 0
	if happened, ok := s.growth(s.Slot-2, s.Slot-1); ok {
		if said, ok := s.daily(s.Slot-2, s.Slot-1); ok {
			s.Daily.add(said, happened)
		}
		if said, ok := s.weekly(s.Slot-2, s.Slot-1); ok {
			s.Weekly.add(said, happened)
		}
	}
	if int64(len(s.Rates)) > slotsKept {
		s.Rates = slices.Delete(s.Rates, 0, 1)
	}
}

// growth is the logarithm of one past slot's rate over an earlier one's.
func (s *Season) growth(from, to int64) (float64, bool) {
	first := s.Slot - int64(len(s.Rates))
	if from < first || to >= s.Slot || s.Rates[from-first] == 0 || s.Rates[to-first] == 0 {
		return 0, false
	}
	return math.Log(float64(s.Rates.at(to-first) / s.Rates.at(from-first))), true
}

// daily is the median growth between the same times of the past week's days.
func (s *Season) daily(from, to int64) (float64, bool) {
	days := make([]float64, 0, 7)
	for back := slotsInDay; back <= slotsInWeek; back += slotsInDay {
		if growth, ok := s.growth(from-back, to-back); ok {
			days = append(days, growth)
		}
	}
	if len(days) == 0 {
		return 0, false
	}
	slices.Sort(days)
	return days[(len(days)-1)/2], true
}

func (s *Season) weekly(from, to int64) (float64, bool) {
	return s.growth(from-slotsInWeek, to-slotsInWeek)
}

// Peak is the highest rate that the seasons expect from now until ahead, and 0 where they have
// not earned belief.
func (s *Season) Peak(now time.Time, ahead time.Duration) float64 {
	const believed = 0.7
	season, unexplained := s.daily, s.Daily.unexplained()
	if weekly := s.Weekly.unexplained(); weekly < unexplained {
		season, unexplained = s.weekly, weekly
	}
	if unexplained > believed || len(s.Rates) == 0 {
		return 0
	}
	peak := 0.0
	for slot := slotOf(now); slot <= slotOf(now.Add(ahead)); slot++ {
		if growth, ok := season(s.Slot-1, slot); ok {
			peak = max(peak, float64(s.Rates.at(int64(len(s.Rates)-1)))*math.Exp(growth))
		}
	}
	return peak
}
