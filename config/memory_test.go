package config_test

import (
	"strings"
	"testing"

	"github.com/apemd/apemd/config"
)

func TestMemoryNeedsRoomForAWorker(t *testing.T) {
	for memory, want := range map[string]string{
		"{limit: 512}":     "per_worker",
		"{per_worker: 64}": "limit",
		"{limit: 512, per_worker: 64, base: 500}": "room for base and one worker",
		"{limit: 512, per_worker: 64, base: -1}":  "negative",
	} {
		_, err := config.Parse("apemd.yaml", []byte("services: [{name: shop, tiers: [{name: app, memory_mib: "+memory+"}]}]"))
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", memory, err, want)
		}
	}
}
