package words_test

import (
	"testing"
	"time"

	"github.com/apemd/apemd/internal/words"
)

func TestWords(t *testing.T) {
	for _, c := range []struct{ got, want string }{
		{words.Number(0), "0"},
		{words.Number(-0.012345), "-0.0123"},
		{words.Number(99.99), "100"},
		{words.Number(123456.7), "123457"},
		{words.Number(1e20), "1e+20"},
		{words.Seconds(0), "0s"},
		{words.Seconds(0.01254), "12.5ms"},
		{words.Seconds(0.9996), "1s"},
		{words.Seconds(15.26), "15.3s"},
		{words.Span(250 * time.Millisecond), "250ms"},
		{words.Span(time.Minute), "1m"},
		{words.Span(200 * time.Minute), "3h 20m"},
		{words.Span(50 * time.Hour), "2d 2h"},
		{words.Count(1, "core"), "1 core"},
		{words.Count(0.1+0.2, "core"), "0.3 cores"},
		{words.Count(2, "process"), "2 processes"},
		{words.Wrap("één two  three unbreakable", 9, "- ", "  "), "- één two\n  three\n  unbreakable"},
		{words.Number(words.RoundUp(0.021)), "0.05"},
		{words.Number(words.RoundUp(51)), "100"},
	} {
		if c.got != c.want {
			t.Errorf("got %q, want %q", c.got, c.want)
		}
	}
}
