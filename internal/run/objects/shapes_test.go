package objects

import (
	"testing"

	"github.com/apemd/apemd/internal/shapes"
)

func TestTheAdviceOnShapesIsWrittenOnce(t *testing.T) {
	const advised = "More workers. At the peak a replica of app would carry 3.0 times the most that one has been seen to carry."
	s := newStory(t)
	s.pass(0.03, 4)
	for _, c := range []struct {
		when    string
		studied shapes.Advice
		writes  int
		want    string
	}{
		{"at first", shapes.Advice{Summary: "More workers.", Seconds: 600, Tiers: []shapes.Change{{Tier: "app", PastEvidence: 3}}}, 1, advised},
		{"with more load seen", shapes.Advice{Summary: "More workers.", Seconds: 900, Tiers: []shapes.Change{{Tier: "app", PastEvidence: 3}}}, 0, advised},
		{"after a restart", shapes.Advice{}, 0, advised},
		{"once it is followed", shapes.None("the saving is small"), 1, ""},
		{"for another reason", shapes.Untrusted(), 0, ""},
	} {
		s.writes, s.service.Studied = 0, c.studied
		s.pass(0.03, 4)
		s.pass(0.03, 4)
		if got := s.object.status.ShapeAdvice; s.writes != c.writes || got != c.want {
			t.Errorf("%s: %d writes and %q; want %d and %q", c.when, s.writes, got, c.writes, c.want)
		}
	}
}
