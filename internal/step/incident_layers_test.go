package step_test

import (
	"testing"

	"github.com/apemd/apemd/internal/signals"
)

func TestIncidentDeclaredLayers(t *testing.T) {
	s := layeredStack()
	s.Told, s.Reports = true, []signals.Key{signals.TierRate, signals.Response}
	incident{
		service: s, minutes: 24, load: fourfoldWave, everySeed: true, witness: sized(3, 4),
		limits: []limit{{missedMinutes, 3, 24, 1}, {meanReplicas, 3, 24, 7.5}},
	}.check(t)
}
