package calendar

import (
	"errors"
	"strings"
	"testing"
	"time"
)

func TestSpans(t *testing.T) {
	// Berlin's clocks go from 02:00 to 03:00 on 29 March 2026, and from 03:00 to 02:00 on 25 October.
	for _, c := range []struct {
		days, from, to string
		ahead          time.Duration
		holds, not     []string // in UTC
	}{
		{"fri", "09:00", "12:00", 0, []string{"03-27 08:00", "03-27 10:59", "04-03 07:00"}, []string{"03-27 07:59", "03-27 11:00", "03-28 09:00", "04-03 10:00"}},
		{"Friday", "22:00", "02:00", 0, []string{"03-27 21:00", "03-28 00:59"}, []string{"03-27 00:30", "03-28 01:00"}},
		{"sat sun", "", "", 0, []string{"03-27 23:00", "03-29 21:59"}, []string{"03-27 22:59", "03-29 22:00"}},
		{"", "00:00", "01:00", 10 * time.Minute, []string{"03-26 22:50"}, []string{"03-26 22:49", "03-27 00:00"}},
		{"", "03:00", "04:00", 10 * time.Minute, []string{"03-29 00:50"}, []string{"03-29 00:49", "03-29 02:00"}},
		{"", "02:00", "02:30", 0, []string{"10-25 00:15", "10-25 01:15"}, []string{"10-25 00:45", "03-29 01:15"}},
		{"", "2026-11-27T09:00", "2026-11-28 12:00", time.Minute, []string{"11-27 07:59", "11-28 10:59"}, []string{"11-27 07:58", "11-28 11:00"}},
	} {
		span, err := Parse(strings.Fields(c.days), c.from, c.to, "Europe/Berlin")
		if err != nil {
			t.Fatal(err)
		}
		for want, moments := range map[bool][]string{true: c.holds, false: c.not} {
			for _, moment := range moments {
				if at, err := time.Parse("2006-01-02 15:04", "2026-"+moment); err != nil || span.Holds(at, c.ahead) != want {
					t.Errorf("%s %s to %s, at %s: want %v (%v)", c.days, c.from, c.to, moment, want, err)
				}
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("mon", "09:00", "24:00", "UTC", int64(0))
	f.Add("", "2026-11-27T09:00", "0001-01-01T00:00", "Australia/Lord_Howe", int64(1)<<33)
	f.Fuzz(func(t *testing.T, days, from, to, zone string, seconds int64) {
		span, err := Parse(strings.Fields(days), from, to, zone)
		if err != nil && !errors.As(err, new(*Error)) {
			t.Fatal(err)
		}
		if at := time.Unix(seconds%(1<<36), 0); span.Holds(at.Add(time.Hour), 0) && !span.Holds(at, 2*time.Hour) {
			t.Error("looking ahead misses it")
		}
	})
}
