package diagnose

import (
	"testing"

	"github.com/apemd/apemd/config"
)

func TestCombined(t *testing.T) {
	writer := config.Tier{MinReplicas: 2, MaxReplicas: 12, Effector: &config.Effector{}}
	watcher := config.Tier{MinReplicas: 4, MaxReplicas: 100, Paused: true}
	if got, want := Combined([]config.Tier{writer, watcher}), "it has from 4 to 12 replicas, and the pause holds for all"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	if got := Combined([]config.Tier{writer, writer}); got != "" {
		t.Errorf("equal tiers: %q", got)
	}
}
