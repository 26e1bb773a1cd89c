package sim

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/apemd/apemd/monitor"
)

// Start is the time at which every simulation begins.
var Start = time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC)

// World is a running service. Its settings and those of its Tiers may be changed between
// windows, except for which tiers there are and which they call.
type World struct {
	Service
	// Dependency is seconds that something outside the tiers adds to every request.
	Dependency float64
	Score      Score
	// Minutes holds every minute so far, excused or not.
	Minutes []Minute

	elapsed       time.Duration
	arrivals, rng *rand.Rand // apart, so that every policy meets the same traffic
	tiers         []*tier
	stages        []*stage
	swing         float64
	incoming      []visit
	waiting       []*client // those with a timeout, oldest first
	retries       []int     // classes to send again
	classes       []classLog
	recent, shown []record // the last few intervals, and those of the last scrape
	cpu           []float64
	excused       bool
}

// New starts a service.
func New(s Service) *World {
	s.Tiers = slices.Clone(s.Tiers) // a script must not change the next play of its scenario
	w := &World{
		Service: s, classes: make([]classLog, len(s.Classes)), cpu: make([]float64, len(s.Tiers)),
		arrivals: rand.New(rand.NewPCG(s.Seed, 10)), rng: rand.New(rand.NewPCG(s.Seed, 20)),
	}
	for k := range s.Tiers {
		w.tiers = append(w.tiers, &tier{Tier: &s.Tiers[k], factor: 1, rng: w.rng})
	}
	w.stages = connect(w.tiers)
	for _, t := range w.tiers {
		t.asked = cmp.Or(t.First, w.halfBusy(t))
		t.provide(-coldSeconds)
	}
	return w
}

// halfBusy is the size at which the first load takes about half of a tier's cores and workers.
func (w *World) halfBusy(t *tier) int {
	work, held := 0.0, 0.0
	for c, class := range w.Classes {
		rate := w.Load(0) * class.Share * t.visits(w.tiers, c)
		work, held = work+rate*t.Demand[c], held+rate*t.holds(c)
	}
	size := 2.2 * work / t.Cores
	if t.Workers > 0 {
		size = max(size, 2.2*held/float64(t.Workers))
	}
	return min(max(int(math.Ceil(size)), t.Min), t.Max)
}

// Elapsed is the time since the start.
func (w *World) Elapsed() time.Duration { return w.elapsed }

// Size is the replicas asked of a tier, those that are starting or have no room included.
func (w *World) Size(tier int) int { return w.tiers[tier].asked }

// Resize starts replicas, or retires the newest once they have finished their requests.
func (w *World) Resize(tier, size int) {
	t := w.tiers[tier]
	if size = min(max(size, t.Min), t.Max); size != t.asked {
		t.asked = size
		t.provide((w.elapsed + t.Startup).Seconds())
		w.Score.Changes++
	}
}

// Release sets the factor on a tier's demands.
func (w *World) Release(tier int, factor float64) { w.tiers[tier].factor = factor }

// Stall fills the queue of one replica of a tier, as a long pause in it would.
func (w *World) Stall(tier int) {
	t, now := w.tiers[tier], w.elapsed.Seconds()
	for r := t.replicas[0]; float64(r.held) < t.limit(); {
		r.admit(visit{born: now, arrived: now, work: t.Demand[0] * 2 * w.rng.Float64()})
	}
}

// Next plays one interval, and returns what monitoring shows of it.
func (w *World) Next() monitor.Window {
	for _, t := range w.tiers {
		t.provide((w.elapsed + t.Startup).Seconds()) // its room may have changed
	}
	for range int(Interval / time.Second) {
		w.playSecond()
	}
	w.record()
	w.score()
	return w.window()
}

func (w *World) playSecond() {
	flow := w.send()
	w.elapsed += time.Second
	for _, s := range w.stages {
		flow = s.play(flow, w.elapsed.Seconds())
	}
	for _, v := range flow {
		w.answer(v)
	}
	w.giveUp()
}
