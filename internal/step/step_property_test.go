package step_test

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"runtime"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/apemd/apemd/internal/step"
	"github.com/apemd/apemd/internal/testkit/sim"
	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

func mustJSON(t *testing.T, d step.Decision) string {
	t.Helper()
	text, err := json.Marshal(d) // refuses NaN and infinities
	if err != nil {
		t.Fatalf("%v in %+v", err, d)
	}
	return string(text)
}

func TestARestoredControllerDecidesExactlyAlike(t *testing.T) {
	r := newTrial(t, 100, func(s *sim.Service) { s.Tiers[app].Slowdown = 1.5 })
	twin := step.NewController(r.config, sim.Interval)
	var seen monitor.Window
	r.distort = func(w *monitor.Window) { seen = *w }
	for window := range 200 {
		switch window {
		case 60:
			r.Release(app, 1.4)
		case 100:
			r.Dependency = 0.8
		case 130:
			r.Dependency, r.load = 0, 250
		}
		want := r.step()
		if diff := cmp.Diff(mustJSON(t, want.Decision), mustJSON(t, twin.Step(seen))); diff != "" {
			t.Fatalf("window %d (-unbroken +restored):\n%s", window, diff)
		}
		state, err := twin.MarshalJSON()
		if err != nil {
			t.Fatal(err)
		}
		twin = step.NewController(r.config, sim.Interval)
		if err := twin.Restore(state); err != nil {
			t.Fatal(err)
		}
	}
}

// garble spoils a share of a window's readings in the ways that monitoring can, and in worse ones.
func garble(rng *rand.Rand, w *monitor.Window, share float64) {
	spoil := func(value float64) float64 {
		if rng.Float64() >= share {
			return value
		}
		odd := []float64{0, -1, math.NaN(), math.Inf(1), 1e-300, 1e-8, 1e11, 1e300, value * 100, value / 100, value * 3}
		return odd[rng.IntN(len(odd))]
	}
	read := func(r monitor.Reading) monitor.Reading { return monitor.Read(spoil(r.Or(math.NaN()))) }
	for _, name := range []string{"browse", "buy"} {
		c := w.Classes[name]
		w.Classes[name] = monitor.ClassWindow{
			Rate: read(c.Rate), Errors: read(c.Errors), Users: read(c.Users), Latency: model.Latency{Mean: spoil(c.Mean), P95: spoil(c.P95)},
		}
	}
	for _, name := range []string{"web", "app", "db"} {
		t := w.Tiers[name]
		w.Tiers[name] = monitor.TierWindow{
			Replicas: read(t.Replicas), CPU: read(t.CPU), Frequency: read(t.Frequency), Inflight: read(t.Inflight), Latency: read(t.Latency),
		}
	}
	w.Seconds = spoil(w.Seconds)
	if rng.Float64() < share/4 {
		w.Time = w.Time.Add(time.Duration(rng.NormFloat64() * float64(24*time.Hour)))
	}
}

func checkGarbledRun(t *testing.T, seed uint64, share float64) {
	t.Helper()
	service := sim.Shop(sim.Wave(20, 40, time.Hour))
	service.Seed, service.Inside = seed, seed%3 == 0
	world, rng := sim.New(service), rand.New(rand.NewPCG(seed, 0))
	controller := step.NewController(service.Config(0.99), sim.Interval)
	for range 60 {
		w := world.Next()
		garble(rng, &w, share)
		d := controller.Step(w)
		mustJSON(t, d)
		for _, tier := range service.Tiers {
			decided := d.Tiers[tier.Name]
			if size := decided.Recommended; size != 0 && (size < tier.Min || size > tier.Max || d.Status == step.Stale) {
				t.Fatalf("seed %d: %s is sized %d while %s", seed, tier.Name, size, d.Status)
			}
		}
		if m, ok := controller.Model(); ok {
			if _, err := json.Marshal(m); err != nil {
				t.Fatalf("seed %d: the model: %v", seed, err)
			}
		}
	}
	state, err := controller.MarshalJSON()
	if err == nil {
		err = controller.Restore(state)
	}
	if err != nil {
		t.Fatalf("seed %d: the state: %v", seed, err)
	}
}

func TestNoWindowGivesNaNOrASizeOutOfBounds(t *testing.T) {
	t.Parallel()
	for seed := range uint64(30) {
		checkGarbledRun(t, seed, []float64{0.01, 0.05, 0.3}[seed%3])
	}
}

func FuzzStep(f *testing.F) {
	f.Add(uint64(1), uint8(10))
	f.Fuzz(func(t *testing.T, seed uint64, share uint8) { checkGarbledRun(t, seed, float64(share)/512) })
}

// recordedDay is eight hours of a service of three tiers and three classes under apemd, with a
// release and its rollback, which ends at the load at which it began.
func recordedDay() (sim.Service, []monitor.Window) {
	const length = 8 * time.Hour
	s := sim.Scenario{Service: sim.Shop(sim.Wave(60, 200, length)), Length: length}
	s.Classes = append(s.Classes, sim.Class{Name: "search", Share: 0.3, P95: 0.8, Delay: 0.01})
	for k := range s.Tiers {
		s.Tiers[k].Demand = append(s.Tiers[k].Demand, []float64{0.012, 0.03, 0.08}[k])
	}
	s.Script = func(w *sim.World) bool {
		if w.Release(app, 1); w.Elapsed() > length/4 && w.Elapsed() < length/2 {
			w.Release(app, 1.4)
		}
		return false
	}
	var windows []monitor.Window
	scale := follow(s.Service, 0.99)
	s.Play(func(w *sim.World, seen monitor.Window) {
		windows = append(windows, seen)
		scale(w, seen)
	})
	return s.Service, windows
}

// BenchmarkStep times a decision, recalibrations included. With -benchtime 1000000x it shows that
// the heap, measured after a tenth of the windows and after all, stays flat.
func BenchmarkStep(b *testing.B) {
	service, windows := recordedDay()
	controller := step.NewController(service.Config(0.99), sim.Interval)
	heap := func() float64 {
		b.StopTimer()
		defer b.StartTimer()
		runtime.GC()
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc) / 1024
	}
	b.ReportAllocs()
	b.ResetTimer()
	var early float64
	for i := range b.N {
		if i == b.N/10 {
			early = heap()
		}
		w := windows[i%len(windows)]
		w.Time = sim.Start.Add(time.Duration(i) * sim.Interval)
		controller.Step(w)
	}
	b.ReportMetric(heap()-early, "KiB-grown")
	state, err := controller.MarshalJSON()
	if err != nil {
		b.Fatal(err)
	}
	b.ReportMetric(float64(len(state))/1024, "KiB-state")
	runtime.KeepAlive(windows)
}
