package sim

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/apemd/apemd/model"
	"github.com/apemd/apemd/monitor"
)

// Start is the time at which every simulation begins.
var Start = time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC)

// World is a running service.
type World struct {
	Service
	// Dependency is seconds that something outside the tiers adds to every request.
	Dependency float64
	Score      Score

	elapsed       time.Duration
	arrivals, rng *rand.Rand // apart, so that every policy meets the same traffic
	tiers         []*tier
	swing         float64
	incoming      []visit
	classes       []classLog
	cpu           []float64
	excused       bool
}

// Score is what a policy has achieved.
type Score struct {
	CoreHours float64 // replicas that are starting are paid for
	// Minutes leaves out those with a slow dependency, which no policy can save. One is Missed when a
	// class with 100 requests is over its objective, or over 1% of a class's requests are refused.
	Minutes, Missed int
	Changes         int
}

// MissedShare is the share of minutes missed.
func (s Score) MissedShare() float64 { return float64(s.Missed) / float64(max(s.Minutes, 1)) }

// classLog holds a class's outcomes in this minute, and where the present window begins among them.
type classLog struct {
	latencies              []float64
	refused, refusedBefore int
	from                   int
}

// New starts a service with its tiers about half busy.
func New(s Service) *World {
	w := &World{
		Service: s, classes: make([]classLog, len(s.Classes)), cpu: make([]float64, len(s.Tiers)),
		arrivals: rand.New(rand.NewPCG(s.Seed, 10)), rng: rand.New(rand.NewPCG(s.Seed, 20)),
	}
	for _, spec := range s.Tiers {
		t, work := &tier{Tier: spec, factor: 1}, 0.0
		for c, class := range s.Classes {
			work += s.Load(0) * class.Share * spec.Demand[c]
		}
		t.resize(min(max(int(math.Ceil(2.2*work/spec.Cores)), spec.Min), spec.Max), -coldSeconds)
		w.tiers = append(w.tiers, t)
	}
	return w
}

// Elapsed is the time since the start.
func (w *World) Elapsed() time.Duration { return w.elapsed }

// Size is a tier's replicas, those that are starting included.
func (w *World) Size(tier int) int { return len(w.tiers[tier].replicas) }

// Resize starts replicas, or retires the newest once they have finished their requests.
func (w *World) Resize(tier, size int) {
	t := w.tiers[tier]
	if size = min(max(size, t.Min), t.Max); size != len(t.replicas) {
		t.resize(size, (w.elapsed + t.Startup).Seconds())
		w.Score.Changes++
	}
}

// Release sets the factor on a tier's demands.
func (w *World) Release(tier int, factor float64) { w.tiers[tier].factor = factor }

// Stall fills the queue of one replica of a tier, as a long pause in it would.
func (w *World) Stall(tier int) {
	t := w.tiers[tier]
	for r := t.replicas[0]; float64(len(r.present)) < queuePerCPU*t.Cores; {
		now := w.elapsed.Seconds()
		r.admit(visit{born: now, arrived: now}, t.Demand[0]*2*w.rng.Float64())
	}
}

// Next plays one interval, and returns what monitoring shows of it.
func (w *World) Next() monitor.Window {
	for range int(Interval / time.Second) {
		w.playSecond()
	}
	window := monitor.Window{
		Time: Start.Add(w.elapsed), Seconds: Interval.Seconds(),
		Classes: map[string]monitor.ClassWindow{}, Tiers: map[string]monitor.TierWindow{},
	}
	for c, class := range w.Classes {
		log := &w.classes[c]
		latencies := log.latencies[log.from:]
		window.Classes[class.Name] = monitor.ClassWindow{
			Rate:    monitor.Read(float64(len(latencies)) / window.Seconds),
			Errors:  monitor.Read(float64(log.refused-log.refusedBefore) / window.Seconds),
			Latency: summarize(latencies),
		}
		log.from, log.refusedBefore = len(log.latencies), log.refused
	}
	for k, t := range w.tiers {
		seen := t.report()
		w.cpu[k] = seen.CPU.Or(0)
		if w.Inside {
			seen.CPU, seen.Frequency = monitor.Reading{}, monitor.Reading{}
		} else {
			seen.Inflight, seen.Latency = monitor.Reading{}, monitor.Reading{}
		}
		window.Tiers[t.Name] = seen
		w.Score.CoreHours += float64(len(t.replicas)) * t.Cores * Interval.Hours()
	}
	w.excused = w.excused || w.Dependency > 0
	if w.elapsed%time.Minute == 0 {
		w.scoreMinute()
	}
	return window
}

func (w *World) playSecond() {
	const persistence = 0.75 // of a burst, from one second to the next
	begin := w.elapsed.Seconds()
	w.swing = persistence*w.swing + math.Sqrt(1-persistence*persistence)*w.arrivals.NormFloat64()
	rate := w.Load(w.elapsed) * math.Exp(w.Burst*(w.swing-w.Burst/2))
	w.elapsed += time.Second

	upTo, total := make([]float64, len(w.Classes)), 0.0
	for c, class := range w.Classes {
		period := float64(3000 + 1300*c)
		total += class.Share * (1 + w.Sway*math.Cos(2*math.Pi*begin/period+2.5*float64(c)))
		upTo[c] = total
	}
	w.incoming = w.incoming[:0]
	for at := begin + w.arrivals.ExpFloat64()/rate; at < begin+1; at += w.arrivals.ExpFloat64() / rate {
		class, _ := slices.BinarySearch(upTo, total*w.arrivals.Float64())
		w.incoming = append(w.incoming, visit{class: class, born: at, arrived: at})
	}
	flow := w.incoming
	for _, t := range w.tiers {
		flow = t.play(w.rng, flow, begin+1, func(v visit) { w.classes[v.class].refused++ })
	}
	for _, v := range flow {
		outside := (w.Classes[v.class].Delay + w.Dependency) * (0.6 + 0.4*w.rng.ExpFloat64())
		w.classes[v.class].latencies = append(w.classes[v.class].latencies, v.arrived-v.born+outside)
	}
}

func summarize(latencies []float64) model.Latency {
	if len(latencies) == 0 {
		return model.Latency{}
	}
	slices.Sort(latencies)
	sum := 0.0
	for _, latency := range latencies {
		sum += latency
	}
	return model.Latency{Mean: sum / float64(len(latencies)), P95: latencies[int(0.95*float64(len(latencies)))]}
}

func (w *World) scoreMinute() {
	missed := false
	for c, class := range w.Classes {
		log := &w.classes[c]
		served := len(log.latencies)
		missed = missed || 100*log.refused > served || served >= 100 && summarize(log.latencies).P95 > class.P95
		*log = classLog{latencies: log.latencies[:0]}
	}
	if !w.excused {
		w.Score.Minutes++
		if missed {
			w.Score.Missed++
		}
	}
	w.excused = false
}
