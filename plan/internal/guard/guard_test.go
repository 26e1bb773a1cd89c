package guard_test

import (
	"fmt"
	"testing"

	"github.com/apemd/apemd/plan/internal/draft"
	"github.com/apemd/apemd/plan/internal/draft/drafttest"
	"github.com/apemd/apemd/plan/internal/guard"
	"github.com/apemd/apemd/plan/internal/minute"
)

// phase is so many windows of a tier that mostly waits, at 100 requests a second.
type phase struct {
	windows, replicas int
	p95               float64
}

type bench struct {
	guard.Guard
	watch  minute.Watch
	serial int
}

func (b *bench) play(phases ...phase) (tier draft.Tier, f guard.Finding) {
	b.Reshape([]int{0})
	for _, p := range phases {
		for range p.windows {
			d := drafttest.Window{Replicas: p.replicas, Rate: 100, Demand: 0.002, P95: p.p95}.Draft(b.serial)
			b.serial++
			b.watch.Add(d)
			f = b.Watch(d)
			tier = d.Tiers[0]
		}
	}
	return tier, f
}

func TestGuard(t *testing.T) {
	well, slow := phase{12, 10, 0.45}, phase{8, 10, 3}
	cure := []phase{well, slow, {2, 20, 3}, {6, 20, 0.45}}
	refutation := []phase{well, slow, {8, 20, 3}, {2, 10, 3}}
	for name, c := range map[string]struct {
		phases      []phase
		cause       string
		trial       int
		least, most int // the floor
	}{
		"evidence allows a small step":         {[]phase{well}, "<nil>", 0, 8, 9},
		"a hidden queue is no evidence":        {[]phase{well, {12, 7, 0.8}}, "<nil>", 0, 8, 9},
		"one bad window starts nothing":        {[]phase{well, {1, 10, 3}}, "<nil>", 0, 8, 9},
		"a lasting miss starts an experiment":  {[]phase{well, slow}, "reason.Experiment", 20, 8, 10},
		"which waits for its replicas":         {[]phase{well, {200, 10, 3}}, "reason.Experiment", 20, 1, 10},
		"and ends if the trouble passes first": {[]phase{well, slow, {2, 10, 0.45}}, "<nil>", 0, 8, 9},
		"a cure is kept":                       {cure, "<nil>", 0, 12, 20},
		"so is one by some of the replicas":    {[]phase{well, slow, {2, 14, 3}, {1, 14, 0.45}}, "<nil>", 0, 12, 15},
		"a relapse is waited out":              {append(cure[:4:4], phase{6, 20, 3}), "reason.Recurring", 20, 12, 20},
		"but not for ever":                     {append(cure[:4:4], phase{20, 20, 3}), "reason.Experiment", 40, 12, 20},
		"a relapse that passes undoes a cure":  {append(cure[:4:4], phase{6, 20, 3}, phase{2, 20, 0.45}), "<nil>", 0, 8, 9},
		"a long queue that grows gets more":    {[]phase{well, {8, 10, 6}, {6, 20, 12}}, "reason.Experiment", 40, 1, 20},
		"useless growth is taken back":         {refutation, "reason.Refuted", 0, 1, 10},
		"and tried again later":                {append(refutation[:4:4], phase{70, 10, 3}), "reason.Experiment", 20, 1, 10},
		"or when things get far worse":         {append(refutation[:4:4], phase{2, 10, 12}), "reason.Experiment", 20, 1, 10},
		"no refutation while objectives hold":  {append(refutation[:4:4], phase{1, 10, 0.9}), "<nil>", 0, 1, 10},
		"a tier at its most cannot be tried":   {[]phase{{12, 50, 0.45}, {8, 50, 3}}, "reason.Refuted", 0, 1, 50},
	} {
		t.Run(name, func(t *testing.T) {
			var b bench
			tier, f := b.play(c.phases...)
			if cause := fmt.Sprintf("%T", f.Cause); cause != c.cause || tier.Trial != c.trial || tier.Floor < c.least || tier.Floor > c.most {
				t.Errorf("%s with trial %d and floor %d, want %s with %d and %d to %d", cause, tier.Trial, tier.Floor, c.cause, c.trial, c.least, c.most)
			}
			b.Reset()
			b.watch.Reset()
			if tier, f = b.play(phase{1, 5, 0.45}); f.Cause != nil || tier.Floor > 5 {
				t.Errorf("after a reset the floor is %d, for %v", tier.Floor, f.Cause)
			}
		})
	}
}

func TestEachPartResetsToNothing(t *testing.T) {
	var b bench
	b.play(phase{12, 10, 0.45}, phase{8, 10, 3}, phase{2, 20, 3}, phase{6, 20, 0.45}, phase{20, 20, 3}, phase{8, 40, 3}, phase{70, 20, 3})
	for _, c := range []struct{ part, empty interface{ Reset() } }{
		{&b.Unloaded, new(guard.Unloaded)}, {&b.Evidence[0], new(guard.Evidence)}, {&b.Alarm, new(guard.Alarm)},
		{&b.Experiment, new(guard.Experiment)}, {&b.Relapse, new(guard.Relapse)}, {&b.Refusal, new(guard.Refusal)},
	} {
		before := fmt.Sprint(c.part)
		if c.part.Reset(); before == fmt.Sprint(c.empty) || fmt.Sprint(c.part) != fmt.Sprint(c.empty) {
			t.Errorf("%T went from %s to %v", c.part, before, c.part)
		}
	}
}
