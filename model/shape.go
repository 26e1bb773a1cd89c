package model

import (
	"cmp"
	"fmt"
	"math"
)

// MaxShapes is the most shapes that one tier may list.
const MaxShapes = 100

// Shape is one way to build a tier's replicas. Cores or Workers of 0 are the tier's own.
type Shape struct {
	Cores   float64
	Workers float64
	Cost    float64 // per replica; 0 means what the tier pays for as many cores
}

// Memory bounds a replica's workers. Amounts are MiB, and the zero value sets no bound.
type Memory struct {
	Limit     float64
	PerWorker float64
	Base      float64 // used whatever the workers
}

// MostWorkers is how many fit, or +Inf where that is not known.
func (m Memory) MostWorkers() float64 {
	if m.PerWorker == 0 {
		return math.Inf(1)
	}
	return math.Floor((m.Limit-m.Base)/m.PerWorker + 1e-9)
}

// Shaped returns the tier with that shape, and no others to choose from.
func (t Tier) Shaped(s Shape) Tier {
	present := t.Shape()
	t.Cores, t.Workers = cmp.Or(s.Cores, present.Cores), cmp.Or(s.Workers, present.Workers)
	t.Cost, t.Shapes = cmp.Or(s.Cost, present.Cost/present.Cores*t.Cores), nil
	return t
}

// Shape is the tier's present shape, with no default left open.
func (t Tier) Shape() Shape { return Shape{t.cores(), t.Workers, cmp.Or(t.Cost, t.cores())} }

func (f *fault) checkMemory(m Memory) {
	f.amount("memory_mib.limit", m.Limit, 0, largest)
	f.amount("memory_mib.per_worker", m.PerWorker, 0, largest)
	f.amount("memory_mib.base", m.Base, 0, largest)
	switch {
	case m.Limit == 0 || m.PerWorker == 0:
		f.set("memory_mib", "needs both limit and per_worker, as in {limit: 2048, per_worker: 150}")
	case m.MostWorkers() < 1:
		f.set("memory_mib.limit", fmt.Sprintf("is %g, and one worker needs %g", m.Limit, m.Base+m.PerWorker))
	}
}

func (f *fault) checkShapes(t *Tier, m *Model) {
	switch {
	case t.Delay:
		f.set("shapes", "have no meaning at a delay tier, which costs nothing; remove them")
	case len(t.Shapes) > MaxShapes:
		f.set("shapes", fmt.Sprintf("are %d, and the most is %d", len(t.Shapes), MaxShapes))
	}
	for i := 0; i < len(t.Shapes) && f.key == ""; i++ {
		var own fault
		shaped := t.Shaped(t.Shapes[i])
		own.checkTier(&shaped, m)
		if most := t.Memory.MostWorkers(); shaped.Workers > most {
			own.set("workers", fmt.Sprintf("are %g, and memory_mib has room for %g", shaped.Workers, most))
		}
		if len(t.Speedup) > 0 && shaped.Cores != t.cores() {
			own.set("cores", fmt.Sprintf("are %g, and speedup holds only for the tier's %g; remove one of them", shaped.Cores, t.cores()))
		}
		if own.key != "" {
			f.set(fmt.Sprintf("shapes[%d]", i), "cannot be used: "+own.key+" "+own.problem)
		}
	}
}
