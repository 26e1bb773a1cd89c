package step_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/testkit/sim"
	"github.com/apemd/apemd/monitor"
)

// spoil calls try with each value of a decoded document replaced in turn. Of a list it enters only the last element.
func spoil(path string, value any, set func(any), try func(path string)) {
	odd := []any{nil}
	switch v := value.(type) {
	case map[string]any:
		for _, key := range slices.Sorted(maps.Keys(v)) {
			spoil(path+"."+key, v[key], func(x any) { v[key] = x }, try)
		}
	case []any:
		if last := len(v) - 1; last >= 0 {
			spoil(path+"[]", v[last], func(x any) { v[last] = x }, try)
			odd = append(odd, v[:last], append(slices.Clone(v), v[last]))
		}
	case float64:
		odd = append(odd, -7, 1e300)
	}
	for _, x := range odd {
		set(x)
		try(fmt.Sprintf("%s = %.20s", path, fmt.Sprint(x)))
	}
	set(value)
}

func TestCorruptPolicyStateIsRefusedOrHarmless(t *testing.T) { checkCorrupt(t, "policy") }

func TestCorruptLearnerStateIsRefusedOrHarmless(t *testing.T) { checkCorrupt(t, "learner") }

func TestStateLearnedFromGarbledWindowsIsNotTakenForCorrupt(t *testing.T) {
	r := newTrial(t, 60)
	for seed, share := range []float64{0, 0.01, 0.1, 0.5} {
		rng, c := rand.New(rand.NewPCG(uint64(seed), 1)), step.NewController(r.config, sim.Interval)
		for i := range 100 {
			r.load = float64(1 + 100*(i/20%2))
			w := r.Next()
			garble(rng, &w, share)
			if c.Step(w); i%3 > 0 {
				continue
			}
			state, err := c.MarshalJSON()
			if err = errors.Join(err, step.NewController(r.config, sim.Interval).Restore(state)); err != nil {
				t.Fatalf("with a share of %v garbled, at window %d: %v", share, i, err)
			}
		}
	}
}

func checkCorrupt(t *testing.T, part string) {
	t.Helper()
	r := newTrial(t, 60)
	r.run(3 * time.Minute)
	r.Dependency = 1
	r.run(time.Minute).last().wantReason(t, "experiment")
	state, err := r.controller.MarshalJSON()
	var document map[string]any
	if err != nil || json.Unmarshal(state, &document) != nil {
		t.Fatal("the state is not JSON")
	}
	if err := r.controller.Restore(state); err != nil {
		t.Fatal(err)
	}
	var windows []monitor.Window
	for i := range 4 {
		r.Dependency = float64(1 - i/2)
		windows = append(windows, r.Next())
	}
	try := func(path string) {
		defer func() {
			if p := recover(); p != nil {
				t.Errorf("%s: %v", path, p)
			}
		}()
		c := step.NewController(r.config, sim.Interval)
		if text, err := json.Marshal(document); err != nil || c.Restore(text) != nil {
			return
		}
		for _, w := range windows {
			d := c.Step(w)
			if _, err := json.Marshal(d); err != nil {
				panic(err)
			}
			for _, tier := range r.Tiers {
				if size := d.Tiers[tier.Name].Recommended; size != 0 && (size < tier.Min || size > tier.Max) {
					panic(fmt.Sprint("size ", size))
				}
			}
		}
		if _, err := c.MarshalJSON(); err != nil {
			panic(err)
		}
	}
	spoil(part, document[part], func(x any) { document[part] = x }, try)
}
