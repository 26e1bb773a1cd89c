package model

import (
	"math"
	"slices"
)

// searchEffort caps each exact solution within a search at some tens of milliseconds.
const searchEffort = 1e7

// Scaled returns the model with every class's load multiplied by a factor. Users are rounded, and a
// class that has users keeps at least one. The copy shares its tiers with m.
func (m Model) Scaled(factor float64) Model {
	m.Classes = slices.Clone(m.Classes)
	for i := range m.Classes {
		c := &m.Classes[i]
		c.Rate *= factor
		c.SessionRate *= factor
		if c.Users > 0 {
			c.Users = int(max(1, min(MaxUsers, math.Round(float64(c.Users)*factor))))
		}
	}
	return m
}

// Miss is an objective that a result does not meet.
type Miss struct {
	Class int // index in the model
	Stat  Stat
	Ratio float64 // of the latency to the objective
}

// WorstMiss returns the objective that a stable result of the model misses by the largest ratio.
func (m Model) WorstMiss(r Result) (worst Miss, missed bool) {
	for c := range m.Classes {
		for s := Mean; s <= P99; s++ {
			if limit := m.Classes[c].SLO.At(s); limit > 0 && r.Classes[c].At(s)/limit > worst.Ratio {
				worst = Miss{Class: c, Stat: s, Ratio: r.Classes[c].At(s) / limit}
			}
		}
	}
	return worst, worst.Ratio > 1+1e-12 // rounding is no miss
}

// Headroom is how far the load can grow, all classes in step.
type Headroom struct {
	// Factor multiplies the present load; see [Model.Scaled]. It is below 1 when the load is too high
	// already, 0 when no load meets the objectives, and +Inf when nothing limits the load.
	Factor float64
	// Class and Stat name the objective that gives way. Class is empty when a tier saturates first.
	Class string
	Stat  Stat
	// Tier is the bottleneck at that load.
	Tier string
}

// HighestLoad finds the highest load at which every objective holds and open load saturates no tier.
// Under frequency scaling a lower load may miss an objective that this one meets.
func HighestLoad(m Model) (Headroom, error) {
	if err := m.Validate(); err != nil {
		return Headroom{}, err
	}
	h := m.saturatingLoad()
	if !slices.ContainsFunc(m.Classes, func(c Class) bool { return c.SLO != Latency{} }) {
		return h, nil
	}
	search := loadSearch{Model: m, found: h}
	for _, c := range m.Classes {
		if c.hasUsers() {
			search.users = max(search.users, float64(c.Users))
		}
	}
	return search.run(), nil
}

// loadSearch looks for the highest load, and keeps the objective that was missed last.
type loadSearch struct {
	Model
	users  float64 // of the largest closed class
	effort float64
	found  Headroom
}

func (s *loadSearch) run() Headroom {
	top := min(s.found.Factor*(1-1e-9), MaxUsers/s.users)
	if math.IsInf(top, 1) {
		top = 1 // no load to scale
	}
	if s.holds(top) {
		return s.found
	}
	low, high := s.descend(top)
	if s.users > 0 { // that was approximate, to spare the exact solver a billion users
		s.effort = searchEffort
		if near := min(top, 1.5*high+10/s.users); !s.holds(near) {
			top = near
		}
		low, high = s.descend(top)
	}
	for high-low > 1e-7*high && low > 0 && !s.adjacent(low, high) {
		if middle := math.Sqrt(low * high); s.holds(middle) {
			low = middle
		} else {
			high = middle
		}
	}
	s.found.Factor = low
	if len(s.Classes) == 1 && s.users > 0 && low > 0 {
		s.found.Factor = float64(s.Scaled(low).Classes[0].Users) / s.users
	}
	return s.found
}

// adjacent is true when the only class is closed and no number of users lies between two factors.
func (s *loadSearch) adjacent(low, high float64) bool {
	return len(s.Classes) == 1 && s.users > 0 && math.Round(high*s.users)-math.Round(low*s.users) <= 1
}

func (s *loadSearch) holds(factor float64) bool {
	scaled := s.Scaled(factor)
	r := scaled.solve(s.effort)
	if !r.Stable {
		return false
	}
	miss, missed := s.WorstMiss(r)
	if missed {
		s.found.Class, s.found.Stat, s.found.Tier = s.Classes[miss.Class].Name, miss.Stat, r.Bottleneck
	}
	return !missed
}

// descend steps down from a load that misses until one holds, and returns the last two, or 0.
// Where a lower load can be slower the steps are short, so as not to pass the range that holds.
func (s *loadSearch) descend(high float64) (float64, float64) {
	ratio := 0.25
	if slices.ContainsFunc(s.Tiers, func(t Tier) bool { return t.DFS.Slowdown > 1 }) {
		ratio = 0.95
	}
	for lowest := min(high*1e-6, 1/s.users); high > lowest; high *= ratio {
		if s.holds(high * ratio) {
			return high * ratio, high
		}
		if s.adjacent(0, high*ratio) {
			break
		}
	}
	return 0, 0
}

// saturatingLoad is the factor at which open load first saturates a tier.
func (m *Model) saturatingLoad() Headroom {
	if m.Layered() {
		return newLayers(*m).saturatingLoad()
	}
	h := Headroom{Factor: math.Inf(1)}
	for i := range m.Tiers {
		t, work := &m.Tiers[i], m.openWork(i)
		s := newStation(t, m.Method)
		if !t.Delay && s.saturation()/work < h.Factor {
			h = Headroom{Factor: s.saturation() / work, Tier: t.Name}
		}
	}
	return h
}

// saturatingLoad bisects, since holding times grow with the load.
func (l *layers) saturatingLoad() Headroom {
	offered := make([]ClassResult, len(l.Classes))
	keepsUp := func(factor float64) bool {
		for c := range offered {
			offered[c] = ClassResult{Throughput: factor * l.Classes[c].openRate()}
		}
		return l.pass(offered)
	}
	keepsUp(1)
	most := 0.0
	for i := range l.nodes {
		if !l.Tiers[i].Delay {
			most = max(most, l.nodes[i].load, l.bareLoad(i))
		}
	}
	if math.IsInf(1/most, 1) {
		return Headroom{Factor: math.Inf(1)}
	}
	low, high := 0.0, 1/most
	for range 44 {
		if middle := (low + high) / 2; keepsUp(middle) {
			low = middle
		} else {
			high = middle
		}
	}
	keepsUp(high)
	return Headroom{Factor: high, Tier: l.Tiers[l.blame().tier].Name}
}
